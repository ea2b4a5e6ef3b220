"""The rest of a day as a known day: a state, and a future of the caller's choosing."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Ints
from flashgym._known_day.annealing import anneal
from flashgym._known_day.budget import Budget
from flashgym._known_day.cost import FOCUS, least_cost
from flashgym._known_day.day import Day, Route, depots_to_try, known_at
from flashgym._known_day.pieces import Cut, Prices, Stretch
from flashgym._known_day.search import Search
from flashgym._time_limit import TimeLimit
from flashgym.scenario import Orders
from flashgym.scenario.terms import NONE, Roster, Terms, terms_of
from flashgym.simulation import Dropoff, Pickup, State, Status
from flashgym.simulation._ledger import stacked
from flashgym.simulation.plans import Plans, Stop

_ONE_PIECE = 400  # orders: with no more, cutting pieces out would be most of the work
_TEMPERATURES = 1.0, 0.2, 0.03  # for such a piece, in usual costs of an order


class Start(NamedTuple):
    """How a vehicle's route begins, as far as a decision can say it.

    That is up to the orders of its next loading, without those that have not been placed.
    """

    orders: list[int]  # the open ones that it takes on
    stops: list[Stop]
    wait_at: int  # the depot of the loading after those stops, or -1


def plan_rest(
    state: State, plans: Plans, futures: Iterable[Orders], steps: int, time_price: float = 0.0
) -> Iterator[list[Start]]:
    """For each future, improve feasible `plans` in so many `steps` for each order.

    `time_price` is added to the cost of a second's driving, for what comes after the future.
    """
    loaded = np.flatnonzero(state.orders.status == Status.LOADED.value)
    live, rules = np.union1d(state.open, np.setdiff1d(loaded, state.vehicles.serving)), state.rules
    present: list[Route] = []
    for future in futures:
        day = _day(state, live, future)
        routes = present = present or [_route(day, plans, live, v) for v in range(len(plans))]
        for kind, route in zip(day.roster.kind, present, strict=True):
            due = route.order[~route.loads], kind  # the simulator allows more rounding
            day.terms.deadline[due] = np.maximum(day.terms.deadline[due], route.end[~route.loads])
        if (count := len(day.release)) and routes:
            penalties, weight = np.full(count, rules.ignore_penalty), rules.drive_weight
            search = Search(day, routes, Budget(TimeLimit(), count, steps, None))
            routes = _improved(search, Prices(1 - weight, weight + time_price, penalties))
        yield [_start(route, live, state.time + rules.decision_interval) for route in routes]


def _route(day: Day, plans: Plans, live: Ints, v: int) -> Route:
    stops = slice(plans.length[v])
    order, depot = live.searchsorted(plans.order[v, stops]), plans.depot[v, stops]
    return day.route_via(
        v, order, depot != NONE, np.where(depot == NONE, day.terms.node[order], depot)
    )


def _improved(search: Search, prices: Prices) -> list[Route]:
    if len(search.served) > _ONE_PIECE:
        return list(least_cost(search, prices))[-1][1]
    left_out = np.flatnonzero(search.day.servable & ~search.served)
    whole = [Stretch(v, route, 0, len(route.order)) for v, route in enumerate(search.routes)]
    if not len(left_out) and not search.served.any():
        return search.routes
    cut, unit = (
        Cut(search.day, prices._replace(focus=FOCUS), whole, left_out),
        search.usual_cost(prices),
    )
    routes, best = cut.routes, cut.blank_routes()
    steps = int(search.budget.steps_until(1) / len(_TEMPERATURES))
    for temperature in _TEMPERATURES:  # each stage starts from the best routes of the last
        work = cut.work(search.rng.integers(1, 2**63, 1, np.uint64))
        anneal(cut.piece, routes, best, work, steps, unit * temperature)
        routes, best = best, routes
    return list(cut.spliced(routes).values())


def _day(state: State, live: Ints, future: Orders) -> Day:
    """The day whose orders are the `live` ones of the state, and then the future's."""
    scenario, orders, fleet = state._past[0].scenario, state.orders, state.vehicles
    later = terms_of(scenario, future)._asdict()
    terms = Terms._make(stacked(getattr(orders, name)[live], new) for name, new in later.items())
    known = np.append(
        np.full(len(live), state.time), known_at(state.rules, state.start, future.time)
    )
    on = np.maximum(fleet.free_at, fleet.held_until)
    return Day(
        state.world,
        state.rules,
        terms,
        np.append(orders.size[live], future.size),
        np.maximum(known, terms.ready),
        depots_to_try(scenario, terms),
        Roster(fleet.kind, fleet.node, np.maximum(on, fleet.parked_at), fleet.off),
        np.maximum(on, fleet.leave_at),
        np.append(orders.status[live] == Status.LOADED.value, np.zeros(len(future), bool)),
    )


def _start(route: Route, live: Ints, next_decision: float) -> Start:
    order, loads, node = (column.tolist() for column in route[:3])
    first = loads.index(True) if True in loads else len(loads)
    end = loads.index(False, first) if first < len(loads) else first
    new = [each for each in order[first:end] if each < len(live)]
    # A vehicle that is to wait for a future order would leave too soon if it loaded the others.
    waits = len(new) < end - first and route.end[first + len(new) - 1] < next_decision
    if waits and first == route.cargo:
        new = []
    left_out = {each for each, loading in zip(order, loads, strict=True) if loading}.difference(new)
    stops: list[Stop] = []
    wait_at = NONE
    for each, loading, place in zip(order, loads, node, strict=True):
        if each not in left_out:
            stops.append(Pickup(int(live[each]), place) if loading else Dropoff(int(live[each])))
        elif loading and wait_at == NONE and not (new and each in order[first:end]):
            wait_at = place
    return Start(live[new].tolist(), stops, wait_at)
