"""The page in Chromium, against the real service with simulated workers. tests/demo has it with real video."""

import csv
import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.support.browser import PHONE, figure, press, tile, visit
from tests.support.service import SIMULATED, serving

URL = "rtmp://localhost/live"
AT_ONCE = {"alerts": {kind: {"hold_seconds": 0} for kind in ("black", "down")}}
LONG_NAME = "W" * 64
STREAMS = {
    "best": {"url": f"{URL}?score=95"},
    "middling": {"url": f"{URL}?score=50"},
    "output": {"url": "http://localhost/index.m3u8?score=70", "reference": "best"},
    "dark": {"url": f"{URL}?fault=black"},
    LONG_NAME: {"url": f"{URL}?score=85"},
}
MARKUP = '<b id=planted>bold</b> & "quoted"'


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with serving(
        tmp_path_factory.mktemp("page"), {"streams": STREAMS, "defaults": AT_ONCE}, command=SIMULATED
    ) as running:
        running.wait_for("dark", lambda stream: stream["alerts"] == ["black"])
        for name in STREAMS.keys() - {"dark"}:
            running.scored(name)
        yield running


def tab_to(page, target):
    expect(target).to_be_visible()
    for _ in range(40):
        page.keyboard.press("Tab")
        if target.evaluate("element => element === document.activeElement"):
            return
    pytest.fail(f"Tab never reaches {target}")


@contextmanager
def added(service, name, **settings):
    service.put(name, **settings).raise_for_status()
    try:
        yield
    finally:
        service.http.delete(f"/api/v1/streams/{name}")


def test_the_wall_is_worst_first_and_says_everything_in_words(browser, service):
    with visit(browser, service.url) as page:
        expect(page.locator(".tile h2")).to_have_text(["dark", "middling", "output", LONG_NAME, "best"])
        expect(tile(page, "middling").locator(".score")).to_have_text(re.compile(r"(49|50|51)Fair"))
        expect(tile(page, "middling").locator(".sparkline .line")).to_have_attribute("d", re.compile(r" 59,(49|50)\."))
        for words in ("No score", "The picture is black", "Black alert"):
            expect(tile(page, "dark")).to_contain_text(words)
        expect(tile(page, "output")).to_contain_text(
            "Against best: delay 4.5 s 1stepVQA 70 · 1stepVQA-R 71 · GSTI 0.13"
        )
        expect(page).to_have_title("(1) Streams · ChipQA monitor")


def test_a_late_playlist_shows_before_it_is_a_stall(browser, service):
    with added(service, "tardy", url="http://localhost/a.m3u8?score=99&trouble=no+new+segment"):
        service.scored("tardy")
        with visit(browser, service.url) as page:
            expect(page.locator(".tile").nth(1)).to_contain_text(re.compile("No new segment.*tardy.*Late"))
            expect(tile(page, "tardy")).to_have_attribute("data-severity", "warning")


def test_a_stream_that_dies_loses_its_score_and_moves_up_without_taking_the_focus(browser, service):
    with added(service, "dying", url=f"{URL}?score=99"), visit(browser, service.url) as page:
        expect(page.locator(".tile").last).to_contain_text(re.compile("dying.*Excellent"))
        page.get_by_role("link", name="dying").focus()
        service.put("dying", url=f"{URL}?state=stalled")
        expect(page.locator(".tile").first).to_contain_text(re.compile("dying.*No score.*Stalled"))
        expect(page.get_by_role("link", name="dying")).to_be_focused()


def test_a_streams_page_has_its_transport_its_pair_and_its_node(browser, service):
    with visit(browser, service.url, "#/streams/output") as page:
        expected = {
            "Picture": "1920×1080",
            "Video bitrate": "8 Mb/s",
            "Playlist age": "1.5 s",
            "Delay": "4.5 s",
            "1stepVQA (higher is better)": "70",
            "GSTI (0 is identical)": "0.125",
            "Latency": "Not known: the playlist has no dates, or a clock is wrong",
            "Lip sync": "Sound 40 ms early",
            "Colour error (0 is identical)": "Not known: the picture is grey",
            "Node": "node-0",
        }
        for label, value in expected.items():
            expect(figure(page, label)).to_have_text(value)
        expect(page.get_by_role("button", name="Edit")).to_be_hidden()  # it belongs to the config file


