"""The report in a browser. Each test also fails on a console error or a request."""

import base64
import csv
import importlib.util
import json
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from flashgym.baselines import Greedy
from flashgym.cli import main
from flashgym.experiments import run_episode, save_run
from flashgym.scenario import load_scenario
from tests.conftest import require
from tests.plots.browser import CHROMIUM, chromium
from tests.plots.conftest import HTML_ID, HTML_NAME, LATE_DAY


@pytest.fixture(scope="module")
def browser():
    require(CHROMIUM and importlib.util.find_spec("playwright"), "needs chromium and playwright")
    with chromium() as running:
        yield running


def written(folder, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "report.html"
    assert main(["report", str(folder), "-o", str(path)]) == 0
    return path


@pytest.fixture(scope="module")
def report(run_folder, tmp_path_factory):
    return written(run_folder, tmp_path_factory)


@pytest.fixture
def visit(browser):
    page, problems = browser.new_page(viewport={"width": 1300, "height": 1000}), []
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", problems.append)

    def open_page(path):
        own = (path.as_uri(), "data:")
        page.on("request", lambda asked: asked.url.startswith(own) or problems.append(asked.url))
        page.goto(path.as_uri())
        page.locator("#replay[data-ready]").scroll_into_view_if_needed()
        return page

    yield open_page
    page.close()
    assert problems == []


def columns(path):
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


def seconds(cells):
    return np.array([cell or "nan" for cell in cells], float) - LATE_DAY


def counts(page, side):
    cells = page.locator(".pane").nth(side).locator("[data-count]")
    return dict(cells.evaluate_all("cells => cells.map(c => [c.dataset.count, c.textContent])"))


def counts_in_files(run, time):
    orders, moves = columns(run / "orders.csv"), columns(run / "moves.csv")
    summary = json.loads((run / "summary.json").read_text())
    placed, loaded, delivered = (
        seconds(orders[f"{n}_s"]) for n in ("placed", "load_start", "delivered")
    )
    last_chance = np.minimum(placed + summary["config"]["max_delay"], summary["end_s"] - LATE_DAY)
    if (run / "rejections.csv").exists():
        when = dict(zip(*columns(run / "rejections.csv").values(), strict=True))
        last_chance = np.fmin(last_chance, seconds(when.get(order) for order in orders["order"]))
    ignored = (np.array(orders["status"]) == "ignored") & (last_chance <= time)
    delays = [float(d) for d, at in zip(orders["delay_s"], delivered, strict=True) if at <= time]
    driving = (seconds(moves["depart_s"]) <= time) & (time < seconds(moves["arrive_s"]))
    return {
        "open": str(((placed <= time) & ~(loaded <= time) & ~ignored).sum()),
        "loaded": str(((loaded <= time) & (time < delivered)).sum()),
        "delivered": str((delivered <= time).sum()),
        "ignored": str(ignored.sum()),
        "delay": f"{np.mean(delays):.0f} s" if delays else "–",
        "driving": f"{driving.sum()} of 3",
    }


def picture_of(page, side=0):
    return page.locator(".streets").nth(side).evaluate("canvas => canvas.toDataURL()")


def test_the_slider_shows_the_counts_in_the_runs_files(visit, report, run_folder, runs):
    page = visit(report)
    slider = page.locator("#time")
    first, last = (int(slider.get_attribute(end)) for end in ("min", "max"))
    for time in [*range(first, last, 700), last]:
        slider.fill(str(time))
        assert counts(page, 0) == counts_in_files(run_folder / "a", time)
        assert counts(page, 1) == counts_in_files(run_folder / "b", time)
    assert counts(page, 1)["ignored"] == str(runs[1].summary()["ignored"]) != "0"
    slider.fill(str(11 * 3600 + 1830))
    assert page.locator("#clock").inner_text() == "11:30:30"


def test_any_agent_can_be_shown_on_either_side_or_alone(visit, report, run_folder):
    page = visit(report)
    page.locator("#time").fill("42000")
    page.locator(".choice").first.select_option(label=HTML_NAME)
    page.locator("#both").uncheck()
    page.locator(".pane").nth(1).wait_for(state="hidden")
    assert counts(page, 0) == counts_in_files(run_folder / "c", 42000)


def test_an_id_that_holds_html_is_shown_as_text(visit, report, busy):
    page = visit(report)
    page.locator("#find").fill(HTML_ID)
    page.locator("#find").press("Enter")
    assert page.locator(".found strong").all_inner_texts() == [f"order {HTML_ID}"] * 2

    points = busy.city.positions
    low, high = points.min(axis=0), points.max(axis=0)
    size = np.array(
        page.locator(".map").first.evaluate("map => [map.clientWidth, map.clientHeight]")
    )
    scale = (size / (high - low + 0.06 * (high - low).max())).min()
    place = points[busy.city.indices(busy.demand.node[:1])[0]]
    x, y = size / 2 + (place - (low + high) / 2) * scale * [1, -1]
    page.locator(".traffic").first.hover(position={"x": x, "y": y})
    assert f"order {HTML_ID}" in page.locator("#tip strong").all_inner_texts()

    assert HTML_NAME in page.locator("thead th").all_inner_texts()
    assert page.locator("b, i, img:not(figure > img)").count() == 0


def test_playing_runs_to_the_end_and_stops(visit, report):
    page = visit(report)
    last = page.locator("#time").get_attribute("max")
    page.locator("#time").fill(str(int(last) - 300))
    page.locator("#speed").select_option("1")
    page.get_by_role("button", name="Play").click()
    page.get_by_role("button", name="Pause").wait_for()
    page.locator("#speed").select_option("1000")
    page.get_by_role("button", name="Play").wait_for()
    assert page.locator("#time").input_value() == last


def test_zooming_and_dragging_move_both_maps(visit, report):
    page = visit(report)
    whole = picture_of(page)
    page.locator("#zoom-in").click()
    zoomed = picture_of(page)
    traffic = page.locator(".traffic").first
    traffic.drag_to(traffic, target_position={"x": 50, "y": 50})
    assert len({whole, zoomed, picture_of(page)}) == 3
    assert picture_of(page, 1) == picture_of(page)
    page.locator("#zoom-fit").click()
    assert picture_of(page) == whole


def test_every_figure_loads_with_its_names_as_text(visit, report):
    images = visit(report).locator("figure img")
    assert (
        images.evaluate_all("images => images.map(image => image.naturalWidth > 0)") == [True] * 7
    )
    svg = base64.b64decode(images.first.get_attribute("src").partition(",")[2])
    assert HTML_NAME in [text.strip() for text in ElementTree.fromstring(svg).itertext()]


def test_sizing_results_are_tabled_and_replayed(visit, sizing_folder, curve, tmp_path_factory):
    page, plan = visit(written(sizing_folder, tmp_path_factory)), curve[-1]
    titles = {image.get_attribute("alt") for image in page.locator("figure img").all()}
    assert {"tasks: Trade-off", "tasks: Chains", "orders: Service by fleet", "Depot use"} <= titles
    assert f"{plan.cost:,.0f}" in page.locator("td").all_inner_texts()
    page.locator("#time").fill("500")
    shown, ended = counts(page, 1), plan.start + plan.tasks.duration <= 500
    assert shown["open"] == str(((plan.tasks.start <= 500) & (plan.start > 500)).sum())
    assert shown["loaded"] == str(((plan.start <= 500) & ~ended).sum())
    assert shown["delivered"] == str(ended.sum())


def test_the_replay_shows_only_the_vehicles_on_shift(visit, tmp_path_factory):
    folder = tmp_path_factory.mktemp("shifts")
    plain = load_scenario("small", own_stores=2, shifts="11:00-11:30,11:20-12:30")
    save_run(run_episode(load_scenario(plain, map="straight"), Greedy()), folder / "run")
    page = visit(written(folder, tmp_path_factory))
    for minute, fleet in (10, 2), (25, 4), (60, 2):
        page.locator("#time").fill(str(11 * 3600 + 60 * minute))
        assert counts(page, 0)["driving"].endswith(f" of {fleet}")


def test_a_late_order_says_how_late(visit, tmp_path_factory):
    folder = Path(__file__).parent.parent / "formats" / "v2" / "uncertain-run"
    orders, page = columns(folder / "orders.csv"), visit(written(folder, tmp_path_factory))
    for late in "01":
        pairs = zip(orders["order"], orders["late"], orders["status"], strict=True)
        page.locator("#find").fill(next(o for o, *fate in pairs if fate == [late, "delivered"]))
        page.locator("#find").press("Enter")
        assert ("late by" in page.locator(".found dt").all_inner_texts()) == (late == "1")
