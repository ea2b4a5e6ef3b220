"""Fitted demand is like its log, and is an ordinary demand of a scenario."""

import datetime
import pickle
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import pytest

from flashgym import InputError
from flashgym.baselines import Greedy
from flashgym.experiments.storage.fingerprints import scenario_fingerprint
from flashgym.fitting import fit
from flashgym.scenario import Orders, RecordedDays, Shifts, load_scenario, save_scenario
from flashgym.scenario.terms import roster_of
from flashgym.simulation import Simulator, draw_future

HOUR, DAY = 3600, 86_400


def log(days=14, place=lambda node: node, header="node"):
    """From a Wednesday on: 60 orders a day, but 180 on Saturdays, which have no lunch.

    Lunches go from store 0 to the nodes below 10, and dinners from store 99 to those from 90 on.
    """
    rng, rows = np.random.default_rng(0), [f"order,created_at,{header},size,prep_time_s"]
    for day in range(days):
        midnight = datetime.datetime(2025, 3, 5) + datetime.timedelta(day)
        for dinner in [1] * 180 if midnight.weekday() == 5 else [0, 1] * 30:
            time = midnight + datetime.timedelta(0, int((12 + 6 * dinner + rng.random()) * HOUR))
            terms = f"{place(90 * dinner + rng.integers(10))},{1 + dinner},{300 * dinner}"
            rows.append(f"secret-{len(rows)},{time},{terms}")
    return "\n".join(rows)


def on_grid(folder, days=14, **settings):
    (folder / "log.csv").write_text(log(days, lambda n: f"{n},{99 * (n > 50)}", "node,store"))
    return load_scenario(map="grid:10", orders=folder / "log.csv", **{"trucks": 3, **settings})


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return fit(on_grid(tmp_path_factory.mktemp("log")))


def days_of(scenario, count=14, **settings):
    scenario = load_scenario(scenario, **settings)
    return [scenario.demand.day(scenario.city, seed) for seed in range(count)]


def volume(days):
    return np.mean([len(day) for day in days])


