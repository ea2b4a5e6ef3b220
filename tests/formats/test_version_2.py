"""Files of format version 2 open whole. The fixtures in v2/ must never be edited."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from flashgym.agents import load_policy
from flashgym.baselines import Greedy
from flashgym.cli import main
from flashgym.dispatch import generate_trips
from flashgym.experiments import load_run, run_episode, sweep
from flashgym.scenario import load_scenario
from flashgym.simulation import Simulator, audit

V2 = Path(__file__).parent / "v2"
RUNS = [
    "run", "matrix-run", "grubhub", "uncertain-run", "hindsight-run", "day/improved",
    "sweep/parking_time=60/greedy-0",
]  # fmt: skip


def test_the_scenario_of_a_log_opens():
    scenario = load_scenario(V2 / "scenario.toml")
    orders, listed = scenario.demand, scenario.vehicles
    assert orders.store.tolist() == [("S1",), ("S1", "S2"), (), ("S2",)]
    np.testing.assert_array_equal(orders.ready, [65_400, np.nan, 66_000, 67_500])
    assert (orders.id[1], orders.deadline[1], orders.service_time[1]) == ("=A2", 67_200, 90)
    assert (listed.id.tolist(), listed.off.tolist()) == (["c1", "c2"], [66_600, np.inf])
    assert [(t.name, t.parking_time) for t in scenario.types_in_use] == [("bike", 30), ("car", 120)]
    assert (scenario.city.detour, scenario.rules.picking_time) == (1.25, 120)


def test_the_scenario_on_a_matrix_opens():
    scenario = load_scenario(V2 / "matrix.toml")
    assert scenario.city.travel_time([0, 2], [2, 0]).tolist() == [200, 90]
    assert scenario.fleet[0].shifts == ((32_400, 33_300), (33_000, 35_100))
    assert (scenario.demand.own_stores, scenario.demand.preparation_times) == (2, (60, 300))


@pytest.mark.parametrize("folder", RUNS)
def test_runs_open_with_their_figures_and_pass_the_audit(folder):
    figures = load_run(V2 / folder).summary()
    stated = json.loads((V2 / folder / "summary.json").read_text())
    names = [name for name, value in stated.items() if name in figures and type(value) is float]
    assert "utilisation" in names
    assert [figures[name] for name in names] == pytest.approx([stated[n] for n in names], abs=1e-4)
    assert audit(V2 / folder) == []


def test_the_uncertain_scenario_opens_and_has_the_luck_of_its_run():
    scenario, run = load_scenario(V2 / "uncertain.toml"), load_run(V2 / "uncertain-run")
    rules, planning, drone = scenario.rules, scenario.planning, scenario.fleet[1]
    assert (rules.travel_noise, rules.service_noise, rules.ready_noise) == (0.6, 0.5, 0.4)
    assert (rules.late_penalty, planning.deadline_margin) == (3000, 5)
    assert (planning.stores_per_trip, planning.max_hop) == (2, 200)
    assert (drone.range, drone.recharge_time) == (1500, 60)
    assert scenario.traffic.travel_time.tolist() == [[90, 20]]
    assert run.record.scenario.traffic == scenario.traffic
    again = run_episode(scenario, Greedy(), run.seed).record
    np.testing.assert_allclose(again.ready, run.record.ready)
    assert run.summary()["late"]


@pytest.mark.parametrize("folder", ["pooled", "day", "hindsight-run"])
def test_plans_pass_the_audit_and_make_a_report(folder, tmp_path):
    assert audit(V2 / folder) == []
    assert main(["report", str(V2 / folder), "-o", str(tmp_path / "report.html")]) == 0


def test_the_sweep_makes_a_report_and_carries_on(tmp_path):
    folder = shutil.copytree(V2 / "sweep", tmp_path / "sweep")
    assert main(["report", str(folder), "-o", str(tmp_path / "report.html")]) == 0
    vary = {"parking_time": [60]}
    rows, _ = sweep(V2 / "scenario.toml", {"greedy": Greedy()}, vary, [0, 1], out=folder)
    assert [row["seed"] for row in rows] == [0, 1]
    assert rows[0]["cpu_s"] == load_run(V2 / RUNS[-1]).cpu_s  # it was kept


def test_the_policy_scores_as_it_did():
    """The sum also pins the meaning of each relative feature."""
    rules = {"own_stores": 2, "preparation_times": [0, 200], "parking_time": 10, "max_delay": 900}
    simulator = Simulator(
        load_scenario("small", **rules, drones=1, shifts="11:00-11:20,11:00-13:00")
    )
    for _ in range(7):
        simulator.step({})
    policy = load_policy(V2 / "policy.json")
    scores = policy(simulator.state, generate_trips(simulator.state, waiting_depots=3))
    allowed = scores[np.isfinite(scores)]
    assert (len(allowed), allowed.sum()) == (718, pytest.approx(9_757_988.0, rel=1e-4))
    assert (policy.extra_depots, policy.safeguard, policy.ranges["capacity"]) == (3, True, (1, 10))
