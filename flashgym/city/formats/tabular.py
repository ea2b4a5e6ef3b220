"""Maps as a table of nodes and a table of edges."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Bools, Floats, Ints
from flashgym._errors import InputError
from flashgym.city import geometry
from flashgym.city.city import City
from flashgym.city.direct import DirectCity, MatrixCity, StraightCity, straight_city
from flashgym.city.formats.assembly import assemble
from flashgym.city.formats.matrix import write_matrix
from flashgym.city.formats.projections import unproject
from flashgym.city.formats.scaled import unscaled
from flashgym.city.places import look_up
from flashgym.city.points import NOWHERE
from flashgym.tables import ReadOptions
from flashgym.tables.columns.names import METRES, words
from flashgym.tables.exact import plain_ids, write_exact
from flashgym.tables.reader import Source, read_table
from flashgym.tables.table import Table

_BOTH = {"b", "both", "two-way", "twoway"}
_NO = {"false", "no", "0", "0.0", "n", "f"}
_YES = {"true", "yes", "1", "1.0", "y", "t"}
# Columns that would change the map, and are not read.
_IGNORED = {
    "alloweduses": "so every edge is driven",
    "isstoponly": "so vehicles may pass through every node",
    **dict.fromkeys(
        ["direction", "dir", "trafdir", "dirtravel", "reversecost"],
        "so each row is one way from u to v. A column two_way that says yes adds the way back",
    ),
}


class Config(NamedTuple):
    """What a GMNS network states about its tables, whose links need no length."""

    length: float  # the metres in a unit, unless the column's name has its own
    speed: float  # the metres a second in a unit of free_speed
    crs: str | None


def read_tables(
    nodes: Source | None, edges: Source, options: ReadOptions | None, config: Config | None = None
) -> City:
    """The city in two tables. Without one of nodes, it has no coordinates."""
    roles = ["u", "v", "length", "travel_time", "oneway", "directed", "two_way"]
    table = read_table(edges, "edges", roles + ["free_speed"] * bool(config), options)
    crs = config.crs if config else None
    _name_ignored(table)
    ends = table.ids("u"), table.ids("v")
    if nodes is None:
        ids = list(dict.fromkeys(np.column_stack(ends)[table.good].ravel()))
        points, degrees = None, False
    else:
        ids, points, degrees = _read_nodes(_node_table(nodes, options), crs)
    index = {name: i for i, name in enumerate(ids)}
    tail, head = (look_up(end, index) for end in ends)
    for role, found in [("u", tail), ("v", head)]:
        table.reject(found == NOWHERE, role, "is not in the table of nodes")
    straight = np.full(len(table), np.nan)
    if points is not None and len(points):
        straight = geometry.distance(points[tail], points[head], degrees)
    length, time = _measures(table, straight, config)
    against, both = _directions(table, tail, head, len(ids))
    tail, head = np.where(against, head, tail), np.where(against, tail, head)
    back = np.flatnonzero(both)
    kept = np.flatnonzero(table.finish())
    try:
        return assemble(
            ids,
            np.append(tail[kept], head[back]),
            np.append(head[kept], tail[back]),
            length=np.append(length[kept], length[back]),
            travel_time=np.append(time[kept], time[back]),
            points=points,
            degrees=degrees,
            crs=crs,
        )
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None


def read_places(path: Path, options: ReadOptions | None) -> City | None:
    """The city of straight lines that `save_city` wrote; None for any other table of nodes."""
    table = _node_table(path, options)
    if not table.notes or not table.notes.keys() >= {"detour", "travel_step"}:
        return None
    ids, points, degrees = _read_nodes(table)
    detour, step = table.notes["detour"], table.notes["travel_step"]
    return straight_city(ids, np.array(points), degrees=degrees, detour=detour, travel_step=step)


def place_matrix(city: MatrixCity, nodes: Path, options: ReadOptions | None) -> MatrixCity:
    """A matrix's city with the coordinates in a table of nodes, if that has all its places."""
    ids, points, degrees = _read_nodes(table := _node_table(nodes, options))
    rows = look_up(city.ids, {name: i for i, name in enumerate(ids)})
    if points is None or (rows == NOWHERE).any():
        table.warn(f"it has no coordinates for {city.ids[rows.argmin()]!r}, so none are used")
        return city
    return MatrixCity(city.ids, city.times, points[rows], degrees, city.dropped)


def save_city(city: City, folder: str | os.PathLike[str]) -> None:
    """Write a folder from which `load_city` gives an equal city.

    It has nodes.csv and edges.csv; for straight lines only the first, and for a matrix matrix.csv,
    with nodes.csv if it has coordinates.
    """
    if isinstance(city, DirectCity) and (Path(folder) / "edges.csv").exists():
        raise InputError(f"{folder} holds a street map, which would be read instead: use another")
    axes = ("lon", "lat") if city.degrees else ("x_m", "y_m")
    places = {} if city.coordinates is None else dict(zip(axes, city.coordinates.T, strict=True))
    if isinstance(city, MatrixCity):
        write_matrix(city, Path(folder) / "matrix.csv")
        if places:
            write_exact(Path(folder) / "nodes.csv", {"id": city.ids, **places}, {})
        return
    if isinstance(city, StraightCity):
        legs = {"detour": city.detour, "travel_step": city.travel_step}
        write_exact(Path(folder) / "nodes.csv", {"id": city.ids, **places}, legs)
        return
    tail, head, time, length = city.arcs
    edges = {"u": city.ids[tail], "v": city.ids[head], "length_m": length, "travel_time": time}
    notes: dict[str, float] | None = None if len(tail) and plain_ids(city.ids) else {}
    write_exact(Path(folder) / "nodes.csv", {"id": city.ids, **places}, notes)
    write_exact(Path(folder) / "edges.csv", edges, notes)


