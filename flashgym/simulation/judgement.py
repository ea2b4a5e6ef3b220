"""The one judgement of a timed plan: whether one vehicle can follow it within the rules.

Who may load or deliver which order is a matter of the whole fleet, which `_checks.py` settles.
"""

from typing import Any

import numpy as np

from flashgym._arrays import Array
from flashgym._jit import inlined, inner
from flashgym._tolerances import TOLERANCE
from flashgym.simulation.clock import Cursor
from flashgym.simulation.state import Activity, Status

FINE, OUT_OF_RANGE, UNREACHABLE, NOT_EMPTY, FULL, OFF_SHIFT, LATE = range(7)


@inner
def first_fault(at: Cursor, stops: Array, short: float, tolerance: float) -> tuple[int, int, float]:
    """The first rule that the stops break, the index of that stop, and a figure for a message.

    `at` is where the plan starts, and `short` is the range that it lacks, as from `time_plan`.
    """
    if short and stops[-1].end < np.inf:
        return OUT_OF_RANGE, 0, short
    node, load, loading = at.node, at.load, at.activity == Activity.LOADING
    for i in range(len(stops)):
        stop = stops[i]
        if stop.leg == np.inf:
            return UNREACHABLE, i, 0.0
        if stop.loads and not may_load(at.kind, load, loading and stop.node == node):
            return NOT_EMPTY, i, 0.0
        if stop.loads and stop.load > at.kind.capacity + TOLERANCE:
            return FULL, i, stop.load
        time = stop.start if stop.loads else stop.end
        if time > stop.due + tolerance and stop.start > stop.excused:
            return OFF_SHIFT if stop.loads else LATE, i, time - stop.due
        node, load, loading = stop.node, stop.load, stop.loads
    return FINE, 0, 0.0


@inlined
def may_load(kind: Any, load: float, still_loading: bool) -> bool:
    """Without pre-empty returns a vehicle starts to load only when empty, but may go on."""
    return bool(kind.pre_empty_returns or still_loading or load <= TOLERANCE)


@inner
def has_declined(declined: Array, order: int, vehicle: int) -> bool:
    """Whether a vehicle has declined an order, by the table of `PlacedOrders`."""
    found = False
    for k in range(declined.shape[1]):
        found |= declined[order, k] == vehicle
    return found


@inner
def excuse_cargo(stops: Array, others: Array, status: Array, tolerance: float) -> None:
    """Let the delivery of each order on board start as late as it does among the `others`."""
    for other in others:
        for i in range(len(stops)):
            if stops[i].order == other.order and status[other.order] == Status.LOADED:
                stops[i].excused = max(stops[i].excused, other.start + tolerance)
