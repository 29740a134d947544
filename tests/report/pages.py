"""Reading a page as its reader would: as text, or in a real browser."""

import shutil
from contextlib import contextmanager
from html.parser import HTMLParser
from pathlib import Path

import pytest

DESKTOP, PHONE = 1100, 360


class _Text(HTMLParser):
    def __init__(self):
        super().__init__()
        self.pieces = []

    def handle_starttag(self, tag, attributes):
        if tag not in ("a", "bdi", "code", "span", "strong"):
            self.pieces.append(" ")

    def handle_data(self, data):
        if self.lasttag not in ("style", "title"):
            self.pieces.append(data)


def text_of(page):
    """The words of a page, given as a path or as bytes, one space apart."""
    parser = _Text()
    parser.feed((page if isinstance(page, bytes) else Path(page).read_bytes()).decode())
    return " ".join("".join(parser.pieces).split())


@contextmanager
def chromium():
    """One tab of the installed Chromium."""
    names = ("chromium", "chromium-browser", "google-chrome")
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("no chromium is on PATH")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        # The pages' own policy is bypassed, so that it cannot hide a fault in the escaping.
        yield browser.new_page(offline=True, bypass_csp=True)
        browser.close()


@contextmanager
def visit(page, path):
    """Open a page, and hold it to what every page promises."""
    url, trouble = Path(path).as_uri(), []
    page.on("request", lambda request: request.url == url or trouble.append(request.url))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: trouble.append(message))
    page.goto(url)
    page.evaluate("document.querySelectorAll('details').forEach(one => one.open = true)")
    assert page.locator("script, img, iframe, object, link, form, bdi *").count() == 0
    assert page.locator("h1").count() == 1
    for link in page.evaluate("[...document.querySelectorAll('a')].map(a => a.pathname)"):
        assert Path(page.evaluate("decodeURIComponent", link)).is_file()
    for width in (PHONE, DESKTOP):
        page.set_viewport_size({"width": width, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    yield page
    assert trouble == []
