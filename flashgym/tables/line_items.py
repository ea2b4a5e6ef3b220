"""Exports that have a row for each item of an order."""

import numpy as np

from flashgym._arrays import Bools, Ints, Texts
from flashgym.tables.table import Table

_MANY_TWINS = 0.2  # the share of rows with the time and place of another that is no accident
_ALIKE = ("time", "date", "node", "lat", "lon", "x", "y", "store", "store_lat", "store_x")


def join_line_items(table: Table) -> tuple[Ints, Texts | None, bool]:
    """Leave out each row that goes on with an earlier one's order. Returns for each row that first
    row; the orders' ids; and whether those are known to be all different.

    Such a row has that order's id, or no id and its label, and no other time or place.
    """
    rows = np.arange(len(table))
    ids = table.ids("order", optional=True) if "order" in table else None
    if table.notes is not None:
        return rows, ids, False
    labels = None
    if (ids is None or (ids == "").any()) and len(table.fits["label"].columns) == 1:
        labels = table.ids("label", optional=True)
    keys = ids if labels is None else labels
    distinct = keys is None or len(set(keys)) == len(keys)
    first = rows if keys is None or distinct else _firsts(table, keys, ids)
    if (further := first != rows).any():
        table.remark(
            further,
            "order" if labels is None else "label",
            "is that of an earlier row: the rows of one order are joined",
        )
        table.join(further)
        if (
            ids is None
            and labels is not None
            and len(set(labels[~further]) - {""}) == (~further).sum()
        ):
            ids = labels
    else:
        table.forget("label")
    if "order" in table and ids is not None:
        apart = ". Items of different stores need an id each, or --column store= joins them"
        table.reject(ids == "", "order", "is empty" + apart * ("store" in table and not distinct))
    return first, ids, distinct and labels is None


def name_twins(table: Table, twins: Bools) -> None:
    """Warn if orders look like line items. `twins` have the time and place of the row above."""
    if name := _likely_id(table):
        table.warn(
            f"rows with the same {name!r} count as orders of their own. If they are items of one "
            f"order, {table.flags({'order': name})} joins them"
        )
    elif "order" not in table and len(twins) and twins.mean() >= _MANY_TWINS:
        table.warn(
            f"{twins.sum():,} rows repeat the time and place of the row above, and count as "
            "orders. If they are items of one order, name its id with --column order=NAME"
        )


def _likely_id(table: Table) -> str | None:
    """The column that repeats just where the first rows repeat their times and places."""
    alike = (table.sample[i] for role in _ALIKE if role in table for i in table.fits[role].columns)
    keys = list(zip(*alike, strict=False))
    if "order" in table.chosen or len(set(keys)) > (1 - _MANY_TWINS) * len(keys):
        return None
    for name in table.named("order|receipt|transaction|invoice|ticket|basket|cart|bill"):
        cells = table.sample[table.header.index(name)]
        if len(set(cells)) == len(set(zip(cells, keys, strict=False))) == len(set(keys)):
            return name
    return None


def _firsts(table: Table, keys: Texts, ids: Texts | None) -> Ints:
    columns = [table.texts(r) for r in _ALIKE if r in table and len(table.fits[r].columns) == 1]
    first = np.arange(len(table))
    if (
        columns
        and "" not in columns[0]
        and len(set(zip(keys, columns[0], strict=True))) == len(keys)
    ):
        return first  # ids that start again each day
    columns += [] if ids is None else [ids.tolist()]
    whole: dict[tuple[str, ...], int] = {}
    latest: dict[str, int] = {}
    for row, (key, *cells) in enumerate(zip(keys, *columns, strict=True)):
        if not key:
            continue
        earlier = latest.get(key, row)
        if not all(
            cell in ("", column[earlier]) for cell, column in zip(cells, columns, strict=True)
        ):
            earlier = row
        first[row] = latest[key] = (
            whole.setdefault((key, *cells), row) if earlier == row else earlier
        )
    return first
