"""A local search for the packing, in the manner of an auction.

Vehicles take turns to pick their best column at the asking prices, and may take orders from each
other. A held order's price is what its holder would lose. A free order's price starts at its
price in the relaxation, which steers towards that solution, and drops each round that it stays
unsold, until somebody rearranges a trip for it. The holdings wander, so after each round the best
solution so far takes over those independent parts of them that are better.
"""

from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import inlined, inner, kernel, record_type
from flashgym.dispatch.solvers.packing import Packing

_FREE = -1
_ROUNDING = 1e-9
_HASTE = 0.05  # an unsold order's price drops by a step, and by this share of its discount so far
_RECOVERY = 0.02  # a held order's discount shrinks by this share a round
_PREMIUM = 20.0  # steps: how far below zero a price can go
# An offered column. Its first orders lie beside its weight, padded with one that costs nothing.
_AT_HAND = 4
_OFFER = record_type(
    [("weight", "f8"), ("column", "u4"), ("size", "u4"), *((name, "u4") for name in "abcd")]
)


class Catalogue(NamedTuple):
    """A hash table that finds a column by its vehicle and orders."""

    order_key: Array
    column_key: Array
    slots: Array


class _Market(NamedTuple):
    held: Ints  # by vehicle: its column
    holder: Ints  # by order: a vehicle
    ask: Floats  # by order, and then 0 for an offer's padding
    loss: Floats  # by order: what its holder would lose
    reserve: Floats  # by order: its asking price when it is free
    part: Ints  # by vehicle: a union-find forest
    gain: Floats  # by part


@kernel
def catalogue(packing: Packing, keys: Array) -> Catalogue:
    """Index the columns, given a random key for each order and each vehicle."""
    size = 64
    while size < 2 * len(packing.weight):
        size *= 2
    column_key, slots = np.empty(len(packing.weight), np.uint64), np.full(size, -1, np.int32)
    for c in range(len(packing.weight)):
        key = keys[packing.orders + packing.vehicle[c]]
        for i in range(packing.first[c], packing.first[c + 1]):
            key ^= keys[packing.member[i]]
        slot = np.int64(key >> np.uint64(1)) & (size - 1)
        while slots[slot] >= 0:
            slot = (slot + 1) & (size - 1)
        column_key[c], slots[slot] = key, c
    return Catalogue(keys, column_key, slots)


@kernel
def auction(
    packing: Packing,
    index: Catalogue,
    offered: Ints,
    prices: Floats,
    step: float,
    rounds: int,
    seed: int,
    goal: float,
    best: Ints,
) -> float:
    """Improve `best` in place, with the `offered` columns (ascending) and their subsets.

    Returns its new weight, and ends early once that is down to `goal`.
    """
    vehicles = len(best)
    first_offer = np.zeros(vehicles + 1, np.int64)
    offers = np.empty(len(offered), _OFFER)
    for j, c in enumerate(offered):
        first_offer[packing.vehicle[c] + 1] += 1
        _write_offer(packing, c, offers[j])
    for v in range(vehicles):
        first_offer[v + 1] += first_offer[v]
    holder, part = np.full(packing.orders, _FREE), np.empty(vehicles, np.int64)
    held, gain = packing.start[:-1].copy(), np.empty(vehicles)
    market = _Market(
        held, holder, np.zeros(len(prices) + 1), prices.copy(), prices.copy(), part, gain
    )
    for order, price in enumerate(prices):
        market.ask[order] = price
    for v in range(vehicles):
        _hold(packing, index, market, v, best[v])
    luck, weight = np.uint64(seed), 0.0
    for _ in range(rounds):
        for v in range(vehicles):
            _bid(packing, index, market, v, offers[first_offer[v] : first_offer[v + 1]])
        weight = _adopt_better_parts(packing, market, best)
        if weight <= goal:
            break
        for order, price in enumerate(prices):
            discount = price - market.reserve[order]
            if market.holder[order] == _FREE:
                luck = _next_random(luck)  # equal drops would make the bids go in circles
                lower = market.reserve[order] - (step + _HASTE * discount) * luck / 2.0**63
                market.ask[order] = market.reserve[order] = max(lower, -_PREMIUM * step)
            else:
                market.reserve[order] += _RECOVERY * discount
    return weight


