"""Checking a decision against the rules."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._errors import InfeasibleDecision
from flashgym._jit import inner, kernel
from flashgym.city.paths.roads import Roads
from flashgym.simulation.decision import Decision
from flashgym.simulation.handling import Handling, handling, may_load
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.state import (
    TOLERANCE,
    Activity,
    PlacedOrders,
    State,
    Status,
    Vehicles,
)
from flashgym.simulation.timing import Clock, cargo_only, new_clock, time_plan

_FINE, _UNKNOWN, _NOT_OPEN, _TWICE, _NO_DEPOT, _NOT_EMPTY, _FULL = range(7)
_NOT_ON_BOARD, _UNREACHABLE, _LATE, _KEPT, _WRONG_STORE, _OFF_SHIFT, _REORDERED = range(7, 14)
_OUT_OF_RANGE = 14
_MESSAGES = {
    _UNKNOWN: "has order {order} in its plan, but no such order has been placed",
    _NOT_OPEN: "cannot pick up order {order}: it is {status}, not open",
    _TWICE: "cannot pick up order {order}: vehicle {value:.0f} picks it up too",
    _NO_DEPOT: "cannot pick up order {order} at node {value:.0f}: there is no depot",
    _NOT_EMPTY: "cannot pick up order {order} before it is empty: pre_empty_returns is off",
    _FULL: "cannot pick up order {order}: a load of {value:g} is over its capacity of {capacity:g}",
    _NOT_ON_BOARD: "cannot drop off order {order}: it is not on board by then",
    _UNREACHABLE: "cannot reach the destination of order {order}",
    _LATE: "would deliver order {order} {value:.6g} s after its deadline",
    _KEPT: "would keep order {order} on board: its plan must drop it off",
    _WRONG_STORE: "cannot pick up order {order} at node {value:.0f}: that is none of its stores",
    _OFF_SHIFT: "would load order {order} {value:.6g} s after the end of its shift",
    _REORDERED: "cannot drop off order {order} out of its turn: reordering is off",
    _OUT_OF_RANGE: "would lack {value:.6g} m of range to follow its plan and reach a depot",
}
_NOBODY = -1  # else an order's holder is a vehicle v, or -2 - v once v has dropped it off


class Checked(NamedTuple):
    """A feasible decision, merged with what the vehicles were doing."""

    plans: Plans
    wait_at: Ints
    cost: float  # of all the plans, and of the open orders that are in none


def check_decision(state: State, decision: Decision) -> Checked:
    """Raise `InfeasibleDecision` unless `decision` keeps every rule."""
    vehicles, world, rules = state.vehicles, state.world, state.rules
    named, count = [*decision._vehicles.tolist(), *decision._waiting.tolist()], len(vehicles.id)
    if named and not 0 <= min(named) <= max(named) < count:
        vehicle = next(vehicle for vehicle in named if not 0 <= vehicle < count)
        raise InfeasibleDecision(f"there is no vehicle {vehicle} among {count}")
    plans = state.plans.replaced(decision._vehicles, decision._plans)
    totals = np.zeros(4)
    rule, vehicle, order, value = _first_fault(
        world.roads, handling(state), state.orders, vehicles, state.plans, plans, totals
    )
    if rule != _FINE:
        status = "" if rule == _UNKNOWN else Status(state.orders.status[order]).name.lower()
        capacity = world.capacity[vehicles.kind[vehicle]]
        details = _MESSAGES[rule].format(order=order, value=value, status=status, capacity=capacity)
        raise InfeasibleDecision(f"vehicle {vehicle} {details}")
    wait_at = _waiting_places(state, decision)
    for order in decision.reject:
        if order not in state.open:
            raise InfeasibleDecision(f"cannot reject order {order}: it is not open")
        if order in plans.order:
            vehicle = np.nonzero(plans.order == order)[0][0]
            raise InfeasibleDecision(f"cannot reject order {order}: vehicle {vehicle} picks it up")
    delay, drive, pickups, late = totals.tolist()
    return Checked(plans, wait_at, rules.cost(delay, drive, len(state.open) - pickups, late))


def _waiting_places(state: State, decision: Decision) -> Ints:
    world, wait_at = state.world, state.vehicles.wait_at.copy()
    wait_at[decision._vehicles] = NONE
    wait_at[decision._waiting] = decision._wait_at
    kinds, streets, anywhere = state.vehicles.kind, len(world.city), state.rules.wait_anywhere
    given = decision._waiting, decision._wait_at
    bad = _first_barred(*given, kinds, world.home_time, world.depot_index, streets, anywhere)
    if bad == NONE:
        return wait_at
    vehicle, node = given[0][bad], given[1][bad]
    if 0 <= node < streets and np.isfinite(world.home_time[kinds[vehicle], node]):
        raise InfeasibleDecision(
            f"vehicle {vehicle} cannot be sent to wait at node {node}: there is no depot, and "
            "wait_anywhere is off"
        )
    raise InfeasibleDecision(
        f"vehicle {vehicle} cannot wait at node {node}: it can reach no such node of the streets"
    )


@kernel
def _first_barred(
    vehicles: Ints,
    nodes: Ints,
    kinds: Ints,
    home_time: Floats,
    depot_index: Ints,
    streets: int,
    anywhere: bool,
) -> int:
    for i, node in enumerate(nodes):
        reached = 0 <= node < streets and home_time[kinds[vehicles[i]], node] < np.inf
        if not (reached and (anywhere or depot_index[node] != NONE)):
            return i
    return NONE


@kernel
def _first_fault(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    old: Plans,
    new: Plans,
    totals: Floats,
) -> tuple[int, int, int, float]:
    """The first broken rule, with its vehicle, order and a figure for the message.

    Adds the plans' delay, driving time, pick-ups and late deliveries to `totals`.
    """
    holder = np.full(len(orders.placed), _NOBODY, np.int32)
    stops, legs = max(old.order.shape[1], new.order.shape[1]), 1 if rules.plain else 32
    clock = new_clock(roads, stops, legs)
    other = Clock(clock.order, clock.depot, np.empty(stops), np.empty(stops), clock.book)
    for vehicle in range(len(vehicles.id)):
        for order in old.order[vehicle, : old.length[vehicle]]:
            if orders.status[order] == Status.LOADED:
                holder[order] = vehicle
        rule, order, value = _stop_fault(rules, orders, vehicles, vehicle, new, holder)
        if rule != _FINE:
            return rule, vehicle, order, value
        for order in old.order[vehicle, : old.length[vehicle]]:
            if holder[order] == vehicle:
                return _KEPT, vehicle, order, 0.0
        for order in new.order[vehicle, : new.length[vehicle]]:
            if holder[order] == vehicle:
                return _KEPT, vehicle, order, 0.0
        if not rules.reordering and vehicles.activity[vehicle] != Activity.LOADING:
            order = _out_of_turn(orders, old, new, vehicle)
            if order != NONE:
                return _REORDERED, vehicle, order, 0.0
        rule, order, value = _time_fault(
            roads, rules, orders, vehicles, vehicle, old, new, clock, other, totals
        )
        if rule != _FINE:
            return rule, vehicle, order, value
    return _FINE, 0, 0, 0.0


@inner
def _out_of_turn(orders: PlacedOrders, old: Plans, new: Plans, vehicle: int) -> int:
    """The first order on board that the new plan drops off before its turn in the old one."""
    stop = 0
    for order in new.order[vehicle, : new.length[vehicle]]:
        if orders.status[order] == Status.LOADED:
            while orders.status[old.order[vehicle, stop]] != Status.LOADED:
                stop += 1
            if old.order[vehicle, stop] != order:
                return order
            stop += 1
    return NONE


@inner
def _supplies(stores: Ints, depot: int) -> bool:
    return len(stores) == 0 or stores[0] == NONE or depot in stores


@inner
def _stop_fault(
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    vehicle: int,
    plans: Plans,
    holder: Array,
) -> tuple[int, int, float]:
    """What is wrong with a plan at whatever time."""
    node, load = vehicles.node[vehicle], vehicles.load[vehicle]
    loading = vehicles.activity[vehicle] == Activity.LOADING
    for stop in range(plans.length[vehicle]):
        order, depot = plans.order[vehicle, stop], plans.depot[vehicle, stop]
        if not 0 <= order < len(holder):
            return _UNKNOWN, order, 0.0
        if depot == NONE:
            if holder[order] != vehicle:
                return _NOT_ON_BOARD, order, 0.0
            holder[order], load, loading = -2 - vehicle, load - orders.size[order], False
            continue
        if orders.status[order] != Status.OPEN:
            return _NOT_OPEN, order, 0.0
        if holder[order] != _NOBODY:
            return _TWICE, order, float(max(holder[order], -2 - holder[order]))
        if not 0 <= depot < len(rules.depot_index) or rules.depot_index[depot] == NONE:
            return _NO_DEPOT, order, float(depot)
        if not _supplies(orders.stores[order], depot):
            return _WRONG_STORE, order, float(depot)
        if not may_load(rules, load, loading and node == depot):
            return _NOT_EMPTY, order, 0.0
        holder[order], load, loading, node = vehicle, load + orders.size[order], True, depot
        if load > rules.capacity[vehicles.kind[vehicle]] + TOLERANCE:
            return _FULL, order, load
    return _FINE, 0, 0.0


@inner
def _time_fault(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    v: int,
    old: Plans,
    new: Plans,
    clock: Clock,
    other: Clock,
    totals: Floats,
) -> tuple[int, int, float]:
    """What is wrong with a plan at its expected times."""
    kind, stops, depots = vehicles.kind[v], new.order[v, : new.length[v]], new.depot[v]
    present = old.order[v, : old.length[v]]
    short = time_plan(roads, rules, orders, vehicles, v, stops, depots, clock)
    for stop, order in enumerate(stops):
        if clock.leg[stop] == np.inf:
            return _UNREACHABLE, order, 0.0
    if short and not _carries_on(orders, old, new, v):
        return _OUT_OF_RANGE, stops[0], short
    for stop, order in enumerate(stops):
        time = clock.start[stop]
        totals[1] += clock.leg[stop]
        if depots[stop] != NONE:
            if time > vehicles.off[v] + TOLERANCE:
                return _OFF_SHIFT, order, time - vehicles.off[v]
            totals[2] += 1
            continue
        time += orders.service_time[order, kind]
        if time > orders.deadline[order, kind] + TOLERANCE:
            excused = orders.status[order] == Status.LOADED and (rules.noisy or not rules.plain)
            if excused and not _carries_on(orders, old, new, v):
                latest = _start_at_present(
                    roads, rules, orders, vehicles, v, present, old.depot[v], order, other
                )
                excused = clock.start[stop] <= latest + TOLERANCE
            if not excused:
                return _LATE, order, time - orders.deadline[order, kind]
            totals[3] += 1
        totals[0] += time - orders.ideal[order, kind]
    return _FINE, 0, 0.0


@inner
def _carries_on(orders: PlacedOrders, old: Plans, new: Plans, v: int) -> bool:
    """Whether the new plan is the old one, or that without its pick-ups. Both are allowed."""
    same, only_cargo = old.length[v] == new.length[v], True
    for stop in range(new.length[v]):
        same = same and old.order[v, stop] == new.order[v, stop]
        same = same and old.depot[v, stop] == new.depot[v, stop]
        only_cargo = only_cargo and new.depot[v, stop] == NONE
    return same or (only_cargo and _out_of_turn(orders, old, new, v) == NONE)


@inner
def _start_at_present(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    v: int,
    stops: Ints,
    depots: Ints,
    order: int,
    clock: Clock,
) -> float:
    """When the present plan would start to hand over an order on board. Without its pick-ups that
    may be later still, since an earlier start can meet worse traffic."""
    latest = -np.inf
    for _ in range(2):
        time_plan(roads, rules, orders, vehicles, v, stops, depots, clock)
        for stop in range(len(stops)):
            latest = max(latest, clock.start[stop]) if stops[stop] == order else latest
        count = cargo_only(orders, stops, clock)
        stops, depots = clock.order[:count], clock.depot
    return latest
