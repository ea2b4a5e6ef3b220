"""What a user can say about their files, where the files do not say it."""

import datetime
import re
import zoneinfo
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from flashgym._errors import InputError, check_choice, check_flag, check_number
from flashgym._time import DAY
from flashgym.tables.columns.names import KINDS, USUAL_NAMES

TIME_UNITS = {"ms": 0.001, "s": 1.0, "min": 60.0, "h": 3600.0, "days": DAY}
CHOICES = {
    "decimal": ["point", "comma"],
    "date_order": ["day-first", "month-first"],
    "time_unit": list(TIME_UNITS),
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """How to read tables. Whatever is None is found from the file.

    Attributes
    ----------
    columns
        The column for a role, by its name as in ``{"time": "Besteld om"}``, or by its position
        from 1. A key such as ``"depots.lat"`` holds for one kind of table.
    sheet
        The worksheet of a workbook.
    encoding
        The code page of text that is not Unicode.
    decimal
        "point" or "comma".
    date_order
        "day-first" or "month-first".
    time_unit
        The unit of times that are plain numbers: "ms", "s", "min", "h", or "days" for a
        spreadsheet's dates.
    timezone
        The zone, such as "Europe/Amsterdam", into which Unix times and times with an offset are
        converted.
    day_start
        The time of day at which one day of orders ends and the next begins.
    max_snap
        How many metres a point may lie from its nearest node.
    degree_scale
        What latitudes and longitudes that are whole numbers have been multiplied by, such as 1e6.
    skip_bad_rows
        Whether to drop and count the rows that cannot be used, in place of an error.
    speed_limits
        Whether OpenStreetMap's streets take as long as their speed limits allow, and not 10 m/s.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_unit: str | None = None
    timezone: str | None = None
    day_start: float | None = None
    max_snap: float = 1000.0
    degree_scale: float | None = None
    skip_bad_rows: bool = False
    speed_limits: bool = False

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) is not None:
                check_choice(name, getattr(self, name), choices)
        check_flag("skip_bad_rows", self.skip_bad_rows)
        check_flag("speed_limits", self.speed_limits)
        if self.encoding is not None:
            _check_encoding(self.encoding)
        if self.timezone is not None:
            _check_timezone(self.timezone)
        if self.degree_scale is not None:
            check_number("degree_scale", self.degree_scale, above=True)
        if self.day_start is not None:
            start = check_number("day_start", clock_time(self.day_start), high=DAY)
            vars(self).update(day_start=start % DAY)
        vars(self).update(
            columns=_checked_columns(self.columns),
            sheet=None if self.sheet is None else str(self.sheet),
            max_snap=check_number("max_snap", self.max_snap),
        )


def clock_time(value: Any) -> Any:
    """Seconds since midnight for "8:30" or a TOML time; anything else as it is."""
    text = value.isoformat() if isinstance(value, datetime.time) else value
    clock = r"(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?"
    if isinstance(text, str) and (found := re.fullmatch(clock, text.strip())):
        hours, minutes, seconds = (float(part or 0) for part in found.groups())
        return 3600 * hours + 60 * minutes + seconds
    return value


def _checked_columns(columns: object) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise InputError(f'columns needs a table, as in {{time = "created"}}, not {columns!r}')
    flat: dict[str, str] = {}
    for key, name in columns.items():
        if isinstance(name, Mapping):
            flat |= _checked_columns({f"{key}.{role}": each for role, each in name.items()})
            continue
        kind, dot, role = str(key).strip().lower().rpartition(".")
        if dot:
            check_choice("kind of table", kind, KINDS)
        flat[kind + dot + check_choice("column role", role, USUAL_NAMES)] = str(name)
    return flat


def _check_encoding(name: str) -> None:
    try:
        "a".encode(name)
    except (LookupError, TypeError, ValueError):
        raise InputError(f"unknown encoding {name!r}: try cp1252, cp1251 or shift_jis") from None


def _check_timezone(name: str) -> None:
    try:
        zoneinfo.ZoneInfo(name)
    except (LookupError, OSError, TypeError, ValueError):
        raise InputError(f"unknown timezone {name!r}: name one like Europe/Amsterdam") from None
