"""Rosters as people write them, and the days on which their shifts fall."""

import re
from collections.abc import Sequence

import numpy as np

from flashgym._arrays import Bools, Floats, Ints
from flashgym._errors import InputError
from flashgym._time import DAY, HOUR
from flashgym.scenario.orders import Orders, midnight_of
from flashgym.scenario.vehicles import MAX_VEHICLES
from flashgym.tables.columns.numbers import EMPTY
from flashgym.tables.columns.sample import FREE
from flashgym.tables.table import Table
from flashgym.tables.times.ranges import FIRST_MONDAY, WEEKDAYS, listed_hours, weekdays_in
from flashgym.tables.times.seconds import Times
from flashgym.tables.times.stamps import split_stamps

_YEAR = 366 * DAY
_AFTER_ORDERS = 6 * HOUR  # a shift that begins this soon after the last order may still serve it
_WORKS = {"1", "x", "yes", "y", "true", "\u2713"}
_DAYS_FIRST = re.compile(r"(\D*)(.*)", re.S)

Shift = tuple[int, str, str, str]  # a row's index, its weekdays, and its on and off time


def unfold(table: Table) -> None:
    """Give each shift a row of its own, with its weekdays and its two times in separate columns.

    A cell may hold a range or several, weekdays may stand before the times, and each weekday may
    have a column. A table that needs none of this stays as it is.
    """
    if table.notes is not None:
        return
    given = {r: table.texts(r) for r in ("weekday", "on", "off", *WEEKDAYS) if r in table}
    weekdays, on, off = (given.get(r, [""] * len(table)) for r in ("weekday", "on", "off"))
    plain: list[Shift] = list(zip(range(len(table)), weekdays, on, off, strict=True))
    wide = [day for day in WEEKDAYS if day in given]
    cells = [_on_day(day, given[day][each[0]], each) for each in plain for day in wide]
    shifts = [shift for each in (cells if wide else plain) if each for shift in _shifts(*each)]
    if shifts == plain:
        return
    if not shifts:
        raise InputError(f"{table.name} has no shift: every vehicle is off")
    if len(shifts) > MAX_VEHICLES:
        raise _too_many(table, len(shifts))
    rows, *columns = map(list, zip(*shifts, strict=True))
    sources = [table.title(role) for role in wide or filter(given.__contains__, ("on", "off"))]
    table.repeat(np.array(rows, np.int64))
    for role, column in zip(("weekday", "on", "off"), columns, strict=True):
        if any(column):
            table.replace(
                role, column, f"{role} in {' to '.join(dict.fromkeys([sources[0], sources[-1]]))}"
            )


def check_dates(
    table: Table, on: Floats, off: Floats, days: Sequence[Orders], placed: Times | None
) -> None:
    """Say where shifts with dates do not fit the orders' days."""
    if placed is None or placed.first_day is None:
        table.warn("its first date is taken as the first day of the orders")
    elif len(spans := _spans(days)) and not _meets(on - _YEAR, off + _YEAR, spans).any():
        raise InputError(
            f"{table.name}: no shift is within a year of the orders. Give the shifts whole dates "
            "such as 2024-03-05, or weekdays such as Mon-Fri"
        )
    else:
        _name_empty_days(table, on, off, spans)


