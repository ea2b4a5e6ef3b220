"""A snapshot's times as the simulator's seconds, and back in the snapshot's own spelling."""

import datetime
import math
import re
from dataclasses import replace
from typing import Any

import numpy as np

from flashgym._arrays import Floats
from flashgym._errors import InputError
from flashgym._time import DAY, HOUR, MAX_SPAN
from flashgym.live.records import Cells, Records, shown
from flashgym.tables import ReadOptions
from flashgym.tables.options import TIME_UNITS
from flashgym.tables.sources.values import cell_text
from flashgym.tables.table import Table
from flashgym.tables.times.seconds import UNIX_FROM, Times

_OTHER_DAY = 18 * HOUR  # a time of day that is further from now belongs to the day before or after
_EPOCH = datetime.datetime(1970, 1, 1)
_LAST_DAY = 2_900_000  # since 1970: Python's dates end soon after
_NO_DIGITS = dict.fromkeys(map(ord, "0123456789"))
_CLOCK = re.compile(
    r"(.*?)(\d\d?):\d\d(?::\d\d(?:[.,](\d+))?)?(\s*[ap]\.?m\b\.?)?(.*)", re.I | re.S
)
_PLAIN = re.compile(r"(-?[1-9]\d{0,9}|0)(\.\d*)?")  # 0830 is a time of day
_UNIX = re.compile(r"(?!20\d{12}$)\d{9,}(\.\d*)?")  # 20250303180210 is a date and a time
_ISO_DATE = "%Y-%m-%d"
_DAY_FIRST, _MONTH_FIRST = ["%d/%m/%Y", "%d.%m.%Y", "%d-%m-%Y"], ["%m/%d/%Y", "%m-%d-%Y"]


