"""Maps from names, files and networkx graphs, and back."""

import functools
import logging
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._errors import InputError
from flashgym.city.city import City
from flashgym.city.direct import StraightCity
from flashgym.city.formats.download import download_place
from flashgym.city.formats.gmns import is_gmns, read_gmns
from flashgym.city.formats.graphml import read_graphml
from flashgym.city.formats.graphs import from_graph, from_networkx
from flashgym.city.formats.markup import as_utf8, is_xml, root_name
from flashgym.city.formats.matrix import read_matrix
from flashgym.city.formats.osm import is_pbf, read_osm
from flashgym.city.formats.osm_networks import Found, beside, streets_of
from flashgym.city.formats.tabular import place_matrix, read_places, read_tables, save_city
from flashgym.city.generated import generate_city, grid_city
from flashgym.city.points import Points
from flashgym.tables import ReadOptions
from flashgym.tables.readings import note_reading
from flashgym.tables.sources.files import is_zip, read_bytes
from flashgym.tables.sources.foreign import foreign_format
from flashgym.tables.sources.records import is_frame, is_json

__all__ = [
    "ground_of",
    "is_map_name",
    "is_straight",
    "load_city",
    "note_map",
    "other_network",
    "save_city",
]

_GENERATED = re.compile(r"generated(:\d{1,20}){0,2}|grid:\d{1,20}")
_TABLE_FILE = re.compile(
    r".*\.(csv|tsv|tab|txt|xlsx|xlsm|parquet|jsonl?)(\.(gz|bz2|xz|zip))?", re.I
)
_FORMATS = (
    "GraphML, .osm, .osm.bz2, .osm.pbf, a folder with nodes.csv and edges.csv, or a matrix of times"
)
STRAIGHT = "straight"  # the map that a scenario makes of the points in its tables
_log = logging.getLogger(__name__)


def load_city(source: Any, *, options: ReadOptions | None = None) -> City:
    """A city from a file, a name or a networkx graph.

    Parameters
    ----------
    source
        The path of a GraphML or OpenStreetMap file, of a folder with tables of nodes and edges,
        of a workbook with those two sheets, or of a matrix of travel times. Or
        ``"generated[:NODES[:SEED]]"``, ``"grid:SIDE"``, or ``"place:Delft, Netherlands"`` to
        download. Or any networkx graph, or a pair of DataFrames of nodes and edges.
    options
        How to read the tables, where they do not show it.

    Examples
    --------
    >>> load_city("grid:3")
    <City of 9 nodes and 24 arcs>
    """
    if isinstance(source, City):
        return source
    city = _load(source, options)
    if options and options.speed_limits and not city._osm:
        _log.warning("speed_limits has no effect: only OpenStreetMap's own data has them.")
    return city


def ground_of(source: Any) -> City | Points:
    """What a table's places are found on: a map, or the points that straight lines gather."""
    return Points() if is_straight(source) else load_city(source)


def other_network(streets: City, network: str) -> City:
    """The network of bikes or walkers, from the OpenStreetMap data that gave the `streets`."""
    if not streets._osm:
        raise InputError(
            "only a map from OpenStreetMap's own data (.osm, .osm.pbf or --place) says where bikes "
            "and walkers may go. With any other, give the type a map of its own as `moves`"
        )
    made = vars(streets).setdefault("_networks", {})
    if network not in made:
        made[network] = beside(streets, _osm_roads(streets._osm, network))
    return made[network]


def _osm_roads(source: str | Path, network: str) -> Found:
    """From a file, or from the place of a name."""
    if isinstance(source, str):
        return download_place(source, network)
    content = read_bytes(source)
    return read_osm(content if is_pbf(content) else as_utf8(content), network)


def _osm_streets(source: str | Path, found: Found, options: ReadOptions | None) -> City:
    city = streets_of(found, bool(options and options.speed_limits))
    city._store(_osm=source)
    return city


def _download(place: str, options: ReadOptions | None) -> City:
    found = download_place(place, "drive")
    try:
        return _osm_streets(place, found, options)
    except InputError as error:
        raise InputError(f"OpenStreetMap gave no streets for {place!r}: {error}") from None


def _load(source: Any, options: ReadOptions | None) -> City:
    if is_straight(source):
        raise InputError(
            "the map straight is made of the points in tables of orders, depots or tasks, so it "
            "cannot be used here: give streets or a matrix of travel times"
        )
    if is_map_name(source):
        kind, _, name = source.partition(":")
        return _download(name.strip(), options) if kind == "place" else _generate(source)
    if isinstance(source, str | os.PathLike):
        return _read_map(Path(source), options)
    nodes, edges = source if isinstance(source, tuple) and len(source) == 2 else (None, source)
    if is_frame(edges):
        return read_tables(nodes, edges, options)
    if hasattr(source, "is_directed"):
        return from_networkx(source)
    raise InputError(f"a map is a path, a name such as grid:40 or a networkx graph, not {source!r}")


