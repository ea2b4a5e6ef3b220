"""The report in a browser. Each test also fails on a console error or a request."""

import base64
import csv
import io
import json
from itertools import chain
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

from flashgym.baselines import Greedy
from flashgym.experiments import run_episode, save_run
from flashgym.scenario import load_scenario
from tests.plots.browser import counts, picture_of
from tests.plots.conftest import HTML_ID, HTML_NAME, LATE_DAY


@pytest.fixture
def report(run_folder, report_of):
    return report_of(run_folder)


def columns(path):
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {name: [row[name] for row in rows] for name in rows[0]}


def seconds(cells):
    return np.array([cell or "nan" for cell in cells], float) - LATE_DAY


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

    page.locator("#zoom-fit").click()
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
    assert page.locator("b, i, img:not(figure img)").count() == 0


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


def test_sizing_results_are_tabled_and_replayed(visit, sizing_folder, curve, report_of):
    page, plan = visit(report_of(sizing_folder)), curve[-1]
    titles = {image.get_attribute("alt") for image in page.locator("figure img").all()}
    assert {"tasks: Trade-off", "tasks: Chains", "orders: Service by fleet", "Depot use"} <= titles
    assert f"{plan.cost:,.0f}" in page.locator("td").all_inner_texts()
    page.locator(".choice").nth(1).select_option(label="tasks")
    page.get_by_text("under way", exact=True).wait_for()
    page.locator("#time").fill("500")
    shown, ended = counts(page, 1), plan.start + plan.tasks.duration <= 500
    assert shown["open"] == str(((plan.tasks.start <= 500) & (plan.start > 500)).sum())
    assert shown["loaded"] == str(((plan.start <= 500) & ~ended).sum())
    assert shown["delivered"] == str(ended.sum())


def test_a_sizing_report_opens_on_its_smallest_fleet(visit, sizing_folder, report_of):
    summary = json.loads((sizing_folder / "orders" / "summary.json").read_text())
    page, fleet = visit(report_of(sizing_folder)), summary["improved"]["fleet"]
    assert f"a fleet of {fleet} serves all 20 orders" in page.locator(".answer").first.inner_text()
    marks = page.locator("tr", has_text="knows the future").locator("td").all_inner_texts()
    assert marks == ["yes", "yes", "no"]
    assert "optimal" not in page.locator("main").inner_text()
    assert "search (knows the future)" in page.locator(".choice :checked").first.inner_text()
    assert counts(page, 0)["driving"].endswith(f" of {fleet}")
    trips = page.locator("figure", has_text="search (knows the future): Chains").locator("title")
    named = [text.split(";")[0].split(" ", 3)[3].split(", ") for text in trips.all_text_contents()]
    assert sorted(chain(*named), key=int) == [str(order) for order in range(20)]


def test_the_bar_under_the_pointer_names_its_task(visit, sizing_folder, curve, report_of):
    figure = visit(report_of(sizing_folder)).locator("figure", has_text="tasks: Chains")
    plan, bars = curve[-1], figure.locator("rect")
    assert bars.count() == len(plan.tasks)
    bars.first.hover()
    first = plan.chains[0][0]
    assert figure.locator("rect:hover").text_content().startswith(f"task {plan.tasks.id[first]};")
    picture, bar = figure.locator("img"), bars.first.bounding_box()
    frame, pixels = picture.bounding_box(), imread(io.BytesIO(picture.screenshot()))
    x, y = bar["x"] + bar["width"] / 2 - frame["x"], bar["y"] + bar["height"] / 5 - frame["y"]
    assert np.ptp(pixels[int(y), int(x), :3]) > 0.3  # it lies on a coloured bar of the picture


def test_back_shows_the_day_that_the_menu_names(visit, report, run_folder):
    page = visit(report)
    page.locator(".choice").first.select_option(label=HTML_NAME)
    page.locator("#both").uncheck()
    page.goto("about:blank")
    page.go_back()
    page.locator("#replay[data-ready]").wait_for()
    page.locator("#time").fill("42000")
    assert page.locator(".choice :checked").first.inner_text() == HTML_NAME
    assert counts(page, 0) == counts_in_files(run_folder / "c", 42000)
    assert counts(page, 0) != counts_in_files(run_folder / "a", 42000)
    assert page.locator(".pane").nth(1).is_hidden()


def test_the_wheel_scrolls_the_page_and_zooms_only_with_ctrl(visit, report):
    page = visit(report)
    page.locator(".traffic").first.hover()
    whole, top = picture_of(page), page.evaluate("scrollY")
    page.keyboard.down("Control")
    page.mouse.wheel(0, -200)
    page.locator(".zoomed").first.wait_for()
    page.keyboard.up("Control")
    zoomed = picture_of(page)
    page.mouse.wheel(0, -100)
    next_frame = "new Promise(requestAnimationFrame).then(() => scrollY)"
    assert any(page.evaluate(next_frame) < top for _ in range(600))
    assert whole != zoomed == picture_of(page)


def test_the_keyboard_moves_and_zooms_the_map(visit, report):
    page = visit(report)
    pictures = [picture_of(page)]
    for key in "+", "ArrowLeft", "ArrowUp", "0":
        page.locator(".traffic").first.press(key)
        pictures.append(picture_of(page))
    assert len(set(pictures)) == 4
    assert pictures[-1] == pictures[0]


def test_a_click_on_the_chart_moves_the_clock(visit, report):
    page = visit(report)
    slider, width = page.locator("#time"), page.locator("#chart").bounding_box()["width"]
    first, last = (int(slider.get_attribute(end)) for end in ("min", "max"))
    page.locator("#chart").click(position={"x": width / 4, "y": 30})
    assert int(slider.input_value()) == pytest.approx(first + (last - first) / 4, abs=10)


def test_on_a_phone_the_tables_keep_their_row_labels(visit, sizing_folder, report_of):
    page = visit(report_of(sizing_folder))
    page.set_viewport_size({"width": 400, "height": 800})
    tables = page.locator(".scrolls")
    assert any(tables.evaluate_all("all => all.map(t => (t.scrollLeft = 9999) && t.scrollLeft)"))
    for table in tables.all():
        label, last = (table.locator(c).last.bounding_box() for c in ("tbody th", "td"))
        assert 0 <= label["x"] < label["x"] + label["width"] < last["x"] + last["width"] <= 400
    assert page.evaluate("document.documentElement.scrollWidth") == 400
    assert "pan-y" in page.locator(".traffic").first.evaluate(
        "c => getComputedStyle(c).touchAction"
    )


def test_the_replay_shows_only_the_vehicles_on_shift(visit, report_of, tmp_path):
    plain = load_scenario("small", own_stores=2, shifts="11:00-11:30,11:20-12:30")
    save_run(run_episode(load_scenario(plain, map="straight"), Greedy()), tmp_path / "run")
    page = visit(report_of(tmp_path, figures=False))
    for minute, fleet in (10, 2), (25, 4), (60, 2):
        page.locator("#time").fill(str(11 * 3600 + 60 * minute))
        assert counts(page, 0)["driving"].endswith(f" of {fleet}")
