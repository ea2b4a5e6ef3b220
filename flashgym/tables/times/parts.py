"""Times and dates whose parts stand in several columns."""

import re
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from flashgym.tables.columns.names import Fit, words
from flashgym.tables.columns.sample import CLOCK, DATE, MOMENTS, content_of

_LATER_MOMENTS = ("end", "off", "ready", "deadline", "picked_up", "delivered")
_HALVES = {"am", "pm", "a.m.", "p.m."}
_MIDNIGHT = re.compile(r"[ T]00:00(:00(\.0+)?)?$")  # which a workbook adds to a date
_MOST_COLUMNS = 200


class Parts(NamedTuple):
    """Columns whose cells, put together by `join`, stand in for those of the first."""

    columns: list[int]
    join: Callable[..., str]


def find_parts(
    fits: dict[str, Fit],
    header: Sequence[str],
    sample: Sequence[Sequence[str]],
    chosen: Collection[str],
) -> tuple[dict[str, Fit], list[Parts]]:
    """The columns to put together, in order; and `fits` as they are afterwards."""
    moment = next((role for role in MOMENTS if role in fits), None)
    if moment is None or "date" not in fits:
        return fits, []
    fits, found = dict(fits), []
    taken = {i for role in chosen for i in fits[role].columns}
    names = ["".join(words(name)) for name in header[:_MOST_COLUMNS]]
    at = {name: i for i, name in enumerate(names) if i not in taken}

    dated = fits["date"].columns not in ([], [at.get("day")])
    if at.keys() >= {"year", "month", "day"} and not dated and "date" not in chosen:
        fits["date"] = Fit([at["day"]])
        found.append(Parts([at["day"], at["month"], at["year"]], _date))
    timed = any(content_of(sample[i]) != DATE for i in fits[moment].columns)
    if at.keys() >= {"hour", "minute"} and not timed and moment not in chosen:
        fits[moment] = Fit([at["hour"]])
        found.append(Parts([at[n] for n in ("hour", "minute", "second") if n in at], _clock))

    clocks = {
        role: columns[0]
        for role in (moment, *_LATER_MOMENTS)
        if len(columns := fits.get(role, Fit([])).columns) == 1
        and (content_of(sample[columns[0]]) == CLOCK or columns == [at.get("hour")])
    }
    for column in clocks.values():
        cells = sample[column + 1] if column + 1 < len(sample) else []
        if (beside := {cell.strip().lower() for cell in cells} - {""}) and beside <= _HALVES:
            found.append(Parts([column, column + 1], _half))
    own_dates = {
        column: date
        for role, column in clocks.items()
        if role != moment and column < len(names)
        if (date := at.get(f"{names[column].removesuffix('time')}date")) is not None
        if content_of(sample[date]) == DATE and [date] != fits["date"].columns
    }
    if own_dates and len(dates := fits["date"].columns) <= 1:
        shared = {column: date for column in clocks.values() for date in dates}
        found += [Parts(list(pair), _stamp) for pair in (shared | own_dates).items()]
        fits["date"] = Fit([])
    return fits, found


def _date(day: str, month: str, year: str) -> str:
    return f"{year}-{month:0>2}-{day:0>2}" if month.isdecimal() else f"{day} {month} {year}"


def _clock(*parts: str) -> str:
    return ":".join(part.zfill(2) for part in parts) if all(parts) else ""


def _half(clock: str, half: str) -> str:
    return f"{clock} {half.replace('.', '')}".strip() if clock else ""


def _stamp(clock: str, date: str) -> str:
    return f"{_MIDNIGHT.sub('', date)} {clock}".strip() if clock else ""
