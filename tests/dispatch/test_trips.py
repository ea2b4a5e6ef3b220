from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.baselines import VGA, Greedy
from flashgym.dispatch import generate_trips
from flashgym.scenario import Orders, load_scenario
from flashgym.simulation import Decision, Dropoff, Pickup, Simulator
from tests.instances import finish, line, steps
from tests.oracles import Model, order_sets
from tests.strategies import generators, scenarios

MOST_STOPS = 8  # brute force grows as the factorial of this
VARIANTS = {
    "trucks": {"fleet": ["truck"], "pre_empty_returns": True, "lead_time": None},
    "no pre-empty returns": {"fleet": ["truck"], "pre_empty_returns": False, "capacity": 3},
    "revisits": {"fleet": ["truck"], "capacity": 2, "max_delay": 700, "lead_time": None},
    "deciding while loading": {"fleet": ["truck"], "span": 60, "decision_interval": 10},
    "lead time": {"lead_time": 220},
    "reinsertion": {"max_delay": 450, "planning_delay": 150},
    "drones": {"fleet": ["drone"], "max_trip_size": 10},
    "bikes": {"fleet": ["truck", "bike"]},
}


def small_states(scenario, rng):
    """States of a day in which VGA sometimes lets the orders pile up, and their vehicles."""
    simulator = Simulator(scenario)
    while not simulator.done:
        state = simulator.state
        for vehicle in state.vehicles.id.tolist():
            if 1 < 2 * len(state.open) + len(state.cargo(vehicle)) <= MOST_STOPS:
                yield state, vehicle
        simulator.step(VGA().decide(state) if rng.random() < 0.7 else Decision())


def own_trips(trips, vehicle):
    """The vehicle's cost for each order set, none of which may be listed twice."""
    rows, sets = np.flatnonzero(trips.vehicle == vehicle), order_sets(trips)
    costs = {sets[row]: trips.cost[row] for row in rows}
    assert len(costs) == len(rows)
    assert (trips.size[rows[0]], trips.cost[rows[0]]) == (0, 0)
    return costs


def check_rows(model, trips, rows):
    """Each row's plan is feasible, and is what the table's columns say."""
    state = trips.state

    def plan_of(row):
        ((vehicle, stops),) = trips.decision([row]).plans.items()
        return stops, model.follow(state, vehicle, stops)

    for row in rows:
        stops, end = plan_of(row)
        base = plan_of(trips.vehicle.searchsorted(trips.vehicle[row]))[1]
        pickups = [stop for stop in stops if isinstance(stop, Pickup)]
        assert {stop.order for stop in pickups} == {o for o in trips.orders[row] if o >= 0}
        assert trips.depot[row] == (pickups[0].depot if pickups else -1)
        assert len({stop.depot for stop in pickups}) <= state.planning.stores_per_trip
        assert len(pickups) == trips.size[row] <= state.planning.max_trip_size
        home = min(model.travel(end.kind, end.node, depot) for depot in model.depots)
        expected = {
            "cost": model.cost(end) - model.cost(base),
            "delay": end.delay - base.delay,
            "drive": end.drive - base.drive,
            "end_node": end.node,
            "end_time": end.time,
            "wait_time": end.time + home,
        }
        stated = {name: getattr(trips, name)[row] for name in expected}
        assert stated == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("variant", VARIANTS)
@settings(max_examples=15)
@given(st.data(), generators)
def test_trips_equal_brute_force_over_all_sequences(variant, data, rng):
    scenario = data.draw(scenarios(order_count=7, **VARIANTS[variant]))
    model = Model(scenario)
    for state, vehicle in small_states(scenario, rng):
        trips = generate_trips(state)
        assert not trips.cut.any()
        assert own_trips(trips, vehicle) == pytest.approx(model.trips(state, vehicle), abs=1e-6)
        check_rows(model, trips, np.flatnonzero(trips.vehicle == vehicle))


@settings(max_examples=20)
@given(scenarios(["truck"], max_trip_size=10, lead_time=None, decision_interval=25), generators)
def test_long_trips_that_interleave_with_cargo_equal_brute_force(scenario, rng):
    """The truck has just loaded two or three orders when four more are placed."""
    cargo = int(rng.integers(2, 4))
    day = Orders([0] * cargo + [50] * 4, rng.integers(8, size=cargo + 4), start=0)
    changes = {"capacity": cargo + rng.integers(3), "max_delay": rng.choice([250, 320, 400])}
    scenario = load_scenario(scenario, orders=day, **changes)
    simulator, model = Simulator(scenario), Model(scenario)
    while simulator.time < 50:
        simulator.step(VGA().decide(simulator.state))
    trips = generate_trips(simulator.state)
    assert own_trips(trips, 0) == pytest.approx(model.trips(simulator.state, 0), abs=1e-6)
    check_rows(model, trips, range(len(trips)))


