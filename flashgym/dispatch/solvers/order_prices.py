"""Prices on the orders that nearly solve the packing's linear relaxation.

With a price on each order, each vehicle can choose its column alone, and the total of their
choices less all prices is a lower bound. Here a vehicle chooses softly, with a chance that falls
exponentially in the priced weight. Each order's price in turn moves until the order is chosen
once in all, as in Sinkhorn's matrix scaling, and the choices harden stage by stage.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats
from flashgym._jit import inner, kernel
from flashgym.dispatch.solvers.packing import Packing

_FIRST_SOFTNESS = 0.15  # of an order's worth
_LAST_SOFTNESS = 0.1  # of the spread
_HARDENING = 0.5
_SWEEPS = 4  # a stage
_OVERSHOOT = 1.9
_UNLIKELY = 5.0  # softnesses: a column this far behind its vehicle's best sits a stage out
_TRUST = 3.5  # softnesses: a price moves no farther in a stage, or such columns would matter


class Prices(NamedTuple):
    """Prices, and what follows from them."""

    of_order: Floats
    reduced_cost: Floats  # by column: its priced weight beyond its vehicle's least
    bound: float
    worth: float  # the most that a column gains for each of its orders
    spread: float  # the scale of the differences between columns, for each order in them


class _Odds(NamedTuple):
    """The columns that have a chance, listed by order: ``column[start[o]:start[o + 1]]``."""

    start: Array
    column: Array
    vehicle: Array
    odds: Floats  # by column
    total: Floats  # by vehicle


@kernel
def find_prices(packing: Packing) -> Prices:
    """The prices with the best bound of any stage."""
    columns, members = len(packing.weight), len(packing.member)
    worth, spread = _scales(packing)
    # From below, the longest trips would hide all others until it is too late for their orders.
    prices, reduced = np.full(packing.orders, worth), np.empty(columns)
    odds = _Odds(
        np.empty(packing.orders + 2, np.uint32),
        np.empty(members, np.uint32),
        np.empty(members, np.uint32),
        np.empty(columns),
        np.empty(len(packing.start) - 1),
    )
    best, best_bound = prices.copy(), reduce_costs(packing, prices, reduced)
    softness = worth * _FIRST_SOFTNESS
    while softness > min(spread, worth / 8) * _LAST_SOFTNESS:
        _weigh(packing, reduced, softness, odds)
        anchor = prices.copy()
        for _ in range(_SWEEPS):
            _balance(odds, prices, anchor, softness, worth)
        bound = reduce_costs(packing, prices, reduced)
        if bound > best_bound:
            best, best_bound = prices.copy(), bound
        softness *= _HARDENING
    return Prices(best, reduced, reduce_costs(packing, best, reduced), worth, spread)


@kernel
def reduce_costs(packing: Packing, prices: Floats, reduced: Floats) -> float:
    """Fill in the reduced costs under prices of zero or more, and return their bound."""
    bound = 0.0
    for price in prices:
        bound -= price
    for v in range(len(packing.start) - 1):
        columns = range(np.uint64(packing.start[v]), np.uint64(packing.start[v + 1]))
        least = 0.0
        for c in columns:
            priced = packing.weight[c]
            for i in range(np.uint64(packing.first[c]), np.uint64(packing.first[c + np.uint64(1)])):
                priced += prices[packing.member[i]]
            reduced[c], least = priced, min(least, priced)
        for c in columns:
            reduced[c] -= least
        bound += least
    return bound


@inner
def _scales(packing: Packing) -> tuple[float, float]:
    """The most that a column gains for each order, and how far the mean falls short of that."""
    worth = total = 0.0
    for c, weight in enumerate(packing.weight):
        size = packing.first[c + 1] - packing.first[c]
        total -= weight
        if -weight > worth * size:
            worth = -weight / size
    return worth, max(worth - total / max(len(packing.member), 1), 1e-7 * worth)


@inner
def _weigh(packing: Packing, reduced: Floats, softness: float, odds: _Odds) -> None:
    start, limit = odds.start, _UNLIKELY * softness
    start[:] = 0
    odds.total[:] = 0.0
    for c in range(len(reduced)):
        if reduced[c] < limit:
            odds.odds[c] = np.exp(-reduced[c] / softness)
            odds.total[packing.vehicle[c]] += odds.odds[c]
            for i in range(packing.first[c], packing.first[c + 1]):
                start[packing.member[i] + 2] += 1
    for order in range(packing.orders):
        start[order + 2] += start[order + 1]
    for c in range(len(reduced)):
        if reduced[c] < limit:
            for i in range(packing.first[c], packing.first[c + 1]):
                at = start[packing.member[i] + 1]
                start[packing.member[i] + 1] += 1
                odds.column[at], odds.vehicle[at] = c, packing.vehicle[c]


@inner
def _balance(odds: _Odds, prices: Floats, anchor: Floats, softness: float, worth: float) -> None:
    for order, price in enumerate(prices):
        entries = range(np.uint64(odds.start[order]), np.uint64(odds.start[order + 1]))
        demand = 0.0
        for i in entries:
            demand += odds.odds[odds.column[i]] / odds.total[odds.vehicle[i]]
        wanted = price + _OVERSHOOT * softness * np.log(max(1e-9, demand))
        lowest = max(anchor[order] - _TRUST * softness, 0.0)
        prices[order] = max(min(wanted, anchor[order] + _TRUST * softness, worth), lowest)
        if prices[order] != price:
            growth = np.exp((price - prices[order]) / softness) - 1
            for i in entries:
                more = odds.odds[odds.column[i]] * growth
                odds.odds[odds.column[i]] += more
                odds.total[odds.vehicle[i]] += more
