"""The expected times of a plan: in the traffic of each period, and with its waits to recharge.

A vehicle with a range has it back in full once it has stood at a depot for its recharge time. It
stays for that only when it needs to: when what is left does not take it to the next depot at which
it is empty. It does not count on a depot at which it still has cargo, since the pick-up that takes
it there may yet fall through.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._jit import inlined, inner, kernel
from flashgym.city.paths.journeys import Logbook, clear_metres, journey, new_logbook
from flashgym.city.paths.roads import Roads, travel
from flashgym.simulation.handling import Handling, hop_of
from flashgym.simulation.plans import NONE
from flashgym.simulation.state import TOLERANCE, Activity, PlacedOrders, Status, Vehicles


class Clock(NamedTuple):
    """Room for the stops of one plan, and for their times."""

    order: Ints
    depot: Ints
    start: Floats  # of the loading or service
    leg: Floats  # the travel to the stop
    book: Logbook


@kernel
def new_clock(roads: Roads, stops: int, legs: int) -> Clock:
    """A clock for so many `stops`. It remembers so many `legs`: a power of two."""
    order, depot = np.empty(stops, np.int64), np.empty(stops, np.int64)
    return Clock(order, depot, np.empty(stops), np.empty(stops), new_logbook(roads, legs))


@inner
def time_plan(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    v: int,
    order: Ints,
    depot: Ints,
    clock: Clock,
) -> float:
    """Fill the clock's times for a vehicle's stops. Returns the metres by which it lacks range."""
    kind, node, time = vehicles.kind[v], vehicles.node[v], vehicles.free_at[v]
    ranged, plain = rules.range[kind] < np.inf, len(clock.book.legs) == 1
    left, charged_at = vehicles.range_left[v], vehicles.charged_at[v]
    load, short, moved = vehicles.load[v], 0.0, False
    for stop in range(len(order)):
        place = orders.node[order[stop]] if depot[stop] == NONE else depot[stop]
        leg = wait = 0.0
        if place != node and plain:
            leg = travel(roads, kind, node, place)
        elif place != node:
            depart = time + rules.leaving_time[kind] if stop else max(time, vehicles.leave_at[v])
            if ranged and (not moved or charged_at < np.inf):
                need = metres_needed(
                    roads, rules, orders, clock.book, kind, node, load, order[stop:], depot[stop:]
                )
                passing = stop == 0 and vehicles.activity[v] == Activity.DRIVING
                if need > left + TOLERANCE and charged_at < np.inf and not passing:
                    wait = max(charged_at - depart, 0.0)
                left = rules.range[kind] if depart + wait + TOLERANCE >= charged_at else left
                short = max(short, need - left)
            leg, metres = journey(roads, clock.book, kind, node, place, depart + wait, ranged)
            if ranged:
                left, moved = left - metres, True
                charged_at = charged_by(rules, kind, place, depart + wait + leg)
                short = max(short, -left)
        time += hop_of(rules, vehicles, v, stop == 0, leg, node == place) + wait
        if depot[stop] == NONE:
            clock.start[stop], load = time, load - orders.size[order[stop]]
            time += orders.service_time[order[stop], kind]
        else:
            clock.start[stop] = time = max(time, orders.ready[order[stop]])
            time, load = time + rules.load_time[kind], load + orders.size[order[stop]]
        clock.leg[stop], node = leg, place
    return short if short > TOLERANCE else 0.0


@inlined
def cargo_only(orders: PlacedOrders, plan: Ints, clock: Clock) -> int:
    """Make the clock's stops the drop-offs of what is on board, in the plan's order; count them."""
    count = 0
    for order in plan:
        if orders.status[order] == Status.LOADED:
            clock.order[count], clock.depot[count] = order, NONE
            count += 1
    return count


@inner
def metres_needed(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    book: Logbook,
    kind: int,
    node: int,
    load: float,
    order: Ints,
    depot: Ints,
) -> float:
    """The way along some stops to the first depot at which the vehicle is empty."""
    metres = 0.0
    for stop in range(len(order)):
        place = orders.node[order[stop]] if depot[stop] == NONE else depot[stop]
        metres, node = metres + clear_metres(roads, book, kind, node, place), place
        if depot[stop] != NONE and load <= TOLERANCE:
            return metres
        load += -orders.size[order[stop]] if depot[stop] == NONE else orders.size[order[stop]]
    return metres + clear_metres(roads, book, kind, node, rules.charger[kind, node])


@inlined
def charged_by(rules: Handling, kind: int, node: int, arrival: float) -> float:
    """When a vehicle that has come to a node will have its full range, if it stays."""
    at_depot = rules.range[kind] < np.inf and rules.depot_index[node] != NONE
    return arrival + rules.recharge_time[kind] if at_depot else np.inf
