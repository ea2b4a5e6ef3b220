"""Decisions at the intervals and at placements, and a policy that asks for them."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings

from flashgym.agents import Learned, load_policy
from flashgym.agents.pacing import can_wait
from flashgym.agents.valuation import valuation
from flashgym.baselines import VGA, Greedy
from flashgym.cli.main import main
from flashgym.dispatch import generate_trips
from flashgym.experiments import run_episode
from flashgym.hindsight import plan_in_hindsight
from flashgym.scenario import Orders, load_scenario
from flashgym.simulation import Pickup, Simulator
from tests.instances import faults, line, steps
from tests.strategies import operations


def times(scenario, agent):
    return [state.time for state, _, _ in steps(scenario, agent)]


def test_a_placement_brings_a_decision_only_while_a_vehicle_is_free():
    """The truck is busy from 30 s until 195 s, and is then on its way back."""
    scenario = line([(30, 3), (60, 1), (196, 1)], decide_on="both", max_delay=10)
    assert times(scenario, VGA())[:5] == [0, 30, 100, 196, 200]


@settings(max_examples=25)
@given(operations(decide_on="both"))
def test_decisions_come_at_each_interval_and_at_each_placement_that_finds_a_free_vehicle(scenario):
    run, interval = run_episode(scenario, VGA()), scenario.rules.decision_interval
    assert faults(run) == []
    states = [state for state, _, _ in steps(scenario, VGA())]
    seen = np.array([state.time for state in states])
    between = np.abs((seen - states[0].start + 1e-6) % interval) > 2e-6
    assert np.diff(seen[~between]) == pytest.approx(interval)
    for state in np.array(states, object)[between]:
        assert state.time in state.orders.placed
        assert (state.on_shift & (state.plans.length == 0)).any()


def test_the_newest_policy_asks_for_both_and_the_older_ones_for_nothing():
    assert Learned().decide_on == "both"
    for agent in Learned("learned-2"), Learned(own_times=False):
        assert not hasattr(agent, "decide_on")


@pytest.mark.parametrize(
    ("rules", "own_times", "played", "load_start"),
    [("interval", True, "both", 30), ("interval", False, "interval", 100),
     ("arrival", True, "arrival", 30)],
)  # fmt: skip
def test_a_quiet_day_is_served_at_the_first_decision(rules, own_times, played, load_start):
    scenario = line([(4030, 3)], decide_on=rules, trucks=3)
    record = run_episode(scenario, Learned(own_times=own_times)).record
    assert record.scenario.rules.decide_on == played
    assert record.deliveries.load_start[0] == 4000 + load_start


def test_hindsight_starts_from_it_at_the_times_of_the_rules():
    scenario = load_scenario("small", orders=20)
    found = plan_in_hindsight(scenario, steps=1, start=[Learned()]).hindsight
    live = run_episode(scenario, Learned(own_times=False))
    assert found["start_objective"] == live.summary()["objective"]


def plans_anew(scenario):
    return [state.time for state, _, _ in steps(scenario, Learned()) if not can_wait(state)]


def test_an_order_that_is_far_from_ready_waits_for_the_interval():
    day = Orders([30, 60], [1, 1], ready=[1000, 60], start=0)
    scenario = line([], trucks=3, decide_on="both")
    assert plans_anew(load_scenario(scenario, orders=day))[:3] == [0, 60, 100]


def test_a_flood_of_orders_is_planned_in_a_few_batches():
    flood = [(time, 1) for time in range(1, 300)]
    scenario = line(flood, trucks=300, decide_on="both", max_delay=30, max_trip_size=1)
    assert 6 <= sum(200 < time < 300 for time in plans_anew(scenario)) <= 10


@settings(max_examples=20)
@given(operations(stores_per_trip=3))
def test_a_trips_stores_are_its_loadings_at_a_new_depot(scenario):
    for state, _, _ in steps(scenario, VGA()):
        trips = generate_trips(state)
        for row in range(0, len(trips), len(trips) // 10 + 1):
            plan = trips.decision([row]).plans[trips.vehicle[row]]
            depots = [None] + [stop.depot for stop in plan if isinstance(stop, Pickup)]
            assert trips.stores[row] == sum(a != b for a, b in pairwise(depots))


def two_stores():
    day = Orders([0, 0], [5, 6], store=[0, 1], start=0)
    return load_scenario(line([], depots=(0, 1), max_delay=150), orders=day)


def test_it_loads_at_several_stores_only_where_orders_have_their_own():
    agents = VGA(), Learned(), Greedy()
    assert [run_episode(two_stores(), a).summary()["delivered"] for a in agents] == [1, 2, 2]
    assert load_policy().stores_per_trip > 1
    assert Learned()._stores_per_trip(Simulator(line([(0, 5)], depots=(0, 1))).state) == 1


def test_on_a_quiet_day_it_drives_no_more_than_vga():
    quiet = load_scenario("small", depots=8, trucks=16, orders=40, end="15:00")
    ours, theirs = (
        sum(run_episode(quiet, agent, seed).summary()["distance_km"] for seed in range(2))
        for agent in (Learned(), VGA())
    )
    assert ours <= 1.03 * theirs


@pytest.mark.parametrize(
    ("flags", "warns"),
    [([], True), (["--set", "stores_per_trip=2"], False), (["--set", "own_stores=0"], False),
     (["--set", "depots=2", "--set", "orders=90"], False)],
)  # fmt: skip
def test_evaluate_says_where_one_store_a_trip_may_cost(flags, warns, caplog):
    sparse = {"depots": 25, "own_stores": 2, "orders": 30} | dict(f.split("=") for f in flags[1::2])
    settings = [word for key, value in sparse.items() for word in ("--set", f"{key}={value}")]
    assert main(["evaluate", "--scenario", "small", *settings, "--agent", "vga", "learned"]) == 0
    assert ("vga: a trip loads at one store" in caplog.text) == warns
    assert ("stores_per_trip=2" in caplog.text) == warns


def test_an_ample_fleet_puts_off_no_order_that_is_being_prepared():
    scenario = load_scenario("small", trucks=9, own_stores=2, preparation_times=[300, 600])
    networks, yielded = load_policy().networks, 0
    for state, _, _ in steps(scenario, VGA()):
        trips = generate_trips(state)
        plain, values = valuation(networks, trips), valuation(networks, trips, yielding=True)
        if (plain.order != values.order).any():
            yielded += 1
            assert (values.order >= scenario.rules.ignore_penalty).all()
            assert trips.relative.of_state["fleet_idle"] > 0.25
    assert yielded
