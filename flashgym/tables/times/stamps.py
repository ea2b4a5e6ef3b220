"""Dates and clock times in text."""

import datetime
import math
import re
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import repeat
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Bools, Floats
from flashgym.tables.times.durations import duration_seconds, is_spelled
from flashgym.tables.times.ranges import FIRST_MONDAY, split_range, weekdays_in

_LONGEST = 80  # characters
_BATCH = 2**14  # rows
_RANGES_TRIED = 100  # of the cells that differ only in their digits
_FARTHEST_ZONE = 14 * 3600
_ZEROED = str.maketrans("123456789", "0" * 9)
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_SHEET_EPOCH = datetime.date(1899, 12, 30).toordinal()
_OFFSET = r"(?:\s*(?P<zone>z|(?:utc|gmt)?\s*[-+]\d\d?(?::?\d\d)?|utc|gmt))?"
_ZONE = _OFFSET + r"(?:\s*(?:[a-z]{2,3}t|uhr|uur|h|hrs|[(\[][\w/ ]+[)\]]))?"  # CET, [Europe/Paris]
_HALF = r"\s*(?P<half>[ap])\.?\s?m\b\.?"
_CLOCK = r"(?P<clock>\d{1,4}[:h]\d\d?(?::\d\d?)?|\d\d?\.\d\d\.\d\d)"
_FRACTION = r"(?:[.,](?P<fraction>\d+))?"
_NO_FRACTION, _NO_HALF = "(?P<fraction>)", "(?P<half>)"
_FORMS = [
    re.compile(form + _ZONE, re.I)
    for form in [
        rf"(?:(?P<date>.+?)[t\s_]+)??{_CLOCK}{_FRACTION}(?:{_HALF})?",  # nearly all
        rf"(?:(?P<date>.+)\s)?(?P<clock>\d\d?(?:\.\d\d)?){_NO_FRACTION}{_HALF}",  # 5 March 8 pm
        rf"(?P<date>\d{{8}})t(?P<clock>\d{{6}}){_FRACTION}{_NO_HALF}",  # 20240305T083000
        rf"(?P<date>\S{{6,}})\s(?P<clock>\d\d?\.\d\d){_NO_FRACTION}{_NO_HALF}",  # 5.3.2024 8.30
    ]
]
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_OTHER_WORDS = ["mon", "tue", "wed", "thu", "fri", "sat", "sun", "st", "nd", "rd", "th"]


