"""Grace, events and breaks in the figures, the frames and the replay."""

import numpy as np
import pytest

from flashgym import plots
from flashgym.baselines import VGA
from flashgym.experiments import load_run, run_episode, save_run
from flashgym.plots import duty
from flashgym.plots.report.reasons import reasons
from flashgym.plots.scene import KPI_NAMES, running_kpis, scene_of
from flashgym.plots.sizing_figures import service_by_fleet
from flashgym.plots.timeline import lives, load_spells
from flashgym.scenario import Orders, Shifts, load_scenario
from flashgym.simulation import (
    Amend,
    Cancel,
    CloseDepot,
    Decline,
    EndShift,
    Hold,
    Join,
    OpenDepot,
    Simulator,
)
from tests.instances import line
from tests.plots.browser import counts
from tests.plots.test_selection import card, colour_of_order, find

SCRIPT = {
    100: [Cancel(0)],  # on board
    600: [Decline(0, 1), CloseDepot(6)],
    700: [Amend(1, deadline=900)],
    1300: [OpenDepot(6), Decline(0, 2)],
    1400: [Cancel(2)],
    2300: [Hold(0, 500)],
    3200: [EndShift(0), Join(6)],
}


def scripted(state, rng):
    return SCRIPT.get(state.time, [])


@pytest.fixture(scope="module")
def scenario():
    """One street with depots at its ends. Ann's break is due while she delivers "lunch"."""
    ids = ["aboard", "declined", "waiting", "lunch", "late", "last"]
    orders = Orders(
        [0, 600, 1300, 1500, 2300, 3200],
        [5, 1, 1, 3, 1, 1],
        id=ids,
        store=[["0"]] * 6,
        start=0,
        end=3600,
    )
    ann = Shifts(["truck"], ["0"], id=["ann"], breaks=[[(1600, 1900)]])
    street = line([], depots=(0, 6), max_delay=300, grace=400, processes=[scripted])
    return load_scenario(street, orders=orders, vehicles=ann)


@pytest.fixture(scope="module")
def folder(scenario, tmp_path_factory):
    folder = tmp_path_factory.mktemp("eventful") / "run"
    save_run(run_episode(scenario, VGA()), folder)
    return folder


@pytest.fixture(scope="module")
def record(folder):
    return load_run(folder).record


def test_each_order_ends_in_one_way(record):
    life, nan = lives(record), np.nan
    np.testing.assert_equal(life.cancelled, [100, nan, 1400, nan, nan, nan])
    # The new deadline of 900 and 400 s of grace, less 85 s to load, drive and hand over.
    np.testing.assert_equal(life.ignored, [nan, 1215, nan, nan, nan, nan])
    assert life.deadline[1] == 900
    assert life.closed[[0, 2]].tolist() == [0, 1400]
    assert np.array(load_spells(record)[0])[:, 0].tolist() == [15, 100, 1]
    assert [bool(text) for text in reasons(record, life)] == [False, True, *[False] * 4]


def test_no_figure_counts_a_cancelled_order_as_ignored(record):
    assert plots.ignored_map(record).axes[0].get_title("left").endswith(": 1 ignored")
    layers = [patch.get_data() for patch in plots.modes_by_distance(record).axes[0].patches]
    assert [(each.values - each.baseline).sum() for each in layers] == [3, 1, 2]
    curves = {
        a.get_title("left"): a.lines[0].get_data() for a in plots.orders_over_day(record).axes
    }
    totals = {name: y.sum() * (x[1] - x[0]) / 3600 for name, (x, y) in curves.items()}
    assert [totals[name] for name in ("Ignored", "Cancelled")] == pytest.approx([1, 2])


def test_occupancy_has_the_break_as_taken_and_the_shifts_as_worked(record):
    done = record.deliveries.delivered[3]
    assert done > 1600
    assert np.ravel(duty.breaks(record)).tolist() == [0, done, done + 300]
    figure = plots.occupancy(record)
    top, edges, below = figure.axes[0].patches[-1].get_data()
    assert figure.legends[0].get_texts()[-1].get_text() == "on a break"
    assert (top - below) @ np.diff(edges) == pytest.approx(300)
    assert top == pytest.approx(1)  # one vehicle joins as the other leaves


