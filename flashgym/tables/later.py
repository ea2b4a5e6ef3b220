"""Columns of times that follow each row's first: a ready time, a deadline, or an end."""

import re

import numpy as np

from flashgym._arrays import Floats
from flashgym._time import DAY, HOUR
from flashgym.tables.columns.names import SECONDS, duration_unit, unit, words
from flashgym.tables.columns.numbers import parse_numbers
from flashgym.tables.columns.sample import CLOCK, DEGREES, DURATION, NUMBER, STAMP, content_of
from flashgym.tables.options import TIME_UNITS
from flashgym.tables.table import Table
from flashgym.tables.times.seconds import COUNTED, SPELLED, Hints, Times, parse_times, with_colons
from flashgym.tables.times.stamps import Unclear, split_stamps

EARLY = 6 * HOUR  # a time of day this long before the first time, or longer, is the next day's

_LASTING = re.compile(
    r"\b(prep|preparation|cook|cooking|duration|length|lead|sla|within|elapsed|taken"
    r"|(due|ready|deliver|delivery|promised?) (in|after))\b"
)
_FEW_HOURS = re.compile(r"0?[0-2]:\d\d")  # as minutes and seconds, these would be too short
_MOMENT = {"end", "off", "until", "at", "by", "start"}
_SHORT = 4 * HOUR  # few preparations, promises and rides are longer
_MOST_MINUTES = 180  # up to here, a duration without a unit is as likely to be in minutes
_ROWS_JUDGED = 2000


def later_times(table: Table, role: str, first: Times) -> Times:
    """The times for `role`, on the clock of the rows' `first` times; NaN where a cell is empty.

    A column of durations counts from the first times. A change of the clocks between the two
    times does not change how far apart they are.
    """
    if holds_durations(table, role, first):
        return first._replace(
            seconds=first.seconds + durations_after(table, role, first), clocks=False
        )
    ranges = bool(np.isnan(first.offset).all()) and not _named_as_duration(table, role)
    found = table.times(role, optional=True, first_day=first.first_day, wrap=False, ranges=ranges)
    name_utc(table, (table.title(role), found), ("the first time of each row", first))
    if found.clocks and first.zone and np.isnan(found.offset).all():
        seconds = first.seconds + _gaps(found.seconds, first.seconds)
        found = found._replace(
            offset=first._replace(seconds=seconds, offset=found.offset).offsets()
        )
    return found._replace(seconds=found.on_clock(first.offsets()))


def columns_after(table: Table, role: str) -> list[str]:
    """The unused columns whose first cells are times that come soon after those of `role`."""
    if (first := _first_times(table, table.title(role))) is None:
        return []
    names = table.holding(CLOCK, STAMP, NUMBER, DEGREES)
    found = {name: _first_times(table, name, first.first_day) for name in names}
    return [name for name, times in found.items() if times is not None and _follow(times, first)]


def name_utc(table: Table, *columns: tuple[str, Times]) -> None:
    """Warn if one of the named columns of times is in UTC, and another on some local clock."""
    in_utc = [name for name, times in columns if times.in_utc]
    local = [name for name, times in columns if times.on_unknown_clock]
    if in_utc and local:
        table.warn(utc_warning(in_utc[0], local[0]))


def utc_warning(in_utc: str, local: str) -> str:
    """What to say of times in UTC beside local ones."""
    return f"{in_utc} is in UTC, but {local} names no zone. For the local clock, use --timezone"


