"""`chipqa demo` as a newcomer meets it: in the terminal, and on the page, with real video."""

import re
import signal
import socket

import psutil
from playwright.sync_api import expect

from tests.support.browser import chromium, visit
from tests.support.tools import CHIPQA, chipqa, eventually, is_alive, running


def test_the_starved_feed_falls_and_alerts_and_ctrl_c_leaves_nothing_behind(tmp_path):
    output = tmp_path / "output.txt"
    with output.open("w") as log, running(CHIPQA, "demo", "--port", 0, stdout=log, stderr=log) as demo:

        def printed(pattern, seconds):
            def search():
                assert demo.poll() is None, output.read_text()
                return re.search(pattern, output.read_text())

            return eventually(search, seconds, f"the demo printing {pattern}")

        url = printed(r"Open (http://127\.0\.0\.1:\d+) ", 120)[1]
        printed("Starving rtmp-feed", 200)
        printed("FIRING quality_drop on rtmp-feed:", 90)
        assert printed(r"INCIDENT at (\w+): ", 60)[1] == "feeds"

        with chromium() as browser, visit(browser, url, "#/?sort=name") as page:
            page.locator(".tile h2").get_by_role("link", name="Demo channel").click()
            expect(page.locator(".stage .tile")).to_have_count(3)
            for picture in page.locator(".tile img").all():
                expect(picture).to_have_js_property("naturalWidth", 640)
            page.locator(".tile").get_by_role("link", name="rtmp-feed", exact=True).click()
            expect(page.locator(".lane").filter(has_text="Quality drop alert")).to_be_visible()
            expect(page.get_by_alt_text("Picture: Quality drop on rtmp-feed").first).to_have_js_property(
                "naturalWidth", 640
            )
        printed("BEST of feeds is now hls-feed: (hls-feed scores|rtmp-feed has trouble)", 30)

        children = psutil.Process(demo.pid).children(recursive=True)
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    eventually(lambda: not any(map(is_alive, children)), 30, "the feeds and workers ending")

    text = output.read_text()
    starved, steady = ([*map(int, re.findall(rf"{name} (\d+) ", text))] for name in ("rtmp-feed", "hls-feed-720p"))
    assert all(re.search(rf"hls-feed-{height}p \d+ ", text) for height in (360, 240))
    assert max(starved) - min(starved) > 25
    assert min(steady) > min(starved) + 15
    assert "on hls-feed" not in text
    assert "Traceback" not in text


def test_a_port_in_use_and_a_missing_clip_each_get_one_line():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = chipqa("demo", "--port", taken.getsockname()[1])
    missing = chipqa("demo", "--port", 0, "missing.mp4")
    for result, cause in ((busy, "already in use"), (missing, "missing.mp4")):
        assert result.returncode == 1
        [line] = result.stderr.splitlines()
        assert cause in line
