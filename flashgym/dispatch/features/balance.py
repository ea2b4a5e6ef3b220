"""Supply and demand within reach of each depot, at distances that follow from the operation."""

import functools
from typing import Any

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym.city.paths.roads import REFERENCE_SPEED
from flashgym.dispatch.columns import first_depots
from flashgym.dispatch.features.scales import Scales
from flashgym.dispatch.features.surroundings import areas, closeness
from flashgym.scenario import World
from flashgym.simulation import State

_NEAR, _WIDE = 0.9, 2.7  # of the usual way to a customer: where a depot's weight has fallen by e
_REMEMBERED = 1000  # orders
_ASSUMED = 20  # orders spread by area, since a few real ones say little
_LITTLE = 0.3  # vehicles: keeps the logarithms finite


class Balance:
    """Demand is counted in the vehicles that it would get, were the fleet spread as the orders are.

    Parameters
    ----------
    heading, busy
        By vehicle: the depot at which its plan ends, and the trip times until it is there.
    unplanned
        The open orders that are in no plan.
    """

    def __init__(
        self, state: State, scales: Scales, heading: Ints, busy: Floats, unplanned: Ints
    ) -> None:
        world, fleet, count = state.world, state.vehicles, len(state.world.depots)
        speeds = np.array([each.speed for each in world.types])
        speed = speeds[fleet.kind].mean() if len(heading) else speeds[0]
        way = max(scales.way, scales.trip_time / 10) * speed / REFERENCE_SPEED
        self._near, self._wide = near, wide = _reach(world, round(2 * np.log2(way)))

        free = state.time + busy * scales.trip_time
        stays = np.clip((fleet.off - free) / scales.trip_time, 0, 1)
        comes = np.exp(np.minimum(state.time - fleet.on, 0) / scales.trip_time)
        self._heading, self._all, self._soon = heading, stays * comes, stays * np.exp(-busy)
        ending = np.bincount(heading, self._all, count)
        self._supply, self._wide_supply = near @ ending, wide @ ending
        self._supply_soon = near @ np.bincount(heading, self._soon, count)

        first = first_depots(state)
        need = np.bincount(first[-_REMEMBERED:], minlength=count) + areas(world) * _ASSUMED / count
        need *= max(ending.sum(), 1) / need.sum()
        left = np.bincount(first[unplanned], minlength=count)
        self._demand, self._wide_demand = need @ near, need @ wide
        self._waiting, self._wide_waiting = left @ near, left @ wide
        self._share = (need / (self._supply + _LITTLE)) @ near
        self.own_demand = np.log(need + _LITTLE)

    def around(self, depot: Ints, vehicle: Ints | None = None) -> dict[str, Floats]:
        """The figures of some depots; as each `vehicle` would find them, if those are given."""
        supply, soon = self._supply[depot], self._supply_soon[depot]
        wide, share = self._wide_supply[depot], self._share[depot]
        if vehicle is not None and len(vehicle):
            cells = depot, self._heading[vehicle]
            near, own = self._near[cells], self._all[vehicle]
            others = np.maximum(supply - near * own, 0)
            share = share * (supply + 1) / (others + 1)
            supply, soon = others, np.maximum(soon - near * self._soon[vehicle], 0)
            wide = np.maximum(wide - self._wide[cells] * own, 0)
        demand = self._demand[depot] + _LITTLE
        return {
            "demand": np.log(demand),
            "supply": np.log((supply + _LITTLE) / demand),
            "supply_soon": np.log((soon + _LITTLE) / demand),
            "share": np.log(share + 0.05),
            "waiting": np.log1p(self._waiting[depot] / demand),
            "wide_supply": 2 * np.log((wide + 1) / (self._wide_demand[depot] + 1)),
            "wide_waiting": np.log1p(self._wide_waiting[depot] / (wide + 1)),
        }


@functools.lru_cache(maxsize=3)
def _reach(world: World, level: int) -> tuple[Any, Any]:
    """The way is rounded to a power of √2, so that a day needs few of these tables."""
    way = 2 ** (level / 2)
    return closeness(world, _NEAR * way), closeness(world, _WIDE * way)
