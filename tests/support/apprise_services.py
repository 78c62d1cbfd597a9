"""A stand-in on loopback for every service that Apprise reaches over HTTP."""

import json
from contextlib import contextmanager
from urllib.parse import urlsplit

import requests
from apprise.plugins.base import NotifyBase

from tests.support.alerts import Mailbox


@contextmanager
def stand_in(monkeypatch, answer=lambda request: 200):
    """Apprise has its services' hosts built in, so every request is turned to the mailbox, with its path kept."""
    send = requests.Session.request

    def redirected(session, method, url, **more):
        session.trust_env = False
        return send(session, method, f"http://{mailbox.address}{urlsplit(url).path}", **more)

    monkeypatch.setattr(requests.Session, "request", redirected)
    monkeypatch.setattr(NotifyBase, "throttle", lambda *_, **__: None)
    with Mailbox(answer, reply=json.dumps({"requestId": "not-the-incidents-id"})) as mailbox:
        yield mailbox
