"""Placing depots."""

import numpy as np

from flashgym._arrays import Ints
from flashgym._errors import InputError, check_count
from flashgym.city.city import City
from flashgym.city.paths.nearest import nearest_sites

_ROUNDS = 10
_MOST_PAIRS = 250_000_000  # of a depot and a node; past this, the spread is over a sample of nodes
_SAMPLE = 200  # the nodes of an area that are tried as its centre, and measured against


def k_center(city: City, count: int) -> tuple[str, ...]:
    """The ids of `count` depots, spread so that no node is far from the nearest.

    Farthest-first selection gives the spread, but leaves depots on the rim. So each depot then
    moves to the centre of the area it serves, until none moves or ten rounds have passed.
    """
    if check_count("depots", count, low=1) > len(city):
        raise InputError(f"cannot place {count} depots on a map of {len(city)} nodes")
    pool = np.arange(len(city))
    if count * len(city) > _MOST_PAIRS:
        size = max(_MOST_PAIRS // count, count)
        pool = np.sort(np.random.default_rng(0).choice(pool, size, replace=False))
    depots = pool if count == len(pool) < len(city) else _farthest_first(city, pool, count)
    return tuple(city.ids[_recentre(city, depots)])


def _farthest_first(city: City, pool: Ints, count: int) -> Ints:
    depots, nearest = [_centre(city, pool)], np.full(len(pool), np.inf)
    while len(depots) < count:
        nearest = np.minimum(nearest, city.travel_table(depots[-1], pool)[0])
        nearest[pool == depots[-1]] = -1  # with arcs of zero time, it could be chosen again
        depots.append(int(pool[nearest.argmax()]))
    return np.array(depots)


def _recentre(city: City, depots: Ints) -> Ints:
    for _ in range(_ROUNDS):
        area = nearest_sites(city.roads, 0, depots, np.arange(len(city)), 1)[0][:, 0]
        area[depots] = np.arange(len(depots))
        areas = np.split(area.argsort(kind="stable"), np.bincount(area).cumsum()[:-1])
        centres = np.array([_centre(city, nodes) for nodes in areas])
        if (centres == depots).all():
            break
        depots = centres
    return depots


def _centre(city: City, area: Ints) -> int:
    """The node from which the farthest of `area` is nearest."""
    sample = area[:: -(-len(area) // _SAMPLE)]
    return int(sample[city.travel_table(sample, sample).max(axis=1).argmin()])
