"""The street network."""

import logging
from collections.abc import Iterable
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from flashgym._arrays import Bools, Floats, Immutable, Ints, Texts, frozen, same
from flashgym._errors import InputError
from flashgym.city import geometry
from flashgym.city.paths.roads import (
    REFERENCE_SPEED,
    Arcs,
    Roads,
    label_graph,
    route_steps,
    travel_pairs,
    travel_table,
)

_log = logging.getLogger(__name__)


def id_text(value: object) -> str:
    """An id as the text by which it is known: 17, 17.0 and "17" are the same."""
    if not isinstance(value, str) and isinstance(value, Real) and float(value).is_integer():
        return str(int(value))  # type: ignore[call-overload]
    return str(value)


def id_texts(values: Iterable[object]) -> Texts:
    """`id_text` of each value, as an array."""
    return np.array([v if type(v) is str else id_text(v) for v in values], dtype=object)


class City(Immutable):
    """A directed street network in which every node can reach every other.

    Nodes have two names: the *id* that files and settings use, and the *index* into `ids` that
    arrays use. Of parallel arcs the quickest is kept, and loops are dropped. So are the nodes
    outside the largest strongly connected part, with a logged warning.

    Parameters
    ----------
    ids
        The nodes' ids; they are kept as text.
    tail, head
        The indices into `ids` at which each arc starts and ends.
    length
        Metres of each arc. Where absent or NaN: what 10 m/s covers in the travel time, if there
        is one, or else the straight line.
    travel_time
        Seconds of each arc for a vehicle whose speed is 10 m/s. Where absent or NaN: from the
        length.
    coordinates
        A row (x, y) in metres for each node, or (lon, lat) if `degrees`.

    Attributes
    ----------
    ids, coordinates, degrees
        As above, for the nodes kept.
    source
        The name from which `load_city` generates this city, or None.
    arcs
        The arrays `tail`, `head`, `time` and `length` of the arcs kept.
    dropped
        The ids of the nodes not kept.
    """

    ids: Texts
    arcs: Arcs
    coordinates: Floats | None
    degrees: bool
    source: str | None
    dropped: frozenset[str]
    _osm: Any = None  # the OpenStreetMap file or place that it is from, for its other networks
    _crs: Any = None  # that of its file's x and y, in which tables may give their places too

    def __init__(
        self,
        ids: Iterable[object],
        tail: ArrayLike,
        head: ArrayLike,
        *,
        length: ArrayLike | None = None,
        travel_time: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        degrees: bool = False,
    ) -> None:
        names = np.array([id_text(name) for name in ids], dtype=object)
        places = None if coordinates is None else np.array(coordinates, float)
        check_nodes(names, places, degrees)
        arcs = _quickest(_measure(names, tail, head, length, travel_time, places, degrees))
        kept = largest_part(len(names), arcs.tail, arcs.head)
        if not kept.all():
            _log.warning(
                "Dropped %d of the map's %d nodes: they are outside its largest strongly "
                "connected part.",
                (~kept).sum(),
                len(names),
            )
        inside, renumbered = kept[arcs.tail] & kept[arcs.head], np.cumsum(kept) - 1
        arcs = arcs._replace(tail=renumbered[arcs.tail], head=renumbered[arcs.head])
        self._store(
            ids=names[kept],
            arcs=arcs.select(inside),
            coordinates=None if places is None else places[kept],
            degrees=degrees,
            source=None,
            dropped=frozenset(names[~kept]),
        )
        for column in self.arcs:
            column.setflags(write=False)

    def __len__(self) -> int:
        return len(self.ids)

    def __contains__(self, node: object) -> bool:
        return id_text(node) in self.index

    def __repr__(self) -> str:
        return f"<City of {len(self):,} nodes and {len(self.arcs.tail):,} arcs>"

    def __eq__(self, other: object) -> bool:
        if self is other or type(other) is not type(self):
            return self is other
        ours, theirs = ((c.ids, *c.arcs, c.coordinates, c.degrees, *c.legs) for c in (self, other))
        return all(same(*pair) for pair in zip(ours, theirs, strict=True))

    def __hash__(self) -> int:
        return hash((len(self), len(self.arcs.tail)))

    def indices(self, nodes: Iterable[object]) -> Ints:
        """The index of each node id."""
        index = self.index
        try:
            return np.array([index[n if type(n) is str else id_text(n)] for n in nodes], np.int64)
        except KeyError as error:
            node = error.args[0]
            if node in self.dropped:
                reason = "is unreachable: it lies outside the map's largest connected part"
                raise InputError(f"node {node!r} {reason}") from None
            raise InputError(f"node {node!r} is not on the map") from None

    def travel_time(self, origins: ArrayLike, destinations: ArrayLike) -> Floats:
        """Seconds at 10 m/s between node indices, pair by pair, with NumPy's broadcasting."""
        return broadcast_travel(self.roads, 0, len(self), origins, destinations)

    def travel_table(self, origins: ArrayLike, destinations: ArrayLike) -> Floats:
        """Seconds at 10 m/s from each origin (row) to each destination (column), by index."""
        ends = (node_indices(nodes, len(self)).ravel() for nodes in (origins, destinations))
        return travel_table(self.roads, 0, *ends)

    def path(self, origin: int, destination: int) -> Ints:
        """The node indices along a shortest path, with both ends."""
        first, last = node_indices([origin, destination], len(self))
        return np.append(first, route_steps(self.roads, 0, first, last)[:, 0]).astype(np.int64)

    @cached_property
    def positions(self) -> Floats | None:
        """Metres east and north of the map's middle for each node, if there are coordinates."""
        if self.coordinates is None:
            return None
        return frozen(geometry.on_plane(self.coordinates, self.degrees))

    @property
    def legs(self) -> tuple[Any, ...]:
        """What a map without streets has in place of arcs."""
        return ()

    def _find_paths(self) -> None:
        """Find the shortest paths now, so that they travel with each copy sent to a worker."""
        self.roads  # noqa: B018

    @cached_property
    def index(self) -> dict[str, int]:
        """Each node's index by its id, for the readers."""
        return {name: index for index, name in enumerate(self.ids)}

    @cached_property
    def roads(self) -> Roads:
        """The shortest paths, as compiled code reads them. They are found on first use."""
        return label_graph(len(self), self.arcs)


