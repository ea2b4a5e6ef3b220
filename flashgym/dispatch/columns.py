"""The columns of a trip table, from which its features are worked out."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym._errors import InputError
from flashgym._jit import kernel
from flashgym._tolerances import TOLERANCE
from flashgym.simulation import State
from flashgym.simulation.plans import NONE


@dataclass(frozen=True, eq=False, repr=False)
class TripColumns:
    """Read-only arrays with a row for each trip. `Trips` describes them."""

    state: State
    vehicle: Ints
    orders: Array
    size: Ints
    depot: Ints
    cost: Floats
    delay: Floats
    drive: Floats
    slack: Floats
    load_start: Floats
    end_node: Ints
    end_time: Floats
    wait_at: Ints
    wait_time: Floats
    cut: Bools
    searched: Bools

    def __len__(self) -> int:
        return len(self.vehicle)


def order_sums(trips: TripColumns, values: ArrayLike) -> Floats:
    """For each trip, the sum over its new orders of a value for each of ``state.open``."""
    given, waiting = np.asarray(values, float), trips.state.open
    if given.shape != waiting.shape:
        raise InputError(f"need a value for each of {len(waiting)} open orders, not {given.shape}")
    by_order = np.zeros(len(trips.state.orders.placed))
    by_order[waiting] = given
    return _sums(trips.orders, by_order)


def overdue(state: State) -> Bools:
    """By order: whether it is planned to be late, since its promise can no longer be kept."""
    planned = state.orders.planning_deadline + state.planning.deadline_margin
    return np.asarray((planned > state.orders.deadline + TOLERANCE).any(axis=1))


@kernel
def _sums(orders: Array, values: Floats) -> Floats:
    sums = np.zeros(len(orders))
    for row in range(len(orders)):
        for k in range(orders.shape[1]):
            if orders[row, k] == NONE:
                break
            sums[row] += values[orders[row, k]]
    return sums
