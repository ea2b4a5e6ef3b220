"""Not sending a vehicle to a depot sooner than it needs to be there."""

import numpy as np

from flashgym._arrays import Bools, Ints
from flashgym._jit import kernel
from flashgym._tolerances import TOLERANCE
from flashgym.city.paths.roads import travel
from flashgym.dispatch.columns import TripColumns
from flashgym.simulation import Decision
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.scene import Scene, scene_of


def hold_back(trips: TripColumns, rows: Ints, decision: Decision) -> None:
    """Take from a decision for these rows the pick-ups that the next decision can still arrange.

    Such a vehicle delivers what it has and stays there, so it is free for an order that is yet to
    be placed, and its own orders for a vehicle that is yet to come.
    """
    state = trips.state
    next_decision = state.time + state.rules.decision_interval
    if (
        state.rules.decide_on == "arrival"
        or not (state.orders.ready[state.open] > next_decision).any()
    ):
        return
    early = (trips.size[rows] > 0) & (trips.load_start[rows] > next_decision)
    held = _shorten(
        scene_of(state), decision._vehicles, decision._plans, np.flatnonzero(early), next_decision
    )
    sent = ~np.isin(decision._waiting, decision._vehicles[held])
    decision._waiting, decision._wait_at = decision._waiting[sent], decision._wait_at[sent]


@kernel
def _shorten(scene: Scene, owners: Ints, plans: Plans, rows: Ints, next_decision: float) -> Bools:
    """End plans before their first pick-up, where the vehicle is empty by then and has time."""
    roads, kinds, orders, vehicles = scene
    held = np.zeros(len(owners), np.bool_)
    for row in rows:
        v, stop = owners[row], 0
        node, load, kind = vehicles.node[v], vehicles.load[v], vehicles.kind[v]
        while plans.depot[row, stop] == NONE:
            node, load = (
                orders.node[plans.order[row, stop]],
                load - orders.size[plans.order[row, stop]],
            )
            stop += 1
        depot, ready = plans.depot[row, stop], orders.ready[plans.order[row, stop]]
        there = next_decision + travel(roads, kind, node, depot) + kinds[kind].parking_time
        stays = kinds[kind].range == np.inf  # or else it would go off to recharge
        if stays and load <= TOLERANCE and node != depot and there <= ready:
            plans.order[row, stop:] = plans.depot[row, stop:] = NONE
            plans.length[row], held[row] = stop, True
    return held
