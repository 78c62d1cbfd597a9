#!/usr/bin/env python3
"""Points a MediaMTX path at a stage's best feed. It is the webhook of a receiver with `send: switches`.

The receiver's secret goes in SWITCH_SECRET. MediaMTX needs `api: true`.
"""

import argparse
import hmac
import json
import os
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.request import Request, urlopen

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("channel")
parser.add_argument("stage")
parser.add_argument("path", help="the path that viewers or the transcoder read")
parser.add_argument("source", help="a feed's URL, with {best} for its stream's name")
parser.add_argument("--api", default="http://127.0.0.1:9997")
parser.add_argument("--port", type=int, default=8090)
options = parser.parse_args()
secret = os.environ.get("SWITCH_SECRET", "").encode() or parser.error("SWITCH_SECRET is not set")


class SwitchHandler(BaseHTTPRequestHandler):
    timeout = 5

    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.send_response(act_on(json.loads(body)) if self.is_genuine(body) else 401)
        self.end_headers()

    def is_genuine(self, body: bytes) -> bool:
        timestamp, signature = (self.headers.get(f"X-ChipQA-{name}", "") for name in ("Timestamp", "Signature"))
        expected = "sha256=" + hmac.new(secret, timestamp.encode() + b"." + body, "sha256").hexdigest()
        return hmac.compare_digest(expected.encode(), signature.encode()) and abs(time.time() - int(timestamp)) < 60


def act_on(news: dict) -> int:
    """Returns the status of the answer. On 503 the monitor sends the switch again, or a later one in its place."""
    if news["status"] != "switched" or (news["channel"], news["stage"]) != (options.channel, options.stage):
        return 204
    change = json.dumps({"source": options.source.format(best=news["best"])}).encode()
    url = f"{options.api}/v3/config/paths/patch/{options.path}"
    try:
        urlopen(Request(url, change, {"Content-Type": "application/json"}, method="PATCH"), timeout=3).close()
    except OSError as error:
        print(f"MediaMTX did not switch: {error}", flush=True)
        return 503
    print(f"{options.path} now carries {news['best']}: {news['why']}", flush=True)
    return 204


HTTPServer(("127.0.0.1", options.port), SwitchHandler).serve_forever()
