"""Finding the nodes that a table's rows mean, by id or by coordinates."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from flashgym._arrays import Bools, Floats, Ints, Texts
from flashgym._errors import InputError
from flashgym.city import geometry
from flashgym.city.city import City
from flashgym.city.formats.projections import from_own_crs, seem_degrees
from flashgym.city.formats.scaled import unscaled
from flashgym.city.points import NOWHERE, Points
from flashgym.tables.columns.names import METRES, USUAL_NAMES, best_name
from flashgym.tables.columns.numbers import EMPTY, id_key
from flashgym.tables.table import Table

Ground = City | Points  # what a table's places are found on, or are added to

_MOVED_FAR = 200.0  # metres from a point to its node
_FAR = 50_000.0  # metres from the middle of a table's points, and ten times as far as most are
_TREES: WeakKeyDictionary[City, Any] = WeakKeyDictionary()


def place_roles(end: str = "") -> list[str]:
    """The roles that `locate` reads: node, lat, lon, x and y, or those of an `end`.

    An end is a task's origin or destination, or an order's store.
    """
    return [end or "node", *(f"{end}_{axis}".lstrip("_") for axis in ("lat", "lon", "x", "y"))]


def locate(
    table: Table,
    city: Ground,
    end: str = "",
    *,
    rows: Bools | None = None,
    names: Texts | None = None,
) -> Ints:
    """The node index for each row, or -1 in the rows that are rejected.

    On a given map a node id wins over coordinates, unless the user named the coordinates' columns.

    Parameters
    ----------
    rows
        Where given, only these rows are located, and only by their coordinates.
    names
        What to call each row's point, if it is new to a map that grows.
    """
    node, (_, lat, lon, *_), axes = end or "node", place_roles(end), axes_of(table, city, end)
    has_points = all(axis in table for axis in axes)
    chose_points = has_points and node not in table.chosen and table.chosen.intersection(axes)
    if isinstance(city, Points) and not city.index and not has_points and table.kind == "tasks":
        raise table.missing(f"{lat} and {lon}, which straight lines need", lat)
    nodes = np.full(len(table), NOWHERE)
    open_rows = np.ones(len(table), bool) if rows is None else rows
    if rows is None and node in table and not chose_points:
        ids = table.ids(node, optional=has_points)
        if has_points and isinstance(city, Points):
            names = np.array(["" if each.lower() in EMPTY else each for each in ids], object)
        else:
            nodes = look_up(ids, city.index)
            open_rows = nodes == NOWHERE
            open_rows[open_rows] = [has_points and each.lower() in EMPTY for each in ids[open_rows]]
            reject_unknown(table, city, node, ids, (nodes == NOWHERE) & ~open_rows)
    elif not any(axis in table for axis in axes):
        raise table.missing(f"{node}, or for {lat} and {lon}", node)
    if open_rows.any():
        in_degrees = axes == (lon, lat)
        if in_degrees and not end and table.kind == "orders" and not table.chosen & {lat, lon}:
            _name_rivals(table)
        if isinstance(city, Points):
            found = city.add(_new_points(table, city, axes, open_rows, in_degrees), names)
        else:
            found = _snap(table, city, _points(table, city, axes, open_rows, in_degrees), axes)
        nodes = np.where(open_rows, found, nodes)
    return nodes


def city_of(ground: Ground, *used: Texts) -> City:
    """The map itself, or straight lines between those of the points whose ids are `used`."""
    return ground.city(set().union(*used)) if isinstance(ground, Points) else ground


def axes_of(table: Table, city: Ground, end: str = "") -> tuple[str, str]:
    """The roles of the coordinates that fit the map best: x and y, or lon and lat."""
    _, lat, lon, x, y = place_roles(end)
    planar = city.degrees is False or (city.degrees is None and table.chosen & {x, y})
    if not (lat in table or lon in table) or (x in table and y in table and planar):
        return x, y
    return lon, lat


def look_up(ids: Texts, index: Mapping[str, int]) -> Ints:
    """The index of each id, or -1. Where only one node can be meant, 7 finds 007 and 7.0."""
    found = np.array([index.get(each, NOWHERE) for each in ids], np.int64)
    unknown = found == NOWHERE
    if unknown.any():
        keys = {name: id_key(name) for name in index}
        uses = Counter(keys.values())
        loose = {key: index[name] for name, key in keys.items() if uses[key] == 1}
        found[unknown] = [loose.get(id_key(each), NOWHERE) for each in ids[unknown]]
    return found


def reject_unknown(table: Table, city: Ground, role: str, ids: Texts, unknown: Bools) -> None:
    """Reject the rows whose node is `unknown`, and say whether the map had it once."""
    dropped = unknown.copy()
    dropped[unknown] = [each in city.dropped for each in ids[unknown]]
    table.reject(dropped, role, "is unreachable: it lies outside the map's largest connected part")
    table.reject(unknown, role, "is not on the map")


def _name_rivals(table: Table) -> None:
    """Warn if other columns than lat and lon look more like the customer's."""
    best = {
        role: best_name(role, [table.title(role), *table.named(USUAL_NAMES[role].hint)])
        for role in ("lat", "lon")
    }
    if all(name != table.title(role) for role, name in best.items()):
        table.warn(f"{best['lat']!r} may be the customer's place. {table.flags(best)} uses it")


