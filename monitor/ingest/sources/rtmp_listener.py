"""The port that encoders push to, and the relay to FFmpeg, whose RTMP server takes no connection that we accepted."""

import selectors
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from monitor.clock import Clock

_HELLO_BYTES = 1537  # RTMP's version byte and first handshake block
_RTMP_VERSION = 3
_MAX_CALLERS = 32
_LOOK_SECONDS = 0.1


class RtmpListener:
    """A TCP port that stays open between connections, and holds callers until they show that they are encoders.

    FFmpeg's own listener closes its port at each caller, so a health check or a retry's delay would get an encoder
    refused, and most encoders do not try again.
    """

    def __init__(self, host: str, port: int, hold_seconds: float, clock: Clock) -> None:
        self._listener = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        self._listener.settimeout(_LOOK_SECONDS)
        self._hold_seconds, self._clock = hold_seconds, clock
        self._callers: dict[socket.socket, float] = {}
        """Each caller's socket, with the monotonic time at which it is hung up on."""
        self._encoders: list[socket.socket] = []
        self._changed = threading.Condition()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._answer, name="rtmp listener", daemon=True)
        self._thread.start()

    def accept_encoder(self, seconds: float) -> socket.socket | None:
        """The socket of the encoder that has waited longest, with none of its bytes read. The caller closes it."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._encoders, seconds):
                return None
            encoder = self._encoders.pop(0)
            del self._callers[encoder]
            return encoder

    def close(self) -> None:
        self._closed.set()
        self._thread.join()

    def _answer(self) -> None:
        with self._listener:
            while not self._closed.is_set():
                caller = self._accept()
                with self._changed:
                    if caller:
                        self._callers[caller] = self._clock.monotonic() + self._hold_seconds
                    self._sort_callers()
                    self._changed.notify_all()
        with self._changed:
            for caller in list(self._callers):
                self._hang_up(caller)

    def _accept(self) -> socket.socket | None:
        try:
            caller, _ = self._listener.accept()
        except TimeoutError:
            return None
        except OSError:  # such as too many open files
            self._closed.wait(_LOOK_SECONDS)
            return None
        caller.setblocking(False)
        return caller

    def _sort_callers(self) -> None:
        for caller, deadline in list(self._callers.items()):
            hello = _hello_so_far(caller)
            if hello is None or self._clock.monotonic() > deadline:
                self._hang_up(caller)
            elif len(hello) == _HELLO_BYTES and caller not in self._encoders:
                self._encoders.append(caller)
        if len(self._callers) > _MAX_CALLERS:
            self._hang_up(min(self._callers, key=lambda caller: caller in self._encoders))  # the oldest silent one

    def _hang_up(self, caller: socket.socket) -> None:
        del self._callers[caller]
        if caller in self._encoders:
            self._encoders.remove(caller)
        caller.close()


def _hello_so_far(caller: socket.socket) -> bytes | None:
    """The bytes of RTMP handshake that a caller has sent, left unread. None if it has left, or speaks no RTMP."""
    try:
        hello = caller.recv(_HELLO_BYTES, socket.MSG_PEEK)
    except BlockingIOError:
        return b""
    except OSError:
        return None
    return hello if hello and hello[0] == _RTMP_VERSION else None


_DIAL_SECONDS = 0.01
_GATHER_SECONDS = 0.05
_READ_BYTES = 256 * 1024
_TRICKLE_BYTES = 32 * 1024  # after a larger read the socket may be full, and a pause would hold the sender up


@contextmanager
def relayed(caller: socket.socket, timeout: float) -> Iterator[int]:
    """Yields a loopback port. The server that begins to listen there gets the caller, which is closed at the end."""
    done = threading.Event()
    with caller, socket.socket() as holder:
        # Bound, but never listening: it keeps the port from others, and still lets our server bind it on loopback.
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("", 0))
        port: int = holder.getsockname()[1]
        thread = threading.Thread(target=_relay, args=(caller, port, timeout, done), name="relay", daemon=True)
        thread.start()
        try:
            yield port
        finally:
            done.set()
            hang_up(caller)
            thread.join()


def hang_up(connection: socket.socket) -> None:
    """Shuts the socket down, which ends a read that another thread is blocked in."""
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _relay(caller: socket.socket, port: int, timeout: float, done: threading.Event) -> None:
    while not done.wait(_DIAL_SECONDS):
        try:
            server = socket.create_connection(("127.0.0.1", port), timeout)
        except OSError:
            continue
        with server, suppress(OSError):  # either side's end reaches the other as a closed connection
            caller.settimeout(timeout)
            _copy_both_ways(caller, server, done)
        return


def _copy_both_ways(caller: socket.socket, server: socket.socket, done: threading.Event) -> None:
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
                    done.wait(_GATHER_SECONDS)  # waking at each packet would cost a third as much as light scoring
