"""Cities from OpenStreetMap's ways: the streets, and the networks of bikes and walkers."""

from collections import defaultdict
from itertools import pairwise
from statistics import median
from typing import Any, NamedTuple

import numpy as np

from flashgym._errors import InputError
from flashgym.city import geometry
from flashgym.city.city import City
from flashgym.city.formats.assembly import osm_extra
from flashgym.city.formats.graphs import from_networkx
from flashgym.city.formats.osm_access import Tags, directions, speed_limit
from flashgym.city.paths.roads import REFERENCE_SPEED

Point = tuple[float, float]


class Road(NamedTuple):
    """A way, as one network has it."""

    nodes: list[int]
    open: tuple[bool, bool]  # forward and backward
    kind: str
    limits: tuple[float | None, float | None]


class Found(NamedTuple):
    """The roads of one network, their points, and those of them that cannot be passed."""

    roads: list[Road]
    points: dict[int, Point]
    barriers: set[int]


def road_of(nodes: list[int], tags: Tags, network: str) -> Road:
    """A way with these tags."""
    limits = speed_limit(tags, ":forward"), speed_limit(tags, ":backward")
    return Road(nodes, directions(tags, network), tags.get("highway", ""), limits)


def streets_of(found: Found, speed_limits: bool) -> City:
    """The city of the cars' roads, with nodes at junctions and dead ends."""
    graph = _road_graph(found, "drivable roads", speed_limits)
    return _simplified(graph, _further_nodes(graph, found))


def beside(streets: City, found: Found) -> City:
    """Another network, which has all the nodes of the `streets`.

    Where it does not pass one, a straight link joins that to its nearest node: the last metres,
    which a courier walks.
    """
    import networkx as nx
    from scipy.spatial import KDTree

    graph = _road_graph(found, "ways for this network", False)
    graph.remove_nodes_from(set(graph) - max(nx.strongly_connected_components(graph), key=len))
    assert streets.coordinates is not None
    own, addresses = list(graph), dict(zip(map(int, streets.ids), streets.coordinates, strict=True))
    places = np.array([found.points[node] for node in own])
    tree, kept = KDTree(geometry.in_space(places, True)), set(addresses)
    for node in sorted(addresses.keys() - graph.nodes):
        metres, nearest = tree.query(geometry.in_space(addresses[node][None], True)[0])
        graph.add_node(node, **dict(zip("xy", addresses[node].tolist(), strict=True)))
        graph.add_edges_from([(node, own[nearest]), (own[nearest], node)], length=float(metres))
    return _simplified(graph, kept | _further_nodes(graph, found))


def _simplified(graph: Any, kept: set[int]) -> City:
    for node in kept:
        graph.nodes[node]["kept"] = True
    simplify = osm_extra("osmnx").simplify_graph
    return from_networkx(simplify(graph, node_attrs_include=["kept"], remove_rings=False))


def _road_graph(found: Found, what: str, speed_limits: bool) -> Any:
    """A graph as OSMnx has them. A road is cut at a barrier, and where its nodes are missing."""
    import networkx as nx

    points = {node: at for node, at in found.points.items() if node not in found.barriers}
    usual, speeds = _usual_limits(found.roads), dict[tuple[int, int], float]()
    for road in found.roads:
        for ends in pairwise(road.nodes):
            if ends[0] != ends[1] and ends[0] in points and ends[1] in points:
                for arc, is_open, limit in zip(
                    (ends, ends[::-1]), road.open, road.limits, strict=True
                ):
                    if is_open:
                        speeds[arc] = limit or usual.get(road.kind, REFERENCE_SPEED)
    if not speeds:
        raise InputError(f"it has no {what}, or lacks their nodes")
    arcs = sorted(speeds)
    tails, heads = zip(*arcs, strict=True)
    places = (np.array([points[node] for node in side]) for side in (tails, heads))
    lengths = geometry.distance(next(places), next(places), degrees=True).tolist()
    graph: Any = nx.MultiDiGraph(crs="EPSG:4326")
    used = sorted({*tails, *heads})
    graph.add_nodes_from((node, dict(zip("xy", points[node], strict=True))) for node in used)
    for arc, metres in zip(arcs, lengths, strict=True):
        timed = {"travel_time": metres / speeds[arc]} if speed_limits else {}
        graph.add_edge(*arc, length=metres, **timed)
    return graph


def _usual_limits(roads: list[Road]) -> dict[str, float]:
    """By kind of road, the median of the limits that are given."""
    given: dict[str, list[float]] = defaultdict(list)
    for road in roads:
        given[road.kind] += filter(None, road.limits)
    return {kind: median(limits) for kind, limits in given.items() if limits}


def _further_nodes(graph: Any, found: Found) -> set[int]:
    """The nodes that stay though no roads branch there: the last before a barrier, and the ends
    of the ways in a ring that has no junction."""
    import networkx as nx

    ways = [road.nodes for road in found.roads]
    cut = (ends for nodes in ways for ends in pairwise(nodes) if found.barriers.intersection(ends))
    kept = {node for ends in cut for node in ends if node in graph}
    way_ends = {node for nodes in ways for node in nodes[:1] + nodes[-1:]}
    for part in nx.weakly_connected_components(graph):
        is_ring = all(len(set(nx.all_neighbors(graph, node))) == 2 for node in part)
        if is_ring:
            kept |= part & way_ends if len(part & way_ends) > 2 else part
    return kept
