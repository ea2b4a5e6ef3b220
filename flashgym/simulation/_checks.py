"""Checking a decision against the rules."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._errors import InfeasibleDecision
from flashgym._jit import inner, kernel
from flashgym._tolerances import TOLERANCE
from flashgym.city.paths.roads import Roads
from flashgym.scenario.world import Conditions
from flashgym.simulation.clock import STOP, Cursor, cursor_of, write_cargo, write_plan
from flashgym.simulation.decision import Decision
from flashgym.simulation.judgement import (
    FINE,
    FULL,
    LATE,
    NOT_EMPTY,
    OFF_SHIFT,
    OUT_OF_RANGE,
    UNREACHABLE,
    excuse_cargo,
    first_fault,
    has_declined,
)
from flashgym.simulation.plans import NONE, Plans, with_rows
from flashgym.simulation.scene import Scene, scene_of
from flashgym.simulation.state import Activity, PlacedOrders, State, Status
from flashgym.simulation.timing import time_plan

# The faults of a decision, beyond those that `first_fault` finds in one timed plan.
_UNKNOWN, _NOT_OPEN, _TWICE, _DECLINED, _NO_DEPOT = range(-10, -5)
_CLOSED, _WRONG_STORE, _NOT_ON_BOARD, _KEPT, _REORDERED = range(-5, 0)
_MESSAGES = {
    _UNKNOWN: "has order {order} in its plan, but no such order has been placed",
    _NOT_OPEN: "cannot pick up order {order}: it is {status}, not open",
    _TWICE: "cannot pick up order {order}: vehicle {value:.0f} picks it up too",
    _NO_DEPOT: "cannot pick up order {order} at node {value:.0f}: there is no depot",
    _CLOSED: "cannot pick up order {order} at node {value:.0f}: that depot is closed",
    _DECLINED: "cannot pick up order {order}: it has declined it",
    NOT_EMPTY: "cannot pick up order {order} before it is empty: pre_empty_returns is off",
    FULL: "cannot pick up order {order}: a load of {value:g} is over its capacity of {capacity:g}",
    _NOT_ON_BOARD: "cannot drop off order {order}: it is not on board by then",
    UNREACHABLE: "cannot reach the destination of order {order}",
    LATE: "would deliver order {order} {value:.6g} s after its {limit}",
    _KEPT: "would keep order {order} on board: its plan must drop it off",
    _WRONG_STORE: "cannot pick up order {order} at node {value:.0f}: that is none of its stores",
    OFF_SHIFT: "would load order {order} {value:.6g} s after the end of its shift",
    _REORDERED: "cannot drop off order {order} out of its turn: reordering is off",
    OUT_OF_RANGE: "would lack {value:.6g} m of range to follow its plan and reach a depot",
}
_NOBODY = -1  # else an order's holder is a vehicle v, or -2 - v once v has dropped it off


class Checked(NamedTuple):
    """A feasible decision, merged with what the vehicles were doing."""

    plans: Plans
    wait_at: Ints
    cost: float  # of all the plans, and of the open orders that are in none


class _Change(NamedTuple):
    """What a decision would do to the plans, and what the check needs to know of the rules."""

    old: Plans
    new: Plans
    depot_index: Ints
    closed: Ints
    late_cargo: bool  # whether an order on board can become late through no fault of a plan
    totals: Floats  # the new plans' delay, driving time, pick-ups and late deliveries


class _Sent(NamedTuple):
    """Which vehicles a decision names, and what says whether they may wait where it sends them."""

    planned: Ints  # those that get new plans
    waiting: Ints
    wait_at: Ints
    home_time: Floats
    streets: int  # how many nodes the streets have
    anywhere: bool


def check_decision(state: State, decision: Decision) -> Checked:
    """Raise `InfeasibleDecision` unless `decision` keeps every rule."""
    vehicles, world, rules = state.vehicles, state.world, state.rules
    named, count = [*decision._vehicles.tolist(), *decision._waiting.tolist()], len(vehicles.id)
    if named and not 0 <= min(named) <= max(named) < count:
        vehicle = next(vehicle for vehicle in named if not 0 <= vehicle < count)
        raise InfeasibleDecision(f"there is no vehicle {vehicle} among {count}")
    totals, late_cargo = np.zeros(4), state._past[0].uncertain or world.conditions is not None
    change = _Change(
        state.plans, decision._plans, world.depot_index, state.closed, late_cargo, totals
    )
    places = decision._waiting, decision._wait_at, world.home_time, len(world.city)
    sent = _Sent(decision._vehicles, *places, rules.wait_anywhere)
    merged, wait_at, barred, (rule, vehicle, order, value) = _check(
        scene_of(state), world.conditions, change, sent
    )
    plans = Plans(*merged)
    if rule != FINE:
        status = "" if rule == _UNKNOWN else Status(state.orders.status[order]).name.lower()
        capacity = world.capacity[vehicles.kind[vehicle]]
        words = {"status": status, "limit": "cut-off" if rules.grace else "deadline"}
        details = _MESSAGES[rule].format(order=order, value=value, capacity=capacity, **words)
        raise InfeasibleDecision(f"vehicle {vehicle} {details}")
    if barred != NONE:
        raise _cannot_wait(state, decision._waiting[barred], decision._wait_at[barred])
    for order in decision.reject:
        if order not in state.open:
            raise InfeasibleDecision(f"cannot reject order {order}: it is not open")
        if order in plans.order:
            vehicle = np.nonzero(plans.order == order)[0][0]
            raise InfeasibleDecision(f"cannot reject order {order}: vehicle {vehicle} picks it up")
    delay, drive, pickups, late = totals.tolist()
    return Checked(plans, wait_at, rules.cost(delay, drive, len(state.open) - pickups, late))


def plan_times(state: State) -> Floats:
    """As `State.plan_times`."""
    ends = np.full(state.plans.order.shape, np.nan)
    _time_plans(scene_of(state), state.world.conditions, state.plans, ends)
    return ends


@kernel
def _time_plans(scene: Scene, conditions: Conditions | None, plans: Plans, ends: Floats) -> None:
    room = np.empty(plans.order.shape[1], STOP)
    for v, count in enumerate(plans.length):
        at = cursor_of(scene.kinds, scene.vehicles, v)
        write_plan(room, at, scene.orders, plans.order[v, :count], plans.depot[v])
        time_plan(scene.roads, conditions, at, room[:count])
        for i in range(count):
            ends[v, i] = room[i].end


def _cannot_wait(state: State, vehicle: int, node: int) -> InfeasibleDecision:
    world, kind = state.world, state.vehicles.kind[vehicle]
    if 0 <= node < len(world.city) and np.isfinite(world.home_time[kind, node]):
        return InfeasibleDecision(
            f"vehicle {vehicle} cannot be sent to wait at node {node}: there is no depot, and "
            "wait_anywhere is off"
        )
    return InfeasibleDecision(
        f"vehicle {vehicle} cannot wait at node {node}: it can reach no such node of the streets"
    )


@kernel
def _check(
    scene: Scene, conditions: Conditions | None, change: _Change, sent: _Sent
) -> tuple[tuple[Ints, Ints, Ints], Ints, int, tuple[int, int, int, float]]:
    """Merge the new plans of `change`, which are only the named vehicles', with the old ones.

    Returns them, all waiting places, the first barred one of the decision's, and the first fault.
    """
    merged = with_rows(change.old, sent.planned, change.new, 0)
    whole = _Change(change.old, Plans(*merged), *change[2:])
    wait_at, barred = scene.vehicles.wait_at.copy(), NONE
    for v in sent.planned:
        wait_at[v] = NONE
    for i, node in enumerate(sent.wait_at):
        wait_at[sent.waiting[i]], kind = node, scene.vehicles.kind[sent.waiting[i]]
        reached = 0 <= node < sent.streets and sent.home_time[kind, node] < np.inf
        if barred == NONE and not (reached and (sent.anywhere or change.depot_index[node] != NONE)):
            barred = i
    return merged, wait_at, barred, _check_plans(scene, conditions, whole)


@kernel
def _check_plans(
    scene: Scene, conditions: Conditions | None, change: _Change
) -> tuple[int, int, int, float]:
    """The first broken rule, with its vehicle, order and a figure for the message."""
    orders, old, new = scene.orders, change.old, change.new
    holder, width = np.empty(len(orders.placed), np.int32), old.order.shape[1]
    holder[:] = _NOBODY
    stops = np.empty(new.order.shape[1] + width, STOP)
    for v in range(len(new.length)):
        at = cursor_of(scene.kinds, scene.vehicles, v)
        rule, order, value = _order_fault(orders, change, v, holder)
        if rule == FINE and not at.kind.reordering and at.activity != Activity.LOADING:
            order = _out_of_turn(orders, old, new, v)
            rule = FINE if order == NONE else _REORDERED
        if rule == FINE and new.length[v]:
            rule, order, value = _plan_fault(scene.roads, conditions, orders, change, v, at, stops)
        if rule != FINE:
            return rule, v, order, value
    return FINE, 0, 0, 0.0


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
def _order_fault(
    orders: PlacedOrders, change: _Change, v: int, holder: Array
) -> tuple[int, int, float]:
    """The first order that a vehicle's new plan may not load or deliver, or fails to deliver."""
    old, new, depot_index = change.old, change.new, change.depot_index
    for order in old.order[v, : old.length[v]]:
        if orders.status[order] == Status.LOADED:
            holder[order] = v
    for stop in range(new.length[v]):
        order, depot = new.order[v, stop], new.depot[v, stop]
        if not 0 <= order < len(holder):
            return _UNKNOWN, order, 0.0
        if depot == NONE:
            if holder[order] != v:
                return _NOT_ON_BOARD, order, 0.0
            holder[order] = -2 - v
            continue
        if orders.status[order] != Status.OPEN:
            return _NOT_OPEN, order, 0.0
        if holder[order] != _NOBODY:
            return _TWICE, order, float(max(holder[order], -2 - holder[order]))
        if not 0 <= depot < len(depot_index) or depot_index[depot] == NONE:
            return _NO_DEPOT, order, float(depot)
        if depot in change.closed:
            return _CLOSED, order, float(depot)
        if has_declined(orders.declined, order, v):
            return _DECLINED, order, 0.0
        if not _supplies(orders.stores[order], depot):
            return _WRONG_STORE, order, float(depot)
        holder[order] = v
    for order in old.order[v, : old.length[v]]:
        if holder[order] == v:
            return _KEPT, order, 0.0
    for order in new.order[v, : new.length[v]]:
        if holder[order] == v:
            return _KEPT, order, 0.0
    return FINE, 0, 0.0


