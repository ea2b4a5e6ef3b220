"""Ruin and recreate on one piece, under simulated annealing."""

import numpy as np

from flashgym._jit import inlined, inner, kernel
from flashgym._known_day.insertion import insert
from flashgym._known_day.ruin import claim, ruin
from flashgym._known_day.tables import NONE, Piece, Routes, Work, below, uniform
from flashgym._known_day.timing import copy_route, retime
from flashgym._tolerances import MARGIN

_BLINK = 0.01
# A wild step overlooks many choices, and may serve an order at more than its penalty.
_WILD_CHANCE, _WILD_BLINK = 0.02, 0.3


@kernel
def anneal(
    piece: Piece, routes: Routes, best: Routes, work: Work, steps: int, temperature: float
) -> None:
    """Take so many steps. `best` gets the best routes that were met."""
    _anneal(piece, routes, best, work, steps, temperature)


@inner
def _anneal(
    piece: Piece, routes: Routes, best: Routes, work: Work, steps: int, temperature: float
) -> None:
    for r in range(len(routes.length)):
        retime(piece, routes, r)
        claim(routes, work, r)
        copy_route(routes, best, r)
    above_best = 0.0
    for _ in range(steps):
        seed, allowed = _seed(piece, work), -temperature * np.log(1 - uniform(work.random))
        above_best += _step(piece, routes, work, seed, allowed)
        if work.route_of[seed] == NONE:
            piece.orders[seed].penalty += piece.impatience
        if above_best < -MARGIN:
            above_best = 0.0
            for r in range(len(routes.length)):
                copy_route(routes, best, r)


@inlined
def _seed(piece: Piece, work: Work) -> int:
    """A random order; with the chance `focus` the next one that is left out, if any is."""
    count = len(piece.orders)
    seed = below(work.random, count)
    if uniform(work.random) < piece.focus:
        for k in range(seed - count, seed):
            if work.route_of[k] == NONE:
                return k % count
    return seed


@inlined
def _step(piece: Piece, routes: Routes, work: Work, seed: int, allowed: float) -> float:
    """Change the plan unless that adds more than `allowed` to its cost. Returns what was added."""
    work.changed[0] = 0
    count = ruin(piece, routes, work, seed)
    added = 0.0  # with the least cost for each order that is still loose
    for k in range(count):
        own = piece.orders[work.loose[k]]
        added += own.least_cost - own.penalty
    for k in range(1, work.changed[0] + 1):
        r = work.changed[k]
        added += routes.cost[r] - work.saved.cost[r]
        for s in range(1, work.saved.length[r] - 1):
            stop = work.saved.stops[r, s]
            if stop.change > 0 and work.route_of[stop.order] == NONE:
                added += piece.orders[stop.order].penalty
    _sort_loose(piece, work, count)
    wild = uniform(work.random) < _WILD_CHANCE
    for k in range(count):
        if not added <= allowed:
            break
        own = piece.orders[work.loose[k]]
        added -= own.least_cost
        limit = allowed - added if wild else min(allowed - added, own.penalty)
        cost = insert(piece, routes, work, work.loose[k], limit, _WILD_BLINK if wild else _BLINK)
        added += own.penalty if cost == np.inf else cost
    if added <= allowed:
        return added
    for k in range(count):
        work.route_of[work.loose[k]] = NONE
    for k in range(1, work.changed[0] + 1):
        copy_route(work.saved, routes, work.changed[k])
        claim(routes, work, work.changed[k])
    return 0.0


@inlined
def _sort_loose(piece: Piece, work: Work, count: int) -> None:
    """At random, by time either way, or with the longest way from a depot first."""
    draw = uniform(work.random)
    for k in range(count):
        order, at = work.loose[k], k
        own = piece.orders[order]
        key = uniform(work.random)
        if draw < 0.25:
            key = own.release + key
        elif draw < 0.35:
            key = -own.release + key
        elif draw < 0.5:
            key = own.release - piece.terms[0, order].soonest
        while at and work.keys[at - 1] > key:
            work.loose[at], work.keys[at] = work.loose[at - 1], work.keys[at - 1]
            at -= 1
        work.loose[at], work.keys[at] = order, key