@inner
def _write_offer(packing: Packing, column: int, offer: Any) -> None:
    first, size = packing.first[column], packing.first[column + 1] - packing.first[column]
    offer.weight, offer.column, offer.size = packing.weight[column], column, size
    offer.a = packing.member[first] if size > 0 else packing.orders
    offer.b = packing.member[first + 1] if size > 1 else packing.orders
    offer.c = packing.member[first + 2] if size > 2 else packing.orders
    offer.d = packing.member[first + 3] if size > 3 else packing.orders


@inlined
def _bid(packing: Packing, index: Catalogue, market: _Market, v: int, offers: Array) -> None:
    pick, ask = market.held[v], market.ask
    least = packing.weight[pick]
    for i in range(packing.first[pick], packing.first[pick + 1]):
        market.ask[packing.member[i]] = market.reserve[packing.member[i]]
        least += market.reserve[packing.member[i]]
    for j in range(len(offers)):
        offer = offers[j]
        priced = offer.weight + ask[offer.a] + ask[offer.b] + ask[offer.c] + ask[offer.d]
        for i in range(_AT_HAND, offer.size):
            priced += ask[packing.member[packing.first[offer.column] + i]]
        if priced < least:
            pick, least = offer.column, priced
    if pick == market.held[v]:
        for i in range(packing.first[pick], packing.first[pick + 1]):
            market.ask[packing.member[i]] = market.loss[packing.member[i]]
        return
    for i in range(packing.first[pick], packing.first[pick + 1]):
        order = packing.member[i]
        other = market.holder[order]
        if other not in (_FREE, v):
            _hold(
                packing, index, market, other, _without(packing, index, market.held[other], order)
            )
    _hold(packing, index, market, v, pick)


@inner
def _hold(packing: Packing, index: Catalogue, market: _Market, v: int, column: int) -> None:
    old, market.held[v] = market.held[v], column
    for i in range(packing.first[old], packing.first[old + 1]):
        order = packing.member[i]
        market.holder[order], market.ask[order] = _FREE, market.reserve[order]
    for i in range(packing.first[column], packing.first[column + 1]):
        order = packing.member[i]
        loss = packing.weight[_without(packing, index, column, order)] - packing.weight[column]
        market.holder[order], market.ask[order], market.loss[order] = v, loss, loss


@inlined
def _without(packing: Packing, index: Catalogue, column: int, order: int) -> int:
    """The column with one order less. If there is none, its last orders go too until there is."""
    key, mask = index.column_key[column] ^ index.order_key[order], len(index.slots) - 1
    last = np.int64(packing.first[column + 1])
    while True:
        slot = np.int64(key >> np.uint64(1)) & mask
        while index.slots[slot] >= 0:
            if index.column_key[index.slots[slot]] == key:
                return int(index.slots[slot])
            slot = (slot + 1) & mask
        last -= 1
        if packing.member[last] != order:
            key ^= index.order_key[packing.member[last]]


@inner
def _adopt_better_parts(packing: Packing, market: _Market, best: Ints) -> float:
    """Returns the new weight of `best`. Vehicles are in one part if an order passes between them
    from `best` to the holdings."""
    for v in range(len(best)):
        market.part[v], market.gain[v] = v, 0.0
    for v, column in enumerate(best):
        for i in range(packing.first[column], packing.first[column + 1]):
            other = market.holder[packing.member[i]]
            if other not in (_FREE, v):
                market.part[_root(market.part, other)] = _root(market.part, v)
    for v, column in enumerate(best):
        market.gain[_root(market.part, v)] += (
            packing.weight[column] - packing.weight[market.held[v]]
        )
    total = 0.0
    for v in range(len(best)):
        if market.gain[_root(market.part, v)] > _ROUNDING:
            best[v] = market.held[v]
        total += packing.weight[best[v]]
    return total


@inlined
def _next_random(value: np.uint64) -> np.uint64:
    """Knuth's linear congruential generator, which leaves every global one alone."""
    return value * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined
def _root(part: Ints, v: int) -> int:
    while part[v] != v:
        part[v] = part[part[v]]
        v = part[v]
    return v
