"""What a trip table says about the present plans, and about each open order."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import kernel
from flashgym.dispatch.columns import TripColumns
from flashgym.simulation.plans import NONE, Plans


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
    state, count, vehicles = trips.state, len(trips.state.open), len(trips.cut)
    by_vehicle, by_order = np.empty((2, vehicles), np.int64), np.zeros((2, count))
    places = np.zeros(len(state.orders.placed), np.int64), np.empty(count, np.int64)
    found = Survey._make((*places, *by_vehicle, np.zeros(len(trips)), *by_order))
    _fill(state.open, state.plans, trips.vehicle, trips.orders, trips.size, trips.wait_time, found)
    return found


@kernel
def _fill(
    waiting: Ints,
    plans: Plans,
    vehicle: Ints,
    orders: Array,
    size: Ints,
    free: Floats,
    found: Survey,
) -> None:
    position, planned_by, idle_row, present, kept, takers, quickest = found
    for i, order in enumerate(waiting):
        position[order], planned_by[i], quickest[i] = i, NONE, np.inf
    for v in range(len(plans.length)):
        for stop in range(plans.length[v]):
            if plans.depot[v, stop] != NONE:
                planned_by[position[plans.order[v, stop]]] = v
    for row, v in enumerate(vehicle):
        if row == 0 or v != vehicle[row - 1]:
            idle_row[v] = present[v] = row
        shared = 0
        for k in range(size[row]):
            shared += planned_by[position[orders[row, k]]] == v
        kept[row] = shared
        if shared == size[row] > size[present[v]]:
            present[v] = row
        if size[row] == 1:
            order = position[orders[row, 0]]
            takers[order] += 1
            quickest[order] = min(quickest[order], free[row] - free[idle_row[v]])
