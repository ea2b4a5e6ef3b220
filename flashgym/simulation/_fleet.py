"""The fleet's rows: new vehicles, breaks, and what the idle ones could deliver."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._jit import kernel
from flashgym.scenario import World
from flashgym.scenario.terms import Roster
from flashgym.simulation.events import EndShift, Occurrence
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.state import Activity, State, Vehicles


def new_vehicles(world: World, roster: Roster, first: int, now: float) -> Vehicles:
    """Empty vehicles, whose ids count from `first`."""
    count = len(roster)
    return Vehicles(
        id=first + np.arange(count),
        kind=roster.kind.copy(),
        node=roster.node.copy(),
        free_at=np.maximum(roster.on, now),
        load=np.zeros(count),
        activity=np.full(count, Activity.WAITING.value),
        serving=np.full(count, NONE),
        wait_at=np.full(count, NONE),
        on=roster.on.copy(),
        off=roster.off.copy(),
        parked_at=np.zeros(count),
        leave_at=np.zeros(count),
        range_left=world.range[roster.kind],
        charged_at=np.full(count, np.inf),
        held_until=np.zeros(count),
    )


def joined(first: Any, second: Any) -> Any:
    """Two named tuples of arrays, the rows of one after those of the other."""
    return first._make(map(np.concatenate, zip(first, second, strict=True)))


def take_breaks(
    world: World,
    fleet: Vehicles,
    plans: Plans,
    spells: Floats,
    now: float,
    past: Iterable[Occurrence],
) -> None:
    """Give its next spell to each vehicle that has come to a break and has finished its work.

    A vehicle's `off` is the end of its present spell, so all dispatchers keep breaks as they keep
    shifts. `spells` is as from `spells_of`. A vehicle whose shift an event has ended stays off.
    """
    rows = np.arange(len(spells))
    for spell in range(1, spells.shape[1]):
        start, (end, off) = spells[:, spell - 1, 1], spells[:, spell].T
        free = (plans.length[rows] == 0) & (fleet.free_at[rows] <= now)
        for v in rows[free & (fleet.off[rows] == start) & (start <= now) & (end < np.inf)]:
            if EndShift(v) in (each.event for each in past):
                continue
            arrived = fleet.parked_at[v] - world.parking_time[fleet.kind[v]]
            worked = fleet.leave_at[v] - world.leaving_time[fleet.kind[v]]
            fleet.on[v] = max(start[v], arrived, worked) + end[v] - start[v]
            fleet.free_at[v], fleet.off[v] = max(fleet.on[v], now), off[v]
            fleet.activity[v], fleet.wait_at[v] = Activity.WAITING, NONE


def soonest_by_idle(state: State, orders: Ints) -> Floats:
    """``[order, kind]``: when a vehicle without a plan could deliver it from its nearest depot."""
    world, fleet, placed = state.world, state.vehicles, state.orders
    idle = (state.plans.length == 0) & (fleet.on <= state.time) & (state.time <= fleet.off)
    soonest = np.full((len(orders), len(world.types)), np.inf)
    depot = world.depots[placed.depots[orders, 0]]
    for kind in np.unique(fleet.kind[idle]).tolist():
        own = np.flatnonzero(idle & (fleet.kind == kind))
        stop_time = world.parking_time[kind] + world.leaving_time[kind]
        there = world.travel_time(fleet.node[own], depot[:, None], kind) + stop_time
        there += np.maximum(fleet.free_at, fleet.held_until)[own]
        there[(placed.declined[orders, :, None] == own).any(axis=1)] = np.inf
        start = np.maximum(there.min(axis=1), placed.ready[orders])
        onward = world.travel_time(depot, placed.node[orders], kind) + stop_time
        soonest[:, kind] = (
            start + world.load_time[kind] + onward + placed.service_time[orders, kind]
        )
    return soonest


@kernel
def any_free(vehicles: Vehicles, plans: Plans, now: float) -> bool:
    """Whether a vehicle is on shift with nothing to do. It may be driving to a waiting place."""
    for v, stops in enumerate(plans.length):
        working = stops or (vehicles.serving[v] >= 0 and vehicles.free_at[v] > now)
        if not working and max(vehicles.on[v], vehicles.held_until[v]) <= now <= vehicles.off[v]:
            return True
    return False
