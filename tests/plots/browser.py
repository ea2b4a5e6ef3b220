"""Headless Chromium, for the tests and the benchmark."""

import shutil
from contextlib import contextmanager

import numpy as np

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
_COLOUR_AT = """(canvas, [x, y]) => {
  const { left, top } = canvas.getBoundingClientRect();
  const pen = new OffscreenCanvas(1, 1).getContext("2d");
  pen.drawImage(canvas, Math.round(left - x), Math.round(top - y));
  const [r, g, b] = pen.getImageData(0, 0, 1, 1).data;
  return "#" + ((1 << 24) + (r << 16) + (g << 8) + b).toString(16).slice(1);
}"""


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


def find(page, text, kind="order"):
    page.locator("#kind").select_option(kind)
    page.locator("#find").fill(text)
    page.locator("#find").press("Enter")


def card(page, side=0):
    found = page.locator(".found").nth(side)
    names, facts = (found.locator(tag).all_inner_texts() for tag in ("dt", "dd"))
    return {"": found.locator("strong").inner_text(), **dict(zip(names, facts, strict=True))}


def middle(page, selector, side=0):
    box = page.locator(selector).nth(side).bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def pin(page, kind, side=0):
    return middle(page, f".pin[data-kind={kind}]", side)


def colour_of_order(page, side=0):
    return page.locator(".traffic").nth(side).evaluate(_COLOUR_AT, list(pin(page, "order", side)))
