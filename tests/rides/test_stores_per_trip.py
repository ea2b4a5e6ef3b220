"""Trips that load at several stores."""

import math
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.agents import Learned
from flashgym.baselines import VGA, SplitAndRoute
from flashgym.dispatch import generate_trips
from flashgym.experiments import load_run, run_episode, save_run
from flashgym.scenario import Orders, Traffic, load_scenario
from flashgym.simulation import Dropoff, Pickup, Simulator, audit
from tests.dispatch.test_trips import check_rows, own_trips, small_states
from tests.instances import line, steps
from tests.oracles import Model, order_sets
from tests.strategies import Erratic, generators, operations, scenarios

BUSY = {"span": 150, "max_trip_size": 10, "capacity": 3}
UNCERTAIN = {
    "traffic": {"traffic": "two-peak", "start": 57_600, "end": 59_400},
    "noise": {"travel_noise": 0.3, "service_noise": 0.3, "deadline_margin": 30},
    "range": {"truck.range": 5000, "truck.recharge_time": 120},
}


@st.composite
def from_own_stores(draw, plain):
    """Scenarios with a store on each node that all types reach, and one or two for each order."""
    scenario, rng = draw(plain), draw(generators)
    stores = scenario.depots if len(scenario.fleet) > 2 else scenario.city.ids.tolist()
    day = scenario.demand
    named = [rng.choice(stores, rng.choice([1, 1, 2])).tolist() for _ in range(len(day))]
    terms = {name: getattr(day, name) for name in ("ready", "deadline", "service_time")}
    orders = Orders(day.time, day.node, day.size, start=0, store=named, **terms)
    most = int(rng.choice([2, 2, 3, 8]))
    return load_scenario(replace(scenario, depots=stores, demand=orders), stores_per_trip=most)


def two_stores(**settings):
    """Orders from the stores at 0 and 1, for the far end of the line."""
    day = Orders([0, 0], [5, 6], store=[[0], [1]], start=0)
    return load_scenario(line([], depots=[0, 1], max_delay=200, **settings), orders=day)


def stores_by_row(trips):
    plans = (trips.decision([row]).plans[trips.vehicle[row]] for row in range(len(trips)))
    return [len({stop.depot for stop in plan if isinstance(stop, Pickup)}) for plan in plans]


def test_a_courier_collects_from_two_stores():
    stops = Pickup(0, 0), Pickup(1, 1), Dropoff(0), Dropoff(1)
    assert VGA().decide(Simulator(two_stores(stores_per_trip=2)).state).plans == {0: stops}
    assert generate_trips(Simulator(two_stores()).state).size.max() == 1


def test_the_limit_on_waiting_is_on_the_start_of_loading():
    state = Simulator(two_stores(stores_per_trip=2)).state
    # The second store is 40 s away, and the first order takes 15 s to load.
    found = {wait: len(generate_trips(state, max_wait=wait)) for wait in (39, 40, 54, 55)}
    assert found == {39: 2, 40: 3, 54: 3, 55: 4}


def test_the_limit_on_waiting_holds_in_the_traffic_that_is_to_come():
    # From 10 s on, the second store is 48 s away.
    scenario = two_stores(stores_per_trip=2, traffic=Traffic([0, 10], [1, 1.2]))
    state = Simulator(scenario).state
    assert [generate_trips(state, max_wait=wait).size.max() for wait in (62, 63)] == [1, 2]


@pytest.mark.parametrize("value", [0, 1.5, "two", 101])
def test_a_bad_number_of_stores_is_named(value):
    with pytest.raises(InputError, match="stores_per_trip"):
        load_scenario("small", stores_per_trip=value)


@pytest.mark.parametrize(
    "plain",
    [
        scenarios(order_count=6, pre_empty_returns=True, **BUSY),
        scenarios(["truck"], order_count=6, span=60, decision_interval=10),
        operations(order_count=5),
        operations(order_count=5, pre_empty_returns=True, **BUSY),
        operations(order_count=5, pre_empty_returns=False, **BUSY),
        operations(order_count=5, span=60, decision_interval=15),
    ],
    ids=["plain", "while loading", "all rules", "long trips", "only when empty", "at a stop"],
)
@settings(max_examples=8)
@given(st.data(), generators, st.sampled_from([None, None, 60, 150]))
def test_trips_equal_brute_force(plain, data, rng, max_wait):
    scenario = data.draw(from_own_stores(plain))
    if max_wait and rng.random() < 0.3:
        scenario = load_scenario(scenario, stores_per_trip=1)
    model = Model(scenario)
    for state, vehicle in small_states(scenario, rng):
        trips = generate_trips(state, max_wait=max_wait)
        true = model.trips(state, vehicle, max_wait=max_wait or math.inf)
        assert not trips.cut.any()
        assert own_trips(trips, vehicle) == pytest.approx(true, abs=1e-6)
        check_rows(model, trips, np.flatnonzero(trips.vehicle == vehicle))


