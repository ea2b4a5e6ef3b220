import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.baselines import VGA
from flashgym.dispatch import Exact, Fast, assign, generate_trips
from flashgym.scenario import load_scenario
from flashgym.simulation import Simulator
from tests.instances import line, steps
from tests.oracles import best_assignment, order_sets
from tests.strategies import generators, scenarios

CLOSE = 2e-3  # the solvers call a solution optimal within a thousandth of its bound


def order_values(rng, trips):
    """Each order gets a value of its own in place of the penalty, which may be below zero."""
    values = np.append(rng.uniform(-300, 3000, len(trips.state.orders.placed)), 0)
    return trips.size * trips.state.rules.ignore_penalty - values[trips.orders].sum(axis=1)


SCORERS = {
    "none": lambda rng, trips: np.zeros(len(trips)),
    "either sign": lambda rng, trips: rng.normal(0, 8000, len(trips)),
    "order values": order_values,
    "forbidden trips": lambda rng, trips: np.where(
        (trips.size > 0) & (rng.random(len(trips)) < 0.7), np.inf, 0
    ),
    "all equal": lambda rng, trips: -trips.cost,
    "nothing gains": lambda rng, trips: 1e6 * trips.size,
    "huge": lambda rng, trips: rng.normal(0, 1e8, len(trips)),
}


@st.composite
def trip_tables(draw):
    """The trips of 2 to 6 vehicles for up to 7 open orders, some with cargo."""
    penalty = draw(st.sampled_from([10_000, 10_000, 150, 0]))
    scenario = draw(scenarios(order_count=7, span=120, each_type=2, ignore_penalty=penalty))
    states = [state for state, _, _ in steps(scenario, VGA())]
    busiest = max(states, key=lambda state: len(state.open))
    return generate_trips(busiest, waiting_depots=draw(st.integers(1, 2)))


def check_feasible(assignment, cost):
    trips, rows = assignment.trips, assignment.rows
    state, sets = trips.state, order_sets(trips)
    assert trips.vehicle[rows].tolist() == state.vehicles.id.tolist()
    taken = sorted(order for row in rows for order in sets[row])
    assert taken == sorted(set(taken)) == assignment.orders.tolist()
    left_out = len(state.open) - len(taken)
    assert np.isfinite(assignment.cost)
    assert assignment.cost == pytest.approx(
        cost[rows].sum() + state.rules.ignore_penalty * left_out
    )


@pytest.mark.parametrize("scorer", SCORERS)
@settings(max_examples=15)
@given(trip_tables(), generators)
def test_exact_and_pulp_equal_brute_force_and_fast_has_a_valid_bound(scorer, trips, rng):
    adjustment = SCORERS[scorer](rng, trips)
    cost = trips.cost + adjustment
    best = best_assignment(trips, cost)
    for solver in ("exact", "textbook", "fast"):
        assignment = assign(trips, adjustment, solver=solver)
        check_feasible(assignment, cost)
        assert assignment.cost - assignment.gap - CLOSE <= best <= assignment.cost + CLOSE
        assert solver == "fast" or assignment.gap <= CLOSE


@pytest.fixture(scope="module")
def crowded():
    """Tables of some hundreds of trips, with more orders than the fleet can serve."""
    scenario = load_scenario("small", trucks=6, orders=190)
    tables = [generate_trips(state) for state, _, _ in steps(scenario, VGA())]
    return [trips for trips in tables if 150 < len(trips) < 900][::3][:5]


@pytest.mark.parametrize("scorer", ["none", "order values", "either sign"])
def test_on_crowded_steps_exact_equals_pulp_and_every_bound_holds(crowded, scorer):
    assert len(crowded) == 5
    for trips in crowded:
        adjustment = SCORERS[scorer](np.random.default_rng(0), trips)
        best = assign(trips, adjustment, solver="textbook").cost
        assert assign(trips, adjustment, solver="exact").cost == pytest.approx(best, abs=CLOSE)
        for solver in (Fast(), Fast(effort=0.01), Exact(node_limit=1), Exact(time_limit=1e-6)):
            assignment = assign(trips, adjustment, solver=solver)
            check_feasible(assignment, trips.cost + adjustment)
            assert assignment.cost - assignment.gap - CLOSE <= best <= assignment.cost + CLOSE


def test_fast_repeats(crowded):
    first = [assign(trips).rows.tolist() for trips in crowded]
    assert first == [assign(trips).rows.tolist() for trips in reversed(crowded)][::-1]


@pytest.mark.parametrize(
    ("scorer", "message"),
    [
        (lambda state, trips: None, "returned None"),
        (lambda state, trips: [0], "one number for each of the 2 trips"),
        (lambda state, trips: ["a", "b"], "must return numbers"),
        (lambda state, trips: [0, np.nan], "gave nan for trip 1"),
        (lambda state, trips: [0, -np.inf], "gave -inf for trip 1"),
        (lambda state, trips: [np.inf, 0], "forbids every do-nothing trip of vehicle 0"),
    ],
)
def test_a_bad_score_is_refused(scorer, message):
    with pytest.raises(InputError, match=message):
        VGA(scorer).decide(Simulator(line([(0, 1)])).state)


def test_an_unknown_solver_is_refused_at_once():
    with pytest.raises(InputError, match="Did you mean 'exact'"):
        VGA(solver="exakt")
