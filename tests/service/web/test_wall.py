"""The wall of a full control room, with simulated workers: one screen, a ladder, a channel, silences, a phone."""

import csv
import re
import time
from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, figure, press, tile, visit
from tests.support.chain import chain_config
from tests.support.origins import Origin
from tests.support.publishers import encode_clip
from tests.support.service import SIMULATED, serving
from tests.support.simulated import CLIP_VARIABLE

URL = "rtmp://localhost/live"
STAGES = {"feeds": ["main", "backup"], "transcoder": ["out"], "cdn": ["edge"]}
MASTER = "#EXTM3U\n" + "".join(
    f"#EXT-X-STREAM-INF:BANDWIDTH={height * 20_000},RESOLUTION={height * 16 // 9}x{height}\n{height}.m3u8\n"
    for height in (360, 1080, 720)
)


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Origin() as origin:
        origin.routes["master.m3u8"] = lambda request: MASTER
        streams = {f"ch-{number:02}": {"url": URL} for number in range(27)}
        streams["dark"] = {"url": f"{URL}?fault=black", "tags": ["night"], "alerts": {"black": {"hold_seconds": 0}}}
        streams["film"] = {"url": origin.url("master.m3u8"), "variant": "all", "alerts": {"ladder": {"enabled": False}}}
        config = chain_config(STAGES, streams) | {"defaults": {"alerts": {"down": {"hold_seconds": 0}}}}
        folder = tmp_path_factory.mktemp("wall")
        clip = encode_clip(folder / "clip.mp4", seconds=1, size="160x90", audio=False)
        with serving(folder, config, command=SIMULATED, env={CLIP_VARIABLE: str(clip)}) as running:
            running.config = config
            running.master_url = origin.url("master.m3u8")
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
        expect(headline).to_have_text(["Black"])  # a list also waits for other tiles to stop saying "Connecting"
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


def test_a_silence_says_what_it_covers_and_only_tonight_is_ended(browser, service):
    with visit(browser, service.url, "#/alerts") as page:
        form = page.get_by_role("dialog")
        press(page, "New silence")
        press(page, "Silence")
        expect(form.get_by_role("alert")).to_contain_text("Choose a stream or a tag")
        form.get_by_label("Tags").fill("NIG")
        press(page, "Silence")
        expect(form.get_by_role("alert")).to_contain_text("would cover no stream")
        press(page, "night")
        expect(form.get_by_role("status")).to_have_text("It covers 1 stream: dark.")
        form.get_by_label("Kind").select_option("freeze")
        form.get_by_label("When").select_option("repeat")
        form.get_by_label("To", exact=True).fill("01:00")  # all day
        press(page, "Silence")
        expect(page.get_by_text("In force")).to_be_visible()

        page.goto(f"{service.url}/#/?q=DARK")
        expect(tile(page, "dark")).to_have_attribute("data-severity", "critical")
        expect(tile(page, "dark").locator(".silenced:visible")).to_have_count(0)

        page.go_back()
        press(page, "End the silence: Freeze on every stream tagged night")
        press(page, "End silence")
        expect(page.get_by_text("Ended for this time")).to_be_visible()


def test_a_ladders_page_follows_its_url_from_wrong_to_right_to_one_stream(browser, service):
    def correct(url):
        press(page, "Edit")
        page.get_by_label("URL").fill(url)
        press(page, "Save")

    service.put("typo", url=service.master_url.replace("master", "mister"), variant="all").raise_for_status()
    with visit(browser, service.url, "#/streams/typo") as page:
        expect(page).to_have_url(re.compile("#/ladders/typo$"))
        expect(page.get_by_role("main")).to_contain_text("404")
        correct(service.master_url)
        expect(page.locator(".tile h2")).to_have_text(["1080p", "720p", "360p"])
        correct(URL)
        expect(page.locator(".present")).to_contain_text("Live")
    service.http.delete("/api/v1/streams/typo")


