"""The vehicles' present plans, and the part of each that no dispatcher may change."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from flashgym._arrays import Array
from flashgym._tolerances import TOLERANCE
from flashgym.city.paths.journeys import route_metres
from flashgym.live.records import name_of
from flashgym.simulation import Activity, Dropoff, Pickup, State, Status
from flashgym.simulation.midway import with_plans
from flashgym.simulation.plans import NONE, Plans, Stop
from flashgym.simulation.state import Vehicles

Timed = list[tuple[Stop, float]]  # stops, each with the time at which it is done


def present_plan(
    state: State,
    v: int,
    given: Sequence[dict[str, Any]],
    cargo: list[int],
    fixed: list[int],
    free: dict[str, int],
) -> list[Stop]:
    """The stops of `given` that still make sense, and any that its cargo or fixed orders lack.

    `free` has the open orders that no vehicle has claimed, by id. This vehicle's are taken out.
    """
    plan: list[Stop] = []
    own = {state.order_ids[order]: order for order in (*cargo, *fixed)}
    to_drop, to_load = dict.fromkeys(cargo), dict.fromkeys(fixed)
    for stop in given:
        name = name_of(stop.get("order")) or ""
        order = own.get(name, free.get(name, NONE))
        if stop["action"] == "dropoff" and order in to_drop:
            plan.append(Dropoff(order))
            del to_drop[order]
        elif stop["action"] == "pickup" and (order in to_load or name in free):
            depot = _depot(state, order, name_of(stop.get("node")))
            if depot != NONE and (
                order in to_load or v not in state.orders.declined[order].tolist()
            ):
                plan.append(Pickup(order, depot))
                to_drop[order] = to_load.pop(order, None)
                own[name] = free.pop(name, order)
    missed = [Dropoff(order) for order in cargo if order in to_drop]
    plan = [*missed, *plan, *(Dropoff(order) for order in to_drop if order not in cargo)]
    return _with_fixed(state, v, plan, cargo, fixed) if fixed else plan


def is_loading(state: State, v: int, stops: Sequence[dict[str, Any]], cargo: list[int]) -> bool:
    """Whether a vehicle's stops show that it has begun to load where it is."""
    if not cargo:
        return False
    here, loaded = state.world.node_ids[state.vehicles.node[v]], set(state.order_ids[cargo])
    return any(
        name_of(stop.get("order")) in loaded or not state.rules.pre_empty_returns
        for stop in stops
        if stop["action"] == "pickup" and name_of(stop.get("node")) == here
    )


def as_arrays(plans: Sequence[Sequence[Stop]]) -> Plans:
    """Lists of stops as `Plans`."""
    arrays = Plans.empty(len(plans), max(map(len, plans), default=0))
    for v, plan in enumerate(plans):
        arrays.length[v] = len(plan)
        for i, stop in enumerate(plan):
            arrays.order[v, i] = stop.order
            arrays.depot[v, i] = stop.depot if isinstance(stop, Pickup) else NONE
    return arrays


def commit(state: State, firm: list[list[Stop]], fleet: Vehicles, status: Array) -> list[Timed]:
    """Time the `firm` stops of each vehicle, and change `fleet` and `status` as if they were made.

    A dispatcher then meets the vehicle at the end of them, as it meets any at the end of its arc.
    """
    world, timed = state.world, list[Timed]([[] for _ in firm])
    times = with_plans(state, as_arrays(firm)).plan_times if any(firm) else np.zeros((0, 0))
    for v, stops in ((v, stops) for v, stops in enumerate(firm) if stops):
        timed[v], kind = list(zip(stops, times[v].tolist(), strict=False)), fleet.kind[v]
        way, end = [fleet.node[v]], fleet.free_at[v]
        for stop, time in timed[v]:
            loads = isinstance(stop, Pickup)
            status[stop.order] = Status.LOADED if loads else Status.DELIVERED
            if time < np.inf:
                way.append(stop[-1] if loads else state.orders.node[stop.order])
                end, fleet.activity[v] = time, Activity.LOADING if loads else Activity.SERVING
        if world.conditions is not None and world.range[kind] < np.inf:
            ends = np.array(way[:-1], np.int64), np.array(way[1:], np.int64)
            metres = route_metres(world.roads, world.conditions.book, int(kind), *ends).sum()
            fleet.range_left[v] = max(fleet.range_left[v] - metres, 0)
            at_depot = world.charger[kind, way[-1]] == way[-1]
            fleet.charged_at[v] = end + world.recharge_time[kind] if at_depot else np.inf
        fleet.node[v], fleet.free_at[v], fleet.serving[v] = way[-1], end, NONE
        fleet.parked_at[v], fleet.leave_at[v] = end, end + world.leaving_time[kind]
    return timed


def _depot(state: State, order: int, named: str | None) -> int:
    """The named depot if it is open and has the order, or else the nearest that is; or -1."""
    world, stores = state.world, state.orders.stores[order].tolist()
    node = world.city.index.get(named or "", NONE)
    allowed = node in stores or not stores or stores[0] == NONE
    allowed = allowed and node not in state.closed.tolist()  # a list is much quicker to search
    if node != NONE and world.depot_index[node] != NONE and allowed:
        return node
    return next(iter(state.nearest_depots(order).tolist()), NONE)


def _with_fixed(
    state: State, v: int, plan: list[Stop], cargo: list[int], fixed: list[int]
) -> list[Stop]:
    """A plan in which no other order is loaded before a fixed one, and each fixed one has room.

    One that lacks a pick-up joins the last at its depot, or else comes after all deliveries.
    """
    size, room = state.orders.size, state.world.capacity[state.vehicles.kind[v]] + TOLERANCE
    own = {*cargo, *fixed}
    kept, load = list[Stop](), float(size[cargo].sum())
    for stop in plan:
        if isinstance(stop, Pickup) and load + size[stop.order] > room:
            own.discard(stop.order)
        if stop.order in own:
            kept.append(stop)
            load += size[stop.order] * (1 if isinstance(stop, Pickup) else -1)
    planned = {stop.order for stop in kept}
    missing = [Pickup(order, _depot(state, order, None)) for order in fixed if order not in planned]
    for pickup in sorted(missing, key=lambda stop: stop.depot):
        at = max((i + 1 for i, stop in enumerate(kept) if isinstance(stop, Pickup)), default=0)
        on_board = size[[stop.order for stop in kept[at:]]].sum()
        if not at or kept[at - 1][-1] != pickup.depot or on_board + size[pickup.order] > room:
            at = len(kept)
        kept = [*kept[:at], pickup, *kept[at:], Dropoff(pickup.order)]
    return kept
