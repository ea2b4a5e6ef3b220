"""Moving the vehicles forward in time.

A vehicle takes up each arc, loading and service whole: once one starts, the vehicle's node,
load and `free_at` are those at its end, even if that is after the next decision. Waiting, parking
and leaving are not taken up whole: a decision finds the vehicle free, and `parked_at` and
`leave_at` say what is left of them.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import inner, kernel
from flashgym.city.roads import Roads, route
from flashgym.simulation.handling import Handling
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.record import Deliveries
from flashgym.simulation.state import TOLERANCE, Activity, PlacedOrders, Status, Vehicles

MOVE_COLUMNS = 6  # as in record.Moves


class Progress(NamedTuple):
    """What a stretch of time changes, besides the vehicles."""

    status: Array
    deliveries: Deliveries
    totals: Floats  # the day's delay, driving time and deliveries so far
    by_vehicle: Floats  # [2, vehicle]: its delay and driving time in this stretch


@kernel
def advance(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    plans: Plans,
    progress: Progress,
    now: float,
    until: float,
) -> Floats:
    """Follow the plans from `now` to `until`, and return a row for each arc begun."""
    steps = np.empty((len(roads.start), 3))
    moves, count = np.empty((64, MOVE_COLUMNS)), 0
    for v in range(len(vehicles.id)):
        delay, drive = progress.totals[0], progress.totals[1]
        if vehicles.activity[v] == Activity.DRIVING:
            progress.totals[1] += min(vehicles.free_at[v], until) - now
        done = 0
        while vehicles.free_at[v] <= until:
            _end_service(orders, vehicles, v, progress)
            if vehicles.free_at[v] == until:
                break
            target, has_stop = _target(orders, vehicles, v, plans, done), done < plans.length[v]
            if target != vehicles.node[v]:
                start = vehicles.leave_at[v]
            else:
                start = _work_start(orders, vehicles, v, plans, done) if has_stop else until
            if start > vehicles.free_at[v]:
                _wait(
                    rules, vehicles, v, min(start, until), has_stop and target == vehicles.node[v]
                )
            elif target != vehicles.node[v]:
                arcs = route(roads, vehicles.kind[v], vehicles.node[v], target, steps)
                while count + arcs > len(moves):
                    moves = np.concatenate((moves, moves))
                last = until if has_stop else min(until, vehicles.off[v])
                count += _drive(
                    vehicles, v, steps[:arcs], last, until, moves[count:], progress.totals
                )
                vehicles.parked_at[v] = vehicles.free_at[v] + rules.parking_time[vehicles.kind[v]]
            else:
                _work(rules, orders, vehicles, v, plans.order[v, done], progress)
                done += 1
        if done:
            _remove_stops(plans, v, done)
        progress.by_vehicle[0, v] = progress.totals[0] - delay
        progress.by_vehicle[1, v] = progress.totals[1] - drive
    return moves[:count].copy()


@kernel
def expire(waiting: Ints, plans: Plans, last_chance: Floats, status: Array, now: float) -> Ints:
    """Ignore the orders whose last chance has passed, and return those still open."""
    still_open, count = np.empty_like(waiting), 0
    for order in waiting:
        too_late = now > last_chance[order] + TOLERANCE
        if status[order] == Status.OPEN and too_late and order not in plans.order:
            status[order] = Status.IGNORED
        if status[order] == Status.OPEN:
            still_open[count] = order
            count += 1
    return still_open[:count]


@inner
def _target(orders: PlacedOrders, vehicles: Vehicles, v: int, plans: Plans, stop: int) -> int:
    if stop == plans.length[v]:
        stays = vehicles.wait_at[v] == NONE or vehicles.free_at[v] >= vehicles.off[v]
        return vehicles.node[v] if stays else vehicles.wait_at[v]
    depot = plans.depot[v, stop]
    return orders.node[plans.order[v, stop]] if depot == NONE else depot


@inner
def _work_start(orders: PlacedOrders, vehicles: Vehicles, v: int, plans: Plans, stop: int) -> float:
    """When the vehicle has parked for a stop at its node, and the order is ready."""
    return max(vehicles.parked_at[v], orders.ready[plans.order[v, stop]])


@inner
def _wait(rules: Handling, vehicles: Vehicles, v: int, end: float, for_work: bool) -> None:
    """Between two loadings of one visit a vehicle is still loading, and has yet to leave."""
    vehicles.free_at[v] = end
    if for_work and vehicles.activity[v] == Activity.LOADING:
        vehicles.leave_at[v] = end + rules.leaving_time[vehicles.kind[v]]
    else:
        vehicles.activity[v] = Activity.WAITING


@inner
def _drive(
    vehicles: Vehicles,
    v: int,
    steps: Floats,
    last: float,
    until: float,
    moves: Floats,
    totals: Floats,
) -> int:
    """Take the arcs of a route that begin before `last`, and count them."""
    vehicles.activity[v] = Activity.DRIVING
    for i in range(len(steps)):
        depart = vehicles.free_at[v]
        if depart >= last:
            return i
        arrive = depart + steps[i, 1]
        moves[i, 0], moves[i, 1], moves[i, 2] = vehicles.id[v], vehicles.node[v], steps[i, 0]
        moves[i, 3], moves[i, 4], moves[i, 5] = depart, arrive, steps[i, 2]
        vehicles.node[v], vehicles.free_at[v] = int(steps[i, 0]), arrive
        totals[1] += min(arrive, until) - depart
    return len(steps)


@inner
def _work(
    rules: Handling, orders: PlacedOrders, vehicles: Vehicles, v: int, order: int, to: Progress
) -> None:
    """Load an open order, or begin to hand over a loaded one."""
    if to.status[order] == Status.OPEN:
        to.status[order] = Status.LOADED
        to.deliveries.vehicle[order], to.deliveries.depot[order] = vehicles.id[v], vehicles.node[v]
        to.deliveries.load_start[order] = vehicles.free_at[v]
        vehicles.free_at[v] += rules.load_time[vehicles.kind[v]]
        vehicles.load[v] += orders.size[order]
        vehicles.activity[v] = Activity.LOADING
    else:
        vehicles.free_at[v] += orders.service_time[order, vehicles.kind[v]]
        left = vehicles.load[v] - orders.size[order]
        vehicles.load[v] = left if left > TOLERANCE else 0.0
        vehicles.activity[v], vehicles.serving[v] = Activity.SERVING, order
    vehicles.leave_at[v] = vehicles.free_at[v] + rules.leaving_time[vehicles.kind[v]]


@inner
def _end_service(orders: PlacedOrders, vehicles: Vehicles, v: int, progress: Progress) -> None:
    order = vehicles.serving[v]
    if order != NONE:
        vehicles.serving[v], progress.status[order] = NONE, Status.DELIVERED
        progress.deliveries.delivered[order] = vehicles.free_at[v]
        progress.totals[0] += max(vehicles.free_at[v] - orders.ideal[order, vehicles.kind[v]], 0.0)
        progress.totals[2] += 1


@inner
def _remove_stops(plans: Plans, v: int, done: int) -> None:
    for stop in range(plans.length[v]):
        kept = stop + done < plans.length[v]
        plans.order[v, stop] = plans.order[v, stop + done] if kept else NONE
        plans.depot[v, stop] = plans.depot[v, stop + done] if kept else NONE
    plans.length[v] -= done