def holds_durations(table: Table, role: str, first: Times) -> bool:
    """Whether a column has lengths of time, judged by its name, its cells and the `first` times."""
    if table.notes is not None:
        return False
    rows = np.arange(0, len(table), len(table) // _ROWS_JUDGED + 1)
    cells, named = table.cells_at(role, rows), _named_as_duration(table, role)
    content, scale = content_of(cells), _unit(table, role, first)
    if content == DURATION and first.form != SPELLED:  # a workbook has an end at 26:00 in this form
        return role != "off" or bool(np.nanmedian(split_stamps(cells).clock) < DAY)
    if role == "off":  # a shift's length looks just like an end in the small hours
        return named and content in (CLOCK, DURATION, NUMBER, DEGREES)
    if not scale and with_colons(cells) is not cells:
        return False
    if content in (CLOCK, DURATION):
        values = split_stamps(cells).clock
    else:
        values = parse_numbers([cell.replace(",", ".") for cell in cells]) * (scale or 1)
    if not (known := np.isfinite(values - first.seconds[rows])).any():
        return False
    # As times of day, durations would mostly lie far from the first times.
    gaps = _gaps(values, first.seconds[rows])[known]
    gap, early = float(np.median(np.abs(gaps))), bool(np.mean(gaps < -HOUR) > 0.2)
    usual, high = np.quantile(values[known], [0.5, 0.9]).tolist()
    if content in (CLOCK, DURATION):
        with_seconds = all(cell.count(":") != 1 for cell in cells)
        plain = with_seconds and gap > _SHORT and 0 < high <= _SHORT / 2
        return (early or gap > min(usual, _SHORT)) if named else plain
    if high > 7 * DAY or (high < 1 and not scale):  # Unix times, or a spreadsheet's times of day
        return False
    unlike = not _is_counted(first)
    if high <= _SHORT:
        return named or unlike or gap > _SHORT
    if unlike and scale:
        return named or (scale == HOUR and high >= DAY)
    return named and gap > _SHORT


def _first_times(table: Table, name: str, first_day: float | None = None) -> Times | None:
    cells = table.first_cells(name)
    hints = Hints(TIME_UNITS.get(table.options.time_unit or "") or unit(name, SECONDS))
    try:
        times = parse_times(
            cells, lambda: parse_numbers(cells), None, hints, table.options, first_day
        )
    except Unclear:
        return None
    return times if np.isfinite(times.seconds).any() else None


def _is_counted(times: Times) -> bool:
    return times.form in COUNTED.values()


def _follow(times: Times, first: Times) -> bool:
    """Whether most `times` come soon after the `first`."""
    gaps = times.on_clock(first.offset) - first.seconds
    if (times.first_day is None) != (first.first_day is None) or times.clocks:
        gaps = _gaps(times.seconds, first.seconds)
    if not len(gaps := gaps[np.isfinite(gaps)]):
        return False
    if not _is_counted(times):
        return bool(np.mean((gaps > 0) & (gaps < 7 * DAY)) > 0.5)
    # Any numbers may be a little larger than small ones, so they must also rise with those.
    in_step = np.nanmin(first.seconds) > _SHORT or gaps.std() < np.nanstd(first.seconds)
    return bool(_is_counted(first) and in_step and np.mean((gaps > 0) & (gaps < _SHORT)) > 0.9)


def _gaps(seconds: Floats, first: Floats) -> Floats:
    """How long after the `first` times these are, if they are times of day."""
    return (seconds - first + EARLY) % DAY - EARLY


def _named_as_duration(table: Table, role: str) -> bool:
    name = words(table.title(role))
    named = _LASTING.search(" ".join(name)) or (role == "off" and "hours" in name)
    return bool(named) and _MOMENT.isdisjoint(name)


def _unit(table: Table, role: str, first: Times) -> float | None:
    """The seconds in a plain number. Beside dates, the flags ms and days are about those."""
    flag = table.options.time_unit
    flag = None if flag in ("ms", "days") and not _is_counted(first) else flag
    return duration_unit(table.title(role)) or (TIME_UNITS[flag] if flag else None)


def durations_after(table: Table, role: str, first: Times) -> Floats:
    """The seconds in a column of durations, where it is clear what unit they have."""
    title, scale, cells = table.title(role), _unit(table, role, first), table.texts(role)
    if not scale and all(map(_FEW_HOURS.fullmatch, filter(None, cells))):
        scale = HOUR
    seconds = table.durations(role, default=np.nan, unit=scale)
    plain = not scale and not re.search("[:a-zA-Z]", "".join(cells))
    if plain and not _is_counted(first) and not (seconds > _MOST_MINUTES).any():
        advice = "h" if role == "off" else "min"
        problem = f"is a duration without a unit: use --time-unit {advice} or s"
        table.reject(np.isfinite(seconds), role, problem)
    else:
        table.warn(
            f"{title} is read as a duration{' in seconds' * plain}, and not as a time of day"
        )
    return seconds
