"""Moving the vehicles forward in time.

A vehicle takes up each arc, loading and service whole: once one starts, the vehicle's node,
load and `free_at` are those at its end, even if that is after the next decision. Waiting, parking
and leaving are not taken up whole: a decision finds the vehicle free, and `parked_at` and
`leave_at` say what is left of them. These are the true times, of which a state shows what can be
expected.
"""

from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats
from flashgym._jit import inlined, inner, kernel
from flashgym._tolerances import KEEPING, LATE_BY, TOLERANCE
from flashgym.city.paths.journeys import clear_metres, journey, period_at
from flashgym.city.paths.roads import Roads, route, travel
from flashgym.scenario.world import Conditions
from flashgym.simulation.clock import (
    STOP,
    Cursor,
    cursor_of,
    hop_from,
    step,
    write_plan,
    write_stop,
)
from flashgym.simulation.judgement import FINE, OUT_OF_RANGE, first_fault
from flashgym.simulation.luck import Luck, travel_factor
from flashgym.simulation.plans import NONE, Plans, drop_out
from flashgym.simulation.record import Deliveries
from flashgym.simulation.scene import Scene
from flashgym.simulation.state import Activity, PlacedOrders, Status, Vehicles
from flashgym.simulation.timing import charged_by, metres_needed, must_recharge, time_plan

MOVE_COLUMNS = 6  # as in record.Moves


class Progress(NamedTuple):
    """A stretch of time, and what it changes besides the vehicles."""

    now: float
    until: float
    status: Array
    deliveries: Deliveries
    totals: Floats  # the day's delay, driving time, deliveries and late deliveries so far
    by_vehicle: Floats  # [3, vehicle]: its delay, driving time and late deliveries in this stretch


@kernel
def advance(
    scene: Scene, conditions: Conditions | None, luck: Luck | None, plans: Plans, progress: Progress
) -> Floats:
    """Follow the plans through a stretch of time, and return a row for each arc begun."""
    roads, kinds, orders, vehicles = scene
    totals, until = progress.totals, progress.until
    stops, steps = np.empty(plans.order.shape[1] + 1, STOP), np.empty((2 * roads.nodes, 3))
    moves, count = np.empty((64, MOVE_COLUMNS)), 0
    for v in range(len(vehicles.id)):
        delay, drive, late = totals[0], totals[1], totals[3]
        if vehicles.activity[v] == Activity.DRIVING:
            totals[1] += min(vehicles.free_at[v], until) - progress.now
        while vehicles.free_at[v] <= until:
            _end_service(orders, vehicles, v, progress)
            if vehicles.free_at[v] + TOLERANCE >= vehicles.charged_at[v]:
                vehicles.range_left[v] = kinds[vehicles.kind[v]].range
            if vehicles.free_at[v] == until:
                break
            at, ahead = cursor_of(kinds, vehicles, v), stops[: plans.length[v]]
            write_plan(ahead, at, orders, plans.order[v, : len(ahead)], plans.depot[v])
            target = ahead[0].node if len(ahead) else _resting_place(at, vehicles.wait_at[v])
            start, ready = vehicles.leave_at[v], ahead[0].ready if len(ahead) else until
            last = np.inf if len(ahead) else at.off  # by when it must set off on an arc
            if luck is not None and len(ahead) and ahead[0].loads:
                last, ready = at.off + TOLERANCE, luck.ready[ahead[0].order]
                if at.time >= last:
                    drop_out(plans, v, ahead[0].order)
                    continue
            if conditions is not None and at.kind.range < np.inf:
                if not len(ahead) and at.time < at.off:
                    target = _within_range(roads, conditions, at, vehicles.wait_at[v])
                elif len(ahead) and at.charged_at < np.inf:
                    need = metres_needed(roads, conditions, at, ahead)
                    start = max(start, at.charged_at) if must_recharge(at, need) else start
            if target == at.node:
                start = max(vehicles.parked_at[v], ready)
            start = max(start, vehicles.held_until[v])
            if start > at.time:
                _wait(vehicles, v, at, min(start, until), len(ahead) > 0 and target == at.node)
            elif target != at.node:
                way, enough = at.kind.row, until - at.time
                if conditions is not None:  # the way may change with each arc
                    way, enough = period_at(roads, way, at.time)[0], 0.0
                arcs = steps[: route(roads, way, at.node, target, steps, enough)]
                while count + len(arcs) > len(moves):
                    moves = _with_rows(moves, count, 2 * len(moves))
                for arc in arcs:
                    if vehicles.free_at[v] < min(last, until):
                        _drive(conditions, luck, vehicles, v, at.kind, arc, moves[count])
                        totals[1] += min(moves[count, 4], until) - moves[count, 3]
                        count += 1
            elif luck is not None and _too_late(roads, conditions, orders, at, stops):
                drop_out(plans, v, ahead[0].order)
            else:
                _work(luck, vehicles, v, at, ahead[0], progress)
                _remove_first_stop(plans, v)
        progress.by_vehicle[0, v] = totals[0] - delay
        progress.by_vehicle[1, v] = totals[1] - drive
        progress.by_vehicle[2, v] = totals[3] - late
    return _with_rows(moves, count, count)


