"""What all map readers share: limits, coordinates, and the step from arrays to a city."""

import importlib
import logging
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._errors import InputError, install_hint
from flashgym.city.city import City, largest_part

MAX_NODES = 1_000_000
MAX_ARCS = 5_000_000

_log = logging.getLogger(__name__)
_SHORTEST_STREET = 5.0  # metres
_CITY_IN_DEGREES = 3.0  # wider than any city in degrees, and narrower than any in metres


def check_size(nodes: int, arcs: int) -> None:
    """Refuse a map that is past the limits."""
    for count, limit, what in [(nodes, MAX_NODES, "nodes"), (arcs, MAX_ARCS, "arcs")]:
        if count > limit:
            raise InputError(f"the map has more than the limit of {limit:,} {what}")


def osm_extra(name: str) -> ModuleType:
    """Import a library of the `osm` extra, or say how to install it."""
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(f"OpenStreetMap data needs {name}: {install_hint('osm')}") from None


def seem_degrees(points: Floats) -> bool:
    """Whether an x and y of unknown unit are longitude and latitude, as OSMnx has them."""
    known = points[~np.isnan(points).any(axis=1)]
    if not len(known) or (np.abs(known) > (180, 90)).any():
        return False
    toy = not (known * 100 % 1).round(6).any() or np.abs(known).max() <= 1
    if toy or np.ptp(known, axis=0).max() > _CITY_IN_DEGREES:
        return False
    _log.warning("The map's x and y are too close together for metres: read as lon and lat.")
    return True


def assemble(
    ids: Sequence[str],
    tail: Ints,
    head: Ints,
    *,
    length: Floats,
    travel_time: Floats,
    points: Floats | None,
    degrees: bool,
) -> City:
    """A city from arrays in which NaN stands for what the file does not give."""
    check_size(len(ids), len(tail))
    if not len(ids):
        raise InputError("the map has no nodes")
    kept = largest_part(len(ids), tail, head)
    if len(ids) > 1 and kept.sum() == 1:
        raise InputError(
            "no two nodes of the map can reach each other. A two-way street needs an edge in "
            "each direction"
        )
    inside = kept[tail] & kept[head]
    if points is not None:
        unplaced = np.isnan(points).any(axis=1)
        if (unplaced & kept).any():
            _tell_unplaced([ids[i] for i in np.flatnonzero(unplaced).tolist()], len(ids))
            points = None
        else:
            points = np.nan_to_num(points)  # only for nodes that are dropped anyway
    city = City(
        ids,
        tail[inside],
        head[inside],
        length=length[inside],
        travel_time=travel_time[inside],
        coordinates=points,
        degrees=degrees and points is not None,
    )
    _tell_implausible(city)
    return city


def _tell_implausible(city: City) -> None:
    arcs = city.arcs
    advice = "Is their unit right? A column's name can end in one, as in length_km."
    if len(arcs) and arcs.length.max() < _SHORTEST_STREET:
        _log.warning("The map's longest edge is %.3g m. %s", arcs.length.max(), advice)
    elif len(arcs) and city.positions is not None:
        straight = np.hypot(*(city.positions[arcs.tail] - city.positions[arcs.head]).T).sum()
        if straight and not 0.1 < arcs.length.sum() / straight < 30:
            ratio = arcs.length.sum() / straight
            _log.warning("The map's edges are %.2g times their straight lines. %s", ratio, advice)


def _tell_unplaced(unplaced: list[str], nodes: int) -> None:
    if len(unplaced) < nodes:
        _log.warning(
            "The map is read without coordinates, because %d of its %d nodes have none: %s.",
            len(unplaced),
            nodes,
            ", ".join(map(repr, unplaced[:5])) + ", ..." * (len(unplaced) > 5),
        )
