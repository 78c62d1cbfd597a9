"""An HTTP origin on loopback that can be told to misbehave."""

import contextlib
import itertools
import re
import socket
import ssl
import struct
import threading
import time
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from tests.support.tools import ffmpeg


class Background:
    """Runs a server for the length of a `with` block. Its handlers should end once `closing` is set."""

    def __enter__(self):
        self.closing = threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.1,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class Origin(Background, ThreadingHTTPServer):
    """Serves `routes`, and else the files of `folder`.

    A route's value is bytes or text, a status code, or a function of the Request that returns one of those or answers
    by itself. Routes may be changed at any time.
    """

    def __init__(self, folder=None, *, ranges=True, certificate=None, host="127.0.0.1", port=0):
        super().__init__((host, port), Request)
        self.folder, self.ranges, self.routes = folder, ranges, {}
        self.requests = []
        """The path, with its query, and the headers of each."""
        self.scheme = "https" if certificate else "http"
        if certificate:
            self.socket = tls_server(certificate).wrap_socket(self.socket, True, do_handshake_on_connect=False)

    def url(self, path):
        host, port = self.server_address
        return f"{self.scheme}://{host}:{port}/{path}"

    def asked_for(self, text):
        return [(path, headers) for path, headers in self.requests if text in path]

    def handle_error(self, request, client_address):
        """Clients hang up, as they should."""


class Request(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        self.server.requests.append((self.path, self.headers))
        self.name = self.path.partition("?")[0].lstrip("/")
        answer = self.server.routes.get(self.name, Request.from_folder)
        while callable(answer):
            answer = answer(self)
        if isinstance(answer, int):
            self.answer(b"", answer)
        elif answer is not None:
            self.answer_in_range(answer.encode() if isinstance(answer, str) else answer)

    def from_folder(self):
        path = Path(self.server.folder) / self.name if self.server.folder else None
        return path.read_bytes() if path and path.is_file() else 404

    def answer_in_range(self, body):
        wanted = re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("Range", ""))
        if not self.server.ranges:
            self.answer(body)
        elif wanted:
            start, end = int(wanted[1]), min(int(wanted[2] or len(body)), len(body) - 1)
            self.answer(body[start : end + 1], 206, {"Content-Range": f"bytes {start}-{end}/{len(body)}"})
        else:
            self.answer(body, 200, {"Accept-Ranges": "bytes"})

    def answer(self, body, status=200, headers=()):
        self.begin(status, {"Content-Length": len(body), **dict(headers)})
        self.wfile.write(body)

    def begin(self, status=200, headers=()):
        """With no Content-Length, the body lasts until the connection closes."""
        self.send_response(status)
        for name, value in dict(headers).items():
            self.send_header(name, str(value))
        self.end_headers()
        self.close_connection = "Content-Length" not in headers

    def redirect(self, url):
        self.answer(b"", 302, {"Location": url})

    def hang(self):
        self.server.closing.wait()

    def trickle(self, body):
        for at in range(len(body)):
            self.wfile.write(body[at : at + 1])
            if self.server.closing.wait(0.2):
                return

    def reset(self):
        self.close_connection = True
        reset_on_close(self.connection)
        self.rfile.close()
        self.connection.close()

    def log_message(self, *_):
        pass


def reset_on_close(connection):
    with contextlib.suppress(OSError):
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))


def tls_server(certificate):
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, Path(certificate).with_suffix(".key"))
    return context


def self_signed(path, name="localhost", days_left=1):
    """A certificate for that name, which is its own authority. Its key is put beside it."""
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
    certificate = (
        x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - timedelta(9), now + timedelta(days_left))
        .add_extension(x509.SubjectAlternativeName([x509.DNSName(name)]), critical=False)
        .add_extension(x509.BasicConstraints(ca=True, path_length=None), critical=True)
        .sign(key, hashes.SHA256())
    )
    pem, plain = serialization.Encoding.PEM, serialization.NoEncryption()
    path.write_bytes(certificate.public_bytes(pem))
    path.with_suffix(".key").write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, plain))
    return path


