"""A state, as the compiled code of the features reads it."""

import functools
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym._jit import inlined, inner, record_type
from flashgym.city.direct import DirectCity
from flashgym.scenario import World
from flashgym.simulation.plans import NONE
from flashgym.simulation.state import PlacedOrders, State, Status, Vehicles

LARGEST_FEATURE = 20.0  # learners see no more, so that an unheard-of state gives a finite score
# A vehicle type. It is `direct` if it finishes each leg that it begins.
_KIND = record_type(
    [(name, "f8") for name in ("capacity", "speed", "load_time", "stop_time", "flies", "direct")]
)


class Ground(NamedTuple):
    """What the features need of a world."""

    kinds: Array
    depot_index: Ints
    nearest: Ints  # by node: its nearest depot
    area: Floats  # by depot: its share of the nodes, with a mean of 1
    home_time: Floats


class Sight(NamedTuple):
    """Most fields are those of `State`."""

    now: float
    start: float
    ground: Ground
    orders: PlacedOrders
    open: Ints
    vehicles: Vehicles
    stops: Ints  # by vehicle: how many its plan has
    on_shift: Bools
    working: int  # how many vehicles are on shift, but at least 1


def sight_of(state: State) -> Sight:
    """Gather a `Sight`."""
    times, on_shift = (float(state.time), float(state.start)), state.on_shift
    fleet = state.vehicles, state.plans.length, on_shift, int(np.count_nonzero(on_shift)) or 1
    return Sight(*times, ground_of(state.world), state.orders, state.open, *fleet)  # type: ignore[arg-type]


@functools.lru_cache(maxsize=4)
def ground_of(world: World) -> Ground:
    """Gather a `Ground`."""
    kinds, no_streets = np.zeros(len(world.types), _KIND), isinstance(world.city, DirectCity)
    for k, each in enumerate(world.types):
        flies, stop_time = each.moves == "straight", each.parking_time + each.leaving_time
        kinds[k] = each.capacity, each.speed, each.load_time, stop_time, flies, flies or no_streets
    nearest = world.nearest_depots(1)[:, 0].copy()
    area = np.bincount(nearest, minlength=len(world.depots))
    return Ground(kinds, world.depot_index, nearest, area / area.mean(), world.home_time)


@inlined
def first_depot(sight: Sight, order: int) -> int:
    """The index of an order's nearest depot, which is a closed one only if it has no other."""
    first = sight.orders.depots[order, 0]
    return int(sight.ground.nearest[sight.orders.node[order]] if first == NONE else first)


@inner
def last_start(orders: PlacedOrders, order: int) -> float:
    """The last start of loading that meets its deadline, or if it is overdue its planning one."""
    latest = -np.inf
    for kind in range(orders.deadline.shape[1]):
        due = max(orders.deadline[order, kind], orders.planning_deadline[order, kind])
        latest = max(latest, due - orders.least_time[order, kind])
    return latest


@inner
def first_since(placed: Floats, time: float) -> int:
    """The first order that was placed at or after a recent time."""
    first = len(placed)
    while first and placed[first - 1] >= time:
        first -= 1
    return first


@inner
def losses_since(orders: PlacedOrders, time: float) -> tuple[int, int]:
    """Of the orders placed at or after a time: how many were ignored, and how many there are."""
    first, lost = first_since(orders.placed, time), 0
    for status in orders.status[first:]:
        lost += status == Status.IGNORED
    return lost, len(orders.status) - first


@inner
def smallest(values: Floats) -> float:
    """``values.min()``, which needs no memory."""
    least = np.inf
    for value in values:
        least = min(least, value)
    return least


@inlined
def bounded(value: float) -> float:
    """A feature within the bounds of the observations."""
    return max(min(value, LARGEST_FEATURE), -LARGEST_FEATURE)