def test_under_grace_an_order_is_given_up_when_all_shifts_have_ended():
    far = Shifts(["truck"], ["6"], [0], [100])
    orders = Orders([0], [1], start=0, end=2000)
    street = load_scenario(line([], grace="never"), orders=orders, vehicles=far)
    record = run_episode(street, VGA()).record
    assert lives(record).ignored.tolist() == [100]
    assert reasons(record, lives(record))[0] == "all shifts ended before a vehicle loaded it"


def test_a_frame_shows_the_events(scenario):
    simulator, agent, seen = Simulator(scenario), VGA(), {}
    while not simulator.done:
        scene = scene_of(simulator, scenario.world.positions)
        seen[simulator.time] = len(scene.overdue), scene.resting.tolist(), scene.held.tolist()
        simulator.step(agent.decide(simulator.state))
    assert seen[1000] == (1, [False], [False])
    assert seen[1800] == (0, [True], [False])
    assert seen[2400] == (0, [False], [True])
    shown = dict(zip(KPI_NAMES, running_kpis(simulator), strict=True))
    assert [shown[name] for name in ("late", "ignored", "cancelled")] == ["1", "1", "2"]
    legend = {text.get_text() for text in plots.frame(simulator).axes[1].get_legend().get_texts()}
    assert {"closed depot", "held up", "on a break", "open order, nearly late"} <= legend


@pytest.mark.parametrize(
    ("served", "label", "rates"),
    [(80, "on time (%)", [[60]]), (95, "served or on time (%)", [[97], [60]])],
)
def test_service_by_fleet_shows_the_rates_that_have_targets(served, label, rates):
    trials = [{"fleet": 2, "service_rate": 97, "on_time_rate": 60}]
    online = {"agent": "vga", "target": served, "on_time_target": 80, "trials": trials}
    (axes,) = service_by_fleet({"fleet": 1, "service_rate": 100, "online": online}).axes
    assert axes.get_ylabel() == label
    assert [list(line.get_ydata()) for line in axes.lines if line.get_marker() == "o"] == rates


def test_the_replay_tells_the_events(visit, report_of, folder):
    page = visit(report_of(folder, figures=False))
    rows = page.locator(".found li")

    def at(time):
        page.locator("#time").fill(str(time))
        return card(page)

    find(page, "aboard")
    assert (at(99)["now"], counts(page, 0)["loaded"]) == ("loaded", "1")
    facts = at(100)
    assert (facts["now"], facts["by"]) == ("cancelled", "truck ann")
    assert not facts.keys() & {"ignored", "delay", "because"}
    assert [counts(page, 0)[name] for name in ("loaded", "ignored", "cancelled")] == ["0", "0", "1"]

    find(page, "declined")
    assert rows.all_inner_texts() == [
        "00:10:00 declined by truck ann",
        "00:11:40 amended: deadline from 00:16:25 to 00:15:00",
    ]
    assert at(690)["cut-off"] == "00:21:40"
    assert colour_of_order(page) == "#fbc848"  # 90 s into the 300 s that its first deadline left
    assert [at(time)["now"] for time in (1214, 1215)] == ["open", "ignored"]

    find(page, "6", "depot")
    assert [at(time)["now"] for time in (599, 600, 1300)] == ["open", "closed", "open"]

    find(page, "ann", "vehicle")
    assert at(1800)["now"] == "at node 3, on a break until 00:32:45"
    assert "held up until" in at(2500)["now"]
    assert "00:01:40 drops the cancelled order aboard" in rows.all_inner_texts()
    assert (at(3300)["now"], card(page)["shift"]) == ("off shift", "00:00:00 to 00:53:20")
    find(page, "joined-1", "vehicle")
    assert rows.all_inner_texts() == ["00:53:20 joins at 6"]
    assert [counts(page, 0)[name] for name in ("late", "ignored", "cancelled")] == ["1", "1", "2"]

    at(0)
    met = set()
    for _ in range(12):
        page.get_by_role("button", name="Later event").click()
        met.add(card(page)[""])
    assert {"depot 6", "truck ann", "truck joined-1", "order waiting", "order late"} <= met
    assert {"just cancelled", "closed depot"} <= set(page.locator("#legend li").all_inner_texts())
