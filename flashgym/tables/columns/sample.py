"""What the first rows of a table show about its columns, where their names do not."""

import re
from collections.abc import Sequence

import numpy as np

from flashgym.tables.columns.names import Fit, words
from flashgym.tables.columns.numbers import EMPTY, parse_numbers
from flashgym.tables.times.ranges import listed_hours, weekdays_in
from flashgym.tables.times.stamps import is_date, split_stamps

SAMPLE_ROWS = 50
CLOCK, STAMP, DATE, DEGREES, NUMBER, TEXT = "clock", "stamp", "date", "degrees", "number", "text"
RANGE, DURATION, WEEKDAY = "range", "duration", "weekday"
_NO_EVENT = re.compile("birth|dob|join|regist|sign|member|hire|expir|updat|export")
_NO_WORK = {"off", "free", "rest", "break", "breaks", "pause", "lunch", "meal", "unavailable"}
_SHIFT = {"shift", "shifts", "hours", "schedule"}
FREE = EMPTY | {"0", "no", "n", "false", "off", "free", "rest", "leave", "holiday", "\u2013"}
MOMENTS = ("time", "start", "on")  # the roles to which a date column belongs


def content_of(cells: Sequence[str]) -> str:
    """What most of a column's cells hold. A workbook's dates are stamps at midnight."""
    cells = [cell for cell in map(str.strip, cells) if cell.lower() not in EMPTY]
    if not cells:
        return TEXT
    stamps, half = split_stamps(cells), len(cells) / 2
    if stamps.ranged.sum() >= half or stamps.spelled.sum() > half:
        return RANGE if stamps.ranged.sum() >= half else DURATION
    if sum(bool(weekdays_in(cell)) for cell in cells) > half:
        return WEEKDAY
    if np.count_nonzero(~np.isnan(stamps.clock)) >= half:
        return CLOCK if not any(stamps.dates) else STAMP if np.nanmax(stamps.clock) else DATE
    if sum(map(is_date, cells)) > half:
        return DATE
    numbers = parse_numbers([cell.replace(",", ".") for cell in cells])
    clocks = ~np.isnan(stamps.clock)
    if clocks.any() and (clocks | ((numbers >= 0) & (numbers <= 1))).all():  # fractions of a day
        return CLOCK
    if len(known := numbers[~np.isnan(numbers)]) <= half:
        return TEXT
    return DEGREES if (np.abs(known) <= 180).all() and (known % 1).any() else NUMBER


def is_data(row: Sequence[str]) -> bool:
    """Whether a row is too full of numbers and times to be a header."""
    cells = [cell for cell in row if cell]
    data = sum(content_of([cell]) not in (TEXT, WEEKDAY) for cell in cells[:100])
    return 2 * data >= len(cells[:100]) > 0


def is_event(name: str) -> bool:
    """Whether a column of dates may be about the row's own day, unlike a date of birth."""
    return not _NO_EVENT.search("".join(words(name)))


def with_dates(
    fits: dict[str, Fit], header: Sequence[str], sample: Sequence[Sequence[str]], chosen: set[str]
) -> dict[str, Fit]:
    """`fits`, with the times of day that a column of dates needs, and the other way round."""
    role = next((role for role in MOMENTS if role in fits and len(fits[role].columns) == 1), None)
    if role is None or "date" not in fits:
        return fits
    (column,), fits = fits[role].columns, dict(fits)
    used = {i for fit in fits.values() for i in fit.columns}

    def unused(content: str) -> list[int]:
        others = (i for i in range(min(len(header), len(sample), 200)) if i not in used)
        return [i for i in others if header[i] and content_of(sample[i]) == content]

    content = content_of(sample[column])
    if content == DATE and role not in chosen and (clocks := unused(CLOCK)):
        fits[role], fits["date"] = Fit(clocks, guessed=True), Fit([column])
    elif content == CLOCK and not fits["date"].columns and "date" not in chosen:
        dates = [i for i in unused(DATE) if is_event(header[i])]
        fits["date"] = Fit(dates, guessed=True)
    return fits