def note_map(city: City, source: object) -> None:
    """Add the map to what is being read."""
    name = str(source) if isinstance(source, str | os.PathLike) else "given from Python"
    if city.source:
        name = f"made up ({city.source})"
    elif isinstance(city, StraightCity):
        name = f"straight lines with a detour of {city.detour:g}"
    width = None if city.positions is None else round(float(np.ptp(city.positions, axis=0).max()))
    reading = {"source": name, "nodes": len(city), "arcs": len(city.arcs), "width_m": width}
    note_reading("map", reading.copy)


def is_straight(source: object) -> bool:
    """Whether `source` asks for straight lines. A map's file or folder of that name comes first."""
    return isinstance(source, str) and source == STRAIGHT and not _holds_map(Path(source))


def is_map_name(source: object) -> bool:
    """Whether `source` names a map that is generated or downloaded, and so is no path."""
    return isinstance(source, str) and bool(
        _GENERATED.fullmatch(source) or source.startswith("place:")
    )


@functools.lru_cache(maxsize=4)
def _generate(name: str) -> City:
    kind, *numbers = name.split(":")
    return grid_city(int(numbers[0])) if kind == "grid" else generate_city(*map(int, numbers))


def _read_map(path: Path, options: ReadOptions | None) -> City:
    if path.is_dir():
        edges = _table_in(path, "edges")
        if edges:
            return read_tables(_table_in(path, "nodes"), edges, options)
        if is_gmns(path):
            return read_gmns(path, options)
        if (path / "base" / "edges.csv").is_file():  # as FleetPy has it
            return _read_map(path / "base", options)
        table, nodes = _table_in(path, "matrix"), _table_in(path, "nodes")
        if table and (matrix := read_matrix(table, options)):
            return place_matrix(matrix, nodes, options) if nodes else matrix
        if nodes and (city := read_places(nodes, options)):
            return city
        raise InputError(f"{path} is a folder without edges.csv. A map is {_FORMATS}")
    content = read_bytes(path)
    if words := foreign_format(content):
        raise InputError(f"{path} is {words}. A map is {_FORMATS}")
    if is_gmns(path):
        return read_gmns(path, options)
    if is_zip(content):
        return read_matrix(path, options) or read_tables(path, path, options)
    if _TABLE_FILE.fullmatch(path.name) and not is_xml(content) and not _has_lines(content):
        return read_matrix(path, options) or read_tables(*_pair_of(path), options)
    try:
        return _parse_map(content, path, options)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _has_lines(content: bytes) -> bool:
    return is_json(content) and b"LineString" in content


def _holds_map(path: Path) -> bool:
    return path.is_file() or (path.is_dir() and _table_in(path, "edges") is not None)


def _parse_map(content: bytes, path: Path, options: ReadOptions | None) -> City:
    root = "osm" if is_pbf(content) else None
    if not root and is_xml(content):
        content = as_utf8(content)
        root = root_name(content)
    if root == "graphml":
        return from_graph(read_graphml(content))
    if root == "osm":
        return _osm_streets(path.absolute(), read_osm(content, "drive"), options)
    if _has_lines(content):
        raise InputError(
            "it is GeoJSON with lines, which do not say where streets meet: make a graph of them "
            "with momepy.gdf_to_nx, and pass that or save it as GraphML"
        )
    raise InputError(f"it is {'not a map' if content.strip() else 'empty'}. A map is {_FORMATS}")


def _table_in(folder: Path, kind: str) -> Path | None:
    """The table named `kind`, or else the one with `kind` in its name."""
    tables = sorted(p for p in folder.glob("[!.~]*") if _TABLE_FILE.fullmatch(p.name))
    plain = [path for path in tables if not path.suffix.startswith((".json", ".parquet"))]
    tables = plain if any(kind in path.name.lower() for path in plain) else tables
    found = [path for path in tables if path.name.lower().startswith(f"{kind}.")]
    found = found or [path for path in tables if kind in path.name.lower()]
    if len(found) > 1:
        names = " and ".join(path.name for path in found)
        raise InputError(f"{folder} has several tables of {kind}, {names}: keep one")
    return found[0] if found else None


def _pair_of(path: Path) -> tuple[Path | None, Path]:
    """The tables of nodes and of edges, given one of them."""
    for own, other in [("edges", "nodes"), ("nodes", "edges")]:
        wanted = path.name.lower().replace(own, other)
        for sibling in path.parent.iterdir() if own in path.name.lower() else ():
            if sibling.name.lower() == wanted:
                return (sibling, path) if own == "edges" else (path, sibling)
    return None, path