@kernel
def _with_rows(moves: Floats, count: int, rows: int) -> Floats:
    """A table of so many `rows`, which begins with the first `count` moves."""
    table = np.empty((rows, MOVE_COLUMNS))
    for row in range(count):
        for column in range(MOVE_COLUMNS):
            table[row, column] = moves[row, column]
    return table


@kernel
def drop_outs(scene: Scene, conditions: Conditions | None, plans: Plans) -> int:
    """Take out of the plans the open orders that they can no longer serve, and count those."""
    room, count = np.empty(plans.order.shape[1], STOP), 0
    for v in range(len(plans.length)):
        at = cursor_of(scene.kinds, scene.vehicles, v)
        while plans.length[v]:
            stops = room[: plans.length[v]]
            write_plan(stops, at, scene.orders, plans.order[v, : len(stops)], plans.depot[v])
            order = _first_lost(scene.roads, conditions, scene.orders.status, at, stops)
            if order == NONE:
                break
            drop_out(plans, v, order)
            count += 1
    return count


@inlined
def _resting_place(at: Cursor, wait_at: int) -> int:
    """Where a vehicle without stops goes."""
    return at.node if wait_at == NONE or at.time >= at.off else wait_at


@inner
def _within_range(roads: Roads, conditions: Conditions, at: Cursor, wait_at: int) -> int:
    """The same with a range: it goes to recharge, unless it has a waiting place within range."""
    book, kind, left = conditions.book, at.kind.row, at.range_left + TOLERANCE
    if wait_at != NONE:
        need = clear_metres(roads, book, kind, at.node, wait_at)
        need += clear_metres(roads, book, kind, wait_at, conditions.charger[kind, wait_at])
        if need <= left:
            return wait_at
    return at.node if left > at.kind.range else conditions.charger[kind, at.node]


@inner
def _too_late(
    roads: Roads, conditions: Conditions | None, orders: PlacedOrders, at: Cursor, stops: Array
) -> bool:
    """Whether the first stop is a loading after which even a direct delivery would be late.

    That delivery is written to the last of the `stops`, which is spare.
    """
    pickup, dropoff = stops[0], stops[-1]
    if not pickup.loads:
        return False
    write_stop(dropoff, at, orders, pickup.order, NONE)
    pickup.ready = at.time
    at = step(at, pickup, 0.0)
    if conditions is None:
        leg = travel(roads, at.kind.row, at.node, dropoff.node)
    else:
        way, depart = (at.kind.row, at.node, dropoff.node), at.time + at.to_leave
        leg = journey(roads, conditions.book, *way, depart, at.kind.range < np.inf)[0]
    return bool(step(at, dropoff, hop_from(at, dropoff.node, leg)).time > dropoff.due + TOLERANCE)


