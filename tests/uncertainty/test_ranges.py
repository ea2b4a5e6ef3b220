"""Ranges and recharging."""

import numpy as np
import pytest

from flashgym import InfeasibleDecision, InputError
from flashgym.baselines import VGA, Greedy, SplitAndRoute
from flashgym.experiments import run_episode, save_run
from flashgym.scenario import load_scenario
from flashgym.simulation import Dropoff, Pickup, Simulator, audit
from tests.instances import line, tampered


def ranged(orders, metres, recharge=0, **settings):
    return line(orders, **{"truck.range": metres, "truck.recharge_time": recharge}, **settings)


def test_a_plan_must_leave_enough_to_reach_a_depot():
    plan = {0: [Pickup(0, 0), Dropoff(0)]}
    with pytest.raises(InfeasibleDecision, match="lack 400 m of range"):
        Simulator(ranged([(0, 5)], 2000, depots=(0, 6))).step(plan)
    (simulator := Simulator(ranged([(0, 5)], 2400, depots=(0, 6)))).step(plan)
    assert simulator.state.vehicles.range_left[0] == 2400 - 3 * 400


@pytest.mark.parametrize("agent", [Greedy(), VGA()])
@pytest.mark.parametrize(("metres", "leaves"), [(1600, 205 + 200), (3200, 205 + 15)])
def test_a_vehicle_recharges_only_when_it_needs_to(agent, metres, leaves):
    scenario = ranged([(0, 2), (100, 2)], metres, 200, capacity=1, max_delay=900)
    moves = run_episode(scenario, agent).record.moves
    assert moves.depart[moves.origin == 0].tolist() == [15, leaves]


@pytest.mark.parametrize("agent", [Greedy(), VGA(), SplitAndRoute()])
def test_drones_leave_the_far_orders_to_the_trucks(agent, tmp_path):
    scenario = load_scenario("small", trucks=2, drones=3, **{"drone.range": 1500})
    save_run(run := run_episode(scenario, agent), tmp_path / "run")
    flights = run.record.moves.metres[run.record.moves.vehicle >= 2]
    assert len(flights)
    assert flights.max() < 1500
    assert audit(tmp_path / "run") == []
    assert "range" in tampered(tmp_path / "run", tmp_path, "summary.json", "1500.0", "700.0")


def test_a_range_that_serves_nobody_is_refused():
    with pytest.raises(
        InputError, match=r"truck\.range is 5 m.* too short to serve anyone.* 800 m"
    ):
        Simulator(ranged([(0, 1)], 5))


def test_a_range_that_is_never_reached_changes_no_delivery():
    days = (load_scenario("small", **{"truck.range": metres}) for metres in (None, 1e7))
    first, second = (run_episode(day, VGA()).record.deliveries.delivered for day in days)
    np.testing.assert_allclose(first, second)
