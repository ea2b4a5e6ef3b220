"""A snapshot's lists of objects, read with the roles and the cell readers of tables."""

import difflib
import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from flashgym._arrays import Bools, Floats
from flashgym._errors import InputError
from flashgym.city.city import id_text
from flashgym.city.places import place_roles
from flashgym.scenario.readers.stores import PICKUP_ROLES, STORE_ROLES
from flashgym.tables import ReadOptions
from flashgym.tables.columns.names import Fit, best_name, usual_fit, words
from flashgym.tables.sources.grids import Grid
from flashgym.tables.sources.values import cell_text, cells_of
from flashgym.tables.table import Roles, Table

STORES = *STORE_ROLES, *PICKUP_ROLES
# The first role is the id. A key has only the first role that it fits.
_ROLES = {
    "orders": (
        "order", "time", "size", "ready", "first_ready", "deadline", "service_time", "fixed_to",
        "declined_by", *STORES, *place_roles(),
    ),
    "vehicles": (
        "vehicle", "type", "on", "off", "break_start", "break_end", "cargo", "plan", "wait_at",
        "free_at", "activity", "serving", "parked_at", "leave_at", "held_until", "range_left",
        "charged_at", *place_roles(),
    ),
}  # fmt: skip
_OWN_KEYS = {"order": "id", "vehicle": "id", "time": "placed"}  # these win over other usual names
_LONGEST_KEY = _MOST_KEYS = 200
_MOST_SLIPS = 20
_PLAIN = {str, int, float}
_TYPED = Grid(lambda: iter(()), typed=True, header_is_row=False)


def name_of(value: Any) -> str | None:
    """The text by which an id is known; None for what can be no id."""
    if type(value) is str:
        return value or None
    if value is None or type(value) is int:
        return None if value is None else str(value)
    return (
        id_text(value) if isinstance(value, str | float | np.integer) and _finite(value) else None
    )


def shown(value: Any) -> str:
    """A value for a message, cut short."""
    return f"{value!r:.60}"


class Records:
    """The orders or the vehicles of a snapshot. A wrong one gets a fault, and stops no other.

    Attributes
    ----------
    values, keys
        By row: each role's value, and the key that it came under.
    names, rows
        By row, the text of its id, or None if that is missing or repeated; and the reverse.
    faults
        By row: the first thing that is wrong with it.
    """

    def __init__(self, given: Sequence[Any], kind: str, options: ReadOptions) -> None:
        self.kind, self.options, self.faults = kind, options, dict[int, str]()
        self.values: list[dict[str, Any]] = []
        self.keys: list[dict[str, str]] = []
        self.names: list[str | None] = []
        self.rows: dict[str, int] = {}
        self._by_keys: dict[tuple[str, ...], list[int]] = defaultdict(list)
        columns, written = tuple(options.columns.items()), set[str]()
        for row, record in enumerate(given):
            flat = self._flat(row, record)
            self._by_keys[own := tuple(flat)[:_MOST_KEYS]].append(row)
            self.keys.append(keys := _roles_of(kind, own, columns))
            self.values.append({role: flat[key] for role, key in keys.items()})
            if (name := name_of(own_id := self.values[row].get(_ROLES[kind][0]))) is None:
                self.fault(row, "it needs an id, which is text or a number")
            elif str(own_id) in written or self.rows.setdefault(name, row) != row:
                self.fault(row, "its id is repeated, and only the first is used")
                name = None
            elif kind == "vehicles":  # as keys of a reply, 1.0 and "1.0" are the same
                written.add(str(own_id))
            self.names.append(name)

    def __len__(self) -> int:
        return len(self.values)

    def id(self, row: int) -> Any:
        """A row's id as it was given, or None."""
        given = self.values[row].get(_ROLES[self.kind][0])
        return None if name_of(given) is None else given

    def fault(self, row: int, problem: str) -> None:
        """Note that something is wrong with a row."""
        self.faults.setdefault(row, problem)

    def refuse(self, bad: Bools, role: str, problem: str) -> None:
        """Note that the value for `role` is wrong in the rows of a mask."""
        for row in bad.nonzero()[0].tolist():
            if role in self.values[row]:
                self.fault(row, f"{self.keys[row][role]} {shown(self.values[row][role])} {problem}")

    def slips(self) -> list[str]:
        """A message for each unused key that is nearly the name of a role which its row lacks."""
        found: dict[str, str] = {}
        for keys, rows in islice(self._by_keys.items(), _MOST_SLIPS):
            found |= _slips(self.kind, keys, tuple(self.keys[rows[0]].items()))
        return [
            f"the key {shown(key)} in {self.kind} is not used. Did you mean {meant!r}?"
            for key, meant in islice(found.items(), _MOST_SLIPS)
        ]

    def listed(self, row: int, role: str) -> list[Any]:
        """The items of a list. Anything else is a list of one."""
        given = self.values[row].get(role, [])
        return list(given) if isinstance(given, list | tuple) else [given]

    def column(self, role: str) -> tuple[list[int], list[Any]]:
        """The rows that have a value for `role`, and those values."""
        groups = (same for same in self._by_keys.values() if role in self.keys[same[0]])
        rows = list(chain.from_iterable(groups))
        return rows, [self.values[row][role] for row in rows]

    def numbers(self, role: str, read: Callable[[Table, str], Floats] = Table.numbers) -> Floats:
        """A number for each row; NaN where it is missing or wrong."""
        (rows, given), found = self.column(role), np.full(len(self), np.nan)
        if not rows or (read is Table.numbers and all(map(_is_modest, given))):
            found[rows] = given
            return found
        return np.array(self.read([role], lambda table: read(table, role)), float)

    def read(
        self,
        roles: Sequence[str],
        reader: Callable[[Table], Iterable[Any]],
        alike: Callable[[Any], object] = lambda value: None,
    ) -> list[Any]:
        """What `reader` makes of each row; None where it has none of the roles, or is wrong.

        Rows are read together if they have the same keys, and `alike` says the same of their first
        values. When a reader refuses a whole table, its halves are read, until the row is found.
        """
        groups, results = dict[Any, dict[object, list[int]]](), [None] * len(self)
        for same in self._by_keys.values():
            keys = self.keys[same[0]]
            if found := tuple((role, keys[role]) for role in roles if role in keys):
                by_look = groups.setdefault(found, defaultdict(list))
                for row in same:
                    by_look[alike(self.values[row][found[0][0]])].append(row)
        pending = [(dict(found), rows) for found, each in groups.items() for rows in each.values()]
        while pending:
            keys, rows = pending.pop()
            table = Cells(self.kind, keys, [self.values[row] for row in rows], self.options)
            try:
                values_read = list(reader(table))
            except InputError as error:
                if len(rows) > 1:
                    pending += [(keys, rows[::2]), (keys, rows[1::2])]
                else:
                    self.fault(rows[0], str(error))
                continue
            for i, row in enumerate(rows):
                if i in table.faults:
                    self.fault(row, table.faults[i])
                else:
                    results[row] = values_read[i]
        return results

    def _flat(self, row: int, record: Any) -> dict[str, Any]:
        """An object's values that are not empty. Inner ones get keys such as customer.lat."""
        if not isinstance(record, (dict, Mapping)):
            self.fault(row, f"it must be an object, not {shown(record)}")
            return {}
        flat: dict[str, Any] = {}
        for key, value in record.items():
            if type(value) in _PLAIN and type(key) is str:
                if value != "" and value == value:  # NaN is a data frame's empty cell
                    flat[key[:_LONGEST_KEY]] = value
            elif isinstance(value, dict) and key != "wait_at":
                try:
                    flat.update((k, text) for k, text in cells_of({key: value}) if text)
                except InputError as error:
                    self.fault(row, str(error))
            elif value is not None:
                flat[str(key)[:_LONGEST_KEY]] = value
        return flat


