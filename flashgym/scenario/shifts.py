"""Vehicles one by one, each with its own type, start place and hours."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Floats, Immutable, Texts, same
from flashgym._errors import InputError
from flashgym._time import MAX_SPAN
from flashgym.city.city import id_texts
from flashgym.scenario.vehicles import MAX_VEHICLES


class Shifts(Immutable):
    """A fleet as a list: what a table of vehicles holds. Vehicles are numbered in its order.

    Parameters
    ----------
    type
        The name of each vehicle's `VehicleType`.
    node
        The id of the node at which each starts. Those with None or "" start at the depots in turn.
    on, off
        When each comes on shift, and after when it starts no loading. None or NaN is no limit,
        which the attributes show as 0 and infinity.
    id
        The vehicles' names; by default their numbers.
    daily
        Whether the times count from the midnight of whichever day is played. If not, they count
        from that of the first day, as the orders' times do.
    breaks
        For each vehicle, a list of the (start, end) of its breaks. The attribute is None if there
        are none, and else ``[vehicle, break, 2]``, padded with infinity.
    """

    type: Texts
    node: Texts
    on: Floats
    off: Floats
    id: Texts
    daily: bool
    breaks: Floats | None = None

    def __init__(
        self,
        type: Iterable[str],
        node: Iterable[object] | None = None,
        on: ArrayLike | None = None,
        off: ArrayLike | None = None,
        id: Iterable[object] | None = None,
        *,
        daily: bool = True,
        breaks: Iterable[ArrayLike] | None = None,
    ) -> None:
        types = id_texts(type)
        count = len(types)
        if count > MAX_VEHICLES:
            raise InputError(f"a fleet may have {MAX_VEHICLES:,} shifts, not {count:,}")
        nodes = id_texts([""] * count if node is None else ("" if n is None else n for n in node))
        names = id_texts(range(count) if id is None else id)
        first, last = _times("on", on, count, 0.0), _times("off", off, count, np.inf)
        if not types.shape == nodes.shape == names.shape == first.shape == last.shape:
            raise InputError("type, node, on, off and id need one value for each vehicle")
        if not (valid := (first >= 0) & (first <= MAX_SPAN) & (last >= first)).all():
            bad = valid.argmin()
            raise InputError(
                f"vehicle {names[bad]!r} needs an on time from 0 up to its off time, not "
                f"{first[bad]:.10g} and {last[bad]:.10g}"
            )
        if len(set(names)) < count:
            raise InputError(f"vehicle {Counter(names).most_common(1)[0][0]!r} appears twice")
        self._store(type=types, node=nodes, on=first, off=last, id=names, daily=bool(daily))
        if breaks is not None and (table := _breaks(self, breaks)).size:
            self._store(breaks=table)

    @property
    def _spells(self) -> Floats:
        """``[vehicle, spell, 2]``: when it works between its breaks, padded with infinity."""
        breaks = [] if self.breaks is None else [self.breaks.reshape(len(self), -1)]
        times = np.sort(np.column_stack([self.on, *breaks, self.off]))
        return times.reshape(len(self), times.shape[1] // 2, 2)

    def __len__(self) -> int:
        return len(self.id)

    def __repr__(self) -> str:
        return f"<{len(self):,} shifts>"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shifts) and all(
            same(getattr(self, name), getattr(other, name)) for name in vars(self) | vars(other)
        )

    def __hash__(self) -> int:
        return hash((len(self), self.daily))


def _times(name: str, given: ArrayLike | None, count: int, no_limit: float) -> Floats:
    try:
        times = np.full(count, np.nan) if given is None else np.array(given, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"each vehicle's {name} time must be a number: {error}") from None
    return np.where(np.isnan(times), no_limit, times)


def _breaks(shifts: Shifts, given: Iterable[ArrayLike]) -> Floats:
    try:
        rows = [np.array(each, float).reshape(-1, 2) for each in given]
    except (TypeError, ValueError) as error:
        raise InputError(f"each vehicle's breaks must be pairs of times: {error}") from None
    if len(rows) != len(shifts):
        raise InputError("breaks needs a list for each vehicle, which may be empty")
    rows = [row[row[:, 0] != np.inf] for row in rows]
    table = np.full((len(rows), max(map(len, rows), default=0), 2), np.inf)
    for v, row in enumerate(rows):
        table[v, : len(row)] = row = row[row[:, 0].argsort()]
        apart = (np.diff(row.ravel()) > 0).all() and np.isfinite(row).all()
        if len(row) and not (apart and shifts.on[v] <= row[0, 0] and row[-1, 1] <= shifts.off[v]):
            raise InputError(
                f"the breaks of vehicle {shifts.id[v]!r} must each end after they start, lie "
                f"within its shift and be apart from one another: {row.tolist()}"
            )
    return table
