"""What a trip table says about the present plans, and about each open order."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import kernel
from flashgym.dispatch.columns import TripColumns
from flashgym.simulation.plans import NONE


class Survey(NamedTuple):
    """The open orders are in the order of ``state.open``."""

    position: Ints  # by placed order: its place among the open ones
    planned_by: Ints  # by open order: the vehicle that has it in its plan, or -1
    idle_row: Ints  # by vehicle: its first do-nothing trip
    present_row: Ints  # by vehicle: the trip that carries on with its plan, or with most of it
    kept: Floats  # by row: the orders that it shares with its vehicle's plan
    takers: Floats  # by open order: how many vehicles could take it alone
    quickest: Floats  # by open order: the fewest seconds that it would add to one of them


def survey(trips: TripColumns) -> Survey:
    """Look through the table once."""
    state, count = trips.state, len(trips.state.open)
    position = np.zeros(len(state.orders.placed), np.int64)
    position[state.open] = np.arange(count)
    planned_by = np.full(count, NONE)
    vehicle, stop = np.nonzero(state.plans.depot != NONE)
    planned_by[position[state.plans.order[vehicle, stop]]] = vehicle
    idle_row = trips.vehicle.searchsorted(np.arange(len(trips.cut)))
    blank = idle_row.copy(), np.zeros(len(trips)), np.zeros(count), np.full(count, np.inf)
    found = Survey(position, planned_by, idle_row, *blank)
    _fill(trips.vehicle, trips.orders, trips.size, trips.wait_time, found)
    return found


@kernel
def _fill(vehicle: Ints, orders: Array, size: Ints, free: Floats, found: Survey) -> None:
    position, planned_by, idle_row, present, kept, takers, quickest = found
    for row, v in enumerate(vehicle):
        for k in range(size[row]):
            kept[row] += planned_by[position[orders[row, k]]] == v
        if kept[row] == size[row] > size[present[v]]:
            present[v] = row
        if size[row] == 1:
            order = position[orders[row, 0]]
            takers[order] += 1
            quickest[order] = min(quickest[order], free[row] - free[idle_row[v]])