class Cells(Table):
    """A table of some values of some records. It keeps each row's fault, and logs nothing."""

    def __init__(
        self, kind: str, keys: dict[str, str], values: list[dict[str, Any]], options: ReadOptions
    ) -> None:
        super().__init__(
            name="the record",
            kind=kind,
            header=list(keys.values()),
            rows=np.arange(1, len(values) + 1),
            options=options,
            notes=None,
            chosen={"store"},
            others=[],
            grid=_TYPED,
            fits={role: Fit([i]) for i, role in enumerate(keys)},
            cells={i: [cell_text(each[role]) for each in values] for i, role in enumerate(keys)},
            sample=[[] for _ in keys],
            parts=set(),
        )
        self.faults: dict[int, str] = {}

    def reject(self, bad: Bools, role: Roles, problem: str) -> None:
        """Note a fault for each row in the mask."""
        roles = () if role is None else (role,) if isinstance(role, str) else role
        for row in np.flatnonzero(bad & self.good).tolist():
            cells = (f"{self.title(r)} {shown(self.cells[self._position(r)][row])}" for r in roles)
            self.good[row], self.faults[row] = False, f"{' and '.join(cells) or 'it'} {problem}"

    def warn(self, message: str) -> None:
        """Say nothing, since it would be said again for each snapshot."""


def _is_modest(value: Any) -> bool:
    """Whether a value is a number that the cell readers would leave as it is."""
    return type(value) in (int, float) and abs(value) < 1e9


def _finite(value: Any) -> bool:
    return isinstance(value, str) or bool(np.isfinite(value))


@functools.lru_cache(maxsize=512)
def _slips(kind: str, keys: tuple[str, ...], roles: tuple[tuple[str, str], ...]) -> dict[str, str]:
    """By key without a role: the missing role that it may be meant for."""
    found = dict(roles)
    missing = [_OWN_KEYS.get(role, role) for role in _ROLES[kind] if role not in found]
    unused = (key for key in keys if key not in found.values() and key not in missing)
    return {
        key: near for key in unused for near in difflib.get_close_matches(key, missing, 1, 0.85)
    }


@functools.lru_cache(maxsize=512)
def _roles_of(
    kind: str, keys: tuple[str, ...], columns: tuple[tuple[str, str], ...]
) -> dict[str, str]:
    """The key for each role: the one that the user chose, or else one with a usual name."""
    chosen, found = dict(columns), dict[str, str]()
    for role in _ROLES[kind]:
        for key in chosen.get(f"{kind}.{role}", chosen.get(role)), _OWN_KEYS.get(role):
            if key in keys and key not in found.values():
                found.setdefault(role, key)
    for role in _ROLES[kind]:
        if role not in found and chosen.get(f"{kind}.{role}", chosen.get(role)) != "":
            free = [key for key in keys if key not in found.values()]
            fit = usual_fit(kind, role, [words(key) for key in free])
            if fit.columns and not (fit.guessed and role == "time"):
                found[role] = best_name(role, [free[i] for i in fit.columns])
    return found