def test_the_chart_has_ranges_zoom_and_export(browser, service):
    with visit(browser, service.url, "#/streams/middling") as page:
        expect(page.locator(".readout")).to_contain_text("Mean 50")
        press(page, "24h")
        expect(page.get_by_role("button", name="24h")).to_have_attribute("aria-pressed", "true")
        with page.expect_download() as download:
            page.get_by_role("link", name="Export CSV").click()
        start, end = map(int, re.findall(r"=(\d+)", download.value.url))
        assert end - start == 86_400
        rows = csv.DictReader(download.value.path().read_text().splitlines())
        assert {round(float(row["score"]) / 10) for row in rows if row["score"]} == {5}

        plot = page.locator(".u-over").first
        plot.drag_to(plot, source_position={"x": 100, "y": 50}, target_position={"x": 300, "y": 50})
        expect(page).to_have_url(re.compile(r"middling\?from=\d+&to=\d+$"))
        expect(page.locator(".readout")).to_contain_text("No scores in this range")


def test_the_chart_is_zoomed_by_a_finger_and_by_a_pinch(browser, service):
    with visit(browser, service.url, "#/streams/middling?from=1000&to=2000", **PHONE) as page:
        plot, touchscreen = page.locator(".u-over"), page.context.new_cdp_session(page)

        def swipe(*fingers):
            """Each finger goes from one share of the chart's width to another. Gives the range that follows."""
            expect(page.get_by_role("heading", name="Score, ")).to_be_visible()
            plot.scroll_into_view_if_needed()
            box, before = plot.bounding_box(), page.url
            for kind, shares in zip(("touchStart", "touchMove"), zip(*fingers, strict=True), strict=True):
                points = [{"x": box["x"] + share * box["width"], "y": box["y"] + 50} for share in shares]
                touchscreen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
            touchscreen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
            expect(page).not_to_have_url(before)
            return [int(time) for time in re.findall(r"=(\d+)", page.url)]

        assert swipe((0.8, 0.2)) == pytest.approx([1200, 1800], abs=8)
        page.reload()
        assert swipe((0.4, 0.2), (0.6, 0.8)) == pytest.approx([1400, 1600], abs=8)


def test_faults_and_alerts_are_marked_under_the_chart(browser, service):
    with visit(browser, service.url, "#/streams/dark") as page:
        expect(page.locator(".lane")).to_have_text(["Black alert", "Black fault"])
        expect(page.locator(".lane i").first).to_be_visible()


def test_a_stream_is_added_edited_and_removed_by_keyboard_alone(browser, service):
    with visit(browser, service.url) as page:
        tab_to(page, page.get_by_role("button", name="Add stream"))
        page.keyboard.press("Enter")
        page.keyboard.type("typed")
        page.keyboard.press("Tab")
        page.keyboard.type("rtmp://user:hunter2@localhost/live/stream-key?score=33\n")
        tab_to(page, page.get_by_role("link", name="typed"))
        page.keyboard.press("Enter")

        tab_to(page, page.get_by_role("button", name="Edit"))
        page.keyboard.press("Enter")
        assert not re.search("hunter2|stream-key", page.content())
        tab_to(page, page.get_by_label("Profile"))
        page.keyboard.type("L")
        tab_to(page, page.get_by_role("button", name="Save"))
        page.keyboard.press("Enter")
        expect(figure(page, "Profile")).to_have_text("light")
        expect(page.locator(".score")).to_contain_text("Poor")  # so the URL was kept

        tab_to(page, page.get_by_role("button", name="Remove"))
        page.keyboard.press("Enter")
        tab_to(page, page.get_by_role("dialog").get_by_role("button", name="Remove"))
        page.keyboard.press("Enter")
        expect(page.locator(".tile")).to_have_count(len(STREAMS))
    assert service.http.get("/api/v1/streams/typed").status_code == 404


