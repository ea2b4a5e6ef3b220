"""From a finished day to routes, and from routes through the simulator to a finished day."""

from dataclasses import replace

import numpy as np

from flashgym._arrays import Array
from flashgym._jit import kernel
from flashgym._known_day.day import Day, Route
from flashgym._time import DAY
from flashgym._tolerances import MARGIN
from flashgym.scenario import Orders, Planning
from flashgym.scenario.orders import midnight_of
from flashgym.simulation import Activity, Decision, Dropoff, Pickup, Record, Simulator
from flashgym.simulation.clock import STOP, Cursor, kind_in
from flashgym.simulation.judgement import FINE, first_fault
from flashgym.simulation.plans import Stop
from flashgym.simulation.scene import kinds_of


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
        while (fault := _first_fault(day, v, route)) is not None:
            own = own[order[own] != route.order[fault]]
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


def _first_fault(day: Day, vehicle: int, route: Route) -> int | None:
    """The first stop that breaks a rule."""
    kind, stops = day.roster.kind[vehicle], np.zeros(len(route.order), STOP)
    for name in "loads", "node", "start", "end":
        stops[name] = getattr(route, name)
    deadline = day.terms.deadline[route.order, kind]
    stops["due"], stops["excused"] = (
        np.where(route.loads, day.roster.off[vehicle], deadline),
        -np.inf,
    )
    stops["load"] = (np.where(route.loads, 1, -1) * day.size[route.order]).cumsum()
    rule, stop = _judge(kinds_of(day.world, day.rules), kind, stops)
    return None if rule == FINE else stop


@kernel
def _judge(kinds: Array, kind: int, stops: Array) -> tuple[int, int]:
    empty = Cursor(
        kind_in(kinds, kind), 0, 0.0, 0.0, Activity.WAITING.value, 0.0, 0.0, 0.0, 0.0, 0.0
    )
    return first_fault(empty, stops, 0.0, MARGIN)[:2]
