"""Finding the nodes that a table's rows mean, by id or by coordinates."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from flashgym._arrays import Bools, Floats, Ints, Texts
from flashgym._errors import InputError
from flashgym.city import geometry
from flashgym.city.city import City
from flashgym.tables.numbers import EMPTY, id_key
from flashgym.tables.table import Table

NOWHERE = -1


def place_roles(end: str = "") -> list[str]:
    """The roles that `locate` reads: node, lat, lon, x and y, or those of a task's `end`."""
    return [end or "node", *(f"{end}_{axis}".lstrip("_") for axis in ("lat", "lon", "x", "y"))]


def locate(table: Table, city: City, end: str = "") -> Ints:
    """The node index for each row, or -1 in the rows that are rejected.

    A node id wins over coordinates, unless the user named the coordinates' columns.
    """
    node, lat, lon, x, y = place_roles(end)
    if not (lat in table or lon in table) or (x in table and y in table and not city.degrees):
        axes = (x, y)
    else:
        axes = (lon, lat)
    has_points = all(axis in table for axis in axes)
    chose_points = has_points and node not in table.chosen and table.chosen.intersection(axes)
    nodes, open_rows = np.full(len(table), NOWHERE), np.ones(len(table), bool)
    if node in table and not chose_points:
        ids = table.ids(node, optional=has_points)
        nodes = look_up(ids, city._index)
        open_rows = nodes == NOWHERE
        open_rows[open_rows] = [has_points and each.lower() in EMPTY for each in ids[open_rows]]
        _reject_unknown(table, city, node, ids, (nodes == NOWHERE) & ~open_rows)
    elif not any(axis in table for axis in axes):
        raise table.missing(f"{node}, or for {lat} and {lon}", node)
    if open_rows.any():
        points = _points(table, city, axes, open_rows, in_degrees=axes == (lon, lat))
        nodes = np.where(open_rows, _snap(table, city, points, axes), nodes)
    return nodes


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


def _reject_unknown(table: Table, city: City, role: str, ids: Texts, unknown: Bools) -> None:
    dropped = unknown.copy()
    dropped[unknown] = [each in city.dropped for each in ids[unknown]]
    table.reject(dropped, role, "is unreachable: it lies outside the map's largest connected part")
    table.reject(unknown, role, "is not on the map")


def _points(
    table: Table, city: City, axes: tuple[str, str], needed: Bools, in_degrees: bool
) -> Floats:
    """Rows of (x, y) or (lon, lat); NaN in those that are wrong or not `needed`."""
    if city.coordinates is None or (in_degrees and not city.degrees):
        has = "no coordinates" if city.coordinates is None else "only x and y in metres"
        raise InputError(
            f"{table.name} gives {axes[1]} and {axes[0]}, but the map has {has}. Give the table a "
            "column of node ids, or the map's nodes a lat and lon"
        )
    read = table.degrees if city.degrees else table.numbers
    second, first = (read(axis, default=np.nan) for axis in reversed(axes))
    for axis, values in zip(axes, (first, second), strict=True):
        table.reject(needed & np.isnan(values), axis, "is empty")
    return np.where((needed & table.good)[:, None], np.column_stack([first, second]), np.nan)


def _snap(table: Table, city: City, points: Floats, axes: tuple[str, str]) -> Ints:
    limit = table.options.max_snap
    nodes = _nearest(city, points, limit)
    far = (nodes == NOWHERE) & ~np.isnan(points[:, 0])
    if far.any():
        swapped = far.copy()
        swapped[far] = _nearest(city, points[far, ::-1], limit) != NOWHERE
        other = table.title(axes[0])
        exchange = f"--column {axes[1]}={other!r} --column {axes[0]}={table.title(axes[1])!r}"
        advice = f"; {exchange} reads them so" if swapped.sum() == table.good.sum() else ""
        table.reject(swapped, axes[1], f"and {other} seem to be swapped{advice}")
        if city.degrees:
            beyond = np.abs(points).max(axis=1) > 180
            table.reject(beyond, axes[1], f"and {other} are not in degrees, as the map is")
        table.reject(far, axes[1], f"and {other} lie over {limit:g} m (--max-snap) off the map")
    return nodes


def _nearest(city: City, points: Floats, limit: float) -> Ints:
    """The nearest node within `limit` metres of each point, or -1."""
    from scipy.spatial import KDTree

    valid = (np.abs(points) <= ((180, 90) if city.degrees else 1e9)).all(axis=1)
    tree = KDTree(geometry.in_space(np.asarray(city.coordinates), city.degrees))
    spots = geometry.in_space(points[valid], city.degrees)
    metres, found = tree.query(spots, distance_upper_bound=limit + 1e-6)
    nodes = np.full(len(points), NOWHERE)
    nodes[valid] = np.where(np.isfinite(metres), found, NOWHERE)
    return nodes
