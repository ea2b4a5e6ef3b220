"""From a finished day to routes, and from routes through the simulator to a finished day."""

from dataclasses import replace

import numpy as np

from flashgym._arrays import Bools
from flashgym._known_day.day import Day, Route
from flashgym._known_day.tables import SLACK
from flashgym._time import DAY
from flashgym.scenario import Orders, Planning
from flashgym.scenario.orders import midnight_of
from flashgym.scenario.terms import TOLERANCE
from flashgym.simulation import Decision, Dropoff, Pickup, Record, Simulator
from flashgym.simulation.plans import Stop


def routes_of(day: Day, record: Record) -> list[Route]:
    """Each vehicle's stops in the same sequence, without its idle drives and needless waits.

    An order is left out if it then breaks a rule, as it can where a detour was the quicker way.
    """
    served = np.flatnonzero(record.served)
    vehicle, depot, loading, delivered = (column[served] for column in record.deliveries)
    loaded = loading + day.world.load_time[day.roster.kind[vehicle]]
    order, loads = np.tile(served, 2), np.repeat([True, False], len(served))
    node, vehicle = np.append(depot, day.terms.node[served]), np.tile(vehicle, 2)
    middle = np.append(loading + loaded, 2 * delivered - record.service_time[served]).round(5)
    # Of stops that take no time, at one instant: deliveries, then whole orders, then loadings.
    at_once = np.tile(middle[loads] >= middle[~loads], 2)
    ranked = np.lexsort((~loads, order, np.where(at_once, 1, 2 * loads), middle, vehicle))
    ends = vehicle[ranked].searchsorted(np.arange(len(day.roster) + 1))
    routes = []
    for v in range(len(day.roster)):
        own = ranked[ends[v] : ends[v + 1]]
        route = day.route_via(v, order[own], loads[own], node[own])
        while (faults := _faults(day, v, route)).any():
            own = own[order[own] != route.order[faults.argmax()]]
            route = day.route_via(v, order[own], loads[own], node[own])
        routes.append(route)
    return routes


def play(day: Day, routes: list[Route], frame: Record) -> Record:
    """The record of `frame`'s day with these routes, which the simulator checks and follows.

    A plan may name only orders that have been placed. So the simulator gets a day on which all are
    placed at the start, are ready at their release, and have their true deadlines.
    """
    orders, count, plans = frame.orders, len(frame.orders), dict[int, list[Stop]]()
    deadline = np.full(count, np.nan)
    for v, route in enumerate(routes):
        stops = zip(route.order.tolist(), route.loads.tolist(), route.node.tolist(), strict=True)
        plans[v] = [
            Pickup(order, node) if loads else Dropoff(order) for order, loads, node in stops
        ]
        deadline[route.order] = day.terms.deadline[route.order, day.roster.kind[v]]
    known = Orders(
        np.full(count, frame.start),
        orders.node,
        orders.size,
        range(count),
        start=frame.start,
        store=orders.store,
        service_time=orders.service_time,
    )
    # These may lie more than the week that is allowed after the start. Shifts count from midnight.
    known._store(ready=day.release.copy(), deadline=deadline, _midnight=midnight_of(orders))
    rules = replace(day.rules, decide_on="interval", decision_interval=DAY)
    scenario = replace(frame.scenario, rules=rules, planning=Planning())
    simulator = Simulator(scenario, known)
    waiting = simulator.state.open
    simulator.step(Decision(plans, reject=waiting[np.isnan(deadline[waiting])]))
    while not simulator.done:
        simulator.step({})
    played = simulator.record
    outcome = played.roster, played.deliveries, played.moves, np.full(count, np.nan)
    return Record(frame.scenario, orders, frame.start, *outcome)


def _faults(day: Day, vehicle: int, route: Route) -> Bools:
    """By stop: whether it breaks a rule."""
    kind, sign = day.roster.kind[vehicle], np.where(route.loads, 1, -1)
    late = route.end > day.terms.deadline[route.order, kind] + SLACK
    barred = route.start > day.roster.off[vehicle] + SLACK
    barred |= (sign * day.size[route.order]).cumsum() > day.world.capacity[kind] + TOLERANCE
    if not day.rules.pre_empty_returns:
        goes_on = np.roll(route.loads, 1) & (np.roll(route.node, 1) == route.node)
        barred |= (sign.cumsum() > 1) & ~goes_on
    return np.where(route.loads, barred, late)
