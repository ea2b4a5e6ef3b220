"""The stores that tables name, as depots."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from flashgym._arrays import Bools, Texts
from flashgym._errors import InputError
from flashgym.city.places import Ground, axes_of, locate, look_up, place_roles
from flashgym.city.points import NOWHERE, Points
from flashgym.tables.columns.names import best_name, usual_fit, words
from flashgym.tables.columns.numbers import EMPTY
from flashgym.tables.table import Table

SEPARATOR = "|"
STORE_ROLES = place_roles("store")
PICKUP_ROLES = place_roles("origin")[1:]  # a ride's origin, which may be an order's store


def depots_in(table: Table, ground: Ground) -> tuple[tuple[str, ...], dict[str, str]]:
    """The node ids of a table's depots, and the node for each id or name that it gives them."""
    labels = [table.ids(role, optional=True) for role in _naming_roles(table)]
    found = locate(table, ground, names=labels[0] if labels else None)
    kept = table.finish()
    nodes = ground.ids[found[kept]]
    first_rows: dict[str, int] = {}
    shared = [
        f"{first_rows[node]} and {row}"
        for node, row in zip(nodes, table.rows[kept].tolist(), strict=True)
        if first_rows.setdefault(node, row) != row
    ]
    if shared:
        table.warn(
            f"{kept.sum():,} rows give {len(first_rows):,} depots, because some share a node: "
            f"rows {', '.join(shared[:5])}{', ...' * (len(shared) > 5)}"
        )
    names: dict[str, str] = {}
    for column in reversed(labels):  # the first column wins, and a name must tell one node
        pairs = set(zip(column[kept], nodes, strict=True))
        uses = Counter(name for name, _ in pairs)
        names |= {name: node for name, node in sorted(pairs) if name and uses[name] == 1}
    return tuple(first_rows), names


def stores_in(
    table: Table, ground: Ground, depots: tuple[str, ...] | None, names: Mapping[str, str]
) -> Texts | None:
    """For each order, the node ids of its stores; None if the table names none.

    A store's id must be one of `names` or `depots`, or any node if those are None. A store that
    has coordinates is where they say, unless it is one of `names`.
    """
    _settle_pickups(table, ground)
    axes = axes_of(table, ground, "store")
    has_points, count = any(axis in table for axis in axes), len(table)
    if "store" not in table and not has_points:
        return None
    cells = table.ids("store", optional=True) if "store" in table else np.full(count, "", object)
    known = {**{node: node for node in (ground.index if depots is None else depots)}, **names}
    stores, unknown = _by_name(cells, known, exact=table.notes is not None)
    if has_points:
        pairs = zip(*map(table.texts, axes), strict=True)
        given = np.array([not EMPTY.issuperset(map(str.lower, pair)) for pair in pairs], bool)
        listed = np.array([cell in names for cell in cells], bool)
        found = locate(table, ground, "store", rows=given & ~listed, names=cells)
        placed, first = found != NOWHERE, dict(zip(cells[::-1], found[::-1], strict=True))
        moved = placed & (cells != "") & (found != [first[cell] for cell in cells])
        table.remark(
            moved,
            "store" if moved.any() else None,
            "has other coordinates than before, and is another store",
        )
        stores[placed] = np.fromiter(zip(ground.ids[found[placed]]), object, placed.sum())
        unknown = unknown & ~given
    elif (
        unknown.any()
        and not any(stores)
        and (not names or count > 1)
        and "store" not in table.chosen
    ):
        advice = "so the column is not used: give --depots a table with these ids"
        table.remark(unknown, "store", f"is no depot's id or node, {advice}")
        table.forget("store")
        return None
    if unknown.any():
        table.reject(unknown, "store", "is no depot's id or node (--column store= lets any serve)")
    return stores


def name_storeless(table: Table, stores: Texts | None) -> None:
    """Warn of the orders that name no store, if others do."""
    if stores is not None and table.notes is None and (named := stores.astype(bool)).any():
        table.remark(~named, None, "names no store, so any depot may supply it")


def _naming_roles(table: Table) -> list[str]:
    """The columns that hold the depots' ids or names: the chosen one, then ids, then names."""
    fitting = [n for n in table.others if usual_fit("depots", "store", [words(n)]).columns]
    fitting += [n for n in table.others if usual_fit("orders", "store", [words(n)]).columns]
    ranked = sorted(dict.fromkeys(fitting), key=lambda name: "name" in words(name))
    return ["store"] * ("store" in table.chosen and "store" in table) + ranked


def _settle_pickups(table: Table, ground: Ground) -> None:
    """Columns such as pickup_lat are the store's without a street map. With one they may be a
    taxi's, and are used only if the user says so."""
    pairs = list(zip(STORE_ROLES[1:], PICKUP_ROLES, strict=True))
    if any(store in table or store in table.chosen for store, _ in pairs):
        return
    if not (found := {store: pickup for store, pickup in pairs if pickup in table}):
        return
    titles = {store: table.title(pickup) for store, pickup in found.items()}
    if isinstance(ground, Points):
        table.fits |= {store: table.fits[pickup] for store, pickup in found.items()}
        table.forget(*PICKUP_ROLES)
        table.warn(f"took {' and '.join(map(repr, titles.values()))} as each order's store")
        return
    advice = f"{table.flags(titles)} makes the pick-up places the orders' stores"
    guessed = [role for role in ("lat", "lon") if role in table and table.fits[role].guessed]
    if "lat" in guessed and "store_lat" in titles and "node" not in table:
        customer = {
            role: best_name(role, [table.header[i] for i in table.fits[role].columns])
            for role in guessed
        }
        raise InputError(
            f"{table.name}: {titles['store_lat']!r} and {customer['lat']!r} each fit lat. Choose "
            f"the customer's, as in {table.flags(customer)}. Adding {advice}"
        )
    table.forget(*PICKUP_ROLES)
    table.warn(f"any depot may supply any order. {advice}")


def _by_name(cells: Texts, known: Mapping[str, str], exact: bool) -> tuple[Texts, Bools]:
    """The stores that each cell lists, and whether it has an unknown one: then it gets none."""
    parts = {
        cell: [cell] if cell in known else _split(cell, exact) for cell in dict.fromkeys(cells)
    }
    listed = np.array(list({name: None for each in parts.values() for name in each}), object)
    nodes = np.array([*known.values(), None], object)
    found = nodes[look_up(listed, {name: i for i, name in enumerate(known)})]
    node_of = dict(zip(listed, found, strict=True))
    stores = {cell: tuple(node_of[name] for name in each) for cell, each in parts.items()}
    unknown = np.array([None in stores[cell] for cell in cells], bool)
    whole = (() if bad else stores[cell] for cell, bad in zip(cells, unknown, strict=True))
    return np.fromiter(whole, object, len(cells)), unknown


def _split(cell: str, exact: bool) -> list[str]:
    if exact:
        return list(filter(None, cell.split(SEPARATOR)))
    return [name for part in cell.split(SEPARATOR) if (name := part.strip()).lower() not in EMPTY]
