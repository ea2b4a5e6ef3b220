import copy
import math

import pytest
from hypothesis import given

from flashgym import InfeasibleDecision
from flashgym.simulation import Decision, Dropoff, Pickup, Simulator
from tests.instances import contents, finish, line, three_types
from tests.oracles import Model
from tests.strategies import Erratic, generators, random_plan, scenarios

TRUCK, DRONE, BIKE = range(3)
ON_BOARD, DELIVERED, IGNORED, PLANNED, HEAVY, OFF_THE_PATHS, FUTURE = range(7)


def fetch(order, depot=0):
    return [Pickup(order, depot), Dropoff(order)]


@pytest.fixture
def simulator():
    """At 200 s, with the orders as their names above say. The drone plans to load PLANNED."""
    orders = [(0, 6), (0, 0), (0, 1), (0, 2), (0, 1, 2), (0, 5), (900, 1)]
    orders = [(time + i, *rest) for i, (time, *rest) in enumerate(orders)]
    simulator = Simulator(three_types(orders, depots=[0, 4], pre_empty_returns=False))
    simulator.step({})
    plans = {TRUCK: fetch(ON_BOARD), BIKE: fetch(DELIVERED), DRONE: fetch(PLANNED)}
    simulator.step(Decision(plans, reject=[IGNORED]))
    return simulator


INFEASIBLE = {
    "there is no vehicle 3 among 3": {"plans": {3: []}},
    "there is no vehicle -1": {"wait_at": {-1: 0}},
    "vehicle 2 has order 6 in its plan, but no such": {"plans": {BIKE: fetch(FUTURE)}},
    "vehicle 2 has order -1 in its plan": {"plans": {BIKE: [Dropoff(-1)]}},
    "vehicle 2 cannot pick up order 0: it is loaded": {"plans": {BIKE: fetch(ON_BOARD)}},
    "order 1: it is delivered": {"plans": {BIKE: fetch(DELIVERED)}},
    "order 2: it is ignored": {"plans": {BIKE: fetch(IGNORED)}},
    "vehicle 2 cannot pick up order 3: vehicle 1 picks it up": {"plans": {BIKE: fetch(PLANNED)}},
    "order 4: vehicle 2 picks it up too": {"plans": {BIKE: fetch(HEAVY) * 2}},
    "order 4 at node 1: there is no depot": {"plans": {BIKE: fetch(HEAVY, 1)}},
    "vehicle 0 cannot pick up order 4 before it is empty": {
        "plans": {TRUCK: [Pickup(HEAVY, 4), Dropoff(ON_BOARD), Dropoff(HEAVY)]}
    },
    "vehicle 1 .* order 4: a load of 2 is over its capacity of 1": {"plans": {DRONE: fetch(HEAVY)}},
    "vehicle 2 cannot drop off order 0: it is not on board": {"plans": {BIKE: [Dropoff(ON_BOARD)]}},
    "cannot drop off order 4": {"plans": {BIKE: fetch(HEAVY)[::-1]}},
    "vehicle 2 cannot reach the destination of order 5": {"plans": {BIKE: fetch(OFF_THE_PATHS)}},
    # Served by 385 at node 6, loaded by 640 at node 0, served by 710; due by 4 + 85 + 480.
    "vehicle 0 would deliver order 4 141 s after its deadline": {
        "plans": {TRUCK: [Dropoff(ON_BOARD), *fetch(HEAVY)]}
    },
    "vehicle 0 would keep order 0 on board": {"plans": {TRUCK: []}},
    "vehicle 2 would keep order 4 on board": {"plans": {BIKE: [Pickup(HEAVY, 0)]}},
    "vehicle 2 cannot wait at node 5": {"wait_at": {BIKE: 5}},
    "vehicle 0 cannot wait at node 99": {"wait_at": {TRUCK: 99}},
    "cannot reject order 0: it is not open": {"reject": [ON_BOARD]},
    "cannot reject order 6: it is not open": {"reject": [HEAVY, FUTURE]},
    "cannot reject order 3: vehicle 1 picks it up": {"reject": [PLANNED]},
}


