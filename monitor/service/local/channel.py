"""Records over a socket between the service and one of its own children."""

import pickle
import socket
import struct
import threading

NUMBER = struct.Struct("!i")
FORK = 0
"""Asks the template for a worker. Any other number is the pid of one to end."""


class Channel:
    """Unlike multiprocessing's Connection, it can time out in mid-record, where a frozen peer may leave it."""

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
