"""Keeps any policy from letting an order expire while a vehicle stands idle."""

import numpy as np

from flashgym._arrays import Floats
from flashgym.dispatch import Trips
from flashgym.dispatch.assignment import adjusted_cost

_STEPS = 2  # of time to spare: a vehicle that drives away loses two at each decision
_MARGIN = 0.01  # of the penalty


def safeguarded(trips: Trips, adjustment: Floats, from_start: bool) -> Floats:
    """Raise the value of orders until a long idle vehicle gains by taking any that it could lose.

    A vehicle is long idle when it has loaded and served nothing for a trip time, and for two
    decisions; with `from_start`, also when it has not worked yet. It could lose an order if it
    would deliver that, alone and for less than the penalty, with little time to spare. The
    assignment then gives the order to some vehicle, or else gives this vehicle other work.
    """
    state, fleet, features = trips.state, trips.state.vehicles, trips.relative
    rules, soon = state.rules, _STEPS * features.step
    began = np.maximum(fleet.on, state.start)
    idle = state.time - np.maximum(fleet.leave_at, began) >= max(features.trip_time, soon)
    idle = (fleet.load == 0) & (idle | (from_start & (fleet.leave_at <= began)))
    if not idle.any():
        return adjustment
    rows = np.flatnonzero(idle[trips.vehicle] & (trips.size == 1))
    rows = rows[trips.cost[rows] < rules.ignore_penalty]
    if rules.decide_on != "arrival":  # at arrivals, the next decision may be any time away
        until_off = fleet.off[trips.vehicle[rows]] - trips.load_start[rows]
        rows = rows[np.minimum(trips.slack[rows], until_off) < soon]
    if not len(rows):
        return adjustment
    cost, nothing = adjusted_cost(trips, adjustment), trips.size == 0
    doing_nothing = np.full(len(idle), np.inf)
    np.minimum.at(doing_nothing, trips.vehicle[nothing], cost[nothing])
    short = cost[rows] - doing_nothing[trips.vehicle[rows]] - (1 - _MARGIN) * rules.ignore_penalty
    raised = np.zeros(len(state.orders.placed))
    np.maximum.at(raised, trips.orders[rows, 0], short)
    return adjustment - trips.sum_over_orders(raised[state.open])
