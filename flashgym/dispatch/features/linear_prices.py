"""Linear prices on the trips' features: what an action of TripScoring-v0 means."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats
from flashgym.dispatch.features.absolute import TRIP_FEATURES
from flashgym.dispatch.trips import Trips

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
# The prices on single features as [price, feature], and the others with their features' rows.
_ALONE = np.array([[p.features == (n,) for n in TRIP_FEATURES] for p in _PRICES.values()], float)
_PRODUCTS = {
    index: tuple(map(TRIP_FEATURES.index, price.features))
    for index, price in enumerate(_PRICES.values())
    if len(price.features) > 1
}


def priced(trips: Trips, action: Floats) -> Floats:
    """The adjustment of each trip's cost, for a number from -1 to 1 for each of `PRICE_NAMES`."""
    penalty = trips.state.rules.ignore_penalty
    value = penalty * _VALUE_RANGE ** float(action[0])
    return (penalty - value) * trips.size + value * charges(trips, action)


def charges(trips: Trips, action: Floats) -> Floats:
    """What an action's prices on the features add to each trip, in order values."""
    if not np.count_nonzero(action[1:]):
        return np.zeros(len(trips))
    levels, table = action[1:] * _SCALES, trips.features._table
    total: Floats = np.einsum("f,fr->r", levels @ _ALONE, table)  # BLAS would start threads
    for price, (first, second) in _PRODUCTS.items():
        total += levels[price] * table[first] * table[second]
    return total
