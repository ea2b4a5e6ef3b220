"""How near the depots are to each other, for figures about a depot's surroundings."""

import functools
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from flashgym.city.paths.nearest import nearest_sites
from flashgym.scenario import World

_NEIGHBOURHOOD = 100.0  # seconds over which one depot's weight for another falls by e
_MOST_DEPOTS, _NEIGHBOURS = 2000, 200  # past the first, each depot has only so many neighbours


@functools.lru_cache(maxsize=4)
def blur_of(world: World) -> Any:
    """``[from, to]``: the weights of a mean over each depot's neighbourhood."""
    weights = closeness(world, _NEIGHBOURHOOD)
    blur = weights / weights.sum(axis=0)
    return blur if isinstance(blur, np.ndarray) else blur.tocsr()


def closeness(world: World, seconds: float) -> Any:
    """``[to, from]``, for depots: a weight that falls by e for so many seconds on the streets."""
    depots, count = world.depots, len(world.depots)
    if count <= _MOST_DEPOTS:
        return np.exp(-world.city.travel_table(depots, depots).T / seconds)
    near, times = nearest_sites(world.city.roads, 0, depots, depots, _NEIGHBOURS, towards=True)
    cells = near.ravel(), np.arange(count).repeat(_NEIGHBOURS)
    return csr_array((np.exp(-times / seconds).ravel(), cells), shape=(count, count))