def node_indices(values: ArrayLike, nodes: int) -> Ints:
    """A copy of `values` that compiled code can safely index with."""
    indices = np.asarray(values)
    if indices.size and (
        indices.dtype.kind not in "iu" or indices.min() < 0 or indices.max() >= nodes
    ):
        raise InputError(f"node indices must be whole numbers from 0 to {nodes - 1}, not {indices}")
    return np.array(indices, np.int64, order="C")


def broadcast_travel(
    roads: Roads, way: int, nodes: int, origins: ArrayLike, destinations: ArrayLike
) -> Floats:
    """`travel_pairs` for unchecked indices of any shape."""
    pairs = np.broadcast_arrays(origins, destinations)
    times = travel_pairs(roads, way, *(node_indices(ends, nodes).ravel() for ends in pairs))
    return times.reshape(pairs[0].shape)[()]


def check_nodes(names: Texts, places: Floats | None, degrees: bool) -> None:
    if not len(names):
        raise InputError("the map has no nodes")
    if len(set(names)) < len(names):
        values, counts = np.unique(names, return_counts=True)
        raise InputError(f"the map has node {values[counts.argmax()]!r} more than once")
    if places is None:
        return
    if places.shape != (len(names), 2):
        raise InputError(f"coordinates need the shape ({len(names)}, 2), not {places.shape}")
    valid = (np.abs(places) <= ((180, 90) if degrees else 1e9)).all(axis=1)
    if not valid.all():
        bad = valid.argmin()
        raise InputError(f"node {names[bad]!r} has impossible coordinates {places[bad].tolist()}")


def _measure(
    names: Texts,
    tail: ArrayLike,
    head: ArrayLike,
    length: ArrayLike | None,
    travel_time: ArrayLike | None,
    places: Floats | None,
    degrees: bool,
) -> Arcs:
    """The arcs, each with both a time and a length."""
    tails, heads = node_indices(tail, len(names)), node_indices(head, len(names))
    metres, seconds = (
        np.full(len(tails), np.nan) if given is None else np.array(given, float)
        for given in (length, travel_time)
    )
    if not tails.shape == heads.shape == metres.shape == seconds.shape:
        raise InputError("tail, head, length and travel_time need one value for each arc")
    metres = np.where(np.isnan(metres), seconds * REFERENCE_SPEED, metres)
    if places is not None:
        straight = geometry.distance(places[tails], places[heads], degrees)
        metres = np.where(np.isnan(metres), straight, metres)
    seconds = np.where(np.isnan(seconds), metres / REFERENCE_SPEED, seconds)
    valid = (seconds >= 0) & (metres >= 0) & np.isfinite(seconds + metres)
    if not valid.all():
        bad = valid.argmin()
        raise InputError(
            f"the arc from {names[tails[bad]]!r} to {names[heads[bad]]!r} needs a length or travel "
            f"time of zero or more, but has {metres[bad]:g} m and {seconds[bad]:g} s"
        )
    return Arcs(tails, heads, seconds, metres)


def _quickest(arcs: Arcs) -> Arcs:
    """The arcs in order of their ends, without loops and slower parallels."""
    order = np.lexsort((arcs.length, arcs.time, arcs.head, arcs.tail))
    tail, head = arcs.tail[order], arcs.head[order]
    first = (np.diff(tail, prepend=-1) != 0) | (np.diff(head, prepend=-1) != 0)
    return arcs.select(order[first & (tail != head)])


def largest_part(nodes: int, tail: Ints, head: Ints) -> Bools:
    """Which nodes are in the largest strongly connected part."""
    links = csr_array((np.ones(len(tail)), (tail, head)), shape=(nodes, nodes))
    part = connected_components(links, connection="strong")[1]
    return part == part[np.bincount(part)[part].argmax()]
