"""The search against brute force, and its pieces against whole routes."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from flashgym._known_day import windows
from flashgym._known_day.budget import Budget
from flashgym._known_day.day import ANYWHERE, Day
from flashgym._known_day.pieces import Cut, Prices
from flashgym._known_day.records import play, routes_of
from flashgym._known_day.search import Search
from flashgym._progress import silent
from flashgym._time_limit import TimeLimit
from flashgym.baselines import VGA
from flashgym.experiments import run_episode
from flashgym.hindsight import plan_in_hindsight
from flashgym.scenario import load_scenario
from flashgym.sizing import improve_fleet, size_orders
from flashgym.sizing.orders.rechaining import rechained
from tests.hindsight.slow import BruteForce
from tests.instances import faults
from tests.strategies import Erratic, operations, scenarios

ALL_MAPS = "streets", "straight", "matrix"


@settings(max_examples=40)
@given(
    scenarios(order_count=4)
    | scenarios(order_count=4, fleet=["truck"], ignore_penalty=150)
    | operations(order_count=4)
    | operations(order_count=4, decide_on="arrival")
)
def test_a_tiny_day_gets_the_best_plan_there_is(scenario):
    run = plan_in_hindsight(scenario, steps=100, start=[VGA()])
    best = BruteForce(scenario, scenario.demand).objective()
    assert run.summary()["objective"] == pytest.approx(best)
    assert faults(run) == []


@settings(max_examples=30)
@given(operations(maps=ALL_MAPS, order_count=20), st.sampled_from([0, 5]))
def test_the_plan_is_never_worse_than_the_day_it_starts_from(scenario, steps):
    live = run_episode(scenario, Erratic(scenario)).summary()["objective"]
    run = plan_in_hindsight(scenario, steps=steps, start=[Erratic(scenario)])
    assert run.summary()["objective"] <= run.hindsight["start_objective"] == live
    assert faults(run) == []


@settings(max_examples=25)
@given(
    operations(order_count=40, span=2000) | scenarios(order_count=60, span=2000, each_type=3),
    st.sampled_from([6, 12]),
)
def test_a_piece_costs_what_the_whole_day_does_in_the_simulator(scenario, size):
    """A piece knows of the rest of the day only through its heads and tails."""
    record = run_episode(scenario, VGA()).record
    day, weight = Day.of(record), scenario.rules.drive_weight
    prices = Prices(1 - weight, weight, np.full(len(day.release), scenario.rules.ignore_penalty))
    search = Search(day, routes_of(day, record), Budget(TimeLimit(), len(day.release), 1000, None))

    def totals(cut):
        inside = cut.routes.cost.sum() + prices.penalty[~search.served].sum()
        return np.array([inside, prices.penalty.sum() + sum(map(prices.of, search.routes))])

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(windows, "PIECE", size)
        for stretches, left_out in search.sweep(day.servable):
            cut = Cut(day, prices, stretches, left_out)
            search.visit(cut, 0, 0.0)
            before = totals(cut)
            search.visit(cut, 20, 500.0)
            inside, whole = totals(cut) - before
            assert inside == pytest.approx(whole, abs=1e-5)
    planned = prices.penalty.sum() + sum(map(prices.of, search.routes))
    assert play(day, search.routes, record).summary()["objective"] == pytest.approx(planned)


@settings(max_examples=15)
@given(operations(order_count=4, fleet=["truck"]), st.booleans())
def test_a_tiny_day_gets_the_smallest_fleet_and_a_bound_below_it(scenario, pooling):
    scenario = replace(scenario, vehicles=None)
    plan = size_orders(scenario, pooling=pooling)
    improved = improve_fleet(plan, steps=50)
    fewest = BruteForce(plan.record.scenario, scenario.demand).fleet()
    assert improved.lower_bound <= improved.fleet == fewest <= plan.fleet
    assert (improved.run.record.served == plan.record.served).all()
    assert faults(improved.run) == []


@settings(max_examples=10)
@given(operations(maps=ALL_MAPS, order_count=10, span=1000, fleet=["truck"]))
def test_trips_that_are_chained_afresh_keep_their_orders_and_deadlines(scenario):
    record = size_orders(replace(scenario, vehicles=None), pooling=False, delay_tasks=False).record
    day = Day.of(record)
    assume(routes := routes_of(day, record))
    day.roster.node[:] = ANYWHERE
    chained = rechained(day, routes, np.inf, silent)
    delivered = np.concatenate([route.order[~route.loads] for route in chained])
    assert sorted(delivered) == np.flatnonzero(record.served).tolist()
    for route in chained:
        assert (route.end <= day.terms.deadline[route.order, 0] + 1e-6).all()


@pytest.mark.parametrize(
    ("settings", "fleet"),
    [
        # Loading and service fill the whole of each order's time, so no two can share a vehicle.
        ({"orders": [(0, 0)] * 5, "max_delay": 0}, 5),
        # One at a time, 90 s each way: a round takes 225 s, and two fit into 135 + 225 s.
        ({"orders": [(0, 9)] * 6, "max_delay": 225, "capacity": 1}, 3),
    ],
)
def test_the_bound_is_reached_where_no_time_is_to_spare(settings, fleet):
    scenario = load_scenario(map="grid:10", depots=[0], **settings)
    improved = improve_fleet(size_orders(scenario))
    assert improved.lower_bound == improved.fleet == fleet
