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

_LASTING = re.compile("prep|preparation|cook|cooking|duration|length|lead|sla|within|elapsed|taken")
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
    local = bool(np.isnan(first.offset).all())
    found = table.times(role, optional=True, first_day=first.first_day, wrap=False, ranges=local)
    name_utc(table, (table.title(role), found), ("the first time of each row", first))
    if found.clocks and first.zone and np.isnan(found.offset).all():
        seconds = first.seconds + _gaps(found.seconds, first.seconds)
        found = found._replace(
            offset=first._replace(seconds=seconds, offset=found.offset).offsets()
        )
    return found._replace(seconds=found.on_clock(first.offsets()))


def columns_after(table: Table, role: str) -> list[str]:
    """The unused columns whose first cells are times that come soon after those of `role`."""
    first, found = _first_times(table, table.title(role)), []
    for name in table.holding(CLOCK, STAMP, NUMBER, DEGREES) if first else ():
        times = _first_times(table, name, first and first.first_day)
        if not first or not times or _is_counted(times) > _is_counted(first):
            continue
        gaps = times.on_clock(first.offset) - first.seconds
        if (times.first_day is None) != (first.first_day is None) or times.clocks:
            gaps = _gaps(times.seconds, first.seconds)
        known = gaps[np.isfinite(gaps)]
        if not _is_counted(times):
            soon = (known > 0) & (known < 7 * DAY)
        else:  # any numbers may be larger, so these must also keep pace
            in_step = len(known) and (np.nanmin(first.seconds) > _SHORT or _in_step(times, first))
            soon = (known > 0) & (known < _SHORT) & bool(in_step)
        found += [name] * bool(2 * soon.sum() > len(known))
    return found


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
    cells, title = table.cells_at(role, rows), table.title(role)
    content, name = content_of(cells), words(title)
    if content == DURATION:
        return first.form != SPELLED
    named = any(map(_LASTING.fullmatch, name)) or (role == "off" and "hours" in name)
    named = named and _MOMENT.isdisjoint(name)
    if (role == "off" and not named) or with_colons(cells) is not cells:
        return False  # shifts are long, and often end in the small hours
    scale = _unit(table, role)
    numbers = parse_numbers([cell.replace(",", ".") for cell in cells])
    values = split_stamps(cells).clock if content == CLOCK else numbers * (scale or 1)
    if not (known := np.isfinite(values - first.seconds[rows])).any():
        return False
    gap = np.median(np.abs(_gaps(values, first.seconds[rows])[known]))
    usual, high = np.quantile(values[known], [0.5, 0.9])
    if content == CLOCK:
        with_seconds = max(cell.count(":") for cell in cells) == 2
        if named:
            return bool(gap > min(usual, _SHORT) or role == "off")
        return bool(with_seconds and gap > _SHORT and 0 < high <= _SHORT / 2)
    if high > 7 * DAY or (high < 1 and not scale):  # Unix times, or a spreadsheet's times of day
        return False
    unlike = not _is_counted(first)
    if named and (role == "off" or (unlike and scale)):
        return True
    return bool(named or unlike or gap > _SHORT) if high <= _SHORT else named and bool(gap > _SHORT)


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


def _in_step(times: Times, first: Times) -> bool:
    """Whether two columns differ by less than the first one varies."""
    return bool(np.nanstd(times.seconds - first.seconds) < np.nanstd(first.seconds))


def _gaps(seconds: Floats, first: Floats) -> Floats:
    """How long after the `first` times these are, if they are times of day."""
    return (seconds - first + EARLY) % DAY - EARLY


def _unit(table: Table, role: str) -> float | None:
    flag = table.options.time_unit
    return duration_unit(table.title(role)) or (TIME_UNITS[flag] if flag else None)


def durations_after(table: Table, role: str, first: Times) -> Floats:
    """The seconds in a column of durations, where it is clear what unit they have."""
    title, scale = table.title(role), _unit(table, role)
    seconds = table.durations(role, default=np.nan, unit=scale)
    plain = not scale and not re.search("[:a-zA-Z]", "".join(table.texts(role)))
    if plain and not _is_counted(first) and not (seconds > _MOST_MINUTES).any():
        advice = "h" if role == "off" else "min"
        problem = f"is a duration without a unit: use --time-unit {advice} or s"
        table.reject(np.isfinite(seconds), role, problem)
    else:
        table.warn(f"{title} is read as {'seconds' if plain else 'a duration'} after the start")
    return seconds
