"""What every dispatcher must do. A new one gets a line in DISPATCHERS."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from flashgym.agents import Learned
from flashgym.baselines import HVGA, VGA, Greedy, Priced, SplitAndRoute
from flashgym.city import City
from flashgym.experiments import run_episode
from flashgym.hindsight import Lookahead
from flashgym.scenario import Orders, load_scenario
from flashgym.simulation import Simulator
from tests.instances import ODD_IDS, Idle, contents, faults, line, line_city, steps, without_cpu
from tests.strategies import Erratic, generators, scenarios


def prefer_early_ends(state, trips):
    return 2 * (trips.wait_time - state.time) - 8800 * trips.size


DISPATCHERS = {
    "greedy": lambda scenario: Greedy(),
    "vga": lambda scenario: VGA(),
    "hvga-exact": lambda scenario: HVGA(solver="exact"),
    "scored": lambda scenario: VGA(prefer_early_ends, waiting_depots=2),
    "split-route": lambda scenario: SplitAndRoute(),
    "learned": lambda scenario: Learned(),
    "priced": lambda scenario: Priced(),
    "lookahead": lambda scenario: Lookahead(futures=2, steps=1),
    "erratic": Erratic,
}
SOME = [(0, 3), (10, 6), (10, 0), (250, 1)]
# Each with the number of orders that any sensible dispatcher delivers.
EDGE_CASES = {
    "no orders": (lambda: line([]), 0),
    "no vehicles": (lambda: line(SOME, trucks=0), 0),
    "one node": (lambda: line([(0, 0), (5, 0)], city=City([0], [], [], travel_time=[])), 2),
    "orders at the depot": (lambda: line([(0, 0), (0, 0)], drones=1), 2),
    "a depot on every node": (lambda: line(SOME, depots=range(7), trucks=7), 4),
    "no handling time": (lambda: line(SOME, load_time=0, service_time=0, trucks=3), 4),
    "zero-time arcs": (lambda: line(SOME, city=line_city(arc_time=0), depots=[2, 5]), 4),
    "nothing takes time": (
        lambda: line(SOME, city=line_city(arc_time=0), load_time=0, service_time=0, capacity=1),
        4,
    ),
    "no delay allowed": (lambda: line([(0, 3), (0, 2)], max_delay=0), 1),
    "too large to carry": (lambda: line([(0, 1, 7), (0, 2, 6)]), 1),
    "too far for the lead time": (lambda: line([(0, 6), (0, 1)], lead_time=100), 1),
    "years into a file": (lambda: replace(line([]), demand=Orders([3e8 + 0.1] * 2, [1, 2])), 2),
    "odd ids": (
        lambda: replace(
            line([], [ODD_IDS[0], ODD_IDS[8]], line_city(ODD_IDS), trucks=6, drones=2),
            demand=Orders(range(0, 900, 100), ODD_IDS, id=ODD_IDS[::-1]),
        ),
        9,
    ),
}


@pytest.fixture(params=DISPATCHERS, scope="module")
def make(request):
    return DISPATCHERS[request.param]


@settings(max_examples=30)
@given(scenarios(order_count=12), st.sampled_from([None, None, 70]))
def test_each_day_passes_the_audit(make, scenario, planning_delay):
    scenario = load_scenario(scenario, planning_delay=planning_delay)
    assert faults(run_episode(scenario, make(scenario))) == []


@pytest.mark.parametrize("case", EDGE_CASES)
def test_edge_cases_pass_the_audit(make, case):
    build, delivered = EDGE_CASES[case]
    agent = make(scenario := build())
    run = run_episode(scenario, agent)
    assert faults(run) == []
    # Two orders at once for one truck look like an overload, in which a policy may spare its time.
    may_refuse = isinstance(agent, Learned) and case == "no delay allowed"
    assert isinstance(agent, Erratic) or may_refuse or run.summary()["delivered"] == delivered


def covers(agent, decide_on):
    return not (isinstance(agent, Lookahead) and decide_on == "both")


@settings(max_examples=20)
@given(scenarios(), st.sampled_from(["interval", "arrival", "both"]))
def test_the_costs_of_the_steps_sum_to_the_objective(make, scenario, decide_on):
    assume(covers(make(scenario), decide_on))
    simulator = Simulator(load_scenario(scenario, decide_on=decide_on))
    agent, costs = make(scenario), []
    while not simulator.done:
        costs.append(simulator.step(agent.decide(simulator.state)).realised)
    assert min(costs) >= 0
    assert math.fsum(costs) == pytest.approx(simulator.record.summary()["objective"], abs=1e-6)


@settings(max_examples=15)
@given(scenarios(), generators, st.sampled_from(["interval", "arrival", "both"]))
def test_future_orders_never_change_a_state_or_a_decision(make, scenario, rng, decide_on):
    assume(covers(make(scenario), decide_on))
    day = scenario.demand
    now = rng.choice(day.time)
    past, more = day.time <= now, rng.integers(1, 9)
    other = Orders(
        np.append(day.time[past], now + rng.uniform(1, 300, more)),
        [*day.node[past], *rng.integers(8, size=more)],
        np.append(day.size[past], np.ones(more)),
        start=0,
    )

    def history(orders):
        variant = load_scenario(scenario, orders=orders, decide_on=decide_on)
        day = steps(variant, make(scenario))
        return [(contents(state), decision) for state, decision, _ in day if state.time <= now]

    assert history(day) == history(other)


def test_a_seed_repeats_and_gives_every_dispatcher_the_same_day(make):
    scenario = load_scenario("small", map="grid:6", orders=40, drones=1)
    first, other, again = (run_episode(scenario, make(scenario), seed) for seed in (5, 6, 5))
    assert without_cpu(first.summary()) == without_cpu(again.summary())
    np.testing.assert_array_equal(first.record.moves, again.record.moves)
    assert first.record.orders == run_episode(scenario, Idle(), 5).record.orders
    assert first.record.orders != other.record.orders
