"""Cities from graphs whose nodes and edges have attributes: networkx's, or GraphML's."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Floats
from flashgym._errors import InputError
from flashgym.city.city import City, id_text
from flashgym.city.formats.assembly import assemble, check_size
from flashgym.city.formats.projections import unproject
from flashgym.tables.columns.names import words
from flashgym.tables.columns.numbers import EMPTY, decimal_mark, parse_numbers

Attributes = Mapping[str, Any]

_log = logging.getLogger(__name__)
_PLAIN_ARC = 10.0  # seconds, as in a grid
_SPELLINGS = {
    "length": ["length", "lengthm"],
    "travel_time": ["traveltime", "traveltimes"],
    "lat": ["lat", "latitude"],
    "lon": ["lon", "lng", "long", "longitude"],
    **{name: [name] for name in ("x", "y", "pos", "distance", "time", "weight", "oneway", "crs")},
}


class Edge(NamedTuple):
    """A street between two node ids."""

    tail: str
    head: str
    directed: bool
    attributes: Attributes


class Graph(NamedTuple):
    """Nodes and edges, with the attributes that matter under their `attribute_name`."""

    nodes: dict[str, Attributes]
    edges: list[Edge]
    crs: object = None


@cache
def attribute_name(name: object) -> str | None:
    """Our name for an attribute; None for one that we have no use for."""
    bare = "".join(words(str(name)))
    return next((ours for ours, spellings in _SPELLINGS.items() if bare in spellings), None)


def from_networkx(source: Any) -> City:
    """The city of any networkx graph. In a bare one, each edge takes ten seconds."""

    def useful(attributes: Attributes) -> dict[str, Any]:
        return {name: value for key, value in attributes.items() if (name := attribute_name(key))}

    check_size(len(source), source.number_of_edges())
    nodes: dict[str, Attributes] = {}
    for node, attributes in source.nodes(data=True):
        if (name := id_text(node)) in nodes:
            raise InputError(f"the graph has two nodes whose id, as text, is {name!r}")
        nodes[name] = useful(attributes)
    edges = [
        Edge(id_text(tail), id_text(head), source.is_directed(), useful(attributes))
        for tail, head, attributes in source.edges(data=True)
    ]
    measured = any(edge.attributes.keys() - {"oneway"} for edge in edges)
    if edges and not measured and not any(nodes.values()):
        _log.warning("The graph has no lengths or coordinates: each edge takes %g s.", _PLAIN_ARC)
        edges = [edge._replace(attributes={"travel_time": _PLAIN_ARC}) for edge in edges]
    return from_graph(Graph(nodes, edges, source.graph.get("crs")))


def from_graph(graph: Graph) -> City:
    """The city of a graph. An undirected edge can be driven both ways."""
    edges, index = graph.edges, {name: i for i, name in enumerate(graph.nodes)}

    def edge_name(i: int) -> str:
        return f"the edge from {edges[i].tail!r} to {edges[i].head!r}"

    ends = np.array([(index.get(e.tail, -1), index.get(e.head, -1)) for e in edges], np.int64)
    tail, head = ends.reshape(-1, 2).T
    if (loose := (tail < 0) | (head < 0)).any():
        raise InputError(f"{edge_name(int(loose.argmax()))} ends at a node that is not listed")
    rows = [edge.attributes for edge in edges]
    length, time = _measures(rows, edge_name)
    two_way = np.flatnonzero([not edge.directed for edge in edges])
    if any(str(rows[i].get("oneway")).lower() in ("true", "yes", "1") for i in two_way):
        _log.warning("The graph is undirected, so its one-way streets are driven both ways.")
    points, degrees = _coordinates(graph)
    return assemble(
        list(index),
        np.append(tail, head[two_way]),
        np.append(head, tail[two_way]),
        length=np.append(length, length[two_way]),
        travel_time=np.append(time, time[two_way]),
        points=points,
        degrees=degrees,
        crs=graph.crs,
    )


def _measures(rows: Sequence[Attributes], owner: Callable[[int], str]) -> tuple[Floats, Floats]:
    """Each edge's metres and seconds. Vaguer names count only where the usual ones are absent."""
    given = {name for row in rows for name in row}
    length, time = "length", "travel_time"
    if not given & {length, time}:
        length, time = "distance", "time"
    if not given & {length, time} and "weight" in given:
        _log.warning("The edges have no length or travel_time: their weight is read as metres.")
        length = "weight"
    return _numbers(rows, length, owner), _numbers(rows, time, owner)


def _numbers(rows: Sequence[Attributes], name: str, owner: Callable[[int], str]) -> Floats:
    """An attribute of each row, which may be text; NaN where it is absent."""
    cells = [str(row.get(name, "")).strip() for row in rows]
    values = parse_numbers(cells, decimal_mark(cells) or "point")
    for i in np.flatnonzero(np.isnan(values)).tolist():
        if cells[i].startswith("["):  # OSMnx lists the values of the edges that it merged
            values[i] = parse_numbers([c.strip(" '") for c in cells[i][1:-1].split(",")]).sum()
        if np.isnan(values[i]) and cells[i].lower() not in EMPTY:
            raise InputError(f"{owner(i)} has the {name} {cells[i][:40]!r}, which is not a number")
    return values


def _coordinates(graph: Graph) -> tuple[Floats, bool]:
    """Each node's place, in degrees if that can be had, since users' tables have those."""
    names = list(graph.nodes)
    rows = [_with_position(row) for row in graph.nodes.values()]
    on_earth, points = (
        np.column_stack([_numbers(rows, axis, lambda i: f"node {names[i]!r}") for axis in axes])
        for axes in (("lon", "lat"), ("x", "y"))
    )
    if np.isnan(on_earth).sum() <= np.isnan(points).sum():
        return on_earth, True
    return unproject(points, graph.crs)


def _with_position(row: Attributes) -> Attributes:
    position = row.get("pos")
    if isinstance(position, tuple | list | np.ndarray):
        return {**dict(zip("xy", position, strict=False)), **row}
    return row