def with_roster(
    fits: dict[str, Fit], header: Sequence[str], sample: Sequence[Sequence[str]], chosen: set[str]
) -> dict[str, Fit]:
    """`fits`, with the columns in which a table of vehicles has its weekdays and its hours."""
    if "weekday" not in fits:
        return fits
    used, fits = {i for fit in fits.values() for i in fit.columns}, dict(fits)
    dates = [i for i in fits["date"].columns if content_of(sample[i]) == WEEKDAY]
    if dates and "weekday" not in chosen:
        fits["date"], fits["weekday"] = Fit([]), Fit(dates)
    if fits["date"].columns and "weekday" not in chosen:
        fits["weekday"] = Fit([])
    free = [i for i in range(min(len(header), 200)) if header[i] and i not in used]
    free = [i for i in free if _NO_WORK.isdisjoint(words(header[i])) and not is_date(header[i])]
    for role, content, others in ("weekday", WEEKDAY, ("date",)), ("on", RANGE, ("off",)):
        if role not in chosen and not any(fits[each].columns for each in (role, *others)):
            found = [i for i in free if _roster_content(header[i], sample[i]) == content]
            found = [i for i in found if _SHIFT.intersection(words(header[i]))] or found
            fits[role] = Fit(found if len(found) == 1 else [], guessed=True)
    return fits


def _roster_content(name: str, cells: Sequence[str]) -> str:
    """`content_of`, where ranges may be listed with their weekdays, and 9-17 may be one."""
    named = not _SHIFT.isdisjoint(words(name))
    worked = [cell for cell in map(str.strip, cells) if cell.lower() not in FREE]
    ranges = sum(bool(listed_hours(cell, named)) for cell in worked)
    return RANGE if 2 * ranges > len(worked) else content_of(cells)


def by_position(kind: str, sample: Sequence[Sequence[str]]) -> dict[str, int]:
    """The likeliest column for each role of a table without a header."""
    contents = [content_of(cells) for cells in sample[:200]]
    if kind == "edges":
        counts = [cell.strip() for cell in sample[0]]
        numbered = len(contents) > 3 and counts in (
            [str(i) for i in range(first, first + len(counts))] for first in (0, 1)
        )  # and a measure in the fourth column alone: the first is then the edge's own number
        whole = [all(cell.strip().isdecimal() for cell in cells) for cells in sample[:4]]
        start = int(numbered and whole[2] and not whole[3])
        return dict(zip(("u", "v", "travel_time"), range(start, len(contents)), strict=False))
    found = {"id": 0} if kind == "nodes" else {}

    def take(roles: Sequence[str], *wanted: str) -> bool:
        free = [i for i, each in enumerate(contents) if each in wanted and i not in found.values()]
        if enough := len(free) >= len(roles):
            found.update(
                zip(
                    roles,
                    free[: len(roles)] if wanted[0] != NUMBER else free[-len(roles) :],
                    strict=True,
                )
            )
        return enough

    moments = {"orders": ["time"], "tasks": ["start"], "vehicles": ["on", "off"]}.get(kind, [])
    timed = not moments or take(moments, CLOCK, STAMP)
    ends = ["origin", "destination"] if kind == "tasks" else [""]
    if kind == "tasks":
        take(["end"], CLOCK, STAMP)
    if kind == "orders" and contents.count(DEGREES) >= 4:  # from the store to the door
        take(["store_lat", "store_lon"], DEGREES)
    if not take([f"{end}_{axis}".lstrip("_") for end in ends for axis in ("lat", "lon")], DEGREES):
        take(["x", "y"] if kind == "nodes" else [end or "node" for end in ends], NUMBER, TEXT)
    if not timed and kind != "vehicles":
        take(moments, NUMBER, DEGREES)
    return found
