"""A column of times as seconds since its first day's midnight."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Bools, Floats, Ints
from flashgym._time import DAY, MAX_SPAN
from flashgym.tables.columns.numbers import parse_numbers
from flashgym.tables.options import ReadOptions
from flashgym.tables.times.days import clock_text, find_clock_start
from flashgym.tables.times.stamps import Unclear, day_numbers, lacks_year, split_stamps
from flashgym.tables.times.zones import local_offsets, offsets_at

LATEST_CLOCK = 30 * 3600  # timetables go on to 30:00; later times count days themselves
COUNTED = {0.001: "milliseconds", 1.0: "seconds", 60.0: "minutes", 3600.0: "hours", DAY: "days"}
SPELLED, _DATED = "durations", "dates and times"
UNIX_FROM = 4e8  # 1982; anything less is seconds since midnight
_SHEET_DATES = (36_526, 54_789)  # the years 2000 to 2049, as a spreadsheet counts days
_SHEET_1970 = 25_569
# Digits that stand for a clock and not for a number: 20240305083000, or 0830 and 08.30.
_COMPACT = re.compile(r"(20\d\d[01]\d[0-3]\d)([0-2]\d)([0-5]\d)([0-5]\d)")
_BARE_CLOCK = re.compile(r"([0-2]\d)\.?([0-5]\d)([0-5]\d)?")


class Times(NamedTuple):
    """The times of a column.

    Attributes
    ----------
    seconds
        Since the first day's midnight, by the local clock; NaN where a cell is no time.
    first_day
        That day, in days since 1970; None if the times came without dates.
    clocks
        Whether they were bare times of day, which do not tell one day from the next.
    form
        In words: what the cells were read as, such as "seconds" or "dates and times".
    offset
        By row: the seconds by which its clock is ahead of UTC; NaN if it does not say.
    undated, stray
        The rows that lack the date that others have, and those years away from the rest.
    remarks
        What the user should know about how the column was read.
    zone
        The time zone whose clock the seconds are on, if the user named one and they have dates.
    on_calendar
        Whether the dates tell which weekday `first_day` is.
    """

    seconds: Floats
    first_day: float | None
    clocks: bool
    form: str
    offset: Floats
    undated: Bools
    stray: Bools
    remarks: list[str]
    zone: str | None = None
    on_calendar: bool = False

    @property
    def in_utc(self) -> bool:
        """Whether some of the times say that they are in UTC, and were left so."""
        return self.zone is None and bool((self.offset == 0).any())

    @property
    def on_unknown_clock(self) -> bool:
        """Whether some of the times do not say which clock they are on."""
        return self.zone is None and bool((np.isnan(self.offset) & ~np.isnan(self.seconds)).any())

    def spread(self, rows: Ints, count: int) -> "Times":
        """The same for a column of `count` cells, of which these times are the `rows`."""
        (seconds, offset), (undated, stray) = (
            np.full((2, count), np.nan),
            np.zeros((2, count), bool),
        )
        seconds[rows], offset[rows] = self.seconds, self.offset
        undated[rows], stray[rows] = self.undated, self.stray
        return self._replace(seconds=seconds, offset=offset, undated=undated, stray=stray)

    def offsets(self) -> Floats:
        """`offset`, with that of the `zone` where a time states none."""
        if self.zone is None or not (bare := np.isnan(self.offset)).any():
            return self.offset
        local = (self.first_day or 0) * DAY + self.seconds
        return np.where(bare, local_offsets(local, self.zone), self.offset)

    def on_clock(self, offset: Floats | float) -> Floats:
        """The seconds on a clock with another offset, where both offsets are known."""
        return self.seconds + np.nan_to_num(offset - self.offsets())


class Hints(NamedTuple):
    """What a column's name and role say about its cells.

    Attributes
    ----------
    scale
        The seconds in a unit of a plain number, if that is known.
    utc
        Whether times without an offset are in UTC.
    end, ranges
        As for `split_stamps`.
    """

    scale: float | None
    utc: bool = False
    end: bool = False
    ranges: bool = False


def parse_times(
    cells: Sequence[str],
    as_numbers: Callable[[], Floats],
    dates: Callable[[], list[str]] | None,
    hints: Hints,
    options: ReadOptions,
    first_day: float | None = None,
) -> Times:
    """Read `cells`, with the days in `dates` if they have none of their own.

    Dates count from `first_day`, or else from their own first.
    """
    remarks: list[str] = []
    scale, zone = hints.scale, options.timezone
    cells = cells if scale else with_colons(cells)
    stamps = split_stamps(cells, end=hints.end, ranges=hints.ranges)
    if stamps.ranged.any():
        example = cells[int(stamps.ranged.argmax())]
        remarks.append(
            f"is a range such as {example!r}, whose {('start', 'end')[hints.end]} is used"
        )
    seconds, days, on_calendar = stamps.clock, None, True
    offset = np.nan_to_num(stamps.offset) if hints.utc else stamps.offset
    if scale in (None, DAY) and not any(stamps.dates):
        _read_fractions(cells, seconds, remarks)
    if np.isnan(seconds).mean() > 0.5 if len(cells) else True:
        numbers = as_numbers()
        if np.isnan(numbers).sum() <= np.isnan(seconds).sum():
            counted, days, unix = _from_numbers(numbers, scale, zone, remarks)
            seconds = counted if days is not None else np.where(np.isnan(counted), seconds, counted)
            offset = np.zeros(len(cells)) if unix else offset
    only_day, converts = None, bool(zone) and not np.isnan(offset).all()
    if days is None and any(stamps.dates):
        days, on_calendar = day_numbers(stamps.dates, options.date_order)
        if lacks_year(stamps.dates[0]):
            remarks.append("has no year, so its dates are taken to lie within one year")
    elif days is None and dates and len(cells) and not (seconds > LATEST_CLOCK).any():
        days, on_calendar = _separate_days(given := dates(), options.date_order)
        known = float(days[0]) if on_calendar and days[0] >= 0 else None
        if len(set(given)) == 1 and not (converts and known):  # its small hours may come last
            days, only_day = None, known
    if days is not None:
        seconds, offset = _on_zone(days, seconds, offset, zone, remarks)
        found = _from_first_day(days, seconds, offset, first_day, remarks)
        return found._replace(zone=zone, on_calendar=on_calendar)
    if clocks := seconds is stamps.clock:
        seconds = _past_midnight(seconds, options.day_start, remarks)
    form = "times of day" if clocks else COUNTED.get(scale or 1.0, "numbers")
    form = SPELLED if 2 * stamps.spelled.sum() > len(cells) else form
    undated = np.zeros(len(cells), bool)
    found = Times(seconds, None, clocks, form, offset, undated, seconds > MAX_SPAN, remarks)
    if only_day is None:
        return found
    first = only_day if first_day is None else first_day
    seconds = seconds + (only_day - first) * DAY
    return found._replace(seconds=seconds, first_day=first, zone=zone, on_calendar=True)


def _read_fractions(cells: Sequence[str], clock: Floats, remarks: list[str]) -> None:
    """Among times of day, 0.75 is 18:00 in a cell that has lost its format. Fill those in."""
    unread = np.flatnonzero(np.isnan(clock))
    if 0 < len(unread) < len(clock):
        numbers = parse_numbers([cells[i].replace(",", ".") for i in unread.tolist()])
        fits = (numbers >= 0) & (numbers <= 1)
        if fits.any() and not (numbers > 1).any():
            clock[unread[fits]] = (numbers[fits] * DAY).round()
            first = unread[fits][0]
            remarks.append(f"has fractions of a day: {cells[first]} is {clock_text(clock[first])}")


def _past_midnight(clock: Floats, day_start: float | None, remarks: list[str]) -> Floats:
    """Times of day are one day, whose small hours may come last."""
    known = clock[~np.isnan(clock)]
    if not len(known) or known.max() > DAY:
        return clock
    start = find_clock_start(known) if day_start is None else day_start
    if start and day_start is None:
        remarks.append(f"before {clock_text(start)} is taken as after midnight (--day-start)")
    return clock + DAY * (clock < start) * (known.max() >= start)


def with_colons(cells: Sequence[str]) -> Sequence[str]:
    """A column of clock times such as 0830 as 08:30; any other as it is."""
    filled = list(filter(None, cells))
    if filled and all(map(_COMPACT.fullmatch, filled)):
        return [_COMPACT.sub(r"\1 \2:\3:\4", cell) for cell in cells]
    if all(map(_BARE_CLOCK.fullmatch, filled)) and any(cell[0] == "0" for cell in filled):
        return [_BARE_CLOCK.sub(r"\1:\2:\3", cell).rstrip(":") for cell in cells]
    return cells


def _separate_days(cells: list[str], order: str | None) -> tuple[Floats, bool]:
    """`day_numbers` for a column of dates. A workbook adds 00:00:00 to each."""
    distinct = list(dict.fromkeys(cells))
    dates = {
        cell: d or cell for cell, d in zip(distinct, split_stamps(distinct).dates, strict=True)
    }
    return day_numbers(list(map(dates.__getitem__, cells)), order)


def _from_first_day(
    days: Floats, seconds: Floats, offset: Floats, first: float | None, remarks: list[str]
) -> Times:
    carried, seconds = np.divmod(seconds, DAY)
    undated, days = np.isnan(days), days + carried
    known = np.sort(days[~np.isnan(days)])
    if not len(known):
        return Times(
            seconds,
            first or 0.0,
            False,
            _DATED,
            offset,
            undated,
            np.zeros(len(days), bool),
            remarks,
        )
    if len(known) > 1 and not seconds.any():
        remarks.append("has dates, but no times of day: all are at midnight")
    stray = np.abs(days - known[len(known) // 2]) * DAY > MAX_SPAN
    first = float(np.nanmin(days[~stray])) if first is None else first
    seconds = (np.where(undated | stray, 0, days - first) * DAY + seconds).round(6)
    return Times(seconds, first, False, _DATED, offset, undated, stray, remarks)


def _from_numbers(
    numbers: Floats, scale: float | None, zone: str | None, remarks: list[str]
) -> tuple[Floats, Floats | None, bool]:
    """Seconds, their days if the numbers say that, and whether they are Unix times."""
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return numbers, None, False
    typical = float(np.median(known))
    if scale == DAY or (scale is None and _are_days(numbers, known)):
        days, seconds = np.divmod((numbers.clip(-1e9, 1e9) * DAY).round(3), DAY)
        return (
            (seconds, days - _SHEET_1970, False)
            if typical > 366
            else (seconds + days * DAY, None, False)
        )
    if typical * (scale or 1) < UNIX_FROM:
        if scale is None and known.max() <= 24 and (known % 1).any():
            remarks.append("is read as seconds. If it holds hours, use --time-unit h")
        return numbers * (scale or 1), None, False
    per_second = next((10**k for k in (0, 3, 6) if typical / 10**k < 1000 * UNIX_FROM), 10**9)
    unix = numbers / per_second
    if zone is None:
        remarks.append("is Unix time, read as UTC. For the local clock, use --timezone")
    days, seconds = np.divmod(unix, DAY)
    return seconds, days, True


def _are_days(numbers: Floats, known: Floats) -> bool:
    """Whether numbers are a spreadsheet's days: 45356.354 is a date, but also 12:35:56."""
    clock = known.min() >= 0 and known.max() < 1
    dates = _SHEET_DATES[0] <= known.min() and known.max() <= _SHEET_DATES[1]
    if not (clock or dates) or not (known % 1).any():
        return False
    fine = (np.abs(known - known.round(5)) > 1e-9).any()
    if fine and (np.abs(known * DAY - (known * DAY).round()) < 0.005).all():
        return True  # long fractions that all come to whole seconds are no accident
    milliseconds = (np.abs(known - known.round(3)) < 1e-9).all()
    if np.ptp(known) > (2 if milliseconds else 366) or (milliseconds and len(known) == 1):
        return False
    index = int(np.flatnonzero(numbers % 1 > 0)[0])
    raise Unclear(
        index,
        f"{numbers[index]} may be seconds or a spreadsheet's days. Use --time-unit s or days",
    )


def _on_zone(
    days: Floats, seconds: Floats, offsets: Floats, zone: str | None, remarks: list[str]
) -> tuple[Floats, Floats]:
    """The seconds and offsets, with those times that state an offset on the clock of `zone`."""
    stated = offsets[~np.isnan(offsets)]
    if zone is None or not len(stated):
        if len(stated) and stated.min() != stated.max():
            remarks.append("has several offsets, and each clock is kept. --timezone converts them")
        elif 0 < len(stated) < np.count_nonzero(~np.isnan(seconds)) and not stated[0]:
            remarks.append("is in UTC in only some rows. --timezone converts those")
        return seconds, offsets
    shift = offsets_at(days * DAY + seconds - offsets, zone) - offsets
    return seconds + np.nan_to_num(shift), offsets + shift
