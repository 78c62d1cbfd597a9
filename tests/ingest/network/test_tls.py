"""What an operator is told when TLS fails, whichever protocol runs over it."""

import ssl

import pytest

from tests.support.origins import self_signed, tls_server
from tests.support.origins_tcp import Server
from tests.support.watching import error_of


class Doorman(Server):
    """Meets each client with `greet`, and serves nothing."""

    def __init__(self, greet):
        super().__init__()
        self.talk = greet


def speak_plainly(client):
    client.recv(4096)
    client.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")


def hang_up(client):
    client.recv(4096)


def reason(scheme, greet, **settings):
    with Doorman(greet) as server:
        return str(error_of(f"{scheme}://localhost:{server.port}/live/news", seconds=1, **settings))


@pytest.mark.parametrize("scheme", ["https", "rtmps", "rtsps"])
def test_each_failure_is_told_in_plain_words(scheme, tmp_path):
    assert "does not speak TLS on this port" in reason(scheme, speak_plainly)
    assert "hung up on TLS" in reason(scheme, hang_up)

    expired = self_signed(tmp_path / "expired.pem", days_left=-1)
    context = tls_server(expired)

    def shake_hands(client):
        context.wrap_socket(client, server_side=True).close()

    assert reason(scheme, shake_hands, ca_file=str(expired)).endswith("is not trusted: it has expired")
    context.maximum_version = ssl.TLSVersion.TLSv1_2
    context.set_ciphers("AES128-SHA")  # which the certificate's key cannot serve
    assert "shares no cipher" in reason(scheme, shake_hands, verify_tls=False)