def test_saving_keeps_the_settings_that_the_form_has_no_box_for(browser, service):
    settings = {"window_seconds": 9, "alerts": {"freeze": {"enabled": False}}, "variant": "720p"}
    with (
        added(service, "tuned", url=URL, headers={"X-Key": "1"}, **settings),
        visit(browser, service.url, "#/streams/tuned") as page,
    ):
        press(page, "Edit")
        page.get_by_label("Profile").select_option("full")
        press(page, "Save")
        saved = service.wait_for("tuned", lambda stream: stream["settings"].get("profile") == "full")
    assert (saved["settings"], saved["header_names"]) == (settings | {"profile": "full"}, ["X-Key"])


def test_an_edit_loses_neither_a_secret_nor_a_colleagues_change(browser, service):
    url = "rtmp://ann:hunter2@localhost/live/key?score=33"
    with (
        added(service, "shared", url=url, headers={"X-Key": "1"}),
        visit(browser, service.url, "#/streams/shared") as page,
    ):
        press(page, "Edit")
        problem = page.get_by_role("dialog").get_by_role("alert")
        page.get_by_label("URL").fill("rtmp://127.0.0.1/live")
        press(page, "Save")
        expect(problem).to_contain_text("the stored password is not sent to another server")

        service.put("shared", title="Theirs").raise_for_status()
        page.get_by_label("URL").fill("rtmp://localhost/other/***?score=***")
        page.get_by_label("HTTP headers").fill("X-Key: ***\nX-New: 2")
        press(page, "Save")
        expect(problem).to_contain_text("Title now shows their change")
        press(page, "Save")
        saved = service.wait_for("shared", lambda stream: "other" in stream["url"])
    assert (saved["title"], saved["has_login"], saved["header_names"]) == ("Theirs", True, ["X-Key", "X-New"])


def test_a_clip_that_cannot_be_fetched_is_not_blamed_on_its_codec(browser, service):
    answer = {"status": 502}

    def serve_clip(route):
        route.fulfill(**({} if route.request.method == "HEAD" else answer))

    with visit(browser, service.url) as page:
        page.route("**/clip.mp4", serve_clip)
        page.goto(f"{service.url}/#/alerts/{service.alerts()[0]['id']}")
        expect(page.locator(".clip")).to_contain_text(re.compile("could not be fetched.*502"))
        answer = {"body": b"no video that a browser knows"}
        expect(page.locator(".clip")).to_contain_text("cannot play the stream's codec")


def test_a_refused_form_says_why_and_keeps_what_was_typed(browser, service):
    with added(service, "taken", url=f"{URL}?score=61"), visit(browser, service.url) as page:
        press(page, "Add stream")
        page.get_by_text("More settings").click()
        for name, url, others, complaint in (
            ("fresh", "clip.mp4", "", "url"),
            ("fresh", URL, "{oops", "not valid JSON"),
            ("fresh", URL, '{"window_second": 3}', "window_seconds"),
            ("taken", URL, "", "already"),
        ):
            page.get_by_label("Name", exact=True).fill(name)
            page.get_by_label("URL").fill(url)
            page.get_by_label("Other settings").fill(others)
            press(page, "Add")
            expect(page.get_by_role("dialog").get_by_role("alert")).to_contain_text(re.compile(complaint))
            expect(page.get_by_label("URL")).to_have_value(url)


def test_an_alert_is_silenced_and_users_text_stays_text(browser, service):
    with visit(browser, service.url, "#/alerts?firing=true") as page:
        expect(page.get_by_role("list", name="Alerts").get_by_role("listitem")).to_contain_text(["Black on darkFiring"])
        press(page, "Silence: Black on dark")
        page.get_by_label("Comment").fill(MARKUP)
        press(page, "Silence")
        expect(page.get_by_text(MARKUP)).to_be_visible()
        expect(page.locator("#planted")).to_have_count(0)
        [silence] = service.get("silences")["silences"]
        assert (silence["stream"], silence["kind"]) == ("dark", "black")
        assert silence["ends_at"] - silence["started_at"] == pytest.approx(3600)

        press(page, "End the silence: Black on dark")
        press(page, "End silence")
        expect(page.get_by_text(MARKUP)).to_be_hidden()


