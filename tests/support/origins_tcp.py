"""Small servers on loopback for what HTTP does not cover: a relay that can go wrong, and an RTSP camera."""

import contextlib
import re
import select
import socket
import socketserver

from tests.support.origins import Background, reset_on_close, tls_server
from tests.support.publishers import publish


class Server(Background, socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self):
        super().__init__(("127.0.0.1", 0), None)
        self.port = self.server_address[1]

    def finish_request(self, request, client_address):
        with contextlib.suppress(OSError):
            self.talk(request)


class Relay(Server):
    """Stands before a server, with TLS if given a certificate. Set `mode` to pass, silent, trickle or reset.

    A connection that has gone wrong stays so: going back to pass mends only new ones.
    """

    def __init__(self, upstream_port, certificate=None):
        super().__init__()
        self.mode = "pass"
        self._upstream_port, self._certificate = upstream_port, certificate

    def talk(self, client):
        if self._certificate:
            client = tls_server(self._certificate).wrap_socket(client, server_side=True)
        with client, socket.create_connection(("127.0.0.1", self._upstream_port)) as upstream:
            while self.mode == "pass" and not self.closing.is_set():
                for side in select.select([client, upstream], [], [], 0.2)[0]:
                    if not (data := side.recv(65536)):
                        return
                    (client if side is upstream else upstream).sendall(data)
            mode = self.mode
            if mode == "reset":
                if select.select([upstream], [], [], 0.2)[0]:
                    data = upstream.recv(65536)
                    client.sendall(data[: len(data) // 2])
                reset_on_close(client)
                return
            while not self.closing.wait(0.2):
                if mode == "trickle" and select.select([upstream], [], [], 0)[0]:
                    client.sendall(upstream.recv(1))


class Camera(Server):
    """Serves a clip's H.264 over RTSP, interleaved on TCP or over UDP. FFmpeg makes the RTP packets."""

    DESCRIPTION = "v=0\r\ns=camera\r\nm=video 0 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=control:video\r\n"

    def __init__(self, clip):
        super().__init__()
        self.url = f"rtsp://127.0.0.1:{self.port}/camera"
        self.redirect_to = None
        self.methods = []
        self.tcp = "works"
        """Or how the camera fails when it is asked for TCP: misnamed, error or silent."""
        self.transports = []
        self._clip = clip

    def talk(self, client):
        lines = client.makefile("r", newline="\r\n")
        while request := list(iter(lambda: lines.readline().strip(), "")):
            method = request[0].split()[0]
            self.methods.append(method)
            sequence = next(line for line in request if line.startswith("CSeq"))
            status, body = "200 OK", self.DESCRIPTION if method == "DESCRIBE" else ""
            headers = [sequence, "Session: 1", f"Content-Length: {len(body)}"]
            if method == "SETUP":
                ports = re.search(r"client_port=(\d+)-\d+", " ".join(request))
                self.transports.append("udp" if ports else "tcp")
                name = "RTP/AVP" if ports or self.tcp == "misnamed" else "RTP/AVP/TCP"
                headers.append(f"Transport: {name};unicast;{ports[0] if ports else 'interleaved=0-1'}")
                if self.tcp == "error" and not ports:
                    status = "500 Internal Server Error"
            if method == "DESCRIBE" and self.redirect_to:
                status = "302 Moved"
                headers.append(f"Location: {self.redirect_to}")
            client.sendall("\r\n".join([f"RTSP/1.0 {status}", *headers, "", body]).encode())
            if method == "PLAY" and (ports or self.tcp != "silent"):
                self._play(client, ports and int(ports[1]))
                return

    def _play(self, client, udp_port):
        with socket.socket(type=socket.SOCK_DGRAM) as inbox:
            inbox.bind(("127.0.0.1", 0))
            inbox.settimeout(20)
            target = f"rtp://127.0.0.1:{inbox.getsockname()[1]}"
            output = ["-an", "-bsf:v", "h264_mp4toannexb", "-rtpflags", "skip_rtcp", "-sdp_file", "/dev/null"]
            with publish(self._clip, *output, "-f", "rtp", target):
                while not self.closing.is_set():
                    packet = inbox.recv(65536)
                    if udp_port:
                        inbox.sendto(packet, ("127.0.0.1", udp_port))
                    else:
                        client.sendall(b"$\0" + len(packet).to_bytes(2) + packet)
