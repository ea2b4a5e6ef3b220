"""A table's columns as ids, numbers and times, and the rows that are wrong."""

import logging
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import chain
from typing import Any

import numpy as np

from flashgym._arrays import Bools, Floats, Ints, Texts
from flashgym._errors import InputError
from flashgym._time import HOUR, MAX_YEARS
from flashgym.tables.columns import numbers
from flashgym.tables.columns.names import MAIN_KINDS, SECONDS, Fit, duration_unit, unit, words
from flashgym.tables.columns.roles import Columns
from flashgym.tables.columns.sample import MOMENTS
from flashgym.tables.options import TIME_UNITS, ReadOptions
from flashgym.tables.output import unescape
from flashgym.tables.readings import Reading, moment_text
from flashgym.tables.sources.grids import Grid
from flashgym.tables.times.durations import duration_seconds
from flashgym.tables.times.seconds import Hints, Times, parse_times
from flashgym.tables.times.stamps import Unclear

Roles = str | tuple[str, str] | None  # those whose cells a message shows

_log = logging.getLogger(__name__)
_ROWS_NAMED = 5
_ENDS = ("off", "end", "deadline")
_SHORT_DAY = 1500.0  # seconds: as minutes, that would be a whole day
_PADDING = " \0\t\r\n\xa0\u2007\u202f\u3000\u200b\ufeff"
_ASCII_PADDING = (" ,", ", ", "\0", "\t", "\r", "\n")  # between cells that are joined by commas
_TEXT_FORMULA = re.compile(r'="([^"]*)"')  # how exports keep Excel from dropping leading zeros


