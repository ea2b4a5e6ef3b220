"""All the rules of real operations together, against slow and obvious code."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym import InfeasibleDecision
from flashgym.agents import Learned
from flashgym.baselines import VGA, Greedy, SplitAndRoute
from flashgym.baselines.insertion import Draft
from flashgym.dispatch import assign, generate_trips
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario, save_scenario
from flashgym.simulation import Decision, Pickup, Simulator
from tests.dispatch.test_trips import check_rows, own_trips, small_states
from tests.instances import assert_audited_and_comes_back, steps
from tests.operations.slow import SlowDay
from tests.oracles import Model
from tests.strategies import Erratic, generators, operations, random_plan

ALL_MAPS = ("streets", "straight", "matrix")
AGENTS = {
    "greedy": lambda scenario: Greedy(),
    "vga": lambda scenario: VGA(),
    "split-route": lambda scenario: SplitAndRoute(),
    "learned": lambda scenario: Learned(),
    "erratic": Erratic,
}
# Loading an order a visit early can gain only if loading takes time and the vehicle comes back.
VARIANTS = {
    "all rules": ({}, False),
    "long trips": ({"max_trip_size": 10, "capacity": 3, "span": 150, "depots_per_order": 3}, False),
    "instant loading": ({"load_time": 0, "max_trip_size": 10}, True),
    "no pre-empty returns": ({"pre_empty_returns": False, "span": 150, "max_trip_size": 10}, True),
    "deciding while at a stop": ({"span": 60, "decision_interval": 15}, False),
}


@pytest.mark.parametrize("variant", VARIANTS)
@settings(max_examples=15)
@given(st.data(), generators)
def test_trips_equal_brute_force(variant, data, rng):
    changes, any_visit = VARIANTS[variant]
    scenario = data.draw(operations(order_count=6, **changes))
    model = Model(scenario)
    for state, vehicle in small_states(scenario, rng):
        trips = generate_trips(state)
        true = model.trips(state, vehicle, any_visit)
        assert own_trips(trips, vehicle) == pytest.approx(true, abs=1e-6)
        check_rows(model, trips, np.flatnonzero(trips.vehicle == vehicle))


@settings(max_examples=25)
@given(operations(["matrix"], order_count=6), generators, st.sampled_from([5, 10**6]))
def test_without_the_triangle_inequality_each_trip_is_still_feasible(scenario, rng, limit):
    scenario = load_scenario(scenario, search_limit=limit)
    model = Model(scenario)
    for state, _, _ in steps(scenario, Erratic(scenario, rng.integers(99))):
        trips = generate_trips(state)
        assert set(trips.vehicle[trips.size == 0]) == set(state.vehicles.id)
        check_rows(model, trips, range(len(trips)))


@settings(max_examples=25)
@given(operations(order_count=6, each_type=3), generators, st.integers(1, 2))
def test_a_limit_on_vehicles_keeps_true_trips_and_one_for_each_order(scenario, rng, limit):
    scenario = load_scenario(scenario, vehicles_per_order=limit, pre_empty_returns=False)
    model = Model(scenario)
    for state, _, _ in steps(scenario, VGA()):
        trips = generate_trips(state)
        check_rows(model, trips, range(len(trips)))
        assert trips.searched[trips.vehicle[trips.size > 0]].all()
        idle = np.flatnonzero(state.vehicles.load == 0) if len(state.open) < 4 else []
        possible = {order for v in idle for each in model.trips(state, v) for order in each}
        on_offer = set(trips.orders[trips.size > 0].ravel().tolist())
        assert possible <= on_offer or state.vehicles.load.any()
        assert trips.vehicle[assign(trips).rows].tolist() == state.vehicles.id.tolist()


@given(operations(order_count=10, span=300), generators)
def test_greedy_finds_the_cheapest_insertion(scenario, rng):
    model = Model(scenario)
    for state, _, _ in steps(scenario, Erratic(scenario) if rng.random() < 0.5 else Greedy()):
        plans = {vehicle: state.plan(vehicle) for vehicle in state.vehicles.id.tolist()}
        for order in state.unplanned[:2].tolist():
            found = Draft(state).cheapest_insertion(order)
            true = model.cheapest_insertion(state, plans, order)
            assert (found and found.cost) == pytest.approx(true, abs=1e-5)


@given(operations(ALL_MAPS), generators)
def test_the_simulator_allows_exactly_the_feasible_plans(scenario, rng):
    model, simulator = Model(scenario), Simulator(scenario)
    while not simulator.done:
        state = simulator.state
        for vehicle in rng.choice(state.vehicles.id, 12).tolist():
            stops = random_plan(rng, state, vehicle, state.unplanned)
            if model.follow(state, vehicle, stops):
                if any(isinstance(stop, Pickup) for stop in stops):
                    simulator.step({vehicle: stops})
                    break
            else:
                with pytest.raises(InfeasibleDecision):
                    simulator.step({vehicle: stops})
        else:
            simulator.step(Decision())


@pytest.mark.parametrize("agent", ["erratic", "greedy", "vga"])
@settings(max_examples=30)
@given(scenario=operations(["straight", "matrix"], order_count=12))
def test_the_day_equals_a_slow_simulation(agent, scenario):
    simulator, dispatcher = Simulator(scenario), AGENTS[agent](scenario)
    slow, paid = SlowDay(scenario, simulator.time), 0.0
    while not simulator.done:
        decision = dispatcher.decide(simulator.state)
        paid += simulator.step(decision).realised
        slow.step(decision, simulator.time)
        fleet = simulator.state.vehicles
        assert fleet.node.tolist() == [vehicle.node for vehicle in slow.fleet]
        assert fleet.free_at == pytest.approx([vehicle.time for vehicle in slow.fleet])
        assert simulator.ignored == len(slow.ignored)
    record, model = simulator.record, slow.model
    assert np.flatnonzero(record.served).tolist() == sorted(slow.delivered)
    delay = 0.0
    for order, delivered in slow.delivered.items():
        stated = [column[order] for column in record.deliveries]
        assert stated == pytest.approx([*slow.loaded[order], delivered])
        delay += max(delivered - model.ideal(slow.fleet[slow.loaded[order][0]].kind, order), 0)
    objective = scenario.rules.cost(delay, slow.drive, len(slow.ignored))
    assert [paid, record.summary()["objective"]] == pytest.approx([objective] * 2)


@pytest.mark.parametrize("agent", AGENTS)
@settings(max_examples=20)
@given(scenario=operations(ALL_MAPS, order_count=14))
def test_each_run_passes_the_audit_and_comes_back(agent, tmp_path_factory, scenario):
    run, folder = run_episode(scenario, AGENTS[agent](scenario)), tmp_path_factory.mktemp("run")
    assert_audited_and_comes_back(run, folder)


@settings(max_examples=20)
@given(operations(ALL_MAPS))
def test_a_saved_scenario_comes_back(tmp_path_factory, scenario):
    save_scenario(scenario, path := tmp_path_factory.mktemp("scenario") / "saved.toml")
    assert load_scenario(path) == scenario
