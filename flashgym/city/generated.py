"""Cities that need no data: a plain grid, and a seeded city with rivers and one-way streets."""

from bisect import bisect_left

import numpy as np

from flashgym._arrays import Bools, Floats, Ints
from flashgym._errors import check_count, check_number
from flashgym.city.city import City, largest_part

_NODES = 2717  # as many as the thesis's street network has
_BLOCK = 105.0  # metres between neighbouring junctions
_AVENUE = 6  # every sixth street is an unbroken two-way avenue
_MISSING = 0.28  # the share of other street segments that do not exist
_ONE_WAY = 0.9  # the share of other streets that are one-way


def grid_city(side: int, arc_time: float = 10.0) -> City:
    """A square of `side` × `side` nodes, numbered row by row from 0.

    Neighbours are `arc_time` seconds apart in both directions.
    """
    side = check_count("the grid's side", side, low=1, high=1000)
    arc_time = check_number("arc_time", arc_time)
    cells, first, second = _lattice(side)
    city = City(
        range(side * side),
        np.append(first, second),
        np.append(second, first),
        travel_time=np.full(2 * len(first), arc_time),
        coordinates=cells * arc_time * 10,
    )
    city._store(source=f"grid:{side}" if arc_time == 10 else None)
    return city


def generate_city(nodes: int = _NODES, seed: int = 0) -> City:
    """A made-up city of about `nodes` nodes.

    Its streets are a bent, irregular lattice with gaps. Most are one-way. A river and a ring
    canal can be crossed only on bridges. By default the city is close to the thesis's street
    network in nodes, in arcs, and in the time from the nearest of 20 depots.
    """
    nodes = check_count("the city's nodes", nodes, low=50, high=500_000)
    rng = np.random.default_rng(check_count("the city's seed", seed, high=2**53))
    side = int(np.sqrt(2 * nodes)) + 2
    cells, first, second = _lattice(side)
    centred = (cells - (side - 1) / 2) / (side / 2)

    # A street is a whole row or column of the lattice; one-way streets alternate in direction.
    upright = cells[first, 0] == cells[second, 0]
    street = np.where(upright, cells[first, 0], cells[first, 1])
    avenue = (street - side // 2) % _AVENUE == 0
    one_way = ~avenue & (rng.random((2, side)) < _ONE_WAY)[upright.astype(int), street]
    bank = _banks(centred, rng)
    exists = avenue | ((bank[first] == bank[second]) & (rng.random(len(first)) > _MISSING))
    forward, backward = (exists & (~one_way | (street % 2 == parity)) for parity in (0, 1))
    tail = np.append(first[forward], second[backward])
    head = np.append(second[forward], first[backward])

    inside = _outline(centred, tail, head, nodes, rng)
    places = (_bend(centred, rng) * side / 2 + rng.uniform(-0.25, 0.25, cells.shape)) * _BLOCK
    kept, renumbered = inside[tail] & inside[head], np.cumsum(inside) - 1
    places, tail, head = places[inside].round(1), renumbered[tail[kept]], renumbered[head[kept]]
    city = City(
        range(len(places)),
        tail,
        head,
        length=np.hypot(*(places[tail] - places[head]).T).round(1),
        coordinates=places,
    )
    city._store(source="generated" if (nodes, seed) == (_NODES, 0) else f"generated:{nodes}:{seed}")
    return city


def _lattice(side: int) -> tuple[Ints, Ints, Ints]:
    """The (column, row) of each node, and the two ends of each segment."""
    node = np.arange(side * side).reshape(side, side)
    cells = np.column_stack([node.ravel() % side, node.ravel() // side])
    return cells, np.append(node[:, :-1], node[:-1]), np.append(node[:, 1:], node[1:])


def _banks(centred: Floats, rng: np.random.Generator) -> Ints:
    """A label for each node that changes across the river and across the canal."""
    x, y = centred.T
    river = y > rng.uniform(-0.3, 0.3) + 0.3 * x + 0.15 * np.sin(4 * x + rng.uniform(0, 6))
    canal = np.hypot(*(centred - rng.uniform(-0.15, 0.15, 2)).T) > 0.42
    return river + 2 * canal


def _outline(
    centred: Floats, tail: Ints, head: Ints, nodes: int, rng: np.random.Generator
) -> Bools:
    """The nodes of the smallest uneven disc whose connected part is large enough."""
    angle = np.arctan2(*centred.T)
    bulge = 1 + sum(0.06 * np.sin(k * angle + rng.uniform(0, 6)) for k in (2, 3, 5))
    rank = (np.hypot(*centred.T) / bulge).argsort(kind="stable").argsort()
    enters = np.maximum(rank[tail], rank[head])

    def connected(size: int) -> Bools:
        return largest_part(len(rank), tail[enters < size], head[enters < size])

    return connected(bisect_left(range(len(rank)), nodes, key=lambda size: connected(size).sum()))


def _bend(centred: Floats, rng: np.random.Generator) -> Floats:
    """The lattice with a few slow waves in it."""
    waves = (np.sin(centred @ rng.normal(0, 2.5, (2, 2)) + rng.uniform(0, 6, 2)) for _ in range(4))
    return centred + 0.035 * sum(waves)
