"""The figures show the numbers that the results hold."""

import io
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashgym import InputError, plots
from flashgym.baselines import VGA, Greedy
from flashgym.city import City, grid_city
from flashgym.experiments import estimate, evaluate, load_run, run_episode, save_run
from flashgym.experiments.statistics import estimate_text, limits_of
from flashgym.plots.inputs import summaries_by_agent
from flashgym.plots.maps import layout_of
from flashgym.plots.schedule import schedule_of, smallest_schedule
from flashgym.plots.sweep_figure import sweep_curves
from flashgym.plots.timeline import lives, mean_under_way
from flashgym.scenario import Orders, load_scenario
from flashgym.sizing import Tasks, random_tasks, save_plan, size_fleet
from tests.plots.conftest import LATE_DAY, NOISY

DAY_FIGURES = [
    plots.kpis,
    plots.orders_over_day,
    plots.time_distributions,
    plots.occupancy,
    plots.depot_use,
    plots.ignored_map,
    plots.modes_by_distance,
]


def layers(axes):
    """The height of each stacked layer in each bin, and the bins' edges."""
    steps = [patch.get_data() for patch in axes.patches]
    return np.array([step.values - step.baseline for step in steps]), steps[0].edges


@pytest.mark.parametrize("draw", DAY_FIGURES)
def test_axes_are_labelled_and_long_names_fit(draw, runs):
    figure = draw({f"trucks=30,max_delay=480/package.agents:{run.agent}": run for run in runs})
    figure.draw_without_rendering()  # one agent's name is a broken formula
    assert figure.axes[-1].get_xlabel()
    inside, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
    assert page.contains(*inside.min)
    assert page.contains(*inside.max)
    boxes = [each.get_tightbbox().padded(-1) for each in [*figure.axes, *figure.legends]]
    assert not any(a.overlaps(b) for i, a in enumerate(boxes) for b in boxes[:i])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", DAY_FIGURES)
def test_days_with_no_orders_or_no_deliveries_are_drawn(draw):
    no_orders = run_episode(load_scenario("small", orders=Orders([], [])), VGA())
    no_fleet = run_episode(load_scenario("small", trucks=0, orders=3), VGA())
    picture = io.BytesIO()
    draw({"no orders": no_orders, "no fleet": no_fleet}).savefig(picture, format="svg")
    assert b"no fleet" in picture.getvalue()


def test_kpis_show_the_mean_and_its_interval():
    summaries = evaluate(load_scenario("small", orders=30), {"greedy": Greedy()}, range(3))
    mean, margin, _ = estimate(each["mean_delivery_s"] for each in summaries)
    days, interval, dot = plots.kpis(summaries).axes[1].lines
    assert len(days.get_xdata()) == 3
    assert list(interval.get_xdata()) == [mean - margin, mean + margin]
    assert list(dot.get_xdata()) == [mean]


def days_of(*rates):
    day = {"agent": "a", "trucks": 1, "mean_delay_s": 5, "distance_km": 5}
    return [
        day | {"seed": seed, "service_rate": rate, "objective": 1000 * (100 - rate)}
        for seed, rate in enumerate(rates)
    ]


def test_intervals_and_their_axes_stop_at_what_is_possible():
    days = days_of(100, 100, 91)
    figure, margin = plots.kpis(days), estimate([100, 100, 91]).margin
    served, objective = figure.axes[0], figure.axes[-1]
    assert list(served.lines[1].get_xdata()) == pytest.approx([97 - margin, 100])
    assert list(objective.lines[1].get_xdata()) == pytest.approx([0, 3000 + 1000 * margin])
    assert max(served.get_xticks()) <= 100
    assert min(objective.get_xticks()) >= 0
    served, *_, objective = sweep_curves(days, "trucks").axes
    assert served.collections[0].get_segments()[0][:, 1] == pytest.approx([97 - margin, 100])
    assert objective.collections[0].get_segments()[0][0, 1] == 0


def test_an_interval_that_is_cut_is_written_with_its_ends():
    limits = limits_of("service_rate")
    assert estimate_text(estimate([100, 100, 91]), ".0f", limits) == "97 (84 to 100)"
    assert estimate_text(estimate([49, 50, 51]), ".0f", limits) == "50 ± 2"
    assert estimate_text(estimate([100] * 3), ".0f", limits) == "100 ± 0"


def test_two_days_get_no_interval():
    figure = plots.kpis(days_of(100, 91))
    assert figure.get_suptitle() == "2 days, too few for an interval"
    assert [line.get_marker() for line in figure.axes[0].lines] == ["|", "o"]
    assert (
        not sweep_curves(days_of(100, 91), "trucks").axes[0].collections[0].get_segments()[0].size
    )