def _node_table(path: Source, options: ReadOptions | None) -> Table:
    return read_table(path, "nodes", ["id", "lat", "lon", "x", "y"], options)


def _read_nodes(table: Table, crs: str | None = None) -> tuple[list[str], Floats | None, bool]:
    ids = table.ids("id", unique=True)
    _name_ignored(table)
    planar = "x" in table and "y" in table
    degrees = ("lat" in table or "lon" in table) and not (planar and table.chosen & {"x", "y"})
    axes = ("lon", "lat") if degrees else ("x", "y")
    if not any(axis in table and any(table.texts(axis)) for axis in axes):
        return ids[table.finish()].tolist(), None, False
    if degrees:
        points = unscaled(table, axes, np.column_stack([table.degrees(a) for a in axes]), None)
        table.reject(np.abs(points[:, 1]) > 90, "lat", "is beyond 90°: is it the longitude?")
        table.reject(np.abs(points[:, 0]) > 180, "lon", "is beyond 180°")
    else:
        points = np.column_stack([table.numbers(axis, units=METRES) for axis in axes])
        if not table.has_unit("x", METRES):
            points, degrees = unproject(points, crs)
    kept = table.finish()
    return ids[kept].tolist(), points[kept], degrees


def _measures(table: Table, straight: Floats, config: Config | None) -> tuple[Floats, Floats]:
    """Each edge's metres and seconds; NaN where they follow from each other or the coordinates."""
    given = [role for role in ("length", "travel_time") if role in table]
    if not given and np.isnan(straight).all():
        raise table.missing("length or travel_time, and the nodes have no coordinates", "length")
    length = table.numbers("length", default=np.nan, low=0, units=METRES)
    time = table.durations("travel_time", default=np.nan)
    if config and "length" in table and not table.has_unit("length", METRES):
        length = length * config.length
    if not given:
        table.warn("no column is named length or travel_time, so edges are straight lines")
    bare = np.isnan(length) & np.isnan(time)
    if config:
        length = np.where(bare, straight, length)
    if given:
        table.reject(bare & np.isnan(length), given[0], "is empty")
        table.remark(bare, given[0], "is empty, so the edge is a straight line")
    if config and "free_speed" in table:
        speed = table.numbers("free_speed", default=0) * config.speed
        timed = np.isnan(time) & (speed > 0)
        time[timed] = length[timed] / speed[timed]
        table.remark(np.isnan(time), "free_speed", "is not above 0, so the edge takes 10 m/s")
    for role, values in [("length", length), ("travel_time", time)]:
        if role in given and len(rows := table.rows[np.isnan(values) & table.good]):
            table.warn(
                f"{table.title(role)} is empty in {len(rows):,} of the rows, first in row "
                f"{rows[0]}, and is worked out at 10 m/s"
            )
    return length, time


def _name_ignored(table: Table) -> None:
    for name, cells in zip(table.header, table.sample, strict=True):
        effect = _IGNORED.get("".join(words(name)))
        if effect and name in table.unused and any(c.lower() not in {"", *_NO} for c in cells):
            table.warn(f"{name!r} is not used, {effect}")


def _directions(table: Table, tail: Ints, head: Ints, nodes: int) -> tuple[Bools, Bools]:
    """The rows that run from v to u, and those that stand for both directions.

    A column `oneway` may only describe the street, as in OSMnx, so the user must name it.
    """
    none = np.zeros(len(table), bool)
    role = next((r for r in ("directed", "two_way", "oneway") if r in table), None)
    role = "oneway" if "oneway" in table.chosen and "oneway" in table else role
    if role is None:
        return none, none
    cells = np.array([cell.lower() for cell in table.texts(role)], object)
    forward, against, both = (np.isin(cells, list(each)) for each in _vocabulary(role, set(cells)))
    lone = both & table.good & ~np.isin(head * nodes + tail, tail * nodes + head)
    if role != "oneway" or role in table.chosen:
        table.remark(~(forward | against | both), role, "is no known direction, so it is u to v")
        return against, lone
    if lone.any():
        table.warn(
            f"{lone.sum():,} two-way edges have no row for the way back, and stay one-way. "
            f"--column oneway={table.title('oneway')!r} adds it"
        )
    table.forget("oneway")
    return none, none


def _vocabulary(role: str, cells: set[str]) -> tuple[set[str], set[str], set[str]]:
    """The cells that mean u to v, v to u, and both."""
    forward, against, both = {"", "ft", "forward", "one-way", "oneway"}, {"tf", "reverse"}, _BOTH
    if role == "two_way":  # Access writes true as -1
        return forward | _NO, against, both | _YES | {"-1"}
    if "b" in cells:  # then F is from u, and not false
        return forward | {"f"}, against | {"t"}, both
    return forward | _YES, against | {"-1"}, both | _NO
