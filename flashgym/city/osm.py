"""OpenStreetMap: the drivable roads of an extract, or of a place that is downloaded."""

import os
from collections.abc import Iterator, Mapping
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._errors import InputError
from flashgym.city import geometry
from flashgym.city.assembly import osm_extra
from flashgym.city.city import City
from flashgym.city.graphs import from_networkx
from flashgym.tables.source import unpacking_limit

MAX_ROAD_POINTS = 3_000_000
_MAIN_ROADS = ["motorway", "trunk", "primary", "secondary", "tertiary"]
_DRIVABLE = {
    *_MAIN_ROADS,
    *(f"{road}_link" for road in _MAIN_ROADS),
    *("unclassified", "residential", "living_street", "road"),
}
_ACCESS_TAGS = ["motorcar", "motor_vehicle", "vehicle", "access"]  # the most specific first
_CLOSED = {"no", "private", "agricultural", "forestry", "emergency", "psv", "bus"}

Point = tuple[float, float]
Road = tuple[list[int], bool, bool]  # its nodes, and whether it is open forward and backward


def is_pbf(content: bytes) -> bool:
    """Whether `content` starts like an .osm.pbf file."""
    return content[4:15] == b"\n\tOSMHeader"


def read_osm(content: bytes) -> City:
    """The city in a PBF or UTF-8 XML extract, with nodes at junctions and dead ends."""
    osmium, osmnx = osm_extra("osmium"), osm_extra("osmnx")
    try:
        if is_pbf(content):
            _check_unpacked_size(content)
        extract = osmium.io.FileBuffer(content, "pbf" if is_pbf(content) else "osm")
        roads, points = _read_roads(osmium, extract)
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, osmium.InvalidLocationError) as error:
        raise InputError(f"it is not valid OpenStreetMap data: {error}") from None
    return from_networkx(osmnx.simplify_graph(_road_graph(roads, points), remove_rings=False))


def download_place(name: str) -> City:
    """The drivable streets of a place that OpenStreetMap knows by name. Replies are cached."""
    osmnx, requests = osm_extra("osmnx"), osm_extra("requests")
    usual_cache = osmnx.settings.cache_folder
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    osmnx.settings.cache_folder = cache / "flashgym" / "osmnx"  # not the working folder
    try:
        graph = osmnx.graph_from_place(name, network_type="drive", retain_all=True)
    except requests.RequestException as error:
        raise InputError(
            f"cannot reach OpenStreetMap to download {name!r} ({type(error).__name__}). Without "
            "a network, give --map an extract or a GraphML file"
        ) from None
    except (TypeError, ValueError) as error:  # how OSMnx says that it found no area or no roads
        raise InputError(f"OpenStreetMap gave no streets for {name!r}: {error}") from None
    finally:
        osmnx.settings.cache_folder = usual_cache
    return from_networkx(graph)


def directions(tags: Mapping[str, str]) -> tuple[bool, bool]:
    """Whether a car may follow a way forward, and whether backward."""
    access = next((tags[key] for key in _ACCESS_TAGS if key in tags), "yes")
    if tags.get("highway") not in _DRIVABLE or access in _CLOSED or tags.get("area") == "yes":
        return False, False
    implied = tags.get("junction") in ("roundabout", "circular") or tags["highway"] == "motorway"
    oneway = tags.get("oneway", "yes" if implied else "no")
    if oneway == "reversible":  # its direction depends on the hour
        return False, False
    return oneway not in ("-1", "reverse"), oneway not in ("yes", "true", "1")


def _read_roads(osmium: Any, extract: Any) -> tuple[list[Road], dict[int, Point]]:
    # Nodes are read in a pass of their own, because Overpass lists them after the ways.
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(extract, osmium.osm.NODE) as reader:
        osmium.apply(reader, locations)
    ways = osmium.FileProcessor(extract, osmium.osm.WAY)
    roads: list[Road] = []
    points: dict[int, Point] = {}
    for way in ways.with_filter(osmium.filter.KeyFilter("highway")).with_filter(locations):
        if any(open_ways := directions(way.tags)):
            roads.append(([node.ref for node in way.nodes], *open_ways))
            points |= {n.ref: (n.lon, n.lat) for n in way.nodes if n.location.valid()}
            if len(points) > MAX_ROAD_POINTS:
                raise InputError(
                    f"its roads have more than the limit of {MAX_ROAD_POINTS:,} points: cut out "
                    "the city first, for example with `osmium extract`"
                )
    # What an editor has drawn but not uploaded has negative ids, which the index does not hold.
    if drawn := {node for nodes, *_ in roads for node in nodes if node < 0}:
        nodes = osmium.FileProcessor(extract, osmium.osm.NODE)
        points |= {node.id: (node.lon, node.lat) for node in nodes if node.id in drawn}
    return roads, points


def _road_graph(roads: list[Road], points: dict[int, Point]) -> Any:
    """A graph as OSMnx has them. A road is cut where the extract lacks its nodes."""
    import networkx as nx

    arcs = set()
    for nodes, forward, backward in roads:
        for ends in pairwise(nodes):
            if ends[0] != ends[1] and ends[0] in points and ends[1] in points:
                arcs.update([ends] * forward + [ends[::-1]] * backward)
    if not arcs:
        raise InputError("it has no drivable roads, or lacks their nodes")
    tails, heads = zip(*sorted(arcs), strict=True)
    places = (np.array([points[node] for node in side]) for side in (tails, heads))
    lengths = geometry.distance(next(places), next(places), degrees=True).tolist()
    graph: Any = nx.MultiDiGraph(crs="EPSG:4326")
    used = sorted({*tails, *heads})
    graph.add_nodes_from((node, dict(zip("xy", points[node], strict=True))) for node in used)
    graph.add_weighted_edges_from(zip(tails, heads, lengths, strict=True), weight="length")
    return graph


def _check_unpacked_size(content: bytes) -> None:
    """Add up the sizes that the blocks of a PBF file declare; osmium holds them to those."""
    position, total, limit = 0, 0, 4 * unpacking_limit(len(content))
    while position < len(content):
        block = position + 4 + int.from_bytes(content[position : position + 4])
        position = block + dict(_number_fields(content, position + 4, block))[3]
        total += dict(_number_fields(content, block, position)).get(2, 0)
        if total > limit:
            raise InputError(f"it unpacks to more than the limit of {limit / 2**20:,.0f} MiB")


def _number_fields(content: bytes, position: int, end: int) -> Iterator[tuple[int, int]]:
    """The (field, value) of the integers in a Protocol Buffers message."""
    while position < end:
        key, position = _varint(content, position)
        value, position = _varint(content, position)
        if key & 7:
            position += value
        else:
            yield key >> 3, value


def _varint(content: bytes, position: int) -> tuple[int, int]:
    value = 0
    for count, byte in enumerate(content[position : position + 10]):
        value |= (byte & 127) << 7 * count
        if byte < 128:
            return value, position + count + 1
    raise ValueError("the file is cut short")
