"""Which trips to show a learner that has room for only so many."""

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import kernel
from flashgym.dispatch.solvers.packing import least
from flashgym.dispatch.trips import Trips

_NEEDED, _PRESENT, _SINGLE, _QUICKEST, _OTHER = range(5)


def shortlist(trips: Trips, needed: Ints, count: int, *, each: bool = False) -> Ints:
    """At most `count` rows, ascending; with `each`, so many for each vehicle.

    First come the do-nothing trips and the `needed` rows, and then the trips that carry on with the
    present plans. Next are the trips with one order. Then, for each vehicle, order and trip size,
    comes the quickest such trip, so that no order and no size is crowded out. Within each of these
    classes, and among the rest, the trips that add the least time for each order come first.
    """
    survey = trips._survey
    added = trips.wait_time - trips.wait_time[survey.idle_row][trips.vehicle]
    time = np.maximum(added, 0) / np.maximum(trips.size, 1)
    rank = _ranks(
        trips.vehicle, trips.orders, trips.size, time, survey.position, len(survey.takers)
    )
    rank[survey.present_row], rank[needed], rank[trips.size == 0] = _PRESENT, _NEEDED, _NEEDED
    key = rank + time / (2 * time.max() + 1)
    if not each:
        return np.sort(least(key, count))
    own = np.split(key, survey.idle_row[1:])
    kept = (first + least(keys, count) for first, keys in zip(survey.idle_row, own, strict=True))
    return np.sort(np.concatenate(list(kept)))


@kernel
def _ranks(
    vehicle: Ints, orders: Array, size: Ints, time: Floats, position: Ints, open_orders: int
) -> Ints:
    rank = np.full(len(vehicle), _OTHER)
    held = np.zeros(len(vehicle), np.int64)  # by row: for how many orders it is the quickest
    quickest = np.full((open_orders, orders.shape[1] + 1), -1)
    for row, v in enumerate(vehicle):
        for k in range(size[row]):
            order = position[orders[row, k]]
            rival = quickest[order, size[row]]
            is_own = rival >= 0 and vehicle[rival] == v
            if not is_own or time[row] < time[rival]:
                held[rival] -= is_own
                held[row] += 1
                quickest[order, size[row]] = row
    for row in range(len(vehicle)):
        if held[row]:
            rank[row] = _SINGLE if size[row] == 1 else _QUICKEST
    return rank