def cut_segments(clip, folder, *options, seconds=None):
    """The clip as HLS segments of a second, looped for `seconds` if given. Also writes folder/index.m3u8."""
    folder.mkdir(parents=True, exist_ok=True)
    source = ["-stream_loop", -1, "-i", clip, "-t", seconds] if seconds else ["-i", clip]
    ffmpeg(
        *source, "-c", "copy", "-f", "hls", "-hls_time", 1, "-hls_playlist_type", "vod", *options, folder / "index.m3u8"
    )
    names = [line for line in (folder / "index.m3u8").read_text().splitlines() if not line.startswith("#")]
    return [(folder / name).read_bytes() for name in names]


class LivePlaylist:
    """A route that lists one more segment each second, as a packager would, and serves them in a loop."""

    def __init__(self, origin, pieces, path="live.m3u8", suffix="ts"):
        self.origin, self.pieces, self.path, self.suffix = origin, pieces, path, suffix
        self.url = origin.url(path)
        self.first_sequence = 100
        self.frozen_at = None
        """When set, no segment after this one is listed."""
        self.serve = lambda request, body: body
        """Is given each request for a segment, and its bytes."""
        self._start = time.monotonic()
        origin.routes[path] = self

    @property
    def newest(self):
        return 3 + int(time.monotonic() - self._start) if self.frozen_at is None else self.frozen_at

    def __call__(self, request):
        listed = range(self.newest - 3, self.newest + 1)
        lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:1", f"#EXT-X-MEDIA-SEQUENCE:{self.first_sequence + listed[0]}"]
        for number in listed:
            name, body = f"{self.path}-{number}.{self.suffix}", self.pieces[number % len(self.pieces)]
            self.origin.routes.setdefault(name, lambda request, body=body: self.serve(request, body))
            lines += ["#EXT-X-DISCONTINUITY"] * (number % len(self.pieces) == 0) + ["#EXTINF:1.0,", name]
        return "\n".join(lines) + "\n"


class EndlessStream:
    """A route that sends a piece of video each second, for ever. Set `pieces` to change what follows."""

    def __init__(self, origin, pieces, path="live.ts"):
        self.pieces, self.url = pieces, origin.url(path)
        self.seconds_a_piece = 1
        origin.routes[path] = self

    def __call__(self, request):
        request.begin()
        playing, due = None, time.monotonic()
        while True:
            if self.pieces is not playing:
                playing, loop = self.pieces, itertools.cycle(self.pieces)
            piece = next(loop)
            for tenth in range(10):
                request.wfile.write(piece[len(piece) * tenth // 10 : len(piece) * (tenth + 1) // 10])
                due += self.seconds_a_piece / 10
                if request.server.closing.wait(due - time.monotonic()):
                    return


def transport_stream_pieces(clip, folder, *options):
    """The clip as one MPEG-TS stream, cut at each second."""
    folder.mkdir(parents=True, exist_ok=True)
    cutting = ["-f", "segment", "-segment_time", 0.99, "-individual_header_trailer", 0]
    ffmpeg("-i", clip, "-c", "copy", *cutting, *options, folder / "%03d.ts")
    return [path.read_bytes() for path in sorted(folder.glob("*.ts"))]


def playlist(*lines, ended=True):
    """A media playlist. A line that is no tag names a segment of one second."""
    body = [line if line.startswith("#") else f"#EXTINF:1.0,\n{line}" for line in lines]
    return "\n".join(["#EXTM3U", "#EXT-X-TARGETDURATION:1", *body, *["#EXT-X-ENDLIST"] * ended, ""])


def encrypted(segment, key, iv):
    padding = 16 - len(segment) % 16
    return (
        Cipher(algorithms.AES(key), modes.CBC(iv.to_bytes(16))).encryptor().update(segment + bytes([padding]) * padding)
    )
