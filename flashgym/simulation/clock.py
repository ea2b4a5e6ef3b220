"""The one clock: how a vehicle's time and load advance over a stop.

A `Cursor` is a vehicle at some point of its plan, and `step` takes it over the next stop. A *hop*
is the time from the end of one loading or service until the next can start. It is nothing within
one visit to a place, and otherwise the time to leave, to travel and to park.
"""

from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Ints
from flashgym._jit import inlined, inner, record_type
from flashgym._tolerances import TOLERANCE
from flashgym.simulation.plans import NONE
from flashgym.simulation.state import Activity, PlacedOrders, Status, Vehicles


class Kind(NamedTuple):
    """What a vehicle type and the rules say about stops. The times are those of `VehicleType`."""

    row: int  # in ``world.types``
    capacity: float
    load_time: float
    parking_time: float
    leaving_time: float
    range: float
    recharge_time: float
    pre_empty_returns: bool
    reordering: bool
    grace: float


KIND = record_type(list(Kind.__annotations__.items()))  # for a table of all kinds
# A stop of a plan. `write_stop` fills in what it asks, and `step` what comes of it.
STOP = record_type(
    [
        ("order", "i8"),
        ("loads", "?"),  # or else it delivers
        ("node", "i8"),
        ("ready", "f8"),  # it starts no earlier
        ("seconds", "f8"),  # that the loading or service takes
        ("size", "f8"),  # what it adds to the load, which is negative for a drop-off
        ("due", "f8"),  # the latest start of a loading, or the latest end of a delivery
        ("excused", "f8"),  # if it starts by this time, being late is no fault
        ("leg", "f8"),  # the travel to it
        ("hop", "f8"),
        ("start", "f8"),
        ("end", "f8"),
        ("load", "f8"),  # afterwards
    ]
)


class Cursor(NamedTuple):
    """A vehicle that is free to go on. Most fields are as in `Vehicles`."""

    kind: Kind
    node: int
    time: float
    load: float
    activity: int
    to_park: float  # the seconds from `time` until it can load or serve here
    to_leave: float  # and until it can drive off
    off: float
    range_left: float
    charged_at: float


@inlined
def kind_in(kinds: Array, row: int) -> Kind:
    """A row of the table as a tuple, which compiled code can return."""
    k = kinds[row]
    times = k.load_time, k.parking_time, k.leaving_time
    rules = k.pre_empty_returns, k.reordering, k.grace
    return Kind(row, k.capacity, *times, k.range, k.recharge_time, *rules)


@inlined
def cursor_of(kinds: Array, vehicles: Vehicles, v: int) -> Cursor:
    """A vehicle at the start of its plan, when parking or leaving may be partly over."""
    time, held = vehicles.free_at[v], vehicles.held_until[v]
    return Cursor(
        kind_in(kinds, vehicles.kind[v]),
        vehicles.node[v],
        time,
        vehicles.load[v],
        vehicles.activity[v],
        max(max(vehicles.parked_at[v], held) - time, 0.0),
        max(max(vehicles.leave_at[v], held) - time, 0.0),
        vehicles.off[v],
        vehicles.range_left[v],
        vehicles.charged_at[v],
    )


@inlined
def after_work(at: Cursor, node: int, time: float, load: float, activity: int) -> Cursor:
    """The vehicle when it has just ended a loading or service: parked, and yet to leave."""
    leaving, rest = at.kind.leaving_time, (at.off, at.range_left, at.charged_at)
    return Cursor(at.kind, node, time, load, activity, 0.0, leaving, *rest)


@inlined
def step(at: Cursor, stop: Any, seconds: float) -> Cursor:
    """Make a stop after a hop of so many `seconds`. Its times and load are written to it."""
    stop.hop, stop.start = seconds, max(at.time + seconds, stop.ready)
    stop.end, stop.load = stop.start + stop.seconds, at.load + stop.size
    if not stop.loads and stop.load <= TOLERANCE:
        stop.load = 0.0
    activity = Activity.LOADING.value if stop.loads else Activity.SERVING.value
    return after_work(at, stop.node, stop.end, stop.load, activity)


@inlined
def hop_from(at: Cursor, node: int, leg: float) -> float:
    """The hop from a cursor to a node that is `leg` seconds of travel away."""
    return at.to_park if node == at.node else leg + (at.to_leave + at.kind.parking_time)


@inlined
def hop(kind: Any, leg: float, stays: bool) -> float:
    """The same from one stop to the next, for searches that have no cursor there."""
    return 0.0 if stays else leg + (kind.leaving_time + kind.parking_time)


@inlined
def write_stop(stop: Any, at: Cursor, orders: PlacedOrders, order: int, depot: int) -> None:
    """Make `stop` the pick-up of an order at a depot's node, or its drop-off if that is -1."""
    stop.order, stop.loads, stop.excused = order, depot != NONE, -np.inf
    if stop.loads:
        stop.node, stop.ready, stop.seconds = depot, orders.ready[order], at.kind.load_time
        stop.size, stop.due = orders.size[order], at.off
    else:
        stop.node, stop.ready, stop.size = orders.node[order], -np.inf, -orders.size[order]
        stop.seconds = orders.service_time[order, at.kind.row]
        stop.due = orders.deadline[order, at.kind.row] + at.kind.grace


@inner
def write_plan(stops: Array, at: Cursor, orders: PlacedOrders, order: Ints, depot: Ints) -> None:
    """Write a stop for each entry of `order` and `depot`, which are as a row of `Plans`."""
    for i in range(len(order)):
        write_stop(stops[i], at, orders, order[i], depot[i])


@inner
def write_cargo(stops: Array, at: Cursor, orders: PlacedOrders, order: Ints) -> int:
    """Write the drop-offs of those orders in a plan that are on board, and count them."""
    count = 0
    for each in order:
        if orders.status[each] == Status.LOADED:
            write_stop(stops[count], at, orders, each, NONE)
            count += 1
    return count