def weekly(
    table: Table, on: Floats, off: Floats, days: Sequence[Orders], placed: Times | None
) -> tuple[Ints, Floats]:
    """Each time that a shift with weekdays meets the orders: its row, and its day's midnight.

    A shift that never does is listed once, in the orders' first week.
    """
    cells = table.texts("weekday")
    parsed = {cell: weekdays_in(cell or "daily") for cell in set(cells)}
    works = np.array([[day in parsed[cell] for day in range(7)] for cell in cells])
    table.reject(works.sum(axis=1) == 0, "weekday", "is no weekday, such as Mon or Mon-Fri")
    if placed is not None and placed.first_day is not None:
        if not placed.on_calendar:
            raise InputError(
                f"{table.name} has weekdays, but the orders' dates do not tell theirs. Give those "
                "a year, and use --date-order if the day or the month may come first"
            )
        first = int(placed.first_day - FIRST_MONDAY) % 7
    else:
        first = int(works.any(axis=0).argmax())
        table.warn(f"the orders have no dates, so they begin on a {WEEKDAYS[first].title()}")
    spans = _spans(days)
    served = spans + np.array([0, _AFTER_ORDERS])
    near = {day for low, high in (served // DAY).astype(int) for day in range(low - 1, high + 1)}
    found = []
    for day in sorted(near):
        met = works[:, (first + day) % 7] & _meets(on + day * DAY, off + day * DAY, served)
        found += [(row, day) for row in np.flatnonzero(met).tolist()]
        if len(found) > MAX_VEHICLES:
            raise _too_many(table, len(found))
    never = set(range(len(table))) - {row for row, _ in found}
    found += [(row, int(np.roll(works[row], -first).argmax())) for row in never]
    rows, numbers = np.array(sorted(found), np.int64).T
    _name_empty_days(table, on[rows] + numbers * DAY, off[rows] + numbers * DAY, spans)
    return rows, numbers * DAY


def daily(table: Table, on: Floats, off: Floats, days: Sequence[Orders]) -> tuple[Ints, Floats]:
    """Each time that a daily shift meets the orders' hours: its row, and 0 or a day more or less.

    The first entries are one for each row. A night shift may come again after those, since
    yesterday's ends in the morning.
    """
    hours = [day.time[[0, -1]] - midnight_of(day) for day in days if len(day)]
    moves = np.array([0, DAY, -DAY])
    met = np.array([_meets(on + each, off + each, np.reshape(hours, (-1, 2))) for each in moves])
    met[1:] &= off - on <= DAY
    rows, first = np.arange(len(on)), met.argmax(axis=0)
    met[first, rows] = False
    table.remark(moves[first] > 0, "on", "is taken as after midnight, when there are orders")
    table.remark(moves[first] < 0, "on", "is taken as the evening before the orders")
    table.remark(
        met.sum(axis=0) > 0, "on", "begins a shift that comes twice a day, as two vehicles"
    )
    further, again = np.nonzero(met)
    return np.append(rows, again), moves[np.append(first, further)]


def _spans(days: Sequence[Orders]) -> Floats:
    """For each day that has orders, the times of the first and the last."""
    return np.reshape([day.time[[0, -1]] for day in days if len(day)], (-1, 2))


def _meets(on: Floats, off: Floats, spans: Floats) -> Bools:
    """Whether each shift has a moment in one of the `spans`, which are rows of two times."""
    first, last = spans[spans[:, 0].argsort()].T
    latest = np.append(-np.inf, np.maximum.accumulate(last))
    begun = first.searchsorted(np.nan_to_num(off, nan=np.inf))
    return (begun > 0) & ~(latest[begun] < on)


def _name_empty_days(table: Table, on: Floats, off: Floats, spans: Floats) -> None:
    shifts = np.column_stack([np.nan_to_num(on), np.nan_to_num(off, nan=np.inf)])
    seeds = np.flatnonzero(~_meets(spans[:, 0], spans[:, 1] + 1, shifts))
    if len(seeds) and table.good.all():
        table.warn(
            f"{len(seeds):,} of the {len(spans):,} days have no shift while there are orders, "
            f"first that of seed {seeds[0]}"
        )


def _on_day(day: str, cell: str, shift: Shift) -> Shift | None:
    """What a weekday's own column makes of a row: nothing, its usual hours, or others."""
    row, _, on, off = shift
    if cell.lower() in FREE:
        return None
    return (row, day, on, off) if cell.lower() in _WORKS else (row, day, cell, "")


def _shifts(row: int, weekdays: str, on: str, off: str) -> list[Shift]:
    """The shifts in one row's cells."""
    if not off and on.lower() in FREE - EMPTY - {"0"}:
        return []
    if not (on and off) and (listed := listed_hours(on or off)):
        return [(row, own or weekdays, start, end) for own, start, end in listed]
    own, on = _without_weekdays(on)
    return [(row, own or weekdays, on, _without_weekdays(off)[1])]


def _without_weekdays(cell: str) -> tuple[str, str]:
    """The weekdays before a cell's times, unless a date follows them; and the rest."""
    days, rest = _DAYS_FIRST.findall(cell)[0]
    if rest and weekdays_in(days) and not split_stamps([rest]).dates[0]:
        return days.strip(), rest
    return "", cell


def _too_many(table: Table, count: int) -> InputError:
    """The error for a table of more shifts than a fleet may have."""
    return InputError(f"{table.name} has {count:,} shifts, and the limit is {MAX_VEHICLES:,}")