@inner
def _plan_fault(
    roads: Roads,
    conditions: Conditions | None,
    orders: PlacedOrders,
    change: _Change,
    v: int,
    at: Cursor,
    room: Array,
) -> tuple[int, int, float]:
    """Time and judge a vehicle's new plan, and add it to the totals."""
    old, new, totals = change.old, change.new, change.totals
    stops, others = room[: new.length[v]], room[new.length[v] :]
    write_plan(stops, at, orders, new.order[v, : len(stops)], new.depot[v])
    short = time_plan(roads, conditions, at, stops)
    rule, i, value = first_fault(at, stops, short, TOLERANCE)
    if change.late_cargo and rule in (LATE, OUT_OF_RANGE):
        # Cargo may be as late as in the present plan, or as in that plan without its pick-ups.
        # The second can be later still, since an earlier start can meet worse traffic.
        carries_on, present = _carries_on(orders, old, new, v), old.order[v, : old.length[v]]
        write_plan(others, at, orders, present, old.depot[v])
        time_plan(roads, conditions, at, others[: len(present)])
        excuse_cargo(stops, others[: len(present)], orders.status, TOLERANCE)
        cargo = others[: write_cargo(others, at, orders, present)]
        time_plan(roads, conditions, at, cargo)
        excuse_cargo(stops, cargo, orders.status, TOLERANCE)
        rule, i, value = first_fault(at, stops, 0.0 if carries_on else short, TOLERANCE)
    for stop in stops:
        totals[1] += stop.leg
        totals[2] += stop.loads
        if not stop.loads:
            totals[0] += stop.end - orders.ideal[stop.order, at.kind.row]
            totals[3] += stop.end > orders.deadline[stop.order, at.kind.row] + TOLERANCE
    return rule, stops[i].order, value


@inner
def _carries_on(orders: PlacedOrders, old: Plans, new: Plans, v: int) -> bool:
    """Whether the new plan is the old one, or that without its pick-ups. Both are allowed."""
    same, only_cargo = old.length[v] == new.length[v], True
    for stop in range(new.length[v]):
        same = same and old.order[v, stop] == new.order[v, stop]
        same = same and old.depot[v, stop] == new.depot[v, stop]
        only_cargo = only_cargo and new.depot[v, stop] == NONE
    return same or (only_cargo and _out_of_turn(orders, old, new, v) == NONE)