@settings(max_examples=15)
@given(
    from_own_stores(operations(["streets", "matrix"], order_count=8, **BUSY)),
    st.sampled_from([1, 40, 10**6]),
)
def test_even_a_cut_search_only_adds_feasible_trips_to_those_of_one_store(scenario, limit):
    scenario = load_scenario(scenario, search_limit=limit)
    model = Model(scenario)
    for state, _, _ in steps(scenario, Erratic(scenario)):
        trips = generate_trips(state)
        check_rows(model, trips, range(len(trips)))
        fewer = generate_trips(replace(state, planning=replace(state.planning, stores_per_trip=1)))
        for vehicle in state.vehicles.id:
            costs = own_trips(trips, vehicle)
            assert all(costs[s] <= cost + 1e-6 for s, cost in own_trips(fewer, vehicle).items())


def test_a_cut_search_keeps_the_present_plan_on_offer():
    day = Orders([0] * 30, np.arange(30) % 7, store=[[1 + k % 3] for k in range(30)], start=0)
    scenario = line([], range(4), max_delay=5000, stores_per_trip=3, decision_interval=1)
    simulator = Simulator(load_scenario(scenario, orders=day, search_limit=2000))
    stores = simulator.state.orders.stores[:, 0]
    far, near, middle = (Pickup(int(np.flatnonzero(stores == k)[-1]), k) for k in (3, 1, 2))
    plan = [far, near, Dropoff(near.order), middle, Dropoff(far.order), Dropoff(middle.order)]
    simulator.step({0: plan})
    trips = generate_trips(simulator.state)
    assert trips.cut.all()
    assert {far.order, near.order, middle.order} in order_sets(trips)


def test_a_vehicle_with_too_many_candidates_keeps_the_soonest_and_is_cut():
    day = Orders([0] * 300, [6] * 300, store=[[3]] * 290 + [[1]] * 10, start=0)
    state = Simulator(load_scenario(line([], [0, 1, 3], max_trip_size=1), orders=day)).state
    trips = generate_trips(state, max_wait=500)
    assert trips.cut.all()
    assert set(range(290, 300)) < set(trips.orders.ravel())


def test_a_table_that_outgrows_its_first_storage_is_complete():
    day = Orders([0] * 5, range(2, 7), store=[[0], [1]] * 2 + [[0]], start=0)
    scenario = line([], [0, 1], trucks=1100, capacity=1, max_delay=5000, stores_per_trip=2)
    trips = generate_trips(Simulator(load_scenario(scenario, orders=day)).state)
    costs = trips.cost.reshape(550, 2 * 2**5)  # trucks begin at the two stores in turn
    assert (costs == costs[0]).all()


@pytest.mark.parametrize("agent", [VGA, SplitAndRoute, Learned])
@settings(max_examples=5)
@given(scenario=from_own_stores(operations(order_count=14)))
def test_each_run_passes_the_audit_and_comes_back(agent, tmp_path_factory, scenario):
    folder = tmp_path_factory.mktemp("run")
    save_run(run_episode(scenario, agent()), folder)
    assert audit(folder) == []
    assert load_run(folder).record.scenario.planning == scenario.planning


@pytest.mark.parametrize("world", UNCERTAIN)
def test_the_simulator_accepts_the_trips_in_an_uncertain_world(world):
    scenario = load_scenario("small", stores_per_trip=2, orders=60, **UNCERTAIN[world])
    several = 0
    for state, _, _ in steps(scenario, VGA()):
        trips = generate_trips(state)
        assert np.isfinite(trips.risk).all()
        for row in np.flatnonzero(np.array(stores_by_row(trips)) > 1)[:3]:
            others = trips.vehicle.searchsorted(np.setdiff1d(trips.vehicle, trips.vehicle[row]))
            Simulator.from_state(state).step(trips.decision([row, *others]))
            several += 1
    assert several


@pytest.mark.parametrize("name", ["TripScoring-v0", "TripChoice-v0"])
def test_the_environments_offer_such_trips(name):
    env = gym.make(f"flashgym/{name}", scenario=two_stores(stores_per_trip=2))
    env.reset(seed=0)
    assert max(stores_by_row(env.unwrapped.trips)) == 2
    observation = env.step(np.zeros(env.action_space.shape, np.float32))[0]
    assert observation in env.observation_space
    assert env.unwrapped.state.plans.length[0] == 2  # both are on board