def test_orders_that_are_being_prepared_are_no_backlog(meals):
    def order_seconds(axes):
        time, count = axes.lines[0].get_data()
        return count.sum() * (time[1] - time[0])

    panels = {axes.get_title("left"): axes for axes in plots.orders_over_day(meals[1]).axes}
    life = lives(meals[1].record)
    assert order_seconds(panels["Being prepared"]) == pytest.approx(900 + 300)
    # The delivered ones are loaded as soon as they are ready. "supper" waits out its delay.
    assert life.loaded[:2].tolist() == [900, 1200]
    assert order_seconds(panels["Open"]) == pytest.approx(480)


def test_with_own_stores_the_figures_say_where_orders_came_from(meals, runs):
    heights = [bar.get_height() for bar in plots.depot_use(meals[1]).axes[0].patches]
    assert heights == [50, 50]
    own, nearest = (plots.modes_by_distance(run).axes[0] for run in (meals[1], runs[0]))
    assert own.get_xlabel().endswith("own store (km)")
    assert own.get_xlim()[1] == pytest.approx(2)  # from 0 to 5, though the store at 6 is nearer
    assert nearest.get_xlabel().endswith("to\nnearest depot (km)")


def test_late_deliveries_are_drawn_by_time_and_by_lateness():
    run = load_run(NOISY)
    summary = run.summary()
    panels = {axes.get_title("left"): axes for axes in plots.orders_over_day(run).axes}
    time, rate = panels["Delivered late"].lines[0].get_data()
    assert rate.sum() * (time[1] - time[0]) / 3600 == pytest.approx(summary["late"]) != 0
    lateness = plots.time_distributions(run).axes[-1]
    assert lateness.get_xlabel() == "lateness (s)"
    assert lateness.lines[0].get_xdata()[0] == pytest.approx(summary["mean_lateness_s"])


def test_the_rates_add_up_to_the_days_counts_on_a_clock_from_midnight(runs):
    figure, summary = plots.orders_over_day(runs[0]), runs[0].summary()
    assert summary["ignored"]
    for axes, key in zip(figure.axes[2:], ["delivered", "ignored"], strict=True):
        time, rate = axes.lines[0].get_data()
        assert rate.sum() * (time[1] - time[0]) / 3600 == pytest.approx(summary[key])
    assert "11:30" in [tick.get_text() for tick in figure.axes[-1].get_xticklabels()]


def test_the_distributions_mark_the_summarys_means(runs):
    means = [axes.lines[0].get_xdata()[0] for axes in plots.time_distributions(runs[1]).axes]
    keys = ["mean_wait_s", "mean_on_vehicle_s", "mean_delivery_s", "mean_delay_s"]
    assert means == pytest.approx([runs[1].summary()[key] for key in keys])


def test_occupancy_gives_the_mean_load(runs):
    record = runs[1].record
    vehicles, edges = layers(plots.occupancy(record).axes[0])
    loads = np.arange(len(vehicles) - 2, 0, -1)
    carried = loads @ vehicles[:-2] @ np.diff(edges)
    assert carried / 3 / (record.end - record.start) == pytest.approx(record.summary()["mean_load"])
    assert vehicles.min() > -1e-6


def test_driving_empty_is_driving_with_nothing_on_board(runs):
    record = runs[1].record
    driver, _, loaded, delivered = record.deliveries
    vehicles, edges = layers(plots.occupancy(record).axes[0])
    end = LATE_DAY + edges[-1]  # the last drives run past it
    empty = sum(
        min(arrive, end) - min(depart, end)
        for vehicle, _, _, depart, arrive, _ in zip(*record.moves, strict=True)
        if not ((driver == vehicle) & (loaded < depart) & (depart < delivered)).any()
    )
    assert vehicles[-2] @ np.diff(edges) == pytest.approx(empty)


def test_depot_use_counts_the_depots_that_are_nearer(runs):
    record = runs[0].record
    city, depots, served = record.scenario.city, record.scenario.world.depots, record.served
    pairs = zip(record.deliveries.depot[served], record.orders.nodes_on(city)[served], strict=True)
    ranks = Counter((city.travel_time(depots, n) < city.travel_time(d, n)).sum() for d, n in pairs)
    heights = [bar.get_height() for bar in plots.depot_use(record).axes[0].patches]
    assert len(ranks) > 1
    assert heights == pytest.approx([100 * ranks[r] / served.sum() for r in range(len(heights))])


def test_the_map_has_a_circle_at_each_ignored_node(runs):
    record = runs[0].record
    nodes = np.unique(record.orders.nodes_on(record.scenario.city)[~record.served])
    circles = plots.ignored_map(record).axes[0].collections[0].get_offsets()
    assert np.allclose(1000 * circles, record.scenario.city.positions[nodes])


def test_orders_by_distance_add_up_by_type(runs):
    counts, _ = layers(plots.modes_by_distance(runs[1]).axes[0])
    summary = runs[1].summary()
    by_mode = [summary["by_mode"][mode]["delivered"] for mode in ("truck", "drone")]
    assert counts.sum(axis=1).tolist() == [*by_mode, summary["ignored"]]


