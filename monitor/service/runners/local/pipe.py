"""Records over a socket between the service and one of its own children."""

import ctypes
import os
import pickle
import signal
import socket
import struct
import sys
import threading

NUMBER = struct.Struct("!i")
FORK = 0
"""The request that asks the fork server for a worker. Any other number is the pid of a worker to end."""


class RecordPipe:
    """Pickled records over a socket. Unlike multiprocessing's Connection, a read can time out in mid-record."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._received = bytearray()
        self._sending = threading.Lock()

    def send(self, record: object) -> None:
        data = pickle.dumps(record)
        with self._sending:
            self._connection.sendall(NUMBER.pack(len(data)) + data)

    def receive(self) -> object:
        """The next record. Raises EOFError, or the socket's TimeoutError, after which it may be called again."""
        self._fill(NUMBER.size)
        end = NUMBER.size + NUMBER.unpack_from(self._received)[0]
        self._fill(end)
        record = pickle.loads(self._received[NUMBER.size : end])
        del self._received[:end]
        return record

    def _fill(self, size: int) -> None:
        while len(self._received) < size:
            if not (chunk := self._connection.recv(65536)):
                raise EOFError
            self._received += chunk


PR_SET_PDEATHSIG, PR_SET_NAME = 1, 15


def die_with(parent: int) -> None:
    """Have the kernel kill this process when its parent goes, even if it is stopped or stuck in FFmpeg by then."""
    prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(0)


def set_process_name(name: str) -> None:
    """Names this process in top and ps, which show 15 characters."""
    prctl(PR_SET_NAME, name.encode())


def prctl(option: int, value: int | bytes) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, value, 0, 0, 0)
