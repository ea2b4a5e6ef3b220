"""Placing depots."""

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._errors import InputError, check_count
from flashgym.city.city import City

_ROUNDS = 10
_SAMPLE = 200  # the nodes of an area that are tried as its centre, and measured against


def k_center(city: City, count: int) -> tuple[str, ...]:
    """The ids of `count` depots, spread so that no node is far from the nearest.

    Farthest-first selection gives the spread, but leaves depots on the rim. So each depot then
    moves to the centre of the area it serves, until none moves or ten rounds have passed.
    """
    if check_count("depots", count, low=1) > len(city):
        raise InputError(f"cannot place {count} depots on a map of {len(city)} nodes")
    nodes = np.arange(len(city))
    depots = [_centre(city, nodes)]
    times = [city.travel_table(depots, nodes)[0]]
    nearest = times[0].copy()
    while len(depots) < count:
        nearest[depots] = -1  # with arcs of zero time, a depot could be chosen again
        depots.append(int(nearest.argmax()))
        times.append(city.travel_table(depots[-1], nodes)[0])
        nearest = np.minimum(nearest, times[-1])
    return tuple(city.ids[_recentre(city, np.array(depots), np.array(times))])


def _recentre(city: City, depots: Ints, times: Floats) -> Ints:
    for _ in range(_ROUNDS):
        area = times.argmin(axis=0)
        area[depots] = np.arange(len(depots))
        centres = np.array([_centre(city, np.flatnonzero(area == k)) for k in range(len(depots))])
        moved = centres != depots
        if not moved.any():
            break
        depots = centres
        times[moved] = city.travel_table(depots[moved], np.arange(len(city)))
    return depots


def _centre(city: City, area: Ints) -> int:
    """The node from which the farthest of `area` is nearest."""
    sample = area[:: -(-len(area) // _SAMPLE)]
    return int(sample[city.travel_table(sample, sample).max(axis=1).argmin()])
