"""Stops, and plans made of them."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Ints, by_rows
from flashgym._borrowing import borrowed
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
@borrowed
class Plans(NamedTuple):
    """Plans as arrays, one a row, padded with -1."""

    length: Ints  # [row]
    order: Ints  # [row, stop]
    depot: Ints  # [row, stop]: a pick-up's node; -1 for a drop-off

    @classmethod
    def empty(cls, rows: int, width: int = 0) -> "Plans":
        """Plans without stops, with room for `width`."""
        return cls(np.zeros(rows, np.int64), *np.full((2, rows, width), NONE))

    def stops(self, row: int) -> list[Stop]:
        """One row as a list."""
        end = self.length[row]
        pairs = zip(self.order[row, :end].tolist(), self.depot[row, :end].tolist(), strict=True)
        return [Dropoff(order) if depot == NONE else Pickup(order, depot) for order, depot in pairs]

    def replaced(self, rows: Ints, new: "Plans") -> "Plans":
        """A copy with `rows` replaced, as wide as its longest plan."""
        length = self.length.copy()
        length[rows] = new.length
        width = int(length.max(initial=0))
        stops = np.full((2, len(length), width), NONE)
        old_width, new_width = min(width, self.order.shape[1]), min(width, new.order.shape[1])
        stops[:, :, :old_width] = self.order[:, :old_width], self.depot[:, :old_width]
        stops[:, rows] = NONE
        stops[:, rows, :new_width] = new.order[:, :new_width], new.depot[:, :new_width]
        return Plans(length, *stops)
