"""The expected times of a plan: in the traffic of each period, and with its waits to recharge.

A vehicle with a range has it back in full once it has stood at a depot for its recharge time. It
stays for that only when it needs to: when what is left does not take it to the next depot at which
it is empty. It does not count on a depot at which it still has cargo, since the pick-up that takes
it there may yet fall through.
"""

from typing import Any

import numpy as np

from flashgym._arrays import Array
from flashgym._jit import inlined, inner
from flashgym._tolerances import TOLERANCE
from flashgym.city.paths.journeys import clear_metres, journey
from flashgym.city.paths.roads import Roads, travel
from flashgym.scenario.world import Conditions
from flashgym.simulation.clock import Cursor, hop_from, step
from flashgym.simulation.state import Activity


@inner
def time_plan(roads: Roads, conditions: Conditions | None, at: Cursor, stops: Array) -> float:
    """Take a vehicle over its stops, and return the metres by which it lacks range.

    Without `conditions`, each leg takes its present travel time, and range is no limit.
    """
    short, moved = 0.0, False
    for i in range(len(stops)):
        stop, wait = stops[i], 0.0
        if conditions is None:
            stop.leg = travel(roads, at.kind.row, at.node, stop.node)
        elif stop.node == at.node:
            stop.leg = 0.0
        else:
            counts = not moved or at.charged_at < np.inf
            at, wait, lacking = _set_off(roads, conditions, at, stops[i:], counts)
            short, moved = max(short, lacking), True
        at = step(at, stop, hop_from(at, stop.node, stop.leg) + wait)
    return short if short > TOLERANCE else 0.0


@inlined
def _set_off(
    roads: Roads, conditions: Conditions, at: Cursor, stops: Array, counts: bool
) -> tuple[Cursor, float, float]:
    """Time the leg to the first of the stops. If it `counts` the metres ahead, it may recharge.

    Returns the cursor with the range that it will have there, its wait, and the metres it lacks.
    """
    kind, stop, depart = at.kind, stops[0], at.time + at.to_leave
    left, ranged, wait, short = at.range_left, kind.range < np.inf, 0.0, 0.0
    if ranged and counts:
        need = metres_needed(roads, conditions, at, stops)
        if must_recharge(at, need):
            wait = max(at.charged_at - depart, 0.0)
        left = kind.range if depart + wait + TOLERANCE >= at.charged_at else left
        short = need - left
    book, depart = conditions.book, depart + wait
    stop.leg, metres = journey(roads, book, kind.row, at.node, stop.node, depart, ranged)
    if not ranged:
        return at, wait, short
    battery = left - metres, charged_by(conditions, kind, stop.node, depart + stop.leg)
    same = at.node, at.time, at.load, at.activity, at.to_park, at.to_leave, at.off
    return Cursor(kind, *same, *battery), wait, max(short, metres - left)


@inlined
def must_recharge(at: Cursor, need: float) -> bool:
    """Whether a vehicle stays at its depot for a way of so many metres. One that only passes the
    depot does not."""
    at_depot = at.charged_at < np.inf and at.activity != Activity.DRIVING
    return at_depot and need > at.range_left + TOLERANCE


@inner
def metres_needed(roads: Roads, conditions: Conditions, at: Cursor, stops: Array) -> float:
    """The way along some stops to the first depot at which the vehicle is empty."""
    book, kind, node, load, metres = conditions.book, at.kind.row, at.node, at.load, 0.0
    for stop in stops:
        metres, node = metres + clear_metres(roads, book, kind, node, stop.node), stop.node
        if stop.loads and load <= TOLERANCE:
            return metres
        load += stop.size
    return metres + clear_metres(roads, book, kind, node, conditions.charger[kind, node])


@inlined
def charged_by(conditions: Conditions, kind: Any, node: int, arrival: float) -> float:
    """When a vehicle that has come to a node will have its full range, if it stays."""
    at_depot = kind.range < np.inf and conditions.charger[kind.row, node] == node
    return arrival + kind.recharge_time if at_depot else np.inf