@given(scenarios(order_count=7, span=250), generators, st.sampled_from([1, 10, 40]))
def test_a_cut_search_keeps_all_one_order_trips_and_only_feasible_ones(scenario, rng, limit):
    scenario = load_scenario(scenario, search_limit=limit)
    model = Model(scenario)
    for state, vehicle in small_states(scenario, rng):
        trips = generate_trips(state)
        found, true = own_trips(trips, vehicle), model.trips(state, vehicle)
        assert {orders for orders in true if len(orders) == 1} <= found.keys() <= true.keys()
        assert trips.cut[vehicle] or found == pytest.approx(true, abs=1e-6)
        check_rows(model, trips, np.flatnonzero(trips.vehicle == vehicle))


@pytest.mark.parametrize("count", [40, 600])
def test_a_loose_deadline_is_cut_repeatably_and_says_so(count):
    scenario = line([(0, order % 7) for order in range(count)], max_delay=50_000, drones=1)
    state = Simulator(scenario).state
    trips = generate_trips(state)
    assert trips.cut.all()
    assert order_sets(trips) == order_sets(generate_trips(state))
    for vehicle in (0, 1):
        assert {frozenset([order]) for order in range(count)} <= own_trips(trips, vehicle).keys()
    check_rows(Model(scenario), trips, range(0, len(trips), len(trips) // 50))
    assert VGA().decide(state).notes["cut_searches"] == 2


def test_a_table_that_outgrows_its_first_storage_is_complete():
    # Each of the 2**6 sets is feasible for each of the trucks.
    scenario = line([(0, node) for node in range(1, 7)], trucks=600, capacity=1, max_delay=5000)
    trips = generate_trips(Simulator(scenario).state)
    assert not trips.cut.any()
    costs = trips.cost.reshape(600, 64)
    assert (costs == costs[0]).all()
    check_rows(Model(scenario), trips, range(0, len(trips), 997))


def test_a_drone_takes_several_orders_in_turn():
    state = Simulator(line([(0, 1), (0, 2)], trucks=0, drones=1)).state
    stops = [Pickup(0, 0), Dropoff(0), Pickup(1, 0), Dropoff(1)]
    assert VGA().decide(state).plans == {0: tuple(stops)}


def test_reinsertion_serves_an_order_that_the_planning_delay_alone_would_lose():
    orders = [(0, 3), (100, 1)]  # the truck is back at the depot at 285

    def delays(**limits):
        return finish(Simulator(line(orders, **limits)), VGA()).delay

    assert np.isnan(delays(max_delay=150)[1])
    assert delays(max_delay=400, planning_delay=150)[1] == 200  # from the fresh clock at 300


@given(scenarios(max_delay=480, planning_delay=60))
def test_cargo_that_is_past_its_planning_deadline_still_gets_delivered(scenario):
    simulator, model = Simulator(scenario), Model(scenario)
    while not simulator.done:
        trips = generate_trips(simulator.state)
        check_rows(model, trips, np.flatnonzero(trips.size < 2))
        simulator.step(Greedy().decide(simulator.state))


def test_an_idle_vehicle_may_choose_among_waiting_depots():
    state = Simulator(line([], depots=[2, 6, 0, 3])).state
    trips = generate_trips(state, waiting_depots=3)
    assert trips.wait_at.tolist() == [2, 3, 0]
    assert trips.cost == pytest.approx([0, 40 / 3, 80 / 3])
    assert trips.decision([2]) == Decision({0: []}, wait_at={0: 0})
    with pytest.raises(InputError, match="only one trip"):
        trips.decision([0, 1])


def test_a_cut_search_keeps_the_present_plan_and_offers_its_neighbours():
    scenario = load_scenario("small", orders=200, max_delay=3000, search_limit=2000)
    model, checked = Model(scenario), 0
    for state, _, _ in steps(scenario, VGA()):
        trips = generate_trips(state)
        for vehicle in np.flatnonzero(trips.cut & (state.plans.depot >= 0).any(axis=1)).tolist():
            planned = frozenset(
                state.plans.order[vehicle][state.plans.depot[vehicle] >= 0].tolist()
            )
            offered = {
                frozenset(row) - {-1} for row in trips.orders[trips.vehicle == vehicle].tolist()
            }
            assert len(offered) == np.count_nonzero(trips.vehicle == vehicle)
            assert {planned, *(planned - {o} for o in planned)} <= offered
            checked += len(planned) > 5
        check_rows(model, trips, range(0, len(trips), 97))
    assert checked > 20


@given(scenarios(order_count=7, span=250), generators, st.sampled_from([20, 50, 100]))
def test_max_hop_leaves_out_only_trips_with_a_longer_hop(scenario, rng, limit):
    model = Model(scenario)
    for state, _ in small_states(scenario, rng):
        whole = generate_trips(state)
        trips = generate_trips(replace(state, planning=replace(state.planning, max_hop=limit)))
        check_rows(model, trips, range(len(trips)))
        for table, row in ((each, row) for each in (whole, trips) for row in range(len(each))):
            ((vehicle, stops),) = table.decision([row]).plans.items()
            new, kind = set(table.orders[row].tolist()), state.vehicles.kind[vehicle]
            hops = [
                state.world.travel_time(model.node(a.order), model.node(b.order), kind)
                for a, b in pairwise(stops)
                if isinstance(a, Dropoff) and isinstance(b, Dropoff) and b.order in new
            ]
            if max(hops, default=0) <= limit:
                assert frozenset(new - {-1}) in own_trips(trips, vehicle)
            else:
                assert table is whole