class Unclear(Exception):
    """The cell at `index` can be read in two ways, and it matters which."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


class Stamps(NamedTuple):
    """The parts of each cell: empty or NaN where it has none."""

    dates: list[str]
    clock: Floats  # seconds since midnight
    offset: Floats  # seconds ahead of UTC
    ranged: Bools  # the cell is a range, and the parts are those of one end
    spelled: Bools  # the cell is a duration such as PT90S, whose seconds are in `clock`


def split_stamps(cells: Sequence[str], *, end: bool = False, ranges: bool = False) -> Stamps:
    """Take apart cells such as "8:30 PM", "5/3/24 20:30" and "2024-03-05T20:30:00+01:00".

    A range gives its start, or its `end`. `ranges` is `expected` of `split_range`.
    """
    dates, (clocks, offsets) = np.full(len(cells), "", object), np.full((2, len(cells)), np.nan)
    ranged, spelled = np.zeros((2, len(cells)), bool)
    clock_seconds, zone_seconds = cache(_clock_seconds), cache(_zone_seconds)  # these repeat
    for shape, rows in _by_shape(cells):
        form = next(filter(None, (each.fullmatch(shape) for each in _FORMS)), None)
        tried = rows[:_RANGES_TRIED] if split_range(shape, True) else ()
        if any(split_range(cells[i], ranges) for i in tried):
            found = split_stamps([(split_range(cells[i], True) or ("", ""))[end] for i in rows])
            dates[rows], ranged[rows] = np.array(found.dates, object), True
            clocks[rows], offsets[rows] = found.clock, found.offset
            continue
        if is_spelled(shape):
            seconds = map(cache(duration_seconds), map(cells.__getitem__, rows))
            clocks[rows], spelled[rows] = list(seconds), True
        if not form or spelled[rows[0]]:
            continue
        part = partial(_cut, [cells[i] for i in rows], form)
        clocks[rows] = list(map(clock_seconds, part("clock"), repeat(form["half"])))
        if form["fraction"] and form["clock"].count(":") == 1:
            clocks[rows] = np.nan  # 30:15.5 is what Excel leaves of a time: the hour is lost
        elif form["fraction"]:
            digits = len(form["fraction"])
            clocks[rows] += np.fromiter(map(float, part("fraction")), float) / 10.0**digits
        if form["date"]:
            dates[rows] = np.array(list(map(sys.intern, part("date"))), object)
        if form["zone"]:
            offsets[rows] = list(map(zone_seconds, part("zone")))
    clocks[np.abs(offsets) > _FARTHEST_ZONE] = np.nan
    return Stamps(dates.tolist(), clocks, offsets, ranged, spelled)


def day_numbers(dates: list[str], order: str | None) -> tuple[Floats, bool]:
    """Days since 1970 for each date, or NaN; and whether the dates tell which weekdays they are.

    `order` is "day-first", "month-first" or unknown. Weekdays' names are the days of one week.
    """
    distinct = list(dict.fromkeys(dates))
    if all(len(weekdays_in(date)) == 1 for date in distinct):
        found, sure = np.array([FIRST_MONDAY + min(weekdays_in(d)) for d in distinct], float), True
    else:
        day_first, month_first = (_day_numbers(distinct, first) for first in (True, False))
        chosen = order or _date_order(dates, distinct, day_first, month_first)
        found = day_first if chosen == "day-first" else month_first
        one_way = np.isnan(day_first + month_first).any() or (day_first == month_first).all()
        sure = bool(order or one_way or "." in distinct[0]) and not lacks_year(distinct[0])
        sure = sure and not (found < 0).any()  # days that are only numbered
    days = dict(zip(distinct, found, strict=True))
    return np.fromiter(map(days.__getitem__, dates), float, len(dates)), sure


def is_date(text: str) -> bool:
    """Whether `text` is a date, and could not be a plain number."""
    if re.fullmatch(r"[-+]?\d*[.,]?\d*", text) or not re.fullmatch(r"[\w\s,./-]+", text):
        return False
    worded = re.findall("[a-z]+", text.lower())
    if not all(word[:3] in _MONTHS or word[:3] in _OTHER_WORDS for word in worded):
        return False
    years = [2000] if worded or "/" in text else []  # 3-4 alone is as likely a range
    return any(_day_number(text, first, *years) > -math.inf for first in (True, False))


def lacks_year(date: str) -> bool:
    """Whether a date has only a day and a month."""
    return all(math.isnan(_day_number(date, first)) for first in (True, False)) and any(
        _day_number(date, first, 2000) > -math.inf for first in (True, False)
    )


def _day_numbers(dates: list[str], day_first: bool) -> Floats:
    """Where no date has a year, they lie in the shortest stretch of a year that holds them all."""
    days = np.array([_day_number(date, day_first) for date in dates], float)
    if not np.isnan(days).all() or not any(map(lacks_year, dates[:100])):
        return days
    plain, leap = (np.array([_day_number(d, day_first, y) for d in dates]) for y in (2001, 2000))
    days, length = (plain, 365) if np.isnan(plain).sum() == np.isnan(leap).sum() else (leap, 366)
    known = np.unique(days[~np.isnan(days)])
    gaps = np.diff(known, append=known[:1] + length)
    if len(gaps) and gaps.max() > gaps[-1] and gaps.max() > length / 2:
        days = days + length * (days <= known[gaps.argmax()])  # they run past New Year
    return days


def _date_order(
    dates: list[str], distinct: list[str], day_first: Floats, month_first: Floats
) -> str:
    only_day = ~np.isnan(day_first) & np.isnan(month_first)
    only_month = np.isnan(day_first) & ~np.isnan(month_first)
    if only_day.any() != only_month.any():
        return "day-first" if only_day.any() else "month-first"
    shift = np.nan_to_num(day_first - month_first)
    differing = [date for date, days in zip(distinct, shift, strict=True) if days]
    if only_day.any():
        date = distinct[only_month.argmax()]
        problem = f"has the month first, but {distinct[only_day.argmax()]!r} the day"
    elif len(set(shift[~np.isnan(day_first)])) <= 1 or all("." in date for date in differing):
        return "day-first"  # the days are as far apart either way, or dots show the custom
    else:
        date, problem = differing[0], "may have the day or the month first"
    advice = "Use --date-order day-first or month-first"
    raise Unclear(dates.index(date), f"{date!r} {problem}. {advice}")


def _day_number(date: str, day_first: bool, year: int | None = None) -> float:
    text = date[:_LONGEST].lower()
    parts = re.findall(r"\d+", text)
    months = [_MONTHS.index(w[:3]) + 1 for w in re.findall("[a-z]+", text) if w[:3] in _MONTHS]
    if text.isdecimal() and len(text) <= 5:  # a spreadsheet's count of days, or day 1, 2, 3
        return int(text) + _SHEET_EPOCH - _EPOCH
    if text.isdecimal() and len(text) == 8:
        parts = [text[:4], text[4:6], text[6:]]
    if year and len(parts) + bool(months) == 2:
        parts.append(str(year))
    if len(parts) + bool(months) != 3 or max(map(len, parts)) > 4:
        return math.nan
    numbers = list(map(int, parts))
    if months:
        month, (day, year) = months[-1], numbers[::-1] if len(parts[0]) == 4 else numbers
    elif len(parts[0]) == 4:
        year, month, day = numbers
    else:
        day, month, year = numbers if day_first else (numbers[1], numbers[0], numbers[2])
    try:
        return datetime.date(year + 2000 * (year < 100), month, day).toordinal() - _EPOCH
    except ValueError:
        return math.nan


def _by_shape(cells: Sequence[str]) -> Iterator[tuple[str, list[int]]]:
    """Groups of rows that differ only in their digits, so that one match serves them all."""
    for first in range(0, len(cells), _BATCH):
        batch = cells[first : first + _BATCH]
        shapes = "\0".join(batch).translate(_ZEROED).split("\0")
        if len(shapes) > len(batch):  # a cell has the joining character in it
            shapes = [cell.translate(_ZEROED) for cell in batch]
        groups = defaultdict(list)
        for row, shape in enumerate(shapes, start=first):
            groups[shape].append(row)
        yield from (group for group in groups.items() if len(group[0]) <= _LONGEST)


def _cut(cells: list[str], form: re.Match[str], part: str) -> Iterator[str]:
    return map(itemgetter(slice(*form.span(part))), cells)


def _clock_seconds(clock: str, half: str | None) -> float:
    parts = re.findall(r"\d\d" if clock.isdecimal() and len(clock) == 6 else r"\d+", clock)
    hours, minutes, seconds = map(int, [*parts, "0", "0"][:3])
    if minutes > 59 or seconds > 60 or (half and hours > 12):
        return math.nan
    if half:
        hours = hours % 12 + 12 * (half in "pP")
    return 3600.0 * hours + 60 * minutes + seconds


def _zone_seconds(zone: str) -> float:
    found = re.search(r"([-+])(\d\d?):?(\d\d)?$", zone)
    if not found:
        return 0.0
    return (3600.0 * int(found[2]) + 60 * int(found[3] or 0)) * (-1 if found[1] == "-" else 1)
