"""Supply and demand within reach of each depot, at distances that follow from the operation.

Demand is counted in the vehicles that it would get, were the fleet spread as the orders are.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._jit import inner, kernel
from flashgym.city.paths.roads import REFERENCE_SPEED
from flashgym.dispatch.features.scales import Scales
from flashgym.dispatch.features.sight import Sight, first_depot
from flashgym.dispatch.features.surroundings import closeness
from flashgym.scenario import World
from flashgym.simulation.plans import NONE

AROUND = ("demand", "supply", "supply_soon", "share", "waiting", "wide_supply", "wide_waiting")
_NEAR, _WIDE = 0.9, 2.7  # of the usual way to a customer: where a depot's weight has fallen by e
_REMEMBERED = 1000  # orders
_ASSUMED = 20  # orders spread by area, since a few real ones say little
_LITTLE = 0.3  # vehicles: keeps the logarithms finite


class Balance(NamedTuple):
    """Each array but the first two has a column for each depot."""

    heading: Ints  # by vehicle: the depot at which its plan ends
    weight: Floats  # [2, vehicle]: how much it counts as supply, and as supply that is there soon
    need: Floats  # the demand at the depot itself
    supply: Floats  # [2]: near the depot, in all and soon
    demand: Floats  # [2]: near the depot, and the open orders there that are in no plan
    wide_supply: Floats
    wide_demand: Floats  # [2]
    share: Floats  # of the demand nearby, for each vehicle that serves it


def balance_of(
    world: World, sight: Sight, scales: Scales, plans: tuple[Ints, Floats], planned_by: Ints
) -> tuple[Balance, Any, Any]:
    """The balance, and the tables of the depots' near and wide weights for each other.

    `plans` says at which depot's node each vehicle's plan ends, and when.
    """
    heading, weight, ending, wanted, level = _count(sight, scales, *plans, planned_by)
    near, wide = _reach(world, level)
    supply, need = ending @ near.T, wanted[0]
    share = (need / (supply[0] + _LITTLE)) @ near
    sums = supply, wanted @ near, wide @ ending[0], wanted @ wide, share
    return Balance(heading, weight, need, *map(np.ascontiguousarray, sums)), near, wide


@kernel
def _count(
    sight: Sight, scales: Scales, wait_at: Ints, wait_time: Floats, planned_by: Ints
) -> tuple[Ints, Floats, Floats, Floats, int]:
    """The vehicles' depots and weights, the sums by depot, and the level for `_reach`."""
    fleet, ground, unit, count = sight.vehicles, sight.ground, scales.trip_time, len(wait_at)
    depots, placed = len(ground.area), len(sight.orders.placed)
    heading, weight = np.empty(count, np.int64), np.empty((2, count))
    ending, wanted, speed, total = np.zeros((2, depots)), np.zeros((2, depots)), 0.0, 0.0
    for v in range(count):
        stays = min(max((fleet.off[v] - wait_time[v]) / unit, 0.0), 1.0)
        weight[0, v] = stays * np.exp(min(sight.now - fleet.on[v], 0.0) / unit)
        weight[1, v] = stays * np.exp((sight.now - wait_time[v]) / unit)
        heading[v] = ground.depot_index[wait_at[v]]
        ending[0, heading[v]] += weight[0, v]
        ending[1, heading[v]] += weight[1, v]
        speed, total = speed + ground.kinds[fleet.kind[v]].speed / count, total + weight[0, v]
    each = max(total, 1.0) / (min(placed, _REMEMBERED) + _ASSUMED)
    for depot in range(depots):
        wanted[0, depot] = each * ground.area[depot] * _ASSUMED / depots
    for order in range(max(placed - _REMEMBERED, 0), placed):
        wanted[0, first_depot(sight, order)] += each
    for i, order in enumerate(sight.open):
        wanted[1, first_depot(sight, order)] += planned_by[i] == NONE
    way = max(scales.way, unit / 10) * (speed if count else ground.kinds[0].speed)
    return heading, weight, ending, wanted, round(2 * np.log2(way / REFERENCE_SPEED))


@inner
def own_demand(balance: Balance, depot: int) -> float:
    """The feature of that name."""
    return float(np.log(balance.need[depot] + _LITTLE))


@inner
def around(
    balance: Balance, depot: int, own: tuple[float, float, float]
) -> tuple[float, float, float, float, float, float, float]:
    """The figures `AROUND` a depot, without a vehicle's `own` part of the three supplies."""
    supply, demand = balance.supply[0, depot], balance.demand[0, depot] + _LITTLE
    others, soon = max(supply - own[0], 0.0), max(balance.supply[1, depot] - own[1], 0.0)
    wide = max(balance.wide_supply[depot] - own[2], 0.0)
    return (
        np.log(demand),
        np.log((others + _LITTLE) / demand),
        np.log((soon + _LITTLE) / demand),
        np.log(balance.share[depot] * (supply + 1) / (others + 1) + 0.05),
        np.log1p(balance.demand[1, depot] / demand),
        2 * np.log((wide + 1) / (balance.wide_demand[0, depot] + 1)),
        np.log1p(balance.wide_demand[1, depot] / (wide + 1)),
    )


@functools.lru_cache(maxsize=3)
def _reach(world: World, level: int) -> tuple[Any, Any]:
    """The way is rounded to a power of √2, so that a day needs few of these tables."""
    way = 2 ** (level / 2)
    return closeness(world, _NEAR * way), closeness(world, _WIDE * way)
