"""An operation's own units, worked out from the orders placed so far."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._jit import kernel
from flashgym.scenario import World
from flashgym.simulation.state import PlacedOrders, State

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
    placed, step = orders.placed[-_REMEMBERED:], rules.decision_interval
    node, least = orders.node[-_REMEMBERED:], orders.least_time[-_REMEMBERED:]
    if not len(placed):
        node = np.arange(0, len(world.city), -(-len(world.city) // _REMEMBERED))
        least = world.ideal_duration.T[node]
    if rules.decide_on == "arrival" and len(placed) > 1:
        step = min(max(float(placed[-1] - placed[0]) / (len(placed) - 1), _SHORTEST), step)
    out, back = legs(world, node, least)
    share = np.bincount(state.vehicles.kind, minlength=len(world.types)) + 1e-9
    share /= np.add.reduce(share)
    trip_times = np.maximum(out + back, _SHORTEST)
    by_kind = share, out, world.load_time, world.service_time
    promise, *others = _means(orders, rules.max_delay, *by_kind)
    return Scales(float(share @ trip_times), promise, step, *others, trip_times)  # type: ignore[arg-type, call-arg]


@kernel
def _means(
    orders: PlacedOrders, promise: float, share: Floats, out: Floats, load: Floats, usual: Floats
) -> tuple[float, float, float, float, float]:
    """The promise, way, handling, preparation and size. Without orders, `promise` and the `usual`
    service times hold. The other arrays are by kind."""
    count = min(len(orders.placed), _REMEMBERED)
    latest = range(len(orders.placed) - count, len(orders.placed))
    allowed = preparation = size = way = handling = 0.0
    for order in latest:
        most = 0.0
        for kind in range(len(share)):
            most = max(most, orders.deadline[order, kind] - orders.ideal[order, kind])
        allowed, size = allowed + most, size + orders.size[order]
        preparation += orders.ready[order] - orders.placed[order]
    for kind in range(len(share)):
        service = 0.0
        for order in latest:
            service += orders.service_time[order, kind]
        own = load[kind] + (service / count if count else usual[kind])
        way, handling = way + share[kind] * max(out[kind] - own, 0.0), handling + share[kind] * own
    if count:
        return max(allowed / count, _SHORTEST), way, handling, preparation / count, size / count
    return max(promise, _SHORTEST), way, handling, 0.0, 1.0


def legs(world: World, node: Ints, least_time: Floats) -> tuple[Floats, Floats]:
    """``[kind]``: the mean time of some orders from loading to delivery, and from there to a depot.

    Orders that a type cannot reach do not count for it.
    """
    back, add = world.home_time.T[node], np.add.reduce
    reached = np.isfinite(least_time + back)
    count = np.maximum(add(reached), 1)
    out, back = add(least_time, where=reached) / count, add(back, where=reached) / count
    return out, back + world.parking_time + world.leaving_time
