"""Passes an accepted connection on to FFmpeg, whose RTMP server takes only connections that it accepts itself."""

import selectors
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_DIAL_SECONDS = 0.01
_GATHER_SECONDS = 0.05
_READ_BYTES = 256 * 1024
_TRICKLE_BYTES = 32 * 1024  # after a larger read the socket may be full, and a pause would hold the sender up


@contextmanager
def relayed(caller: socket.socket, patience: float) -> Iterator[int]:
    """Yields a loopback port. The server that begins to listen there gets the caller, which is closed at the end."""
    done = threading.Event()
    with caller, socket.socket() as holder:
        # Bound, but never listening: it keeps the port from others, and still lets our server bind it on loopback.
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("", 0))
        port: int = holder.getsockname()[1]
        thread = threading.Thread(target=_relay, args=(caller, port, patience, done), name="relay", daemon=True)
        thread.start()
        try:
            yield port
        finally:
            done.set()
            hang_up(caller)
            thread.join()


def hang_up(connection: socket.socket) -> None:
    """From any thread."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _relay(caller: socket.socket, port: int, patience: float, done: threading.Event) -> None:
    while not done.wait(_DIAL_SECONDS):
        try:
            server = socket.create_connection(("127.0.0.1", port), patience)
        except OSError:
            continue
        with server, suppress(OSError):  # either side's end reaches the other as a closed connection
            caller.settimeout(patience)
            _copy_both_ways(caller, server)
        return


def _copy_both_ways(caller: socket.socket, server: socket.socket) -> None:
    with selectors.DefaultSelector() as selector:
        for source, target in ((caller, server), (server, caller)):
            source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            selector.register(source, selectors.EVENT_READ, (source, target))
        while True:
            for key, _ in selector.select():
                source, target = key.data
                if not (data := source.recv(_READ_BYTES)):
                    return
                target.sendall(data)
                if source is caller and len(data) < _TRICKLE_BYTES:
                    time.sleep(_GATHER_SECONDS)  # waking at each packet would cost a third as much as light scoring
