"""A snapshot's orders, and those of the recent past, as a day's `Orders`."""

import functools
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats
from flashgym._time import DAY
from flashgym.live.clock import Clock
from flashgym.live.ground import Ground
from flashgym.live.records import Records
from flashgym.scenario import Orders
from flashgym.simulation import Status
from flashgym.tables.table import Table

FURTHEST = 3 * DAY  # from the snapshot's time, for each time of an order
_SKEW = 60.0  # seconds by which the clock that stamps the orders may be ahead


class Day(NamedTuple):
    """The orders that a state is built from."""

    orders: Orders
    number: dict[str, int]  # by id
    status: Array
    ready: Floats  # NaN where it is the time that was first expected


class Listed:
    """The orders as they were read. Where a value is wrong, the order has the usual one.

    Attributes
    ----------
    rows
        Those that can be planned: the faultless ones, and all that are on board and have a place.
    times
        By role and row.
    """

    def __init__(
        self, records: Records, clock: Clock, ground: Ground, on_board: set[int], quoted: int
    ) -> None:
        self.records, now = records, clock.now
        self.nodes, self.stores = ground.places(records)[0], ground.stores(records)
        roles = "time", "first_ready", "ready", "deadline"
        self.times = times = {role: clock.read(records, role) for role in roles}
        for row in np.flatnonzero(np.isnan(times["time"][: len(records) - quoted])).tolist():
            records.fault(row, "it needs the time at which it was placed")
        for role, column in times.items():
            self._blank(column, abs(column - now) > FURTHEST, role, "is over three days from now")
        self._blank(times["time"], times["time"] > now + _SKEW, "time", "is yet to come")
        placed = times["time"] = np.fmin(times["time"], now)
        deadline = times["deadline"]
        self._blank(deadline, deadline < placed, "deadline", "is before the placement")
        self.size = records.numbers("size")
        self._blank(self.size, self.size <= 0, "size", "is not above 0")
        self._blank(self.size, self.size > 1e9, "size", "is over 1,000,000,000")
        self.service = records.numbers("service_time", Table.durations)
        self._blank(self.service, self.service > DAY, "service_time", "is longer than a day")
        self.rows = [
            row
            for row, (name, node) in enumerate(zip(records.names, self.nodes, strict=True))
            if name and node is not None and (row in on_board or row not in records.faults)
        ]

    def with_past(self, past: Any, nodes: list[str], stores: list[Any], start: float) -> Day:
        """The day of these orders and of `past`, whose places are given as ids."""
        rows, names = self.rows, [self.records.names[row] or "" for row in self.rows]
        prefix = "past-"
        while any(name.startswith(prefix) for name in names):
            prefix += "-"
        ids = [*names, *_numbered(prefix, len(past))]
        time, first, ready, deadline = (
            np.append(self.times[role][rows], past["placed" if role == "time" else role])
            for role in self.times
        )
        stores = [self.stores[row] for row in rows] + stores
        day = Orders(
            time,
            [*(self.nodes[row] for row in rows), *nodes],
            np.append(np.nan_to_num(self.size[rows], nan=1.0), past["size"]),
            ids,
            start=start,
            store=stores if any(stores) else None,
            ready=np.where(np.isnan(first), ready, first),
            deadline=np.maximum(deadline, time),
            service_time=np.append(self.service[rows], past["service_time"]),
        )
        number = dict(zip(day.id.tolist(), range(len(ids)), strict=True))
        turn = np.argsort(list(map(number.__getitem__, ids)))
        status = np.append(np.full(len(rows), Status.OPEN.value), past["status"])
        changed = np.where(np.isnan(first) | (first == ready), np.nan, np.maximum(ready, time))
        return Day(day, number, status[turn].astype(np.int8), changed[turn])

    def _blank(self, column: Floats, bad: Array, role: str, problem: str) -> None:
        self.records.refuse(bad, role, problem)
        column[bad] = np.nan


@functools.lru_cache(maxsize=2)
def _numbered(prefix: str, count: int) -> tuple[str, ...]:
    """Ids for the orders of the past, of which most snapshots have equally many."""
    return tuple(f"{prefix}{row}" for row in range(count))
