"""The settings that make the demand."""

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from flashgym._errors import InputError, check_choice
from flashgym.scenario.demand import (
    FITTED_KEYS,
    TWO_PEAK_KEYS,
    Demand,
    RecordedDays,
    TwoPeakDemand,
    days_in,
    describe_demand,
)
from flashgym.scenario.fitted import FittedDemand
from flashgym.scenario.orders import TERMS, Orders, select
from flashgym.scenario.readers.rates import with_rates
from flashgym.scenario.readers.stores import SEPARATOR
from flashgym.tables.options import clock_time
from flashgym.tables.sources.records import is_frame

SPAN = ["start", "end"]
Reader = Callable[[Any], Demand]  # of the order file at a path

_log = logging.getLogger(__name__)


def is_table(value: object) -> bool:
    """Whether a setting names a file, or is a data frame."""
    return isinstance(value, str | os.PathLike) or is_frame(value)


def tables_in(given: Any) -> list[Any]:
    """The tables that a setting gives: one, a list of them, or none."""
    listed = given if isinstance(given, list | tuple) else [given]
    return list(listed) if all(map(is_table, listed)) else []


def demand_from(demand: Demand, changes: dict[str, Any], read: Reader) -> Demand:
    """A demand like the old one, but for `changes`."""
    for key in changes.keys() & SPAN:
        changes[key] = clock_time(changes[key])
    if isinstance(changes.get("orders"), Number):
        warn_if_replaced(demand, changes["orders"])
        demand = demand if isinstance(demand, TwoPeakDemand) else TwoPeakDemand()
    elif "orders" in changes:
        demand = given_demand(changes.pop("orders"), read)
    if "rates" in changes:
        sample = demand.sample if isinstance(demand, FittedDemand) else demand
        if not isinstance(sample, Orders) or not is_table(changes["rates"]):
            raise InputError("rates needs a table, and one day of orders as the sample")
        kept = {key: vars(demand)[key] for key in FITTED_KEYS if sample is not demand}
        demand = replace(with_rates(sample, changes.pop("rates")), **kept)
    for kind, keys in (TwoPeakDemand, TWO_PEAK_KEYS), (FittedDemand, FITTED_KEYS):
        if isinstance(demand, kind):
            if changes.keys() <= set(keys):
                return replace(demand, **changes)
            changes = {key: value for key, value in changes.items() if key not in keys}
    if changes and isinstance(demand, Orders) and changes.keys() <= set(SPAN):
        return _within(demand, **{"start": demand.start, "end": demand.end, **changes})
    if fitted := [key for key in changes if key in FITTED_KEYS and key not in SPAN]:
        raise InputError(
            f"{', '.join(fitted)} needs fitted orders: flashgym fit makes them from a log"
        )
    if changes:
        raise InputError(f"{', '.join(changes)} can be set only for generated orders")
    return demand


def warn_if_replaced(old: Any, new: Any) -> None:
    """Warn if the setting `orders` changes from a user's own orders to a count."""
    if not isinstance(new, Number) or isinstance(old, Number | TwoPeakDemand | None):
        return
    if isinstance(old, str | os.PathLike):
        lost = f"the orders of {old}"
    else:
        lost = describe_demand(old) if isinstance(old, Demand) else "the given orders"
    _log.warning(
        "orders=%s makes up that many orders, at random places and times, in place of %s. "
        "To keep a part of recorded orders, set start and end.",
        new,
        lost,
    )


def given_demand(given: Any, read: Reader) -> Demand:
    """The demand that a path, a list of paths, a list of orders or a `Demand` stands for.

    An order in a list is a (time, node) or (time, node, size) tuple, or a mapping with the keys
    of an order file.
    """
    if is_table(given):  # first, since a frame with a column "day" would pass for a Demand
        return read(given)
    if isinstance(given, Demand):
        return given
    if not isinstance(given, list | tuple):
        raise InputError(f"orders must be a count, a file, a list or an Orders, not {given!r}")
    if tables_in(given):
        return RecordedDays(tuple(day for path in given for day in days_in(read(path))))
    rows = [_order_row(row) for row in given]
    times: dict[str, Any] = {
        n: [clock_time(row.get(n)) for row in rows] for n in TERMS if n != "store"
    }
    stores = (row.get("store") for row in rows)
    return Orders(
        [clock_time(row["time"]) for row in rows],
        [row["node"] for row in rows],
        [row.get("size", 1) for row in rows],
        [row["order"] for row in rows] if all("order" in row for row in rows) else None,
        store=[each.split(SEPARATOR) if isinstance(each, str) else each for each in stores],
        **times,
    )


def _within(day: Orders, start: float | None, end: float | None) -> Orders:
    """The orders from `start` to `end`, as a day with that span."""
    span = Orders([], [], start=start, end=end)  # checks them
    kept = (day.time >= (span.start or 0)) & (day.time <= (np.inf if end is None else span.end))
    if not kept.all():
        if not kept.any():
            raise InputError(f"none of the {len(day):,} orders is placed between start and end")
        _log.warning("Kept the %d of %d orders between start and end.", kept.sum(), len(day))
    return select(day, kept, start, end)


def _order_row(row: Any) -> Mapping[str, Any]:
    if isinstance(row, list | tuple) and len(row) in (2, 3):
        return dict(zip(("time", "node", "size"), row, strict=False))
    if not isinstance(row, Mapping) or not {"time", "node"} <= row.keys():
        raise InputError(f"an order needs a time and a node, as in (28800, 17), not {row!r}")
    for key in row:
        check_choice("order key", key, ["time", "node", "size", "order", *TERMS])
    return row
