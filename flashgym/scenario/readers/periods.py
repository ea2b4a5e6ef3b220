"""The periods in a table of traffic: when each begins and ends, and what holds between them."""

import re

import numpy as np

from flashgym._arrays import Bools, Floats, Ints
from flashgym._errors import InputError
from flashgym._time import DAY, HOUR
from flashgym.scenario.traffic import MAX_CELLS, MAX_PERIODS
from flashgym.tables.columns.names import SECONDS, words
from flashgym.tables.columns.numbers import parse_numbers
from flashgym.tables.table import Table
from flashgym.tables.times.days import clock_text
from flashgym.tables.times.stamps import split_stamps

_NIGHT, _DAWN = 8 * HOUR, 6 * HOUR
_TIME = r"\d\d?(?:[:.h]\d\d){0,2} ?(?:[ap]\.?m\.?)?"
_RANGE = re.compile(rf"({_TIME}) ?(?:[-\u2013\u2014]|to) ?({_TIME})", re.I)


def span_in(text: str) -> tuple[float, float]:
    """The start and end of a period such as 7, 07:30 or 22:00-02:00; NaN where it names none."""
    found = _RANGE.fullmatch(text := text.strip())
    parts = [part.strip() for part in (found.groups() if found else (text, ""))]
    if found and (half := re.search("[ap].*", parts[1], re.I)) and parts[0][-1].isdigit():
        start, end = split_stamps([parts[0] + half[0], parts[1]]).clock  # as in 4-7 pm
        return start if start < end else (start + DAY / 2) % DAY, end
    forms = {r"([01]?\d|2[0-4])([.,]0)?": r"\1:00", r"(\d\d|\d(?=\.))\.?([0-5]\d)": r"\1:\2"}
    for form, clock in forms.items():
        parts = [hit.expand(clock) if (hit := re.fullmatch(form, p)) else p for p in parts]
    start, end = split_stamps(parts).clock
    return start, end


def is_hourly(table: Table) -> bool:
    """Whether the column of times is named for the hour of the day."""
    return bool({"hour", "hr", "h", "hod"}.intersection(words(table.title("time"))))


def spans_of(table: Table) -> tuple[Floats, Floats]:
    """Each row's start and end as times of day. The end is NaN where the table gives none."""
    cells = table.texts("time")
    if any(map(_RANGE.fullmatch, set(cells))):
        spans = {cell: span_in(cell) for cell in set(cells)}
        start, end = np.array([spans[cell] for cell in cells]).T
        table.reject(np.isnan(start), "time", "is not a time, or a range such as 7:00-9:00")
    else:
        end = _clock(table, "end") if "end" in table else np.full(len(table), np.nan)
        start = _clock(table, "time")
    start = start + table.numbers("minute", default=0, low=0) * 60
    if table.good.any():
        table.facts["span_s"] = [float(pick(start[table.good])) for pick in (np.min, np.max)]
        table.facts["time_form"] = "times of day"
    return start % DAY, end % DAY


def _clock(table: Table, role: str) -> Floats:
    """Seconds since midnight. Small numbers are hours, since no period lasts a few seconds."""
    cells, title = table.texts(role), table.title(role)
    numbers = parse_numbers([cell.replace(",", ".") for cell in cells])
    stated = table.notes is not None or table.has_unit(role, SECONDS)
    top = np.nanmax(numbers, initial=0) if 2 * np.isnan(numbers).sum() < len(cells) else np.nan
    dotted = all(re.fullmatch(r"\d\d?\.[0-5]\d", cell) for cell in set(cells) if cell)
    if not stated and 1 <= top <= 30 and (is_hourly(table) or not table.options.time_unit):
        if dotted:
            return np.array([span_in(cell)[0] for cell in cells])
        if not is_hourly(table):
            table.warn(f"{title} is read as hours. For another unit, name it {title}_min or _s")
        return table.numbers(role, default=np.nan if role == "end" else None, low=0) * HOUR
    times = table.times(role, optional=role == "end", wrap=False)
    last = times.seconds[table.good].max(initial=0)
    if not stated and not table.options.time_unit and 0 < top <= 2400 and 0 < last <= 2400:
        table.warn(
            f"{title} is read as seconds, so all periods begin by {clock_text(last + 59)}. Write "
            "times as 8:30, or use --time-unit min"
        )
    if times.first_day is None:
        table.reject(times.seconds >= 2 * DAY, role, "is no time of day")
    return times.seconds


def timetable(
    table: Table, row: Ints, start: Floats, end: Floats, value: Floats, usual: Floats
) -> tuple[Floats, Floats]:
    """The periods' starts, and ``[row, period]``: the value in each, or else the row's `usual`.

    Each value belongs to a `row`, such as an arc. One without an `end` lasts until the row's next,
    and the last until midnight, or until the first if only the night lies between them. Of
    overlapping ones the shorter wins.
    """
    order = np.lexsort((start, row))
    row, start, end, value = row[order], start[order], end[order], value[order]
    first, is_last = start[row.searchsorted(row)], np.diff(row, append=-1) != 0
    overnight = (first + DAY - start <= _NIGHT) | ((first < _DAWN) & (start >= DAY / 2))
    overnight &= is_last & np.isnan(end) & (first > 0) & (value != usual[row])
    if overnight.any():
        since, until = (clock_text(times[overnight][0]) for times in (start, first))
        table.warn(f"the period from {since} goes on past midnight, until {until}")
    following = np.where(is_last, np.where(overnight, first, 0), np.roll(start, -1))
    end = np.where(np.isnan(end), following, end)
    starts = np.unique([*np.unique(start), *np.unique(end[end > 0])])
    if ((end > 0) & (end <= start)).any():
        starts = np.union1d(starts, [0])
    if len(starts) > MAX_PERIODS or len(starts) * len(usual) > MAX_CELLS:
        most = min(MAX_PERIODS, MAX_CELLS // len(usual))
        raise InputError(f"it may have {most} periods, not {len(starts):,}")
    values, length = np.tile(usual[:, None], len(starts)), DAY - (start - end) % DAY
    longest_first = np.argsort(-length, kind="stable")
    for period, at in enumerate(starts):
        within = longest_first[_covers(start, end, at)[longest_first]]
        values[row[within], period] = value[within]
    return starts, values


def _covers(start: Floats, end: Floats, time: float) -> Bools:
    after, before = time >= start, time < end
    return np.where(start < end, after & before, after | before)
