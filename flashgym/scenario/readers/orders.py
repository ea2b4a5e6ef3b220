"""Order and depot files."""

import os
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from types import MappingProxyType
from typing import Any

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._errors import InputError
from flashgym._time import DAY
from flashgym.city import City
from flashgym.city.places import Ground, locate, place_roles
from flashgym.scenario.demand import RecordedDays
from flashgym.scenario.orders import LONGEST, Log, Orders, midnight_of, own_terms
from flashgym.scenario.readers.stores import (
    PICKUP_ROLES,
    SEPARATOR,
    STORE_ROLES,
    depots_in,
    name_storeless,
    stores_in,
)
from flashgym.scenario.readers.unused import doubt_orders
from flashgym.tables import ReadOptions
from flashgym.tables.columns.names import OUTCOMES
from flashgym.tables.exact import plain_ids, write_exact
from flashgym.tables.later import EARLY, later_times
from flashgym.tables.line_items import join_line_items, name_twins
from flashgym.tables.reader import Source, read_table
from flashgym.tables.table import Table
from flashgym.tables.times.days import clock_text, day_of, find_day_start
from flashgym.tables.times.ranges import FIRST_MONDAY
from flashgym.tables.times.seconds import Times

_ROLES = ["order", "label", "time", "date", "size", *place_roles()]
TERM_ROLES = [*STORE_ROLES, *PICKUP_ROLES, "ready", "deadline", "service_time"]


def read_orders(
    path: Source, city: City, *, options: ReadOptions | None = None
) -> Orders | RecordedDays:
    """The orders in a table file or a DataFrame: one `Orders`, or `RecordedDays` for many days.

    The table needs a time, and a node or coordinates. It may have an order id, a size, a store (as
    a node or coordinates), a ready time, a deadline and a service time. Times come out as seconds
    since the midnight that begins the file's first day.
    """
    return orders_in(order_table(path, options), city)[0]


def read_depots(path: Source, city: City, *, options: ReadOptions | None = None) -> tuple[str, ...]:
    """The node ids of the depots in a table of nodes or coordinates, in the order of its rows.

    Rows that come to the same node are one depot.
    """
    return depots_in(depot_table(path, options), city)[0]


def write_orders(orders: Orders, path: str | os.PathLike[str]) -> None:
    """Write a CSV file from which `read_orders` gives equal orders."""
    columns = {"order": orders.id, "time_s": orders.time, "node": orders.node, "size": orders.size}
    terms = own_terms(orders)
    for name, column in terms.items():
        if name == "store":
            columns[name] = np.array([_listed(each) for each in column], object)
        else:
            columns[f"{name}_s"] = column
    span = {"start": orders.start, "end": orders.end}
    notes = {name: value for name, value in span.items() if value is not None}
    one_day = len(orders) and np.ptp(orders.time) < DAY - 1
    plain = one_day and not notes and plain_ids(orders.id) and plain_ids(set(orders.node))
    write_exact(Path(path), columns, None if plain and not terms else notes)


def depot_table(path: Source, options: ReadOptions | None) -> Table:
    """Open a table of depots. Any of its other columns may hold their names."""
    chosen = ["store"] if options and options.columns.get("depots.store") else []
    return read_table(path, "depots", [*chosen, *place_roles()], options, others=True)


def order_table(path: Source, options: ReadOptions | None) -> Table:
    """Open a table of orders."""
    table = read_table(path, "orders", [*_ROLES, *TERM_ROLES, *OUTCOMES], options)
    # A table with no other time than ready_time, or place than pickup_lat, has just those.
    sole = [table.fits[role].columns for role in _ROLES if role in table]
    table.forget(*(role for role in TERM_ROLES if table.fits[role].columns in sole))
    sole += [table.fits[role].columns for role in TERM_ROLES]
    table.forget(*(role for role in OUTCOMES if table.fits[role].columns in sole))
    if "picked_up" not in table or "delivered" not in table:  # one alone may be a promise
        table.forget(*(role for role in OUTCOMES if role not in table.chosen))
    return table


