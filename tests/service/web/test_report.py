"""The report and a stream's charts, over a past that the harness has played."""

import re
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from playwright.sync_api import expect

from tests.support.browser import visit
from tests.support.chain import Chain, chain_config
from tests.support.clock import FakeClock
from tests.support.harness import URL
from tests.support.service import SIMULATED, serving

STAGES = {"feeds": ["main"], "output": ["out"]}


def play_the_past(folder):
    """The channel is down for 20 s, and later for 30 s under a silence. The stream `gone` is down with it at first."""
    config = chain_config(STAGES, {"gone": {"url": URL, "title": "Gone"}})
    with Chain(folder, config, FakeClock(int(time.time()) - 200)) as service:
        service.run(20)
        service.all(("main", "out", "gone"), state="failed")
        service.run(20)
        service.all(("main", "out", "gone"))
        service.run(40)
        service.http.post("/api/v1/silences", json={"duration_seconds": 45}).raise_for_status()
        service.run(5)
        service.script("out", state="stalled")
        service.run(30)
        service.script("out")
        service.run(40)


def first_row(page):
    titles = page.get_by_role("columnheader").all_inner_texts()[1:]
    return dict(zip(titles, page.get_by_role("cell").all_inner_texts(), strict=False))


def test_report_leads_to_a_removed_streams_charts_and_tells_of_channels(browser, tmp_path):
    with ThreadPoolExecutor(1) as thread:  # Playwright has taken this thread's event loop
        thread.submit(play_the_past, tmp_path).result()
    with (
        serving(tmp_path, chain_config(STAGES), command=SIMULATED) as service,
        visit(browser, service.url, "#/report?span=1", timezone_id="Asia/Tokyo") as page,
    ):
        outages = page.get_by_role("list", name="Outages").get_by_role("listitem")
        expect(outages).to_contain_text(["0:00:30", "0:00:20", "0:00:20", "0:00:20"])
        page.get_by_role("rowheader", name="removed").get_by_role("link", name="Gone").click()
        start, end = map(int, re.findall(r"=(\d+)", page.url))
        assert end - start == pytest.approx(86_400, abs=30)
        expect(page.get_by_text("no longer watched")).to_be_visible()
        expect(page.get_by_role("img", name=re.compile("^Video bitrate from .*: 8 Mb.s$"))).to_be_visible()

        page.go_back()
        page.get_by_label("Rows").select_option("By channel")
        expect(page.get_by_role("rowheader")).to_have_text(["Newsnews"])
        row = first_row(page)
        assert (row["Off air"], row["Off air under a silence"], row["Incidents"]) == ("0:00:20", "0:00:30", "2")
        expect(page.get_by_role("list", name="Incidents").get_by_role("listitem")).to_contain_text(["output", "feeds"])
        page.get_by_label("Span").select_option(index=4)
        expect(page.locator(".summary")).to_have_text(re.compile(r"^1 \w+ \d+, 00:00 to 1 \w+ \d+, 00:00 GMT\+9$"))