def test_an_order_is_ignored_at_its_last_chance_under_a_lead_time():
    scenario = load_scenario("small", trucks=0, orders=10, lead_time=600)
    record = run_episode(scenario, VGA()).record
    ideal = scenario.world.ideal_duration[0, record.orders.nodes_on(scenario.city)]
    assert np.allclose(
        lives(record).ignored, np.minimum(record.orders.time + 600 - ideal, record.end)
    )


def test_an_order_that_greedy_rejects_is_never_open():
    record = run_episode(load_scenario("small", trucks=1), Greedy()).record
    life, lost = lives(record), ~record.served
    assert lost.any()
    assert np.array_equal(life.ignored[lost], life.placed[lost])
    assert np.isnan(life.ignored[~lost]).all()


@given(st.lists(st.tuples(st.integers(-20, 120), st.integers(0, 60)), max_size=12))
def test_mean_under_way_agrees_with_counting_each_second(spells):
    start, length = np.array(spells, float).reshape(-1, 2).T
    seconds = np.arange(100)[:, None]
    counted = ((start <= seconds) & (seconds < start + length)).sum(axis=1).reshape(10, 10)
    assert np.allclose(
        mean_under_way(start, start + length, np.arange(0, 101, 10)), counted.mean(1)
    )


def test_a_map_without_coordinates_is_laid_out_by_travel_time():
    grid = grid_city(10)
    layout = layout_of(City(grid.ids, grid.arcs.tail, grid.arcs.head, length=grid.arcs.length))
    apart, truly = (np.linalg.norm(p - p[:, None], axis=2) for p in (layout.points, grid.positions))
    assert layout.estimated
    assert np.corrcoef(apart.ravel(), truly.ravel())[0, 1] > 0.97
    assert layout_of(City(["only"], [], [])).points.tolist() == [[0, 0]]


def test_sizing_figures_show_the_plan(curve):
    plan = curve[-1]
    assert list(plots.trade_off(curve).axes[0].lines[0].get_ydata()) == [p.fleet for p in curve]
    vehicles, edges = layers(plots.vehicle_status(plan).axes[0])
    busy = [plan.tasks.duration.sum(), plan.relocation.sum()]
    assert vehicles[:2] @ np.diff(edges) == pytest.approx(busy)
    on_time, late, _ = (len(bars.get_paths()) for bars in plots.chains(plan).axes[0].collections)
    assert (on_time, late) == ((plan.delay == 0).sum(), (plan.delay > 0).sum())
    assert late


def test_bars_bear_their_tasks_names_where_those_fit():
    tasks = Tasks(
        grid_city(3), ["0"] * 3, ["8"] * 3, [0, 600, 1200], [500, 500, 5], id=["$a$", "b", "tiny"]
    )
    figure = plots.chains(size_fleet(tasks, method="search"))
    assert [text.get_text() for text in figure.axes[0].texts] == [r"\$a\$", "b"]
    assert figure.spots[-1].text == "task tiny; vehicle 0, 00:20–00:20"


def test_the_smallest_plan_of_a_curve_is_shown_though_another_was_saved(curve, tmp_path):
    save_plan(curve[0], tmp_path / "plan", curve=curve[::-1])
    assert curve[-1].fleet < curve[0].fleet
    for found, own in zip(
        smallest_schedule(tmp_path / "plan"), schedule_of(curve[-1]), strict=True
    ):
        assert found.tolist() == own.tolist()


def test_a_plans_folder_gives_the_same_rows(curve, sizing_folder):
    for saved, own in zip(
        schedule_of(sizing_folder / "tasks"), schedule_of(curve[-1]), strict=True
    ):
        assert saved.tolist() == own.tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("draw", [plots.vehicle_status, plots.chains])
def test_a_plan_without_tasks_is_drawn(draw):
    figure = draw(size_fleet(random_tasks(grid_city(3), 0)))
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_runs_of_different_experiments_are_not_pooled(runs, tmp_path):
    for name in ("few/one", "many/one", "many/two"):
        save_run(runs[0], tmp_path / name)
    assert list(summaries_by_agent(tmp_path)) == ["few/greedy", "many/one", "many/two"]
    assert list(summaries_by_agent({"all": tmp_path})) == ["all"]


def test_the_wrong_input_is_named(runs, run_folder, sizing_folder):
    for draw, given_results, message in [
        (plots.occupancy, [], "no results"),
        (plots.occupancy, 5, "expected runs"),
        (plots.occupancy, [runs[0].summary()], "not only summaries"),
        (plots.occupancy, sizing_folder / "tasks", "not a day"),
        (plots.chains, run_folder / "a", "not a fleet plan"),
        (plots.trade_off, runs, "list of fleet plans"),
        (plots.frame, runs[0], "environment or a Simulator"),
    ]:
        with pytest.raises(InputError, match=message):
            draw(given_results)