def orders_in(
    table: Table,
    ground: Ground,
    depots: tuple[str, ...] | None = None,
    names: Mapping[str, str] = MappingProxyType({}),
    *,
    wrap: bool = True,
) -> tuple[Orders | RecordedDays, Times]:
    """A table's orders, and their times as read. See `stores_in` and `Table.times`."""
    terms: dict[str, Any] = {"store": stores_in(table, ground, depots, names)}
    first, ids, distinct = join_line_items(table)  # after it is known whether there are stores
    joined = (first != np.arange(len(table))).any()
    name_storeless(table, terms["store"])
    times = table.times("time", wrap=wrap or table.options.day_start is not None)
    found = locate(table, ground)
    nodes = ground.ids[found]
    sizes = table.numbers("size", default=None if "size" in table else 1)
    table.reject(sizes <= 0, "size" if "size" in table else None, "is not above 0")
    for role in filter(table.__contains__, ("ready", "deadline", "service_time")):
        read = (
            partial(_service_times, table)
            if role == "service_time"
            else partial(_later, table, role, times)
        )
        terms[role] = table.if_usable(role, read)
    outcomes, problem = _outcomes(table, times)
    if "size" in table and joined:
        sizes = np.bincount(first, np.nan_to_num(sizes), len(table))
        table.warn(f"an order's size is the sum of its rows' {table.title('size')}")
    days = _rows_by_day(table, times)
    _name_clock_change(table, times, days)
    if "order" in table and ids is not None and not distinct:
        table.reject_repeats("order", ids, *days)
    kept = table.finish()
    table.facts["days"] = len(days)
    if table.notes is None:
        doubt_orders(table, names)
    if not joined:
        name_twins(table, (np.diff(times.seconds[kept]) == 0) & (np.diff(found[kept]) == 0))
    span: dict[str, Any] = {bound: (table.notes or {}).get(bound) for bound in ("start", "end")}

    def day(rows: Ints) -> Orders:
        own = {name: column[rows] for name, column in terms.items() if column is not None}
        named = None if ids is None else ids[rows]
        orders = Orders(times.seconds[rows], nodes[rows], sizes[rows], named, **span, **own)
        weekday = None
        if times.on_calendar and times.first_day is not None:
            weekday = int(times.first_day - FIRST_MONDAY + midnight_of(orders) // DAY) % 7
        trips = {name: column[rows] for name, column in outcomes.items()}
        if trips:
            trips |= {"time": times.seconds[rows], "node": nodes[rows], **own}
        orders._store(_log=Log(weekday, trips, problem))
        return orders

    try:
        given = tuple(day(rows[kept[rows]]) for rows in days)
    except InputError as error:
        raise InputError(f"{table.name}: {error}") from None
    return given[0] if len(given) == 1 else RecordedDays(given), times


def _outcomes(table: Table, placed: Times) -> tuple[dict[str, Array], str]:
    """What became of the orders, or else why that cannot be read.

    Only fitting needs it, so a wrong cell is as good as an empty one, and loses no row.
    """
    if "picked_up" not in table or "delivered" not in table:
        return {}, ""
    columns = {}
    try:
        for role in "picked_up", "delivered":
            with table.leniently() as good:
                seconds = _later(table, role, placed)
            columns[role] = np.where(good, seconds, np.nan)
        for role in filter(table.__contains__, ("courier", "mode")):
            columns[role] = table.ids(role, optional=True)
    except InputError as error:
        table.forget(*OUTCOMES)
        return {}, str(error)
    return columns, ""


def _service_times(table: Table) -> Floats:
    seconds = table.durations("service_time", default=np.nan)
    table.reject(seconds > DAY, "service_time", "is longer than a day")
    return seconds


def _later(table: Table, role: str, placed: Times) -> Floats:
    """The ready times or deadlines, on the clock of the placements."""
    found = later_times(table, role, placed)
    if table.notes is not None:
        return found.seconds
    if found.first_day is not None and placed.first_day is None:
        title = table.title("time")
        raise InputError(f"{table.name}: {table.title(role)} has dates, so {title} needs them too")
    after = found.seconds - placed.seconds
    if found.clocks:
        days = -((after + EARLY) // DAY)
        past_midnight = (found.seconds % DAY < placed.seconds % DAY) & (after + days * DAY >= 0)
    else:
        days = past_midnight = (after >= -DAY) & (after < EARLY - DAY)
    table.remark(past_midnight, role, "is taken as after midnight")
    seconds = found.seconds + days * DAY
    table.reject(seconds > placed.seconds + LONGEST, role, "is over a week after the placement")
    if role == "deadline":
        table.reject(seconds < placed.seconds, role, "is before the placement")
    early = seconds < placed.seconds
    table.remark(early & (role == "ready"), role, "is before the placement, so it is ready at once")
    return seconds


def _name_clock_change(table: Table, times: Times, days: list[Ints]) -> None:
    """Warn if the clocks change between the first and the last order of a day."""
    if times.zone is None or not len(days[0]):
        return
    ends = np.array(
        [rows[[times.seconds[rows].argmin(), times.seconds[rows].argmax()]] for rows in days]
    )
    offsets = times._replace(seconds=times.seconds[ends], offset=times.offset[ends]).offsets()
    if len(seeds := np.flatnonzero(offsets[:, 0] != offsets[:, 1])):
        table.warn(
            f"the clocks change on the day of seed {seeds[0]}. Orders are placed by the local "
            "clock, so that day gains or loses the hour. Preparations keep their length"
        )


def _listed(stores: tuple[str, ...]) -> str:
    if any(SEPARATOR in name for name in stores):
        raise InputError(f"cannot write the stores {stores}: {SEPARATOR} separates them in a file")
    return SEPARATOR.join(stores)


def _rows_by_day(table: Table, times: Times) -> list[Ints]:
    """The good rows of each day that has any. An exact table is one day."""
    rows = np.flatnonzero(table.good)
    if table.notes is not None or not len(rows):
        return [rows]
    start = table.options.day_start
    if start is None:
        start = find_day_start(
            times.seconds[rows], times.first_day is not None and not times.clocks
        )
    day = day_of(times.seconds[rows], start)
    order = np.argsort(day, kind="stable")
    days = np.split(rows[order], np.flatnonzero(np.diff(day[order])) + 1)
    if len(days) > 1:
        table.warn(
            f"it holds {len(days):,} days, which change at {clock_text(start)} (--day-start). "
            f"Seeds 0-{len(days) - 1} pick them"
        )
    return days
