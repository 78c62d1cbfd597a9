"""The page against services of its own: one that is lost, one that wants a token, and one with a large fleet."""

import re
import signal
from contextlib import contextmanager

from playwright.sync_api import expect

from tests.support.browser import press, tile, visit
from tests.support.needs import program
from tests.support.publishers import wait_until_bound
from tests.support.service import SIMULATED, serving
from tests.support.tools import ROOT, free_port, running

URL = "rtmp://localhost/live"
TOKEN, READ_TOKEN = "a-token-that-can-write", "a-token-that-only-reads"


def test_a_hung_or_dead_service_is_shown_plainly_and_no_score_lingers(browser, tmp_path):
    config = {"streams": {"news": {"url": URL}}}
    with serving(tmp_path, config, command=SIMULATED) as first, visit(browser, first.url) as page:

        def expect_contact(present):
            expect(page.get_by_text("Contact with the monitor is lost")).to_be_visible(visible=not present)
            expect(page.locator(".score")).to_be_visible(visible=present)
            expect(page.locator(".badge", has_text="Live")).to_be_visible(visible=present)
            assert page.title().startswith("No contact") != present

        expect_contact(True)
        first.process.send_signal(signal.SIGSTOP)
        try:
            expect_contact(False)
        finally:
            first.process.send_signal(signal.SIGCONT)
        expect_contact(True)
        first.process.kill()
        expect_contact(False)
        with serving(tmp_path, config | {"port": first.port}, command=SIMULATED):
            expect_contact(True)


@contextmanager
def documented_proxy(folder, service):
    """nginx, with the `location` from the docs. Yields the page's address there."""
    docs = (ROOT / "docs/deployment.md").read_text()
    location = re.search(r"```nginx(.*?)```", docs, re.DOTALL)[1].replace("http://127.0.0.1:8080", service.url)
    scratch = "".join(f"{kind}_temp_path {folder};" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    port = free_port()
    (folder / "nginx.conf").write_text(f"""
        daemon off; master_process off; pid {folder}/nginx.pid; events {{}}
        http {{ access_log off; {scratch} server {{ listen 127.0.0.1:{port}; {location} }} }}
    """)
    with running(program("nginx"), "-e", folder / "nginx.log", "-c", folder / "nginx.conf"):
        wait_until_bound(port)
        yield f"http://127.0.0.1:{port}/chipqa"


def test_signing_in_and_out_behind_a_proxy_and_under_a_path(browser, tmp_path):
    config = {"streams": {"news": {"url": URL}}, "security": {"token": TOKEN, "read_token": READ_TOKEN}}
    with (
        serving(tmp_path, config, command=SIMULATED) as service,
        documented_proxy(tmp_path, service) as url,
        visit(browser, url) as page,
    ):

        def sign_in(token):
            page.get_by_label("Token").fill(token)
            press(page, "Sign in")

        sign_in("not the token")
        expect(page.get_by_text("That token is not valid")).to_be_visible()
        page.keyboard.press("Escape")
        sign_in(READ_TOKEN)
        expect(tile(page, "news")).to_be_visible()
        expect(page.get_by_role("button", name="Add stream")).to_be_hidden()

        press(page, "Sign in to edit")
        sign_in(TOKEN)
        expect(page.get_by_role("button", name="Add stream")).to_be_visible()
        assert page.request.get(f"{url}/api/v1/streams/news/history.csv").ok  # by cookie, as links are

        assert service.reload(config | {"security": {"token": f"{TOKEN}-2"}})
        expect(page.get_by_role("dialog", name="Sign in")).to_be_visible()
        expect(tile(page, "news")).to_have_count(0)
        with page.expect_event("load"):
            sign_in(f"{TOKEN}-2")
        expect(tile(page, "news")).to_be_visible()

        other_tab = page.context.new_page()
        other_tab.goto(f"{url}/")
        press(other_tab, "Sign out")
        for tab in (other_tab, page):
            expect(tab.get_by_role("dialog", name="Sign in")).to_be_visible()
        assert page.request.get(f"{url}/api/v1/streams").status == 401


def test_a_thousand_streams_are_paged_searched_and_filtered_by_node(browser, tmp_path):
    streams = {f"ch-{number:04}": {"url": f"{URL}?score={35 if number == 777 else 90}"} for number in range(1000)}
    with (
        serving(tmp_path, {"streams": streams, "max_streams": 1000}, command=SIMULATED) as service,
        visit(browser, service.url) as page,
    ):
        expect(page.locator(".tile").first).to_contain_text("ch-0777")
        expect(page.locator(".tile")).to_have_count(48)
        page.get_by_label("Order").select_option("name")
        press(page, "Next")
        expect(page.get_by_text("49–96 of 1,000")).to_be_visible()
        expect(page.locator(".tile").first).to_contain_text("ch-0048")
        page.get_by_label("Node").select_option("node-3")
        expect(page.get_by_text("1–48 of 50")).to_be_visible()
        expect(page.locator(".tile").first.get_by_text("on node-3")).to_be_visible()
        page.get_by_label("Node").select_option("")
        page.get_by_label("Find a stream").fill("0999")
        expect(page.locator(".tile h2")).to_have_text(["ch-0999"])
