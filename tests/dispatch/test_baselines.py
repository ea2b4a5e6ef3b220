import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym.baselines import HVGA, VGA, Greedy, SplitAndRoute, greedy
from flashgym.baselines.insertion import Draft
from flashgym.dispatch import generate_trips
from flashgym.scenario import load_scenario
from flashgym.simulation import Decision, Dropoff, Pickup, Simulator
from tests.instances import line, steps
from tests.oracles import Model, order_sets
from tests.strategies import Erratic, scenarios

CLOSE = 2e-3


def decisions(scenario, agent):
    return [decision for _, decision, _ in steps(scenario, agent)]


def loads(decision):
    """By vehicle: the orders that it is to pick up."""
    return {
        vehicle: {stop.order for stop in stops if isinstance(stop, Pickup)}
        for vehicle, stops in decision.plans.items()
    }


@settings(max_examples=80)
@given(scenarios(order_count=10, span=250), st.booleans())
def test_each_insertion_equals_brute_force(scenario, into_random_plans):
    model, agent = Model(scenario), Erratic(scenario) if into_random_plans else Greedy()
    for state, _, _ in steps(scenario, agent):
        draft, plans = Draft(state), {v: state.plan(v) for v in state.vehicles.id.tolist()}
        for order in state.unplanned.tolist():
            best = model.cheapest_insertion(state, plans, order)
            insertion = draft.cheapest_insertion(order)
            assert (insertion is None) == (best is None)
            if insertion is None:
                continue
            vehicle = insertion.vehicle
            before = model.cost(model.follow(state, vehicle, plans[vehicle]))
            draft.insert(order, insertion)
            plans |= draft.decision([]).plans
            after = model.cost(model.follow(state, vehicle, plans[vehicle]))
            assert [insertion.cost, after - before] == pytest.approx([best, best], abs=1e-5)


@given(scenarios(decide_on="arrival"))
def test_greedy_settles_each_order_at_its_arrival_and_for_good(scenario):
    for state, decision, _ in steps(scenario, Greedy()):
        new = set(np.flatnonzero(state.orders.placed == state.time).tolist()) & set(state.open)
        assert set(state.unplanned) == new
        assert new <= set(decision.reject).union(*loads(decision).values())
        for vehicle, stops in decision.plans.items():
            assert [stop for stop in stops if stop.order not in new] == state.plan(vehicle)


@pytest.mark.parametrize("agent", [Greedy(), VGA()], ids=["greedy", "vga"])
def test_a_vehicle_with_nothing_to_do_drives_to_its_nearest_depot(agent):
    day = steps(line([(0, 2), (900, 0)], depots=[0, 3]), agent)
    assert {state.time: state.vehicles.node[0] for state, _, _ in day}[900] == 3


def test_hvga_with_trucks_alone_equals_vga():
    trucks = load_scenario("small")
    assert decisions(load_scenario(trucks, drones=0), HVGA()) == decisions(trucks, VGA())


def test_a_scorer_of_zeros_is_vga():
    scenario = load_scenario("small", drones=1)
    zeros = VGA(lambda state, trips: np.zeros(len(trips)))
    assert decisions(scenario, zeros) == decisions(scenario, VGA())


def test_a_scorer_prices_do_nothing_trips_too():
    state = Simulator(line([(0, 1)], depots=[0, 6])).state
    assert VGA().decide(state).plans == {0: (Pickup(0, 0), Dropoff(0))}
    wanderer = VGA(lambda state, trips: -1e5 * (trips.wait_at == 6), waiting_depots=2)
    assert wanderer.decide(state) == Decision({0: []}, wait_at={0: 6})


def test_split_and_route_with_no_drones_is_vga():
    scenario = load_scenario("small")
    assert decisions(scenario, SplitAndRoute()) == decisions(scenario, VGA())


@pytest.mark.parametrize(
    ("offered", "by_drone"),
    [
        (0, set()),
        (1, {2}),
        # The drone could take 0 and 1, or 0 and 2, but not the two farthest: so it keeps one.
        (2, {2}),
        (3, {2}),
    ],
)
def test_split_and_route_drops_the_nearest_until_the_drones_can_take_all(offered, by_drone):
    state = Simulator(line([(0, 1), (0, 5), (0, 6)], drones=1, max_delay=200)).state
    assert loads(SplitAndRoute(offered).decide(state)) == {0: {0, 1, 2} - by_drone, 1: by_drone}


@settings(max_examples=25)
@given(scenarios(["truck", "drone"], order_count=6, span=150, each_type=2), st.integers(0, 5))
def test_split_and_route_follows_its_steps(scenario, offered):
    model = Model(scenario)
    for state, decision, _ in steps(scenario, SplitAndRoute(offered, solver="exact")):
        trips, taken = generate_trips(state), loads(decision)
        costs = [{} for _ in range(4)]
        for vehicle, orders, cost in zip(trips.vehicle, order_sets(trips), trips.cost, strict=True):
            costs[vehicle][orders] = cost

        def pairs(first, second, within, costs=costs):
            """Each way for two vehicles to share some of `within`, and its cost with penalties."""
            return {
                (a, b): costs[first][a] + costs[second][b] + 10_000 * len(within - a - b)
                for a in costs[first]
                for b in costs[second]
                if not a & b and a | b <= within
            }

        by_road = {
            o: min(model.travel(0, d, model.node(o)) for d in model.depots)
            for o in state.open.tolist()
        }
        far = sorted(by_road, key=by_road.get, reverse=True)[:offered]
        while not any(a | b == set(far) for a, b in pairs(2, 3, set(far))):
            far.pop()
        assert taken[2] | taken[3] == set(far)
        for first, second, within in [(2, 3, set(far)), (0, 1, set(by_road) - set(far))]:
            options = pairs(first, second, within)
            chosen = options[frozenset(taken[first]), frozenset(taken[second])]
            assert chosen == pytest.approx(min(options.values()), abs=CLOSE)


def test_greedy_says_once_that_intervals_do_not_suit_it(caplog):
    greedy._warn_once.cache_clear()
    Greedy().decide(Simulator(line([(0, 1)], decide_on="arrival")).state)
    assert not caplog.messages
    for _ in range(2):
        Greedy().decide(Simulator(line([(0, 1)])).state)
    assert len(caplog.messages) == 1
