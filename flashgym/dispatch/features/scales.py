"""An operation's own units, worked out from the orders placed so far."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym.scenario import World
from flashgym.simulation import State

_REMEMBERED = 300  # orders
_SHORTEST = 1.0  # seconds: a unit of time must not be zero


class Scales(NamedTuple):
    """What is usual in an operation. Times are seconds.

    Attributes
    ----------
    trip_time
        The mean time of a trip with one order: from its loading, past the customer, to a depot.
    promise
        The mean delay that an order may have.
    step
        The time to the next decision; where decisions come at arrivals, the mean time between them.
    way, handling
        The parts of `trip_time` from the depot to the customer, and for loading and service.
    preparation
        The mean time from an order's placement until it is ready.
    order_size
        The mean size.
    trip_times
        ``[kind]``: `trip_time` for each vehicle type.
    """

    trip_time: float
    promise: float
    step: float
    way: float
    handling: float
    preparation: float
    order_size: float
    trip_times: Floats


def scales_of(state: State) -> Scales:
    """The scales that the latest orders show; before the first, those of the map and the rules."""
    world, rules, orders = state.world, state.rules, state.orders
    latest = slice(-_REMEMBERED, None)
    placed, node, least = orders.placed[latest], orders.node[latest], orders.least_time[latest]
    step, promise, preparation, size = rules.decision_interval, rules.max_delay, 0.0, 1.0
    service = world.service_time
    if count := len(placed):
        allowed = (orders.deadline[latest] - orders.ideal[latest]).max(axis=1)
        promise = float(np.maximum(allowed, 0).sum()) / count
        preparation = float((orders.ready[latest] - placed).sum()) / count
        size = float(orders.size[latest].sum()) / count
        service = orders.service_time[latest].sum(axis=0) / count
        if rules.decide_on == "arrival" and count > 1:
            step = min(max((placed[-1] - placed[0]) / (count - 1), _SHORTEST), step)
    else:
        node = np.arange(0, len(world.city), -(-len(world.city) // _REMEMBERED))
        least = world.ideal_duration.T[node]
    out, back = legs(world, node, least)
    share = np.bincount(state.vehicles.kind, minlength=len(world.types)) + 1e-9
    share /= share.sum()
    trip_times, handling = np.maximum(out + back, _SHORTEST), world.load_time + service
    way = np.maximum(out - handling, 0)
    usual = (float(share @ by_kind) for by_kind in (trip_times, way, handling))
    trip_time, mean_way, mean_handling = usual
    promise = max(promise, _SHORTEST)
    return Scales(trip_time, promise, step, mean_way, mean_handling, preparation, size, trip_times)


def legs(world: World, node: Ints, least_time: Floats) -> tuple[Floats, Floats]:
    """``[kind]``: the mean time of some orders from loading to delivery, and from there to a depot.

    Orders that a type cannot reach do not count for it.
    """
    back = world.home_time.T[node]
    reached = np.isfinite(least_time + back)
    count = np.maximum(reached.sum(axis=0), 1)
    out, back = (times.sum(axis=0, where=reached) / count for times in (least_time, back))
    return out, back + world.parking_time + world.leaving_time
