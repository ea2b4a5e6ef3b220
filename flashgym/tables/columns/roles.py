"""Which of a table's columns play which role, and the flags that would change that."""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from flashgym._errors import InputError
from flashgym.tables.columns.names import Fit, best_name, column_key, unit, words
from flashgym.tables.columns.sample import (
    CLOCK,
    DATE,
    DEGREES,
    STAMP,
    WEEKDAY,
    content_of,
    is_event,
)

_log = logging.getLogger(__name__)


@dataclass
class Columns:
    """A table without its rows.

    Attributes
    ----------
    name, kind, header
        The file, what it holds, and the names of all its columns.
    chosen
        The roles whose column the user named.
    fits, sample
        The columns that fit each role, and the first cells of each column.
    parts
        The columns that were put together with others.
    """

    name: str
    kind: str
    header: list[str]
    chosen: set[str]
    fits: dict[str, Fit] = field(repr=False)
    sample: list[list[str]] = field(repr=False)
    parts: set[int] = field(repr=False)
    _told: dict[str, None] = field(init=False, repr=False, default_factory=dict)
    _contents: dict[str, str] = field(init=False, repr=False, default_factory=dict)
    _used: dict[str, int] = field(init=False, repr=False, default_factory=dict)  # as read so far

    def __contains__(self, role: str) -> bool:
        return role in self.fits and bool(self.fits[role].columns)

    def title(self, role: str) -> str:
        """The name of the column that plays `role`."""
        return self.header[self._position(role)]

    def has_unit(self, role: str, units: Mapping[str, float]) -> bool:
        """Whether the name of the column for `role` ends in one of `units`."""
        return unit(self.title(role), units) is not None

    @property
    def unused(self) -> list[str]:
        """The names of the columns that play no role."""
        used = {i for fit in self.fits.values() for i in fit.columns} | self.parts
        return [name for i, name in enumerate(self.header) if name and i not in used]

    def forget(self, *roles: str) -> None:
        """Let no column play `roles`."""
        self.fits |= {role: Fit([]) for role in roles}
        self._used = {role: i for role, i in self._used.items() if role not in roles}

    def warn(self, message: str) -> None:
        """Tell the user something about this file, once."""
        if message not in self._told:
            self._told[message] = None
            _log.warning("%s: %s.", self.name, message)

    def missing(self, what: str, role: str) -> InputError:
        """The error for a table without a column for `what`."""
        names = ", ".join(repr(name[:40]) for name in self.header[:30] if name)
        flag = f"--column {column_key(self.kind, role)}=NAME"
        if role in ("time", "start") and (likely := self.holding(CLOCK, STAMP)):
            flag = self.flags({role: best_name(role, likely)})
        if role == "origin" and not any(
            r.startswith("destination") and r in self for r in self.fits
        ):
            flag += " --column destination=NAME"
            if {"rq_time", "start", "end"} <= set(self.header):  # as FleetPy's demand has them
                flag = self.flags({"start": "rq_time", "origin": "start", "destination": "end"})
        if role == "node" and "geometry" in self.unused:
            return InputError(
                f"{self.name} has its places in a column of geometry, which is not read. Open it "
                "with geopandas, and pass the GeoDataFrame or save it as GeoJSON"
            )
        return InputError(
            f"{self.name} has no column for {what}. Its columns are {names}. "
            f"Name the right one with {flag} {self.flags(self._choices())}".rstrip()
        )

    def flags(self, columns: Mapping[str, str]) -> str:
        """The flags that give each role its column, as a shell takes them."""
        quoted = {role: "'" + name.replace("'", "'\\''") + "'" for role, name in columns.items()}
        return " ".join(
            f"--column {column_key(self.kind, role)}={name}" for role, name in quoted.items()
        )

    def holding(self, *contents: str) -> list[str]:
        """The columns without a role whose first cells hold one of `contents`."""
        names = self.unused[:200]
        for name in set(names) - self._contents.keys():
            self._contents[name] = content_of(self.first_cells(name))
        return [name for name in names if self._contents[name] in contents]

    def doubt(self, role: str, names: Sequence[str], effect: str) -> None:
        """Warn if no column plays `role`, which has an `effect`, though one of `names` might."""
        if names and role not in self and role not in self.chosen:
            name = best_name(role, names)
            self.warn(f"{name!r} is not used, so {effect}. {self.flags({role: name})} uses it")

    def named(self, pattern: str) -> list[str]:
        """The columns without a role that have a word of `pattern` in their name."""
        return [n for n in self.unused if any(re.fullmatch(pattern, word) for word in words(n))]

    def first_cells(self, name: str) -> list[str]:
        """The first cells of a column, without padding."""
        return [cell.strip() for cell in self.sample[self.header.index(name)]]

    def _day_columns(self) -> list[str]:
        """The columns without a role that may tell days apart."""
        named = [n for n in self.named("date|day|weekday|dow|ds|dt") if is_event(n)]
        others = self.holding(CLOCK, DEGREES)
        return (
            self.holding(DATE, STAMP)
            or self.holding(WEEKDAY)
            or [name for name in named if name not in others]
        )

    def _choices(self) -> dict[str, str]:
        """The best column for each role that several fit. Beside node ids, places need none."""
        needless = ("lat", "lon", "x", "y") if "node" in self else ()
        return {
            role: best_name(role, [self.header[i] for i in fit.columns])
            for role, fit in self.fits.items()
            if len(fit.columns) > 1 and role not in (*needless, "label")
        }

    def _position(self, role: str) -> int:
        if role not in self:
            raise self.missing(role, role)
        columns, guessed = self.fits[role]
        names, key = [self.header[i] for i in columns], column_key(self.kind, role)
        if len(set(names)) < len(names):
            raise InputError(
                f"{self.name} has more than one column {names[0]!r}: rename one, or choose by "
                f"position, as in --column {key}={columns[0] + 1}"
            )
        if len(names) > 1:
            flags = self.flags({role: best_name(role, names), **self._choices()})
            fitting = " and ".join(map(repr, names))
            raise InputError(f"{self.name}: {fitting} each fit {role}. Choose, as in {flags}")
        if guessed:
            self.warn(f"took {names[0]!r} as {role}; --column {key}=NAME changes that")
        self._used[role] = columns[0]
        return columns[0]
