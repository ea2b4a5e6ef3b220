"""Features that say what each open order costs in the present trips, to predict its later cost."""

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import kernel
from flashgym.dispatch import Trips

OPTION_FEATURES = (
    "option_alone", "option_second", "option_later", "option_shared", "option_added",
    "option_trips", "room",
)  # fmt: skip
_ALONE, _SECOND, _LATER, _SHARED, _ADDED = range(5)
_LEAST = 0.2  # units: keeps the logarithms finite


def option_features(trips: Trips, cost: Floats, room: Floats, unit: float) -> dict[str, Array]:
    """The `OPTION_FEATURES` of each open order.

    The first five are the order's least cost: alone in a trip; alone in the second-best vehicle;
    alone in a trip that could wait for the next decision; as its share of any trip; and as an
    addition to a present plan. Each leaves out the delay so far, is capped at twice `room`, and is
    given as the logarithm of its ratio to `unit`. The last two give the number of trips with the
    order, and `room`, which is how much more than its least the order can cost if it is left open.
    """
    state, features, survey = trips.state, trips.relative, trips._survey
    costs, counts = _options(
        trips.vehicle, trips.orders, trips.size, cost, trips.slack > features.step,
        survey.position, survey.planned_by, survey.kept, survey.present_row,
    )  # fmt: skip
    waited = np.maximum(state.time - state.orders.ready[state.open], 0)
    costs[_ADDED] = np.where(np.isfinite(costs[_ADDED]), costs[_ADDED], costs[_ALONE])
    costs = np.clip(costs - (1 - state.rules.drive_weight) * waited, 0, 2 * room)
    columns = [*np.log(costs / unit + _LEAST), np.log1p(counts) / 2 - 1, np.log(room / unit + 1e-3)]
    return dict(zip(OPTION_FEATURES, np.array(columns, np.float32), strict=True))


@kernel
def _options(
    vehicle: Ints,
    orders: Array,
    size: Ints,
    cost: Floats,
    can_wait: Array,
    position: Ints,
    planned_by: Ints,
    kept: Floats,
    present: Ints,
) -> tuple[Floats, Floats]:
    least, counts = np.full((5, len(planned_by)), np.inf), np.zeros(len(planned_by))
    idle = np.full(len(present), np.inf)
    for row, v in enumerate(vehicle):
        if size[row] == 0:
            idle[v] = min(idle[v], cost[row])
    for row, v in enumerate(vehicle):
        own, plan = cost[row] - idle[v], present[v]
        beyond_plan = own - (cost[plan] - idle[v] if size[plan] else 0.0)
        adds_one = kept[row] == size[plan] == size[row] - 1
        for k in range(size[row]):
            order = position[orders[row, k]]
            counts[order] += 1
            least[_SHARED, order] = min(least[_SHARED, order], own / size[row])
            if adds_one and planned_by[order] != v:
                least[_ADDED, order] = min(least[_ADDED, order], beyond_plan)
            if size[row] == 1:
                best = least[_ALONE, order]
                least[_ALONE, order] = min(best, own)
                least[_SECOND, order] = min(least[_SECOND, order], max(best, own))
                if can_wait[row]:
                    least[_LATER, order] = min(least[_LATER, order], own)
        if kept[row] == size[row] == size[plan] - 1 and (size[row] or own == 0):
            for dropped in orders[plan, : size[plan]]:
                if dropped not in orders[row]:
                    order = position[dropped]
                    least[_ADDED, order] = min(least[_ADDED, order], -beyond_plan)
    return least, counts
