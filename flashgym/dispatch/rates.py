"""A price on vehicle time and a value for each open order, by a plain rule from the state.

docs/reference/dispatchers.md states the rule. Its constants are part of `Priced`, so they stay.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats
from flashgym._jit import inner, kernel
from flashgym.dispatch.features.scales import Scales, scales_of
from flashgym.dispatch.features.sight import (
    Sight,
    first_since,
    last_start,
    losses_since,
    sight_of,
    smallest,
)
from flashgym.simulation import State

_MEMORY = 5.0  # trip times
_HALF_SCARCE, _STEEPNESS = 0.55, 5  # the load at which scarcity is a half
_PRICE, _PER_LOSS, _USUAL_PENALTY = 1.4, 4.0, 20.0  # the last is in trip times
_TRIPS_WORTH, _REMOTENESS = 1.55, 0.3
_LAST_CHANCE, _PATIENCE = 0.075, 0.6  # a share of the penalty, and the trip times in which it fades
_HOP_SHARE = 0.5


class Rates(NamedTuple):
    """The first two are the price of a second, and the trip time. The others are by open order."""

    time: float
    unit: float
    value: Floats
    max_hop: Floats  # the longest way from another customer that the order is worth


def rates_of(state: State) -> Rates:
    """The rates at a decision."""
    rules, scales = state.rules, scales_of(state)
    settings = rules.ignore_penalty, rules.drive_weight, float(state.planning.max_trip_size)
    price, value, max_hop = _rates(sight_of(state), scales, *settings)
    return Rates(price, scales.trip_time, value, max_hop)


@kernel
def _rates(
    sight: Sight, scales: Scales, penalty: float, drive_weight: float, trip_size: float
) -> tuple[float, Floats, Floats]:
    orders, now, unit = sight.orders, sight.now, scales.trip_time
    span = min(_MEMORY * unit, max(now - sight.start, scales.step))
    scarcity = 1 / (1 + (_HALF_SCARCE / _load(sight, scales, span, trip_size)) ** _STEEPNESS)
    lost, count = losses_since(orders, now - span - scales.promise)
    price = _PRICE * scarcity * (1 + _PER_LOSS * lost / (count + 5))
    price *= np.sqrt(penalty / (_USUAL_PENALTY * unit))
    usual = price * _TRIPS_WORTH * unit + (1 - drive_weight) * scales.promise + drive_weight * unit
    value, max_hop = np.empty(len(sight.open)), np.empty(len(sight.open))
    for i, order in enumerate(sight.open):
        further = smallest(orders.least_time[order]) - scales.way - scales.handling
        own = min(usual + price * _REMOTENESS * min(further, 3 * unit), penalty)
        left = max(last_start(orders, order) - now, 0.0)
        share = max(_LAST_CHANCE * np.exp(-left / (_PATIENCE * unit)), (1 - scarcity) ** 4)
        value[i] = own + (penalty - own) * share
        spent = (1 - drive_weight) * max(now - orders.ready[order], 0.0) + price * scales.handling
        max_hop[i] = _HOP_SHARE * (value[i] - spent) / (price + 1)
    return price, value, max_hop


@inner
def _load(sight: Sight, scales: Scales, span: float, trip_size: float) -> float:
    """The orders of the last `span`, over about how many the fleet can deliver in that time."""
    most, able = min(1 + 2 * scales.promise / scales.trip_time, trip_size), 0.0
    for v, kind in enumerate(sight.vehicles.kind):
        if sight.on_shift[v]:
            able += np.sqrt(min(sight.ground.kinds[kind].capacity / scales.order_size, most))
    count = len(sight.orders.placed) - first_since(sight.orders.placed, sight.now - span)
    return (count + 0.1) / span * scales.trip_time / max(able, 1.0)