def test_an_odd_address_is_not_taken_for_a_lost_service(browser, service):
    with visit(browser, service.url) as page:
        for route, words in (
            ("#/streams/gone", "There is no stream of this name"),
            (f"#/?node={MARKUP}&show=nonsense&sort=nonsense", "No stream matches"),
            ("#/?offset=5000", "middling"),
            (f"#/?q={'x' * 500}", "No stream matches"),
            ("#/streams/best?from=9&to=x&range=constructor", "Mean 95"),
            (f"#/alerts?stream={MARKUP}&kind=nonsense", "No alerts."),
        ):
            page.goto(f"{service.url}/{route}")
            expect(page.get_by_role("main").get_by_text(words)).to_be_visible()
            expect(page.locator("#contact")).to_have_text("Connected")
            expect(page.locator("#planted")).to_have_count(0)


def test_nothing_is_wider_than_a_phone(browser, service):
    with visit(browser, service.url, viewport={"width": 320, "height": 640}) as page:
        routes = {"#/": ".tile", f"#/streams/{LONG_NAME}": "dd", "#/alerts": ".rows li", "#/report": "td"}
        routes |= {"#/incidents": ".rows li", f"#/incidents/{service.incidents()[0]['id']}": "time"}
        for route, ready in (routes | {f"#/alerts/{service.alerts()[0]['id']}": "dd"}).items():
            page.goto(f"{service.url}/{route}")
            expect(page.locator(ready).first).to_be_visible()
            assert page.evaluate("document.documentElement.scrollWidth") <= 320, route


def test_the_theme_follows_the_system_until_one_is_chosen(browser, service):
    with visit(browser, service.url, color_scheme="dark") as page:
        press(page, "Use the light theme")
        page.reload()
        expect(page.get_by_role("button", name="Use the dark theme")).to_be_visible()
        expect(page.locator("html")).to_have_css("color-scheme", "light")


def test_a_stream_and_its_alert_say_why_and_what_to_do(browser, service):
    rule = {"quality_low": {"hold_seconds": 0}}
    with (
        added(service, "poor", url=f"{URL}?score=20", alerts=rule),
        visit(browser, service.url, "#/streams/poor") as page,
    ):
        for view in ("stream", "alert"):
            if view == "alert":
                page.get_by_role("link", name="Low quality on poor", exact=True).click()
                expect(page.get_by_role("heading", name="What happened")).to_be_visible()
            expect(page.locator(".why li")).to_have_text([re.compile("Compression\u2212(79|80|81)")])
            expect(page.locator(".why")).to_contain_text("points to compression. Raise the bitrate")
            expect(page.locator(".damage")).to_be_hidden()
        page.goto(f"{service.url}/#/streams/dark")
        expect(page.locator(".present")).to_contain_text("The picture is black")
        expect(page.locator(".why")).to_be_hidden()


def test_a_broken_stream_and_its_alert_show_the_marked_picture(browser, service):
    rule = {"breakup": {"hold_seconds": 0}}
    with added(service, "broken", url=f"{URL}?fault=breakup", alerts=rule):
        service.wait_for("broken", lambda stream: stream["alerts"])
        with visit(browser, service.url, "#/streams/broken") as page:
            marked = page.get_by_alt_text("Broken parts, marked")
            expect(marked).to_have_attribute("src", re.compile("streams/broken/damage.jpg"))
            page.get_by_role("link", name="Breakup on broken", exact=True).click()
            expect(marked).to_have_attribute("src", re.compile(r"alerts/\w+/damage.jpg"))
            expect(marked).to_be_visible()
            assert page.request.get(marked.evaluate("image => image.src")).headers["content-type"] == "image/jpeg"