@dataclass
class Table(Columns):
    """The rows of a file, by role. `read_table` makes one.

    Each reading gives a value for every row, and notes the rows whose cell is wrong. `finish`
    then reports them all at once, so call it before using any value.

    Attributes
    ----------
    rows
        Each row's number, as a spreadsheet shows it.
    notes
        What the first line of an exact table states; None for any other table.
    others
        The columns kept without a role.
    """

    rows: Ints
    options: ReadOptions
    notes: dict[str, float] | None
    others: list[str]
    grid: Grid = field(repr=False)
    cells: dict[int, list[str]] = field(repr=False)

    def __post_init__(self) -> None:
        self.good: Bools = np.ones(len(self.rows), bool)
        self._problems: list[str] = []
        self._joined = 0
        self.facts: dict[str, Any] = {}  # what the table's reader has to add to `reading`

    def __len__(self) -> int:
        return len(self.rows)

    def texts(self, role: str) -> list[str]:
        """The cells of a column, without padding."""
        cells = self.cells[self._position(role)]
        if self.notes is not None:
            return cells
        joined = ",".join(cells)
        if not joined.isascii() or any(map(f",{joined},".__contains__, _ASCII_PADDING)):
            cells = [cell.strip(_PADDING) for cell in cells]
        if '="' in joined:
            return [found[1] if (found := _TEXT_FORMULA.fullmatch(c)) else c for c in cells]
        return cells

    def cells_at(self, role: str, rows: Ints) -> list[str]:
        """Some cells of a column, without padding."""
        cells = self.cells[self._position(role)]
        return [cells[row].strip(_PADDING) for row in rows.tolist()]

    def repeat(self, rows: Ints) -> None:
        """Make the table of these rows, given as indices. One row may then stand several times."""
        self.facts.setdefault("rows", len(self))
        self.cells = {i: [cells[row] for row in rows.tolist()] for i, cells in self.cells.items()}
        self.rows, self.good = self.rows[rows], self.good[rows]

    def replace(self, role: str, cells: list[str], title: str) -> None:
        """Give `role` cells that were worked out from others, under a `title` if they are new."""
        if role in self and cells == self.texts(role):
            return
        self.parts.add(self._position(role) if role in self else len(self.header))
        self.fits[role], self.cells[len(self.header)] = Fit([len(self.header)]), cells
        self.header, self.sample = [*self.header, title], [*self.sample, []]

    def ids(self, role: str, *, unique: bool = False, optional: bool = False) -> Texts:
        """Text that names something. It may be empty only if `optional`."""
        cells = self.texts(role)
        joined = "".join(cells)
        if "'" in joined:
            cells = list(map(unescape, cells))
        if (guess := self.grid.guessed_encoding) and not joined.isascii():
            example = next(cell for cell in cells if not cell.isascii())
            self.warn(f"read as {guess}, which gives {example!r}. If that is wrong, use --encoding")
        ids = np.array(cells if self.notes is not None else numbers.whole_ids(cells), dtype=object)
        if not optional and self.notes is None:
            self.reject(ids == "", role, "is empty")
        if unique:
            self.reject_repeats(role, ids, np.arange(len(ids)))
        return ids

    def numbers(
        self,
        role: str,
        *,
        default: float | None = None,
        low: float = -np.inf,
        units: Mapping[str, float] | None = None,
    ) -> Floats:
        """Numbers of at least `low`, scaled if the header ends in one of `units`.

        A `default` stands in for empty cells, and for the whole column.
        """
        if default is not None and role not in self:
            return np.full(len(self), float(default))
        values = self._parse(role, self.texts(role)) * (unit(self.title(role), units or {}) or 1)
        return self._checked(role, values, "a number", default, low)

    def durations(
        self, role: str, *, default: float | None = None, unit: float | None = None
    ) -> Floats:
        """Seconds, from numbers or from cells such as 0:01:30 and PT90S. See `numbers`.

        A number counts in `unit` seconds, or else in the unit that the header names.
        """
        if default is not None and role not in self:
            return np.full(len(self), float(default))
        cells, title = self.texts(role), self.title(role)
        unit = unit or duration_unit(title)
        if not unit and self.options.time_unit in ("min", "h") and self.kind in MAIN_KINDS:
            self.warn(f"a number in {title} is seconds, unless the name ends in a unit like _min")
        values, seconds = self._parse(role, cells) * (unit or 1), cache(duration_seconds)
        # 1:30 may have hours or minutes first, so the header must say which.
        name = "".join(words(title))
        hours, minutes = unit == HOUR or name.endswith("hhmm"), unit == 60 or name.endswith("mmss")
        short = "{}:00" if hours else "0:{}" if minutes and "hhmm" not in name else ""
        for i in np.flatnonzero(np.isnan(values)).tolist():
            values[i] = seconds(
                short.format(cells[i].zfill(5)) if cells[i].count(":") == 1 else cells[i]
            )
        return self._checked(role, values, "a duration, such as 90, 0:01:30 or PT90S", default, 0)

    def degrees(self, role: str, *, default: float | None = None) -> Floats:
        """Latitudes or longitudes. See `numbers`."""
        values = numbers.parse_degrees(self.texts(role))
        return self._checked(role, values, "a number of degrees", default, -np.inf)

    def times(
        self,
        role: str,
        *,
        optional: bool = False,
        first_day: float | None = None,
        wrap: bool = True,
        ranges: bool = False,
    ) -> Times:
        """Moments in any usual form, with the dates of a "date" column if they have none.

        Parameters
        ----------
        optional
            Whether a cell may be empty, which gives NaN.
        first_day
            The day from whose midnight dates count, as in `Times`; by default their own first.
        wrap
            Whether the small hours among times without dates may belong to the next morning.
        ranges
            Whether a cell that may be a range of times is one. A range gives its end for the roles
            that end something, and its start for the others.
        """
        cells, title = self.texts(role), self.title(role)
        separate = "date" in self and self.fits["date"].columns != self.fits[role].columns
        scale = TIME_UNITS.get(self.options.time_unit or "") or unit(title, SECONDS)
        utc = "utc" in words(title)
        hints = Hints(1.0 if self.notes is not None else scale, utc, role in _ENDS, ranges)
        rows = np.arange(len(self))
        if optional:
            rows = rows[[cell.lower() not in numbers.EMPTY for cell in cells]]
            cells = [cells[i] for i in rows]
        try:
            found = parse_times(
                cells,
                lambda: self._parse(role, cells),
                (lambda: np.array(self.texts("date"), object)[rows].tolist()) if separate else None,
                hints,
                self.options if wrap else replace(self.options, day_start=0),
                first_day,
            )
        except Unclear as error:
            where = f"{self.name}, row {self.rows[rows[error.index]]}"
            raise InputError(f"{where}: {title} {error}") from None
        for remark in found.remarks:
            self.warn(f"{title} {remark}")
        if self.options.timezone and not (optional or found.zone or np.isnan(found.offset).all()):
            self.warn(f"{title} has no dates, so --timezone cannot convert it")
        if optional:
            found = found.spread(rows, len(self))
        else:
            self._note_span(role, found, unit_known=scale is not None)
        if found.first_day is None and role in MOMENTS and self.notes is None:
            self.doubt("date", self._day_columns(), "all rows are taken as one day")
        default, low = np.nan if optional else None, 0 if first_day is None else -np.inf
        self._checked(role, found.seconds, "a time, or a date with a time", default, low)
        self.reject(found.undated, "date" if separate else role, "has no valid date")
        self.reject(found.stray, role, f"is over {MAX_YEARS} years from the other times")
        return found

    def reject(self, bad: Bools, role: Roles, problem: str) -> None:
        """Note that the rows in the mask `bad` cannot be used, as their cell for `role` ..."""
        if len(found := np.flatnonzero(bad & self.good)):
            self.good[found] = False
            self._problems.append(self._about(found, role, problem))

    def remark(self, odd: Bools, role: Roles, reading: str) -> None:
        """Warn of the rows in the mask `odd`, which are used though their cell for `role` ..."""
        if len(found := np.flatnonzero(odd & self.good)):
            self.warn(self._about(found, role, reading))

    def if_usable(self, role: str, read: Callable[[], Floats]) -> Floats | None:
        """What `read` gives for an optional role; None, with a warning, if the user did not choose
        its column and that is wrong in all of several rows. It then holds something else."""
        good, problems = self.good.copy(), len(self._problems)
        values = read()
        bad, filled = (
            good & ~self.good,
            np.array([c.lower() not in numbers.EMPTY for c in self.texts(role)], bool),
        )
        if role in self.chosen or bad.sum() < 2 or (self.good & filled).any():
            return values
        self.warn(f"{self.title(role)} is not used as {role}: {self._problems[problems]}")
        self.good = good
        self.forget(role)
        self.chosen.add(role)  # so that no flag is advised for it
        del self._problems[problems:]
        return None

    @contextmanager
    def leniently(self) -> Iterator[Bools]:
        """Yield a mask of the rows that are good after the block. No row is lost by it."""
        good, problems = self.good, len(self._problems)
        self.good = good.copy()
        try:
            yield self.good
        finally:
            self.good = good
            del self._problems[problems:]

    def join(self, further: Bools) -> None:
        """Leave out rows that only go on with an earlier one. They are not bad rows."""
        self._joined += int((further & self.good).sum())
        self.good &= ~further

    def reading(self) -> Reading:
        """What was understood of the table."""
        used = {
            role: i for role, i in self._used.items() if role in self and role not in self.others
        }
        read = {*self._used.values(), *self.parts}
        return {
            "file": self.name,
            "rows": len(self),
            "count": int(self.good.sum()),
            "columns": {role: self.header[i] for role, i in used.items()},
            "unused": [n for i, n in enumerate(self.header) if n and i not in read],
            **self.facts,
            "warnings": list(self._told),
        }

    def reject_repeats(self, role: str, ids: Texts, *groups: Ints) -> None:
        """Reject each row whose id an earlier row of its group, given as indices, has too."""
        repeated, firsts = np.zeros(len(self), bool), {}
        for group in groups:
            members = group[self.good[group]]
            if len(set(ids[members])) < len(members):
                seen: dict[str, int] = {}
                for i in members.tolist():
                    if (first := seen.setdefault(ids[i], i)) != i:
                        repeated[i], firsts[i] = True, first
        if firsts:
            earlier = [str(self.rows[firsts[i]]) for i in sorted(firsts)[:_ROWS_NAMED]]
            self.reject(repeated, role, f"is repeated from row {', '.join(earlier)}")

    def finish(self) -> Bools:
        """The mask of good rows. Bad rows are an error, unless the user asked to skip them."""
        if not self._problems:
            return self.good
        problems = "\n  ".join(self._problems)
        where = f"{self.name}, " if len(self._problems) == 1 else f"{self.name}:\n  "
        if not self.good.any():
            raise InputError(where + problems)
        bad = f"{(~self.good).sum() - self._joined:,} of {len(self):,} rows"
        if not self.options.skip_bad_rows:
            raise InputError(f"{where}{problems}\nMend the file, or --skip-bad-rows drops {bad}.")
        _log.warning("Skipped %s of %s%s", bad, where, problems)
        return self.good

    def _note_span(self, role: str, found: Times, unit_known: bool) -> None:
        known = found.seconds[np.isfinite(found.seconds) & ~found.stray & ~found.undated]
        if not len(known) or self.notes is not None:
            return
        first, last = float(known.min()), float(known.max())
        self.facts |= {"span_s": [first, last], "time_form": found.form}
        if found.form == "seconds" and not unit_known and len(known) >= 10 and last < _SHORT_DAY:
            self.warn(
                f"{self.title(role)} is read as seconds, so all of it lies from "
                f"{moment_text(first)} to {moment_text(last)}. "
                "If it holds minutes, use --time-unit min"
            )

    def _about(self, found: Ints, role: Roles, problem: str) -> str:
        found = found[np.unique(self.rows[found], return_index=True)[1]]
        roles = () if role is None else (role,) if isinstance(role, str) else role
        columns = [self.cells[self._position(each)] for each in roles]
        shown = [", ".join(repr(c[i][:40]) for c in columns if c[i]) for i in found[:_ROWS_NAMED]]
        named = [
            f"{self.rows[i]} ({cells})" if cells else str(self.rows[i])
            for i, cells in zip(found, shown, strict=False)
        ]
        more = f" and {len(found) - len(named):,} more" if len(found) > len(named) else ""
        rows = f"row{'s' * (len(found) > 1)} {', '.join(named)}{more}"
        return f"{rows}: {' and '.join(map(self.title, roles)) or 'the row'} {problem}"

    def _parse(self, role: str, cells: list[str]) -> Floats:
        joined = "".join(cells)
        if self.grid.typed and "," not in joined:
            return numbers.parse_numbers(cells)
        mark = "point" if self.notes is not None else self.options.decimal
        mark = mark or numbers.decimal_mark(cells)
        if not mark and (unclear := numbers.two_way_number(cells)):
            if "," in joined or self.grid.separator == ";":
                columns = [] if self.grid.typed else self.cells.values()
                mark = numbers.decimal_mark(chain(*columns))
            else:
                mark = "point"
            if not mark:
                raise InputError(
                    f"{self.name}, row {self.rows[cells.index(unclear)]}: {self.title(role)} "
                    f"{unclear!r} may have decimals or thousands. Use --decimal point or comma"
                )
        return numbers.parse_numbers(cells, mark or "point")

    def _checked(
        self, role: str, values: Floats, expected: str, default: float | None, low: float
    ) -> Floats:
        unread, cells = np.isnan(values), self.cells[self._position(role)]
        empty = unread.copy()
        empty[unread] = [
            cells[i].strip(_PADDING).lower() in numbers.EMPTY for i in np.flatnonzero(unread)
        ]
        if default is None:
            self.reject(empty, role, "is empty")
        self.reject(unread & ~empty, role, f"is not {expected}")
        self.reject(values < low, role, f"is below {low:g}")
        return values if default is None else np.where(empty, default, values)
