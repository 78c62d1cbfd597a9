"""Records over a socket between the service and one of its own children."""

import ctypes
import errno
import os
import pickle
import resource
import signal
import socket
import struct
import sys
import threading
from collections.abc import Iterator

NUMBER = struct.Struct("!i")
FORK = 0
"""The request that asks the fork server for a worker. Any other number is the pid of a worker to end."""
_SPARE_DESCRIPTORS = 64


def socket_pair() -> tuple[socket.socket, socket.socket]:
    """Sockets for a new child. Raises OSError rather than take the descriptors that the API and the database need."""
    ours, theirs = socket.socketpair()
    limit, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    # The system gives out the lowest free number, so all below it are taken.
    if limit != resource.RLIM_INFINITY and theirs.fileno() >= limit - min(_SPARE_DESCRIPTORS, limit // 4):
        ours.close()
        theirs.close()
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))
    return ours, theirs


def framed(record: object) -> bytes:
    """The bytes from which a RecordPipe receives the record."""
    data = pickle.dumps(record)
    return NUMBER.pack(len(data)) + data


class RecordPipe:
    """Pickled records over a socket. Unlike multiprocessing's Connection, a read can time out in mid-record."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._received = bytearray()
        self._sending = threading.Lock()

    def send(self, record: object) -> None:
        data = framed(record)
        with self._sending:
            self._connection.sendall(data)

    def receive(self) -> object:
        """The next record. Raises EOFError, or the socket's TimeoutError, after which it may be called again."""
        while not self._holds_a_record():
            self._read()
        return self._take()

    def receive_ready(self) -> Iterator[object]:
        """Reads once from a socket that is ready, and yields the records that are then whole. Raises EOFError."""
        self._read()
        while self._holds_a_record():
            yield self._take()

    def _read(self) -> None:
        if not (chunk := self._connection.recv(65536)):
            raise EOFError
        self._received += chunk

    def _holds_a_record(self) -> bool:
        return len(self._received) >= NUMBER.size and len(self._received) >= self._record_end()

    def _record_end(self) -> int:
        return NUMBER.size + NUMBER.unpack_from(self._received)[0]

    def _take(self) -> object:
        end = self._record_end()
        record = pickle.loads(self._received[NUMBER.size : end])
        del self._received[:end]
        return record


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
