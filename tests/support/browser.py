"""Chromium, driven by Playwright."""

import shutil
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program

PATIENCE_MS = 30_000
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
LOOPBACK_ONLY = (
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    "--no-proxy-server",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
)


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    # The whole browser draws a window with its toolbar for each visit, which takes more CPU than our page does.
    path = shutil.which("chromium-headless-shell") or program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=("--disable-gpu", *LOOPBACK_ONLY))


@contextmanager
def visit(browser, service_url, route="", **options):
    """A page of the service. A script error, a breach of the CSP or a request to anywhere else fails the test."""
    with browser.new_context(**{"viewport": {"width": 1280, "height": 800}, "locale": "en-GB"} | options) as context:
        context.set_default_timeout(PATIENCE_MS)
        page, errors, requests = context.new_page(), [], []
        page.on("pageerror", lambda error: errors.append(error.stack or error.message))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"{service_url}/{route}")
        yield page
        # The browser logs every refusal by the service too, and the page handles those.
        assert [error for error in errors if not error.startswith("Failed to load resource")] == []
        assert [url for url in requests if not url.startswith(f"{service_url}/")] == []


def tile(page, name):
    return page.locator(".tile", has=page.get_by_role("link", name=name, exact=True))


def figure(page, label):
    return page.locator("dl > div", has=page.locator("dt").get_by_text(label, exact=True)).locator("dd")


def press(page, name):
    """A button of the open dialog, or else of the page."""
    scope = page.get_by_role("dialog") if page.get_by_role("dialog").count() else page
    scope.get_by_role("button", name=name, exact=True).click()