@inner
def _first_lost(
    roads: Roads, conditions: Conditions | None, status: Array, at: Cursor, stops: Array
) -> int:
    """The first open order that a plan loads after the shift or delivers late; or its last one, if
    it is short of range."""
    last = NONE
    for i in range(len(stops)):
        last = stops[i].order if stops[i].loads else last
        if status[stops[i].order] == Status.LOADED:
            stops[i].excused = np.inf
    if last == NONE:
        return NONE
    rule, i, _ = first_fault(at, stops, time_plan(roads, conditions, at, stops), KEEPING)
    return NONE if rule == FINE else last if rule == OUT_OF_RANGE else stops[i].order


@inlined
def _wait(vehicles: Vehicles, v: int, at: Cursor, end: float, for_work: bool) -> None:
    """Between two loadings of one visit a vehicle is still loading, and has yet to leave."""
    vehicles.free_at[v] = end
    if for_work and at.activity == Activity.LOADING:
        vehicles.leave_at[v] = end + at.kind.leaving_time
    else:
        vehicles.activity[v] = Activity.WAITING


@inlined
def _drive(
    conditions: Conditions | None,
    luck: Luck | None,
    vehicles: Vehicles,
    v: int,
    kind: Any,
    arc: Floats,
    move: Floats,
) -> None:
    """Take one arc of a route, and write its `move`."""
    depart, node, seconds = vehicles.free_at[v], int(arc[0]), arc[1]
    if luck is not None:
        luck.begun[0, v], luck.begun[1, v] = depart, seconds
        if luck.travel:
            seconds *= travel_factor(luck, vehicles.node[v], node, depart)
    arrive = depart + seconds
    move[0], move[1], move[2] = vehicles.id[v], vehicles.node[v], arc[0]
    move[3], move[4], move[5] = depart, arrive, arc[2]
    vehicles.node[v], vehicles.free_at[v], vehicles.activity[v] = node, arrive, Activity.DRIVING
    vehicles.parked_at[v] = arrive + kind.parking_time
    if conditions is not None:
        vehicles.range_left[v] -= arc[2]
        vehicles.charged_at[v] = charged_by(conditions, kind, node, arrive)
        if vehicles.charged_at[v] == arrive:
            vehicles.range_left[v] = kind.range


@inlined
def _work(
    luck: Luck | None, vehicles: Vehicles, v: int, at: Cursor, stop: Any, to: Progress
) -> None:
    """Begin a loading or a service, for which the vehicle has parked and waited."""
    order, stop.ready = stop.order, at.time
    if stop.loads:
        to.status[order], to.deliveries.load_start[order] = Status.LOADED, at.time
        to.deliveries.vehicle[order], to.deliveries.depot[order] = vehicles.id[v], at.node
    else:
        vehicles.serving[v] = order
        if luck is not None:
            luck.begun[0, v], luck.begun[1, v] = at.time, stop.seconds
            stop.seconds *= luck.service[order]
    at = step(at, stop, 0.0)
    vehicles.free_at[v], vehicles.load[v], vehicles.activity[v] = at.time, at.load, at.activity
    vehicles.leave_at[v] = at.time + at.to_leave


@inner
def _end_service(orders: PlacedOrders, vehicles: Vehicles, v: int, progress: Progress) -> None:
    order = vehicles.serving[v]
    if order != NONE:
        vehicles.serving[v], progress.status[order] = NONE, Status.DELIVERED
        progress.deliveries.delivered[order] = vehicles.free_at[v]
        progress.totals[0] += max(vehicles.free_at[v] - orders.ideal[order, vehicles.kind[v]], 0.0)
        progress.totals[2] += 1
        progress.totals[3] += (
            vehicles.free_at[v] > orders.deadline[order, vehicles.kind[v]] + LATE_BY
        )


@inner
def _remove_first_stop(plans: Plans, v: int) -> None:
    last = plans.length[v] = plans.length[v] - 1
    for stop in range(last):
        plans.order[v, stop] = plans.order[v, stop + 1]
        plans.depot[v, stop] = plans.depot[v, stop + 1]
    plans.order[v, last] = plans.depot[v, last] = NONE
