"""OpenStreetMap: the roads in an extract."""

import re
from collections.abc import Iterator
from typing import Any

from flashgym._errors import InputError
from flashgym.city.formats.assembly import osm_extra
from flashgym.city.formats.markup import parse_xml
from flashgym.city.formats.osm_access import blocks, directions
from flashgym.city.formats.osm_networks import Found, Point, Road, road_of
from flashgym.tables.sources.files import unpacking_limit

MAX_ROAD_POINTS = 3_000_000


def is_pbf(content: bytes) -> bool:
    """Whether `content` starts like an .osm.pbf file."""
    return content[4:15] == b"\n\tOSMHeader"


def read_osm(content: bytes, network: str) -> Found:
    """One network's roads in a PBF or UTF-8 XML extract."""
    osmium = osm_extra("osmium")
    try:
        if is_pbf(content):
            _check_unpacked_size(content)
        extract = osmium.io.FileBuffer(content, "pbf" if is_pbf(content) else "osm")
        return _read_roads(osmium, extract, _Marks(content).deleted, network)
    except InputError:
        raise
    except (RuntimeError, ValueError, LookupError, osmium.InvalidLocationError) as error:
        raise InputError(f"it is not valid OpenStreetMap data: {error}") from None


def check_remark(remark: object) -> None:
    """Overpass reports a time-out or a lack of memory only in a remark, after part of the data."""
    if "error" in str(remark).lower():
        raise InputError(f"the download was cut short: {str(remark).strip()[:200]!r}")


class _Marks:
    """What osmium passes over in XML: an editor's deletions, and the server's remark."""

    def __init__(self, content: bytes) -> None:
        self.deleted: set[tuple[str, int]] = set()
        self._remark: list[str] | None = None
        if not is_pbf(content) and re.search(rb"<remark|action\s*=\s*.delete", content):
            parse_xml(content, self)

    def start(self, tag: str, given: dict[str, str]) -> None:
        self._remark = [] if tag == "remark" else None
        if given.get("action") == "delete" and "id" in given:
            self.deleted.add((tag, int(given["id"])))

    def data(self, text: str) -> None:
        if self._remark is not None:
            self._remark.append(text)

    def end(self, tag: str) -> None:
        if tag == "remark":
            check_remark("".join(self._remark or ()))


def _read_roads(osmium: Any, extract: Any, deleted: set[tuple[str, int]], network: str) -> Found:
    # Nodes are read in a pass of their own, because Overpass lists them after the ways.
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    with osmium.io.Reader(extract, osmium.osm.NODE) as reader:
        osmium.apply(reader, locations)
    ways = osmium.FileProcessor(extract, osmium.osm.WAY)
    roads: list[Road] = []
    points: dict[int, Point] = {}
    for way in ways.with_filter(osmium.filter.KeyFilter("highway")).with_filter(locations):
        if way.visible and ("way", way.id) not in deleted and any(directions(way.tags, network)):
            roads.append(road_of([node.ref for node in way.nodes], way.tags, network))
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
    tagged = osmium.FileProcessor(extract, osmium.osm.NODE)
    closed = {
        n.id
        for n in tagged.with_filter(osmium.filter.KeyFilter("barrier"))
        if blocks(n.tags, network)
    }
    closed |= {number for kind, number in deleted if kind == "node"}
    return Found(roads, points, closed)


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