def _points(
    table: Table, city: City, axes: tuple[str, str], needed: Bools, in_degrees: bool
) -> Floats:
    """Rows of (x, y) or (lon, lat); NaN in those that are wrong or not `needed`."""
    if city.coordinates is None or (in_degrees and not city.degrees):
        has = "no coordinates" if city.coordinates is None else "only x and y in metres"
        raise InputError(
            f"{table.name} gives {axes[1]} and {axes[0]}, but the map has {has}. Give the table a "
            "column of node ids, or the map's nodes a lat and lon. --map straight needs no map"
        )
    points = _coordinates(table, axes, needed, table.degrees if city.degrees else table.numbers)
    if in_degrees:
        return unscaled(table, axes, points, city.coordinates)
    return from_own_crs(points, city._crs)


def _new_points(
    table: Table, ground: Points, axes: tuple[str, str], needed: Bools, in_degrees: bool
) -> Floats:
    """As `_points`, where no map shows which points are wrong."""
    read = table.degrees if in_degrees else partial(table.numbers, units=METRES)
    points = _coordinates(table, axes, needed, read)
    if in_degrees:
        points = unscaled(table, axes, points, ground.coordinates if ground.degrees else None)
    if ground.degrees is None:
        ground.degrees = in_degrees or (
            not table.has_unit(axes[0], METRES) and seem_degrees(points)
        )
    elif in_degrees != ground.degrees and (in_degrees or (np.abs(points) > 180).any()):
        ours = "degrees" if ground.degrees else "metres"
        raise InputError(f"{table.name} gives {axes[1]} and {axes[0]}, but the rest is in {ours}")
    for axis, values, limit in zip(axes, points.T, (180, 90), strict=True):
        limit = limit if ground.degrees else 10**9
        table.reject(np.abs(values) > limit, axis, f"is beyond {limit:,}{'°' * (limit < 360)}")
    if ground.degrees:
        table.reject(np.abs(points).sum(axis=1) == 0, axes[::-1], "are 0, which is no place")
    points[~table.good] = np.nan
    if (known := ~np.isnan(points[:, 0])).any():
        middle = np.median(points[known], axis=0)[None]
        metres = geometry.distance(points, middle, ground.degrees)
        far = metres > max(_FAR, 10 * np.median(metres[known]))
        beyond = f"lie up to {np.nanmax(metres) / 1000:,.0f} km from the other points, and are kept"
        table.remark(far, axes[::-1], beyond)
    return points


def _coordinates(
    table: Table, axes: tuple[str, str], needed: Bools, read: Callable[..., Floats]
) -> Floats:
    second, first = (read(axis, default=np.nan) for axis in reversed(axes))
    for axis, values in zip(axes, (first, second), strict=True):
        table.reject(needed & np.isnan(values), axis, "is empty")
    return np.where((needed & table.good)[:, None], np.column_stack([first, second]), np.nan)


def _snap(table: Table, city: City, points: Floats, axes: tuple[str, str]) -> Ints:
    limit, both = table.options.max_snap, (axes[1], axes[0])
    nodes, metres = _nearest(city, points, limit)
    far = (nodes == NOWHERE) & ~np.isnan(points[:, 0])
    if far.any():
        swapped = far.copy()
        swapped[far] = _nearest(city, points[far, ::-1], limit)[0] != NOWHERE
        exchange = table.flags({axes[1]: table.title(axes[0]), axes[0]: table.title(axes[1])})
        advice = f"; {exchange} reads them so" if swapped.sum() == table.good.sum() else ""
        table.reject(swapped, both, f"seem to be swapped{advice}")
        if city.degrees:
            table.reject(
                np.abs(points).max(axis=1) > 180, both, "are not in degrees, as the map is"
            )
        way = _nearest(city, points[far & table.good][:1], np.inf)[1]
        first = f", the first by {way[0] / 1000:,.1f} km" if np.isfinite(way).any() else ""
        table.reject(far, both, f"lie over {limit:g} m (--max-snap) off the map{first}")
    _note_moves(table, both, np.where(nodes == NOWHERE, np.nan, metres))
    return nodes


def _note_moves(table: Table, axes: tuple[str, str], metres: Floats) -> None:
    if not len(moved := metres[~np.isnan(metres)]):
        return
    known = table.facts.get("moved_m", {})  # a row may have several places
    figures = {"median": float(np.median(moved)), "most": float(moved.max())}
    table.facts["moved_m"] = {k: round(max(v, known.get(k, 0)), 1) for k, v in figures.items()}
    if figures["median"] > _MOVED_FAR:
        least = figures["median"] // 100 * 100
        table.warn(
            f"{(moved > least).sum():,} of {len(moved):,} points were moved over {least:,.0f} m to "
            "reach the map. Is it the right one? A lower --max-snap refuses them"
        )
    else:
        far = metres > 3 * _MOVED_FAR
        table.remark(
            far, axes, f"were moved over {3 * _MOVED_FAR:g} m to reach the map (--max-snap)"
        )


def _tree_of(city: City) -> Any:
    """A k-d tree of the nodes. It is kept, since each snapshot asks again, but is never pickled."""
    from scipy.spatial import KDTree

    if city not in _TREES:
        _TREES[city] = KDTree(geometry.in_space(np.asarray(city.coordinates), city.degrees))
    return _TREES[city]


def _nearest(city: City, points: Floats, limit: float) -> tuple[Ints, Floats]:
    """The nearest node within `limit` metres of each point, or -1; and the metres to it."""
    valid = (np.abs(points) <= ((180, 90) if city.degrees else 1e9)).all(axis=1)
    nodes, metres = np.full(len(points), NOWHERE), np.full(len(points), np.inf)
    spots = geometry.in_space(points[valid], city.degrees)
    metres[valid], nodes[valid] = _tree_of(city).query(spots, distance_upper_bound=limit + 1e-6)
    return np.where(np.isfinite(metres), nodes, NOWHERE), metres