def test_a_display_names_the_dead_rung_before_its_symptoms(browser, service):
    def with_a_dead_rung(route):
        answer = route.fetch().json()
        for stream in answer["tiles"][0]["streams"]:
            is_dead = stream["name"] == "film-360p"
            stream |= {"state": "stalled", "health": "down", "alerts": ["down"]} if is_dead else {"alerts": ["ladder"]}
        route.fulfill(json=answer)

    with visit(browser, service.url, "#/?screen=1&q=film") as page:
        page.route("**/api/v1/wall?*", with_a_dead_rung)
        expect(page.locator(".headline")).to_have_text("360p: Down")
        page.unroute_all(behavior="ignoreErrors")


def test_on_a_phone_back_finds_the_place_and_errors_are_in_sight(browser, service):
    def with_problems(route):
        route.fulfill(json=route.fetch().json() | {"problems": ["The disk is full, so nothing is stored. " * 3] * 3})

    with visit(browser, service.url, "#/?sort=name", **PHONE) as page:
        page.get_by_role("link", name="ch-20").click()
        expect(page.get_by_role("heading", name="Transport")).to_be_visible()
        page.route("**/api/v1/status", with_problems)
        page.go_back()
        expect(tile(page, "ch-20")).to_be_in_viewport()

        press(page, "All 3")
        expect(page.locator(".banner:visible")).to_have_count(3)
        press(page, "Less")
        assert page.locator(".banners").bounding_box()["height"] < 50
        page.unroute_all(behavior="ignoreErrors")

        press(page, "Add stream")
        page.get_by_text("More settings").click()
        page.get_by_label("URL").fill("nonsense")
        page.get_by_label("Name", exact=True).fill("new")
        page.keyboard.press("Enter")
        expect(page.get_by_role("dialog").get_by_role("alert")).to_be_in_viewport(ratio=1)


def test_an_incident_is_followed_from_the_wall_to_its_roots_clip(browser, service):
    with visit(browser, service.url, "#/?sort=name") as page:
        news = tile(page, "News")
        expect(news).to_contain_text("On air")
        expect(tile(page, "main")).to_have_count(0)
        black = {"url": f"{URL}?fault=black", "alerts": {"black": {"hold_seconds": 0}}}
        dead_backup = service.config["streams"] | {"backup": f"{URL}?state=stalled"}
        assert service.reload(service.config | {"streams": dead_backup})
        expect(news).to_contain_text(re.compile("On air.*backup: Down"))
        expect(news).to_have_attribute("data-severity", "warning")
        assert service.reload(service.config | {"streams": dead_backup | {"out": black, "edge": black}})
        expect(news).to_contain_text(re.compile("Off air.*out: Black"))
        expect(news.locator(".begins")).to_have_text(["feeds", "transcoder"])

        page.get_by_role("link", name="News").click()
        expect(page.locator(".stage > header h2")).to_have_text(list(STAGES))
        expect(tile(page, "main").get_by_text("Best")).to_be_visible()
        expect(page.locator(".verdict").first).to_contain_text("main is live with no fault, and is first")
        page.get_by_role("link", name="The trouble begins here", exact=True).click()

        expect(figure(page, "Stage")).to_have_text("transcoder")
        expect(page.get_by_role("list", name="Timeline")).to_contain_text("edge")
        [incident] = service.incidents(stream="out")
        video = page.get_by_label("Clip")
        expect(video).to_have_attribute("src", f"api/v1/alerts/{incident['root']}/clip.mp4")
        video.evaluate("video => video.play()")
        expect(video).to_have_js_property("ended", True)
        page.get_by_label("Show").select_option(label="Symptom: Black on edge")
        expect(video).to_have_attribute("src", f"api/v1/alerts/{incident['symptoms'][0]}/clip.mp4")

        page.get_by_role("link", name="Black on edge", exact=True).click()
        page.get_by_role("link", name="Symptom of an incident").click()
        expect(page).to_have_url(re.compile(incident["id"]))
        page.goto(f"{service.url}/#/incidents?channel=news")
        expect(page.get_by_role("list", name="Incidents").get_by_role("heading")).to_have_text(
            ["Black on outOpen", "Down on backupOpen"]
        )