class Clock:
    """The time of one snapshot.

    Attributes
    ----------
    now
        In seconds since midnight by the local clock. `count_from` may choose an earlier midnight.
    zero
        That midnight in seconds since 1970, as far as the snapshot tells. It relates two snapshots.
    dated
        Whether the time has a date.
    """

    def __init__(self, given: Any, options: ReadOptions) -> None:
        self._given, self._options = given, options
        self._unit = TIME_UNITS[options.time_unit or "s"]
        text = cell_text(given).strip()
        self._counts = bool(_PLAIN.fullmatch(text) or _UNIX.fullmatch(text))
        self._number = float(text) if self._counts else np.nan
        self._parts = _CLOCK.fullmatch(text)
        if self._is_count(given) and 0 <= given * self._unit <= MAX_SPAN:
            self.dated, self._day, self._local_day, self._offset = False, 0.0, 0.0, np.nan
            self.now = self._local = self._own = given * self._unit
        else:
            own = self._parse_now(None)
            local = self._parse_now(options.timezone) if options.timezone else own
            self.dated, self._day = own.first_day is not None, own.first_day or 0.0
            self._own, self._offset = float(own.seconds[0]), _offsets(own, given)[0]
            self.now = self._local = float(local.seconds[0])
            self._local_day = local.first_day or 0.0
        self.zero = self._day * DAY + (self._own - self.now) - float(np.nan_to_num(self._offset))

    def count_from(self, earliest: float) -> float:
        """Count from a midnight before `earliest`, and return what that adds to each time."""
        added = max(-(earliest // DAY), 0) * DAY
        self.now, self.zero = self.now + added, self.zero - added
        return added

    def read(self, records: Records, role: str) -> Floats:
        """The time for `role` in each row; NaN where it is missing or wrong."""
        times, added = np.full(len(records), np.nan), self.now - self._local
        rows, given = records.column(role)
        if not rows:
            return times
        if all(map(self._is_count, given)):
            times[rows] = np.array(given, float) * self._unit
            return times + added
        times[:] = records.read([role], lambda table: self._seconds(table, role), _spelling)
        return times + added

    def is_daily(self, value: Any) -> bool:
        """Whether a value is a time of day, which does not tell its day."""
        found = _CLOCK.match(cell_text(value))
        return found is not None and not found[1]

    def write(self, time: float) -> Any:
        """A time in the form of the snapshot's own; None if it never comes."""
        if not abs(ahead := float(time - self.now)) < 1000 * DAY:
            return None
        if self._counts:
            unit = self._unit
            if self.dated and unit != DAY:  # Unix time may count in thousandths and finer parts
                unit = 1000.0 ** -round(math.log10(self._number / 2e9) / 3)
            value = round(self._number + ahead / unit, 0 if unit < 1 else 6 + 4 * (unit > 1))
            number = int(value) if value.is_integer() else value
            return number if _is_number(self._given) else str(number)
        found = self._parts
        head, hour, fraction, half, tail = found.groups("") if found else ("", "", "", "", "")
        if not found and self.dated:
            head, tail = "T", "Z" * bool(self._offset == 0)
        days, seconds = divmod(round(self._own + ahead, min(len(fraction), 6)), DAY)
        hours, minutes = divmod(int(seconds // 60), 60)
        if half:
            letter = "ap"[hours // 12]
            half = re.sub("[ap]", letter, re.sub("[AP]", letter.upper(), half))
            hours = (hours - 1) % 12 + 1
        elif not self.dated and self._own >= DAY:
            hours += 24 * int(days)
        part = f"{seconds % 60:0{2 + bool(fraction) + len(fraction)}.{len(fraction)}f}"
        if self.dated and (days or not found):
            head = self._on_day(head, days)
        return f"{head}{hours:0{len(hour) if half else 2}}:{minutes:02}:{part}{half}{tail}"

    def _on_day(self, head: str, days: float) -> str:
        """The text before the time of day, for a date so many days later."""
        today, then = (_EPOCH + datetime.timedelta(self._day + each) for each in (0, days))
        month_first = self._options.date_order == "month-first"
        forms = [*_MONTH_FIRST, *_DAY_FIRST] if month_first else [*_DAY_FIRST, *_MONTH_FIRST]
        for form in _ISO_DATE, "%Y/%m/%d", *forms:
            if head.startswith(old := today.strftime(form)):
                return then.strftime(form) + head[len(old) :]
        return then.strftime(f"{_ISO_DATE}T")

    def _is_count(self, value: Any) -> bool:
        """Whether a value is a number that counts from midnight, and so is no Unix time."""
        return _is_number(value) and self._unit != DAY and abs(value) < UNIX_FROM / self._unit

    def _parse_now(self, zone: str | None) -> Times:
        table = Cells("orders", {"time": "time"}, [{"time": self._given}], self._options)
        try:
            found = self._parse(table, "time", zone, None)
            single = not isinstance(self._given, list | tuple)
            if single and table.good.all() and 0 <= (found.first_day or 0) < _LAST_DAY:
                return found
        except InputError:
            pass
        example = '"2025-03-03T18:02:10" or seconds since midnight'
        raise InputError(f"the snapshot needs a time, such as {example}, not {shown(self._given)}")

    def _parse(self, table: Table, role: str, zone: str | None, day: float | None) -> Times:
        plain = _PLAIN.fullmatch(table.texts(role)[0])
        unit = self._options.time_unit or ("s" if plain else None)
        table.options = replace(self._options, timezone=zone, time_unit=unit)
        return table.times(role, first_day=day, wrap=False)

    def _seconds(self, table: Table, role: str) -> Floats:
        """Times with an offset are set against now in UTC, so a change of the clocks is no time."""
        found = self._parse(table, role, None, self._day if self.dated else 0.0)
        if len(table) > 1 and found.stray.any():
            raise InputError("these times are years apart, so each is read by itself")
        seconds = found.seconds
        if found.first_day is None and not found.clocks:
            return seconds
        if found.first_day is None or not self.dated:
            seconds = seconds % DAY + self._local // DAY * DAY
            return seconds - DAY * np.trunc((seconds - self._local) / _OTHER_DAY)
        offsets = _offsets(found, table.texts(role)[0])
        if np.isnan(self._offset) and self._options.timezone:
            return self._parse(table, role, self._options.timezone, self._local_day).seconds
        ahead = seconds - self._own + (self._offset - offsets)
        as_written = seconds + (self._day - self._local_day) * DAY
        return np.where(np.isnan(ahead), as_written, self._local + ahead)


def _is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and not isinstance(value, bool)


def _offsets(found: Times, example: Any) -> Floats:
    """By how much each clock is ahead of UTC, or NaN. Unix time is UTC."""
    unix = found.first_day is not None and _UNIX.fullmatch(cell_text(example))
    return np.zeros(len(found.offset)) if unix else found.offset


def _spelling(value: Any) -> object:
    """The same for times that can be read as one column."""
    text = cell_text(value)
    return text.translate(_NO_DIGITS), len(text.partition(".")[0]) // 3
