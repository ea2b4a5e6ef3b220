"""Headless Chromium, for the tests and the benchmark."""

import shutil
from contextlib import contextmanager

CHROMIUM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    """A browser that makes no connections of its own."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)
        yield browser
        browser.close()


def counts(page, side):
    """The counts that are shown above one of the replay's maps."""
    cells = page.locator(".pane").nth(side).locator("[data-count]:visible")
    return dict(cells.evaluate_all("cells => cells.map(c => [c.dataset.count, c.textContent])"))


def picture_of(page, side=0):
    """The streets as they are drawn now."""
    return page.locator(".streets").nth(side).evaluate("canvas => canvas.toDataURL()")
