"""An operator's day in Chromium, with a real service, a real encoder and real receivers."""

import csv
import re

import av
from playwright.sync_api import expect

from tests.support.alerts import Mailbox
from tests.support.browser import figure, press, tile, visit
from tests.support.publishers import encode_clip, push, wait_until_bound
from tests.support.service import serving
from tests.support.tools import eventually, free_port

TOKEN = "a-token-that-can-write"
TITLE = "<b>Evening</b> news"
BRIGHTNESS = """image => {
    const context = new OffscreenCanvas(1, 1).getContext("2d");
    context.drawImage(image, 0, 0, 1, 1);
    return Math.max(...context.getImageData(0, 0, 1, 1).data.slice(0, 3));
}"""
SEEK = """(video, share) => new Promise((done) => {
    video.onseeked = () => done();
    video.currentTime = share * video.duration;
})"""
COUNT_TONES = """() => {
    const start = OscillatorNode.prototype.start;
    OscillatorNode.prototype.start = function (at) { window.tones = (window.tones ?? 0) + 1; start.call(this, at); };
}"""


def go(page, name):
    page.get_by_role("navigation", name="Pages").get_by_role("link", name=name).click()


def test_the_whole_day(browser, tmp_path):
    good = encode_clip(tmp_path / "good.mp4", size="320x180")
    black = encode_clip(
        tmp_path / "black.mp4", size="256x144", options=("-vf", "scale=256:144,lutyuv=y=16:u=128:v=128")
    )
    port = free_port()
    with Mailbox() as pager, Mailbox(lambda request: 403) as locked:
        config = {
            "security": {"token": TOKEN},
            "defaults": {"alerts": {"black": {"hold_seconds": 2}, "down": {"hold_seconds": 120}}},
            "notifications": {"receivers": {"pager": {"webhook": pager.url}, "locked": {"webhook": locked.url}}},
        }
        with serving(tmp_path, config) as service, visit(browser, service.url) as page:
            page.get_by_label("Token").fill(TOKEN)
            press(page, "Sign in")
            expect(page.get_by_role("dialog")).to_have_count(0)
            add_a_stream(page, f"rtmp+listen://127.0.0.1:{port}/live")
            wait_until_bound(port)
            with push(good, f"rtmp://127.0.0.1:{port}/live/key"):
                try_the_receivers(page, pager)
                service.scored("news")
                service.wait_for("news", lambda stream: stream["counters"]["frames_decoded"] > 150)
                watch_the_wall(page)
            service.wait_for("news", lambda stream: stream["state"] != "live")
            with push(black, f"rtmp://127.0.0.1:{port}/live/key"):
                service.wait_for("news", lambda stream: stream["alerts"], 120)
                be_woken(page)
                play_the_clip(page)
                silence_it(page)
                read_the_report(page)


def add_a_stream(page, url):
    press(page, "Add stream")
    for label, text in {"Name": "news", "URL": url, "Title": TITLE, "Tags": "uk, hd"}.items():
        page.get_by_label(label, exact=True).fill(text)
    press(page, "Add")
    expect(tile(page, TITLE)).to_contain_text("news · uk · hd")


def try_the_receivers(page, pager):
    go(page, "Receivers")
    expect(page.get_by_text(re.compile(r"^Covers \d+ streams?: |^Nothing is sent to it"))).to_have_count(2)
    press(page, "Send a test: pager")
    expect(page.get_by_text("Delivered", exact=True)).to_be_visible()
    assert len(pager.taken) == 1
    press(page, "Send a test: locked")
    expect(page.get_by_text(re.compile("Not delivered.*403"))).to_be_visible()


def watch_the_wall(page):
    go(page, "Streams")
    page.get_by_label("Tag").select_option("uk")
    # FFmpeg's ebur128 filter gives -21.7 LUFS for its own sine in mono.
    expect(page.get_by_role("meter")).to_have_attribute("aria-valuenow", re.compile(r"^-2[12]\."))
    page.evaluate(COUNT_TONES)
    press(page, "Sound")
    press(page, "Full screen")
    assert page.evaluate("tones") == 1


def be_woken(page):
    expect(page.locator('.tile[data-severity="critical"] .headline')).to_have_text("Black")
    expect(page.locator(".headline")).to_be_visible()
    expect(page.locator("#firing")).to_have_text("1")
    assert eventually(lambda: page.evaluate("tones") > 1, 30, "the alarm")
    press(page, "Leave full screen")
    go(page, "Alerts")
    page.get_by_role("link", name="Black on news", exact=True).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(f"Black on {TITLE}")
    expect(figure(page, "Fired")).to_contain_text(re.compile(r"\d s later"))
    before, during = page.get_by_alt_text("Last good picture"), page.get_by_alt_text("When it fired")
    for image in before, during:
        image.evaluate("image => image.decode()")
    assert before.evaluate(BRIGHTNESS) > 60 > 10 > during.evaluate(BRIGHTNESS)


def play_the_clip(page):
    video = page.get_by_label("Clip")
    expect(video).to_be_visible()
    video.evaluate("video => video.play()")
    eventually(lambda: video.evaluate("video => video.currentTime") > 0.5, 30, "playing")
    assert video.evaluate(BRIGHTNESS) > 60
    video.evaluate("video => video.pause()")
    video.evaluate(SEEK, 0.9)
    eventually(lambda: video.evaluate(BRIGHTNESS) < 10, 30, "the black end of the clip")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download").click()
    assert re.fullmatch(r"news-black-\d{8}T\d{6}Z\.mp4", download.value.suggested_filename)
    with av.open(download.value.path()) as container:
        widths = [frame.width for frame in container.decode(video=0)]
    assert min(widths.count(320), widths.count(256)) >= 5 * 25


def silence_it(page):
    press(page, "Silence")
    page.get_by_label("Stream", exact=True).fill("ne*")
    page.get_by_label("Tags").fill("uk")
    press(page, "Silence")
    expect(page.locator(".heading")).to_contain_text("Silenced")
    go(page, "Streams")
    expect(tile(page, TITLE)).to_have_attribute("data-severity", "silenced")
    expect(tile(page, TITLE).locator(".picture .silenced")).to_be_visible()
    page.get_by_role("link", name=TITLE).click()
    expect(page.get_by_role("list", name="Silences")).to_contain_text("Black on ne* tagged ukIn force")
    expect(page.get_by_role("list", name="Outages").get_by_role("listitem").first).to_be_visible()


def read_the_report(page):
    go(page, "Report")
    expect(page.get_by_label("Span").locator("option:checked")).to_have_text("Last 7 days")
    expect(page.get_by_role("rowheader")).to_have_text(f"{TITLE}news · uk · hd")
    titles = page.get_by_role("columnheader").all_inner_texts()[1:]
    row = dict(zip(titles, page.get_by_role("cell").all_inner_texts(), strict=True))
    assert 0 < float(row["Availability"].removesuffix("%")) < 90
    assert "0:00:07" <= row["Black"] < row["Watched"]
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV").click()
    [exported] = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert (exported["name"], exported["alerts"]) == ("news", row["Alerts"])
    page.emulate_media(media="print")
    expect(page.get_by_role("button").or_(page.get_by_role("navigation"))).to_have_count(0)
