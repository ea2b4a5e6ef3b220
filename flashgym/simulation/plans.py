"""Stops, and plans made of them."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Ints, by_rows
from flashgym._jit import inner, kernel
from flashgym.scenario.terms import NONE


class Pickup(NamedTuple):
    """Drive to the depot at node `depot`, and load `order`."""

    order: int
    depot: int


class Dropoff(NamedTuple):
    """Drive to the destination of `order`, and hand it over."""

    order: int


Stop = Pickup | Dropoff


@by_rows
class Plans(NamedTuple):
    """Plans as arrays, one a row, padded with -1."""

    length: Ints  # [row]
    order: Ints  # [row, stop]
    depot: Ints  # [row, stop]: a pick-up's node; -1 for a drop-off

    @classmethod
    def empty(cls, rows: int, width: int = 0) -> "Plans":
        """Plans without stops, with room for `width`."""
        stops = np.empty((2, rows, width), np.int64)
        stops.fill(NONE)
        return cls(np.zeros(rows, np.int64), stops[0], stops[1])

    def stops(self, row: int) -> list[Stop]:
        """One row as a list."""
        end = self.length[row]
        pairs = zip(self.order[row, :end].tolist(), self.depot[row, :end].tolist(), strict=True)
        return [Dropoff(order) if depot == NONE else Pickup(order, depot) for order, depot in pairs]

    def replaced(self, rows: Ints, new: "Plans", spare: int = 0) -> "Plans":
        """A copy with `rows` replaced. It has room for its longest plan and `spare` more stops."""
        return Plans(*with_rows(self, rows, new, spare))


@inner
def holder_of(plans: Plans, order: int) -> int:
    """The row that has the order in its plan, or -1."""
    for row in range(len(plans.length)):
        for stop in range(plans.length[row]):
            if plans.order[row, stop] == order:
                return row
    return NONE


@inner
def drop_out(plans: Plans, v: int, order: int) -> None:
    """Take the stops of an order out of a plan."""
    kept = 0
    for stop in range(plans.length[v]):
        each, depot = plans.order[v, stop], plans.depot[v, stop]
        plans.order[v, stop] = plans.depot[v, stop] = NONE
        if each != order:
            plans.order[v, kept], plans.depot[v, kept] = each, depot
            kept += 1
    plans.length[v] = kept


@kernel
def with_rows(old: Plans, rows: Ints, new: Plans, spare: int) -> tuple[Ints, Ints, Ints]:
    """The fields of `Plans.replaced`, for compiled code."""
    count = len(old.length)
    length, source, width = np.empty(count, np.int64), np.empty(count, np.int64), 0
    for row in range(count):
        length[row], source[row] = old.length[row], NONE
    for i in range(len(rows)):
        length[rows[i]], source[rows[i]] = new.length[i], i
    for row in range(count):
        width = max(width, int(length[row]))
    order = np.empty((count, width + spare), np.int64)
    depot = np.empty((count, width + spare), np.int64)
    for row in range(count):
        i = source[row]
        for stop in range(width + spare):
            if stop >= length[row]:
                order[row, stop] = depot[row, stop] = NONE
            elif i == NONE:
                order[row, stop], depot[row, stop] = old.order[row, stop], old.depot[row, stop]
            else:
                order[row, stop], depot[row, stop] = new.order[i, stop], new.depot[i, stop]
    return length, order, depot
