"""Linear prices on the trips' features: what an action of TripScoring-v0 means."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._jit import kernel
from flashgym.dispatch.features.absolute import TRIP_FEATURES
from flashgym.dispatch.trips import Trips
from flashgym.simulation.plans import NONE

_VALUE_RANGE = 20.0  # an action of -1 divides an order's value by this, and 1 multiplies it


class _Price(NamedTuple):
    """At an action of 1, a trip is charged `scale` order values for each unit of `features`."""

    scale: float
    features: tuple[str, ...]  # multiplied together


_PRICES = {
    "busy_time": _Price(1.5, ("busy_time",)),
    "time_to_load": _Price(0.5, ("time_to_load",)),
    "way_back": _Price(0.5, ("way_back",)),
    "delay": _Price(0.3, ("delay",)),
    "urgency": _Price(0.7, ("urgency",)),
    "remoteness": _Price(0.7, ("remoteness",)),
    "scarcity": _Price(0.7, ("scarcity",)),
    "kept_orders": _Price(0.15, ("kept_orders",)),
    "load": _Price(0.5, ("load", "orders")),
    "drone": _Price(0.7, ("drone", "busy_time")),
    "end_supply": _Price(0.7, ("end_supply",)),
    "end_demand": _Price(0.4, ("end_demand",)),
    "end_waiting": _Price(0.1, ("end_waiting",)),
}
PRICE_NAMES = ("order_value", *_PRICES)
_SCALES = np.array([price.scale for price in _PRICES.values()])
# Each price's place in an action and its features' rows, the second of which may be -1. The single
# features come first, in their own order, since the rounding of a sum depends on its order.
_TERMS = np.array(
    sorted(
        (
            (index, *map(TRIP_FEATURES.index, features), NONE)[:3]
            for index, (_, features) in enumerate(_PRICES.values())
        ),
        key=lambda term: term[1] if term[2] == NONE else len(TRIP_FEATURES),
    )
)


def priced(trips: Trips, action: Floats) -> Floats:
    """The adjustment of each trip's cost, for a number from -1 to 1 for each of `PRICE_NAMES`."""
    penalty = trips.state.rules.ignore_penalty
    value = penalty * _VALUE_RANGE ** float(action[0])
    return (penalty - value) * trips.size + value * charges(trips, action)


def charges(trips: Trips, action: Floats) -> Floats:
    """What an action's prices on the features add to each trip, in order values."""
    if not np.count_nonzero(action[1:]):
        return np.zeros(len(trips))
    return _charges(trips.features._table, action[1:] * _SCALES, _TERMS)


@kernel
def _charges(table: Floats, levels: Floats, terms: Ints) -> Floats:
    total = np.zeros(table.shape[1])
    for term in range(len(terms)):
        level, first, second = levels[terms[term, 0]], terms[term, 1], terms[term, 2]
        for row in range(len(total)):
            factor = 1.0 if second == NONE else table[second, row]
            total[row] += level * table[first, row] * factor
    return total
