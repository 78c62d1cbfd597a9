"""The list of broadcasts and one broadcast's page, over a past that the harness has played."""

import time
from concurrent.futures import ThreadPoolExecutor

from playwright.sync_api import expect

from tests.support.browser import figure, visit
from tests.support.clock import FakeClock
from tests.support.harness import URL, Harness
from tests.support.service import SIMULATED, serving
from tests.support.simulated import JPEG

TITLE = "<b>Quiz</b> night"


def play_the_past(folder):
    config = {"streams": {"show": {"url": URL, "one_off": True, "title": TITLE}}}
    with Harness(folder, config, FakeClock(int(time.time()) - 200)) as service:
        service.run(20)
        service.script("show", fault="black", score=None, fields={"snapshot": JPEG})
        service.run(10)
        service.script("show", state="ended")
        service.run(2)


def test_list_leads_to_a_page_with_the_verdict_the_charts_and_the_faults_picture(browser, tmp_path):
    with ThreadPoolExecutor(1) as thread:  # Playwright has taken this thread's event loop
        thread.submit(play_the_past, tmp_path).result()
    with serving(tmp_path, command=SIMULATED) as service, visit(browser, service.url, "#/broadcasts") as page:
        page.get_by_role("link", name=TITLE).click()
        expect(page.locator(".verdict")).to_contain_text("The upload was at fault: the fault “Black” was present")
        expect(figure(page, "Lasted")).to_have_text("0:00:30")
        page.emulate_media(media="print")
        expect(page.locator(".plot:visible")).to_have_count(3)
        expect(page.get_by_role("img", name="Picture: Black")).to_have_js_property("naturalWidth", 160)
        expect(page.get_by_role("button", name="Print")).to_be_hidden()
