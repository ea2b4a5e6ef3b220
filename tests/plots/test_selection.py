"""Orders and couriers in the replay of a day like a real log's, and of a noisy one."""

import numpy as np
import pytest

from flashgym import plots
from flashgym.baselines import VGA
from flashgym.experiments import load_run, run_episode, save_run
from flashgym.plots import style
from tests.instances import line
from tests.plots.browser import counts, picture_of
from tests.plots.conftest import NOISY

_COLOUR_AT = """(canvas, [x, y]) => {
  const { left, top } = canvas.getBoundingClientRect();
  const pen = new OffscreenCanvas(1, 1).getContext("2d");
  pen.drawImage(canvas, Math.round(left - x), Math.round(top - y));
  const [r, g, b] = pen.getImageData(0, 0, 1, 1).data;
  return "#" + ((1 << 24) + (r << 16) + (g << 8) + b).toString(16).slice(1);
}"""


@pytest.fixture(scope="module")
def meal_folder(meals, tmp_path_factory):
    folder = tmp_path_factory.mktemp("meals")
    for run in meals:
        save_run(run, folder / run.agent)
    return folder


@pytest.fixture
def page(visit, report_of, meal_folder):
    """Greedy is on the left, and VGA on the right."""
    return visit(report_of(meal_folder, figures=False))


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


def test_an_order_turns_urgent_only_after_it_is_ready(page):
    find(page, "supper")  # ready at 3300, with 480 s to be loaded
    for time, colour, preparing in [
        (3299, style.GREY, 1),
        (3300, style.URGENCY["time to spare"], 0),
        (3500, style.URGENCY["pressing"], 0),
        (3700, style.URGENCY["nearly lost"], 0),
    ]:
        page.locator("#time").fill(str(time))
        assert colour_of_order(page, 1) == colour
        shown = counts(page, 1)
        assert (shown["preparing"], shown["open"]) == (str(preparing), str(1 - preparing))


def test_an_ignored_order_says_when_and_why(page):
    find(page, "supper")
    rejected, left = card(page, 0), card(page, 1)
    assert (rejected["ignored"], left["ignored"]) == ("00:50:00", "01:03:00")
    assert rejected["because"] == f"it was rejected; {left['because']}"
    assert left["because"] == "no vehicle was on shift while it could be loaded"
    assert (left["store"], left["ready"]) == ("0", "00:55:00")
    assert "last chance" not in page.locator(".found").first.inner_text()


@pytest.mark.parametrize("width", [1300, 400])
def test_finding_an_order_marks_it_with_its_store_and_courier(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    page.locator("#time").fill("0")
    find(page, "soup")
    facts = card(page)
    assert [facts[name] for name in ("now", "store", "ready")] == ["preparing", "0", "00:15:00"]
    labels = page.locator(".pane").first.locator(".pin").all_inner_texts()
    assert labels == ["store", "order soup", "truck ann"]
    store, order, courier = (pin(page, kind) for kind in ("depot", "order", "vehicle"))
    assert courier == pytest.approx(store + (order - store) / 5, abs=1)  # at the nodes 1, 0 and 5
    view, box = (page.locator(each).first.bounding_box() for each in (".map", ".found"))
    assert view["x"] < store[0] < order[0] < view["x"] + view["width"]
    assert view["y"] < order[1] < view["y"] + view["height"] <= box["y"]


def test_a_courier_is_found_with_its_shift_and_its_stops(page):
    page.locator("#time").fill("0")
    find(page, "7")
    assert card(page)[""] == "order 7"
    page.locator("#time").fill("0")
    find(page, "7", "vehicle")
    assert page.locator("#clock").inner_text() == "00:18:20"
    assert (card(page)[""], card(page)["shift"]) == ("truck 7", "00:18:20 to 00:33:20")
    find(page, " ann ")  # no order has that id
    stops = page.locator(".found").first.locator("li")
    assert stops.all_inner_texts()[:2] == [
        "00:15:00 loads order soup at 0",
        "00:19:05 delivers order soup at 5",  # 15 s of loading, 5 arcs of 40 s, 30 s of service
    ]
    page.get_by_role("button", name="00:15:00").first.click()
    assert card(page)["orders"] == "soup"
    assert "delivers order soup" in stops.and_(page.locator("[aria-current]")).inner_text()
    page.locator("#time").fill("4000")
    assert card(page)["now"] == "off shift"
    find(page, "nobody")
    assert page.locator("#message").inner_text() == "No order or vehicle has the id nobody."
    assert not page.locator(".found:visible, .pin:visible").count()


def test_a_click_selects_a_courier_and_the_map_follows_it(page):
    page.locator("#time").fill("1000")
    find(page, "soup")
    page.mouse.click(*pin(page, "vehicle"))
    assert card(page)[""] == "truck ann"
    page.locator("#follow").check()
    pictures = set()
    for time in "950", "1050":
        page.locator("#time").fill(time)
        assert pin(page, "vehicle") == pytest.approx(middle(page, ".map"), abs=1)
        pictures.add(picture_of(page))
    assert len(pictures) == 2
    page.locator(".traffic").first.press("ArrowLeft")
    assert not page.locator("#follow").is_checked()
    assert pin(page, "vehicle") - middle(page, ".map") == pytest.approx([60, 0], abs=1)
    page.locator(".traffic").first.press("Escape")
    assert page.locator(".found").first.is_hidden()


def test_the_events_lead_to_each_late_and_ignored_order(visit, report_of):
    record, page = load_run(NOISY).record, visit(report_of(NOISY, figures=False))
    page.locator("#time").fill(page.locator("#time").get_attribute("min"))
    met = {}
    for _ in range((record.late | ~record.served).sum()):
        page.get_by_role("button", name="Later event").click()
        facts = card(page)
        met[facts[""]] = facts.get("late by", facts["now"])
    assert met == {
        f"order {name}": f"{over:,.0f} s" if over else "ignored"
        for name, over, served in zip(record.orders.id, record.lateness, record.served, strict=True)
        if over or not served
    }
    assert counts(page, 0)["late"] == str(record.late.sum()) != "0"
    page.get_by_role("button", name="Later event").click()
    assert page.locator("#message").inner_text() == "There is no later event."
    find(page, record.orders.id[record.served & ~record.late][0])
    assert "late by" not in card(page)


def test_a_noisy_day_counts_its_late_orders_though_there_are_none(visit, report_of, tmp_path):
    save_run(run_episode(line([(0, 1)], travel_noise=0.01), VGA()), tmp_path / "run")
    assert counts(visit(report_of(tmp_path, figures=False)), 0)["late"] == "0"
    assert "Delivered late" in [a.get_title("left") for a in plots.orders_over_day(tmp_path).axes]
