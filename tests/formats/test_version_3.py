"""Files of format version 3 open whole. The fixtures in v3/ must never be edited."""

import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from flashgym.agents import load_policy
from flashgym.baselines import Greedy
from flashgym.dispatch import generate_trips
from flashgym.experiments import load_run, sweep
from flashgym.plots import write_report
from flashgym.scenario import load_scenario
from flashgym.simulation import Join, Simulator, audit

V3 = Path(__file__).parent / "v3"


def test_the_scenario_opens():
    scenario = load_scenario(V3 / "scenario.toml")
    rules = scenario.rules
    assert (rules.grace, rules.cancel_share, rules.breakdown_time) == (math.inf, 0.3, 90)
    assert scenario.vehicles.breaks[0].tolist() == [[300, 420]]


def test_the_fitted_scenario_opens():
    scenario = load_scenario(V3 / "fitted.toml")
    demand = scenario.demand
    assert (demand.weekdays, demand.weekday, demand.growth) == ((4, 5), "sat", 10)
    day = demand.day(scenario.city, 0)
    assert (day.start, day.end, set(day.store)) == (900, 1800, {("4",)})
    assert day.ready - day.time == pytest.approx(120)


def test_the_run_opens_with_its_events_and_passes_the_audit():
    run, stated = load_run(V3 / "run"), json.loads((V3 / "run" / "summary.json").read_text())
    figures = {key: value for key, value in run.summary().items() if type(value) in (int, float)}
    assert figures == pytest.approx({key: stated[key] for key in figures}, abs=1e-4)
    assert Join(0, off=900) in [each.event for each in run.record.events]
    assert (run.policy, run.versions["flashgym"]) == ("learned-2", "0.3.0")
    assert audit(V3 / "run") == []


def test_the_sweep_carries_on_with_its_own_kpi(tmp_path):
    folder = shutil.copytree(V3 / "sweep", tmp_path / "sweep")
    kpis = {"km": lambda record: record.moves.metres.sum() / 1000}
    given = V3 / "scenario.toml", {"greedy": Greedy()}, {"grace": [300]}, [0, 1]
    rows, _ = sweep(*given, out=folder, kpis=kpis)
    assert [row["km"] for row in rows] == pytest.approx([row["distance_km"] for row in rows])
    assert rows[0]["cpu_s"] == load_run(V3 / "sweep" / "grace=300" / "greedy-0").cpu_s


def test_the_design_opens_and_has_its_report(tmp_path):
    scenario = load_scenario(V3 / "design" / "scenario.toml")
    assert (scenario.rules.store_cost, scenario.fleet[0].hour_cost) == (15, 20)
    write_report(V3 / "design", tmp_path / "page.html")
    assert f"{len(scenario.vehicles)} truck shifts" in (tmp_path / "page.html").read_text("utf-8")


def test_the_policy_scores_as_it_did():
    simulator = Simulator(load_scenario("small", own_stores=2, max_delay=900, decide_on="both"))
    for _ in range(12):
        simulator.step({})
    policy = load_policy(V3 / "policy.json")
    trips = generate_trips(simulator.state, waiting_depots=3, stores_per_trip=2)
    scores = policy(simulator.state, trips)
    allowed = scores[np.isfinite(scores)]
    assert (len(allowed), allowed.sum()) == (812, pytest.approx(24_581_125, rel=1e-4))
    assert (policy.stores_per_trip, policy.decide_on, policy.guards_from_start) == (2, "both", True)