@pytest.mark.parametrize("message", INFEASIBLE)
def test_an_infeasible_decision_names_its_fault_and_changes_nothing(simulator, message):
    untouched = copy.deepcopy(simulator)
    harmless = {"wait_at": {DRONE: 6}, "reject": [], "notes": {"tries": 1}}
    with pytest.raises(InfeasibleDecision, match=message):
        simulator.step(Decision(**{**harmless, **INFEASIBLE[message]}))
    assert contents(copy.deepcopy(simulator).state) == contents(untouched.state)
    assert finish(simulator).summary() == finish(untouched).summary()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"plans": [[Dropoff(0)]]}, "plans must be a dict"),
        ({"plans": {0: [(0, 0)]}}, "a list of Pickup and Dropoff"),
        ({"plans": {0: Dropoff(0)}}, "a list of Pickup and Dropoff"),
        ({"plans": {"0": []}}, "a vehicle must be a whole number"),
        ({"plans": {0: [Dropoff(0.5)]}}, "an order must be a whole number"),
        ({"plans": {0: [Dropoff(2**70)]}}, "an order must be a whole number"),
        ({"plans": {0: [Pickup(0, "A")]}}, "a depot must be a whole number"),
        ({"plans": {0: [Pickup(0, -1)]}}, "no depot"),
        ({"wait_at": [3]}, "wait_at must be a dict"),
        ({"wait_at": {0: None}}, "a waiting place must be a whole number"),
        ({"reject": 3}, "reject must be a list"),
        ({"notes": {"loss": math.nan}}, "note 'loss' must be a finite number"),
        ({"notes": {"why": "because"}}, "note 'why' must be a finite number"),
    ],
)
def test_a_malformed_decision_is_refused(arguments, message):
    with pytest.raises(InfeasibleDecision, match=message):
        Decision(**arguments)


def test_a_step_needs_a_decision(simulator):
    with pytest.raises(InfeasibleDecision, match="expected a Decision"):
        simulator.step(None)


def test_a_decision_gives_back_what_it_was_given():
    decision = Decision({2: fetch(7, 3), 0: []}, wait_at={2: 5}, reject=[4, 1, 4])
    assert decision.plans == {2: tuple(fetch(7, 3)), 0: ()}
    assert (decision.wait_at, decision.reject) == ({2: 5}, (1, 4))
    assert decision == Decision({0: [], 2: fetch(7, 3)}, wait_at={2: 5}, reject=[1, 4])
    assert decision != Decision()


def test_a_decision_refuses_edits_but_gives_parts_for_another():
    old = Decision({2: fetch(7, 3)}, wait_at={2: 5}, notes={"count": 1})
    for part in (old.plans, old.plans[2], old.wait_at, old.notes):
        with pytest.raises(TypeError):
            part[0] = 1
    new = Decision(old.plans | {0: []}, wait_at=old.wait_at)
    assert new == Decision({2: fetch(7, 3), 0: []}, wait_at={2: 5})


def test_limits_may_be_met_exactly():
    # In floating point, 0.1 + 0.2 is more than 0.3.
    simulator = Simulator(line([(0, 1, 0.1), (0, 1, 0.2)], capacity=0.3, max_delay=45))
    simulator.step({0: [Pickup(0, 0), Pickup(1, 0), Dropoff(0), Dropoff(1)]})
    assert finish(simulator).delay.tolist() == [15, 45]


@given(scenarios(), generators)
def test_a_plan_is_accepted_just_if_the_oracle_allows_it_and_then_comes_true(scenario, rng):
    simulator, model, driver = Simulator(scenario), Model(scenario), Erratic(scenario)
    while not simulator.done:
        state, trial = simulator.state, copy.deepcopy(simulator)
        vehicle = int(rng.choice(state.vehicles.id))
        stops = random_plan(rng, state, vehicle, state.unplanned)
        end = model.follow(state, vehicle, stops)
        if end is None:
            with pytest.raises(InfeasibleDecision, match=rf"vehicle {vehicle} .*order \d"):
                trial.step({vehicle: stops})
        elif stops:
            trial.step({vehicle: stops})
            record, orders = finish(trial), [s.order for s in stops if isinstance(s, Dropoff)]
            assert record.deliveries.delivered[orders[-1]] == pytest.approx(end.time)
            assert record.delay[orders].sum() == pytest.approx(end.delay, abs=1e-6)
        simulator.step(driver.decide(state))
