"""The rest of a day as a known day: a state, and a future of the caller's choosing."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Ints
from flashgym._known_day.budget import Budget
from flashgym._known_day.cost import least_cost
from flashgym._known_day.day import Day, Route, depots_to_try, known_at
from flashgym._known_day.pieces import Prices
from flashgym._known_day.search import Search
from flashgym._time_limit import TimeLimit
from flashgym._tolerances import MARGIN
from flashgym.scenario import Orders
from flashgym.scenario.terms import NONE, Roster, Terms, terms_of
from flashgym.simulation import Dropoff, Pickup, State, Status
from flashgym.simulation._ledger import stacked
from flashgym.simulation.plans import Plans, Stop

_STEPS_A_SWEEP, _MOST_SWEEPS = 15, 10  # for each order: with fewer, cutting pieces is the main work


class Start(NamedTuple):
    """How a vehicle's route begins, as far as a decision can say it.

    That is up to the orders of its next loading, without those that have not been placed.
    """

    orders: list[int]  # the open ones that it takes on
    stops: list[Stop]
    wait_at: int  # the depot of the loading after those stops, or -1


def plan_rest(state: State, plans: Plans, future: Orders, steps: int) -> list[Start]:
    """Improve feasible `plans` with `future` known, in so many `steps` for each order."""
    loaded = np.flatnonzero(state.orders.status == Status.LOADED.value)
    live = np.union1d(state.open, np.setdiff1d(loaded, state.vehicles.serving))
    day, routes = _day(state, live, future), []
    for v, length in enumerate(plans.length):
        order, depot = live.searchsorted(plans.order[v, :length]), plans.depot[v, :length]
        node = np.where(depot == NONE, day.terms.node[order], depot)
        route = day.route_via(v, order, depot != NONE, node)
        due = order[depot == NONE], day.roster.kind[v]  # the simulator allows more rounding
        day.terms.deadline[due] = np.maximum(
            day.terms.deadline[due], route.end[~route.loads] - MARGIN / 2
        )
        routes.append(route)
    if len(day.release) and len(routes):
        weight, count = day.rules.drive_weight, len(day.release)
        prices = Prices(1 - weight, weight, np.full(count, day.rules.ignore_penalty))
        search = Search(day, routes, Budget(TimeLimit(), count, steps, None))
        sweeps = min(max(steps // _STEPS_A_SWEEP, 1), _MOST_SWEEPS)
        *_, (_, routes) = least_cost(search, prices, sweeps=sweeps)
    return [_start(route, live, state.time + day.rules.decision_interval) for route in routes]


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
