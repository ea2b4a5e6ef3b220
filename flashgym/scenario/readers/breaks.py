"""Planned breaks in a table of vehicles: in columns of their own, or between a courier's rows."""

from typing import Any

import numpy as np

from flashgym._arrays import Floats, Texts
from flashgym._time import DAY, HOUR
from flashgym.tables.later import durations_after, holds_durations
from flashgym.tables.table import Table
from flashgym.tables.times.ranges import listed_hours

ROLES = "break_start", "break_end"
_LONGEST_BREAK = 8 * HOUR  # after a longer gap, a courier's next row is another day's work


def split_break_ranges(table: Table) -> None:
    """Make two columns of one with cells such as 12:00-12:30. Other lone columns are not used."""
    present = [role for role in ROLES if role in table]
    if present == ["break_start"]:
        title, cells = table.title("break_start"), table.texts("break_start")
        ranges = [listed_hours(cell) for cell in cells]
        if any(ranges) and max(map(len, ranges)) == 1:
            for end, role in enumerate(ROLES, start=1):
                parts = [
                    each[0][end] if each else cell for each, cell in zip(ranges, cells, strict=True)
                ]
                table.replace(role, parts, f"{role} in {title}")
            return
    if len(present) == 1:
        table.forget(present[0])


def breaks_in(table: Table, on: Floats, off: Floats, clock: Any) -> list[list[Any]]:
    """By row: its break, if it has one. `clock` gives a column's seconds on the orders' clock."""
    if not all(role in table for role in ROLES):
        return [[] for _ in on]
    found, on = table.times("break_start", optional=True, wrap=False), np.nan_to_num(on)
    start = on + (clock(found) - on) % DAY
    if holds_durations(table, "break_end", found):
        end = start + durations_after(table, "break_end", found)
    else:
        end = start + (clock(table.times("break_end", optional=True, wrap=False)) - start) % DAY
    table.reject(np.isnan(start) != np.isnan(end), ROLES, "must both be given, or both be empty")
    table.remark(start >= off, "break_start", "is not within the shift, so there is no break")
    end = np.fmin(end, off)
    return [[(a, b)] if max(a, 0) < b and a >= 0 else [] for a, b in zip(start, end, strict=True)]


def join_spells(
    table: Table, keys: Texts, on: Floats, off: Floats, breaks: list[list[Any]]
) -> None:
    """Make one vehicle of the rows with one key that follow each other, with breaks between them.

    The earliest row gets the last one's `off` time and all the breaks.
    """
    further, first = np.zeros(len(on), bool), dict[str, int]()
    longest = _LONGEST_BREAK if table.notes is None else np.inf
    for row in np.lexsort((off, np.nan_to_num(on))):
        if not table.good[row]:
            continue
        head = first.setdefault(keys[row], row)
        if head == row or not 0 <= on[row] - off[head] <= longest or off[head] < 0:
            first[keys[row]] = row
            continue
        for start, end in [(off[head], on[row]), *breaks[row]]:
            if breaks[head] and breaks[head][-1][1] == start:
                start = breaks[head].pop()[0]
            breaks[head] += [(start, end)] * bool(start < end)
        off[head], further[row] = off[row], True
    if table.notes is None:
        table.remark(further, "vehicle", "has an earlier row, so the time between is a break")
    table.join(further)
