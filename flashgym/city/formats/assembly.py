"""What all map readers share: limits, coordinates, and the step from arrays to a city."""

import importlib
import logging
from collections.abc import Sequence
from types import ModuleType

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._errors import InputError, install_hint
from flashgym.city.city import City, largest_part
from flashgym.city.no_route import NO_ROUTE
from flashgym.city.paths.roads import REFERENCE_SPEED

MAX_NODES = 1_000_000
MAX_ARCS = 5_000_000

_log = logging.getLogger(__name__)
_SHORTEST_STREET = 5.0  # metres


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


def assemble(
    ids: Sequence[str],
    tail: Ints,
    head: Ints,
    *,
    length: Floats,
    travel_time: Floats,
    points: Floats | None,
    degrees: bool,
    crs: object = None,
) -> City:
    """A city from arrays in which NaN stands for what the file does not give.

    `crs` is that of the file's own x and y, from which `points` in degrees were converted.
    """
    check_size(len(ids), len(tail))
    if not len(ids):
        raise InputError("the map has no nodes")
    closed = np.where(np.isnan(travel_time), length / REFERENCE_SPEED, travel_time) > NO_ROUTE
    if closed.any():
        _log.warning(
            "%s of the map's edges take over a week, first that from %r to %r. They are read as "
            "no route, and left out.",
            *(f"{closed.sum():,}", ids[tail[closed][0]], ids[head[closed][0]]),
        )
    kept = largest_part(len(ids), tail[~closed], head[~closed])
    if len(ids) > 1 and kept.sum() == 1:
        raise InputError(
            "no two nodes of the map can reach each other. A two-way street needs an edge in "
            "each direction"
        )
    inside = kept[tail] & kept[head] & ~closed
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
    if crs and city.degrees:
        city._store(_crs=crs)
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
