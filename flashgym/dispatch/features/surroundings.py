"""Supply and demand around each depot."""

import functools
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from flashgym._arrays import Floats, Ints
from flashgym.city.paths.nearest import nearest_sites
from flashgym.dispatch.columns import first_depots
from flashgym.scenario import World
from flashgym.simulation import State

UNIT = 300.0  # seconds: about the length of a trip
_NEIGHBOURHOOD = 100.0  # seconds over which one depot's weight for another falls by e
_DEMAND_MEMORY = 3600.0
_MOST_DEPOTS, _NEIGHBOURS = 2000, 200  # past the first, each depot has only so many neighbours


class Surroundings:
    """Figures by depot, each a weighted mean over its neighbourhood, per depot.

    Attributes
    ----------
    working, vehicles
        By vehicle: whether it is on shift; and how many are, but at least 1.
    supply
        Vehicles heading there, the sooner the more they count. 1 is what an even spread of an idle
        fleet would give.
    demand
        The last hour's orders. 1 is what an even spread of them would give.
    waiting
        Open orders, for each vehicle of an even spread.
    """

    def __init__(self, state: State, end_depot: Ints, busy_time: Floats) -> None:
        self._state = state
        world, placed = state.world, state.orders.placed
        self._blur, by_area = _layout(world)
        blur, depots, self.working = self._blur, len(world.depots), state.on_shift
        self.vehicles = max(int(np.count_nonzero(self.working)), 1)
        vehicles_each = self.vehicles / depots
        self._end = world.depot_index[end_depot]
        self._weight = np.exp(-busy_time) * (state.time <= state.vehicles.off) / vehicles_each
        self.supply = np.bincount(self._end, self._weight, depots) @ blur

        def count(orders: Ints | slice) -> Ints:
            return np.bincount(first_depots(state)[orders], minlength=depots)

        # A few orders say little, so each depot starts from its share of the nodes.
        recent = count(slice(placed.searchsorted(state.time - _DEMAND_MEMORY), None)) + 20 * by_area
        self.demand = recent @ blur / recent.mean()
        self.waiting = count(state.open) @ blur / vehicles_each

    def own_supply(self, vehicle: Ints, depot: Ints) -> Floats:
        """Each vehicle's part in the supply at the depot in the same place."""
        if not len(vehicle):
            return np.zeros(0)
        return self._blur[self._end[vehicle], depot] * self._weight[vehicle]

    def pressure(self, seconds: float) -> float:
        """The work that the last `seconds` brought, at each order's ideal duration, over the
        fleet's time in them."""
        state = self._state
        first = state.orders.placed.searchsorted(state.time - seconds)
        work = state.orders.least_time[first:].min(axis=1)
        elapsed = max(min(seconds, state.time - state.start), state.rules.decision_interval)
        return float(work[np.isfinite(work)].sum() / elapsed / self.vehicles)


@functools.lru_cache(maxsize=4)
def _layout(world: World) -> tuple[Any, Floats]:
    """``[from, to]`` weights that sum to 1 for each `to`; and each depot's share of the nodes, with
    a mean of 1."""
    weights = closeness(world, _NEIGHBOURHOOD)
    blur = weights / weights.sum(axis=0)
    return blur if isinstance(blur, np.ndarray) else blur.tocsr(), areas(world)


@functools.lru_cache(maxsize=4)
def areas(world: World) -> Floats:
    """Each depot's share of the nodes, with a mean of 1."""
    area = np.bincount(world.nearest_depots(1)[:, 0], minlength=len(world.depots))
    return area / area.mean()


def closeness(world: World, seconds: float) -> Any:
    """``[to, from]``, for depots: a weight that falls by e for so many seconds on the streets."""
    depots, count = world.depots, len(world.depots)
    if count <= _MOST_DEPOTS:
        return np.exp(-world.city.travel_table(depots, depots).T / seconds)
    near, times = nearest_sites(world.city.roads, 0, depots, depots, _NEIGHBOURS, towards=True)
    cells = near.ravel(), np.arange(count).repeat(_NEIGHBOURS)
    return csr_array((np.exp(-times / seconds).ravel(), cells), shape=(count, count))
