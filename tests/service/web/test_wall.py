"""The wall of a full control room, with simulated workers: one screen, a ladder, tags, and silences that repeat."""

import csv
import time
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.browser import press, tile, visit
from tests.support.origins import Origin
from tests.support.service import SIMULATED, serving

URL = "rtmp://localhost/live"
MASTER = "#EXTM3U\n" + "".join(
    f"#EXT-X-STREAM-INF:BANDWIDTH={height * 20_000},RESOLUTION={height * 16 // 9}x{height}\n{height}.m3u8\n"
    for height in (360, 1080, 720)
)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Origin() as origin:
        origin.routes["master.m3u8"] = lambda request: MASTER
        streams = {f"ch-{number:02}": {"url": URL} for number in range(28)}
        streams["dark"] = {"url": f"{URL}?fault=black", "tags": ["night"], "alerts": {"black": {"hold_seconds": 0}}}
        streams["film"] = {"url": origin.url("master.m3u8"), "variant": "all", "alerts": {"ladder": {"enabled": False}}}
        with serving(tmp_path_factory.mktemp("wall"), {"streams": streams}, command=SIMULATED) as running:
            running.wait_for("dark", lambda stream: stream["alerts"])
            yield running


def test_thirty_tiles_fill_one_1080p_screen_and_a_fault_is_written_large(browser, service):
    with visit(browser, service.url, "#/?screen=1", viewport={"width": 1920, "height": 1080}) as page:
        expect(tile(page, "film").locator(".ladder li")).to_have_count(3)
        boxes = page.locator(".tile").evaluate_all(
            "tiles => tiles.map((tile) => tile.getBoundingClientRect().toJSON())"
        )
        assert len(boxes) == 30
        assert all(box["right"] <= 1920 and box["bottom"] <= 1080 and box["width"] > 300 for box in boxes)
        headline = page.locator(".headline:visible")
        expect(headline).to_have_text("Black")
        assert headline.evaluate("element => parseFloat(getComputedStyle(element).fontSize)") > 30
        page.keyboard.press("Escape")
        expect(page.get_by_role("link", name="Report")).to_be_visible()


def test_a_ladder_is_one_tile_however_it_is_found_and_opens_on_its_rungs(browser, service):
    with visit(browser, service.url, "#/?q=720p") as page:
        expect(page.locator(".tile .ladder li")).to_contain_text(["1080p", "720p", "360p"])
        page.get_by_role("link", name="film").click()
        expect(page.locator(".tile h2")).to_have_text(["1080p", "720p", "360p"])
        expect(page.locator(".ladder-plot circle")).to_have_count(3)


def test_alerts_are_filtered_by_the_browsers_days_and_exported(browser, service):
    day = datetime.fromtimestamp(service.alerts()[0]["began_at"], UTC) + timedelta(hours=14)
    with visit(browser, service.url, "#/alerts?tag=night", timezone_id="Pacific/Kiritimati") as page:
        page.get_by_label("To", exact=True).fill(f"{day - timedelta(days=1):%F}")
        expect(page.get_by_text("No alerts.")).to_be_visible()
        page.get_by_label("To", exact=True).fill(f"{day:%F}")
        expect(page.get_by_role("link", name="Black on dark", exact=True)).to_be_visible()
        with page.expect_download() as download:
            page.get_by_role("link", name="Export CSV").click()
        assert [row["stream"] for row in csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())] == [
            "dark"
        ]


def test_a_silence_can_start_later_and_repeat(browser, service):
    with visit(browser, service.url, "#/alerts", timezone_id="Europe/London") as page:
        press(page, "New silence")
        form = page.get_by_role("dialog")
        form.get_by_label("When").select_option("repeat")
        for label, text in {"Tags": "night", "From": "23:30", "Starts": "2099-07-01T12:00"}.items():
            form.get_by_label(label, exact=True).fill(text)
        form.get_by_label("Sun").uncheck()
        press(page, "Silence")
        expect(page.get_by_role("list", name="Silences")).to_contain_text("To come23:30 to 06:00 Europe/London, Mon,")
    [silence] = service.get("silences")["silences"]
    assert time.gmtime(silence["started_at"])[:5] == (2099, 7, 1, 11, 0)
    assert (silence["tags"], len(silence["repeat"]["days"])) == (["night"], 6)