def test_each_weekday_has_its_own_volume_and_hours(found):
    saturdays, others = (days_of(found.scenario, weekday=w) for w in ("sat", "Mon-Fri"))
    assert (volume(saturdays), volume(others)) == pytest.approx((180, 60), rel=0.08)
    assert {hour for day in saturdays for hour in day.time // HOUR} == {18}
    assert {hour for day in others for hour in day.time // HOUR} == {12, 18}
    assert [len(day) > 120 for day in days_of(found.scenario, 7)] == [0, 0, 0, 1, 0, 0, 0]


def test_an_orders_terms_go_with_its_place_and_time(found):
    (day,) = days_of(found.scenario, 1, growth=20)
    far = day.node.astype(int) > 50
    assert day.store.tolist() == [("99",) if each else ("0",) for each in far]
    assert day.size == pytest.approx(1 + far)
    assert day.ready - day.time == pytest.approx(300 * far)
    assert np.mean(far == (day.time > 15 * HOUR)) > 0.9


def test_growth_and_a_span_change_the_volume(found):
    assert volume(days_of(found.scenario, weekday="mon", growth=3)) == pytest.approx(180, rel=0.08)
    evenings = days_of(found.scenario, weekday="mon", start="17:00", end="19:30", growth=10)
    assert volume(evenings) == pytest.approx(300, rel=0.1)
    assert (evenings[0].start, evenings[0].end) == (17 * HOUR, 19.5 * HOUR)
    assert volume(days_of("small", 1, orders=100, growth=1.2)) == 120


def test_the_spread_of_whole_days_is_recovered():
    rng = np.random.default_rng(1)
    counts = rng.poisson(300 * rng.gamma(25, 1 / 25, 60))
    days = RecordedDays([Orders(rng.uniform(0, HOUR, n), [1] * n) for n in counts])
    scenario = fit(load_scenario(map="grid:3", depots=1, orders=days)).scenario
    drawn = [len(day) for day in days_of(scenario, 150)]
    assert (np.mean(drawn), np.std(drawn)) == pytest.approx((counts.mean(), counts.std()), rel=0.1)


def test_one_week_shows_a_busy_saturday_but_says_what_it_lacks(tmp_path):
    found = fit(on_grid(tmp_path, 5))
    assert volume(days_of(found.scenario, weekday="sat")) == pytest.approx(180, rel=0.1)
    assert "come twice" in found.notes[0]
    assert "no Monday, no Tuesday" in found.notes[1]
    with pytest.raises(InputError, match="the log has only Wednesday, Thursday"):
        load_scenario(found.scenario, weekday="mon")


def test_held_out_days_are_compared(found):
    true, _, low, high = found.held_out["orders a day"]
    assert true == 60  # a Thursday, a Monday, a Friday and a Tuesday
    assert low < 60 < high < 100


def test_a_short_log_does_not_repeat_its_doors():
    nodes = np.arange(0, 400, 10)
    logged = load_scenario(map="grid:20", depots=1, orders=Orders(np.arange(40) * 60, nodes))
    (day,) = days_of(fit(logged).scenario, 1, growth=5)
    assert len(set(day.node)) > 70  # the log has 40
    assert logged.city.travel_table(nodes, day.nodes_on(logged.city)).min(axis=0).max() <= 40


@pytest.mark.parametrize("streets", [True, False])
def test_it_is_saved_without_ids_and_opens_from_another_folder(found, tmp_path, streets):
    scenario = found.scenario
    if not streets:
        text = log(
            2, lambda n: f"{52.00123 + n / 1e4:.5f},4.00123,52,4", "lat,lon,store_lat,store_lon"
        )
        (tmp_path / "log.csv").write_text(text)
        logged = load_scenario(map="straight", orders=tmp_path / "log.csv", detour=1.3)
        scenario = fit(logged).scenario
        assert scenario.city.detour == 1.3
        assert np.isin(scenario.demand.sample.node, logged.city.ids).mean() < 0.05
    scenario = load_scenario(scenario, growth=1.5, weekday="thu", end="18:30")
    (tmp_path / "here").mkdir()
    for _ in range(2):
        save_scenario(scenario, tmp_path / "here" / "fit.toml")
    moved = Path(shutil.move(tmp_path / "here", tmp_path / "there"))
    assert not any("secret" in p.read_text() for p in moved.rglob("*") if p.is_file())
    for copy in load_scenario(moved / "fit.toml"), pickle.loads(pickle.dumps(scenario)):
        assert copy == scenario
        assert days_of(copy, 2) == days_of(scenario, 2)
        assert scenario_fingerprint(copy) == scenario_fingerprint(scenario)
    assert scenario_fingerprint(load_scenario(scenario, growth=2)) != scenario_fingerprint(scenario)
    if streets:
        assert volume(days_of(moved / "fit.toml", 1, orders=7)) == 7


def test_training_days_are_drawn(found):
    env = gymnasium.make("flashgym/TripScoring-v0", scenario=found.scenario, split="train")
    firsts = set()
    for seed in range(3):
        env.reset(seed=seed)
        while not len(env.unwrapped.state.orders):
            env.step(env.action_space.sample())
        firsts.add(env.unwrapped.state.orders.placed[0])
    assert len(firsts) == 3


@pytest.mark.parametrize(("seed", "until", "expected"), [(0, 13, 30), (3, 18.5, 90)])
def test_a_future_belongs_to_the_weekday_that_the_day_so_far_shows(found, seed, until, expected):
    simulator, agent = Simulator(found.scenario, seed), Greedy()
    while simulator.state.time < until * HOUR:
        simulator.step(agent.decide(simulator.state))
    futures = [draw_future(found.scenario, simulator.state, each) for each in range(20)]
    assert volume(futures) == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize("before", [True, False])
def test_a_weekday_has_its_own_shifts(found, tmp_path, before):
    roster = tmp_path / "roster.csv"
    roster.write_text("weekday,on,off\nMon-Sun,11:00,20:00\nSat,17:00,20:00\n")
    if before:
        scenario = fit(load_scenario(on_grid(tmp_path), vehicles=roster)).scenario
    else:
        scenario = load_scenario(found.scenario, vehicles=roster)
    working = []
    for day in days_of(scenario, 7):
        shifts = roster_of(scenario, day)
        working.append(((shifts.on < day.time[-1]) & (shifts.off > day.time[-1])).sum())
    assert working == [1, 1, 1, 2, 1, 1, 1]


def test_a_log_in_place_of_a_fitted_day_keeps_its_small_hours(files, tmp_path):
    given = files(orders="time,node\n00:10,1\n12:00,2\n23:50,3\n", vehicles="on,off\n0:00,23:59\n")
    scenario = fit(load_scenario(map="grid:3", depots=1, **given)).scenario
    night = Shifts(["truck"] * 2, on=[0, 20 * HOUR], off=[4 * HOUR, 25 * HOUR])
    save_scenario(scenario := load_scenario(scenario, vehicles=night), tmp_path / "fit.toml")
    for source in scenario, tmp_path / "fit.toml":
        assert load_scenario(source, orders=given["orders"]).demand.time[0] == 600


def test_the_command_fits_one_day_and_says_what_that_cannot_tell(files, command):
    flags = "--map", "grid:10", "--depots", 2, "--orders", files(log=log(1))["log"]
    status, out, _ = command("fit", *flags, "--set", "growth=0.5", "--out", "new/fit.toml")
    assert status == 0
    assert "only one day" in out
    assert "30 orders from 12:00 to 19:00" in out
    run = "--agent", "greedy", "--trucks", 2, "--seeds", "0-1", "--jobs", 1, "--out", "runs"
    assert command("evaluate", "--scenario", "new/fit.toml", *run)[0] == 0
    assert command("audit", "runs")[0] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fit --scenario small", "no log to fit"),
        ("fit --orders log.csv --out log.csv", "ends in .toml"),
        ("fit --orders log.csv --set growth=0", "growth"),
        ("fit --orders log.csv --set growth=1e9", "orders a day"),
        ("fit --orders log.csv --set weekday=soon", "like sat or mon-fri"),
        ("fit --orders log.csv --set start=20:00", "check growth, start and end"),
        ("evaluate --orders log.csv --set growth=2", "flashgym fit makes them"),
    ],
)
def test_bad_input_is_named(files, command, words, message):
    files(log=log(1))
    status, _, errors = command(*words.split(), "--map", "grid:10")
    assert status == 2
    assert message in errors
