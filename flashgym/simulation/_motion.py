"""Moving the vehicles forward in time.

A vehicle takes up each arc, loading and service whole: once one starts, the vehicle's node,
load and `free_at` are those at its end, even if that is after the next decision. Waiting, parking
and leaving are not taken up whole: a decision finds the vehicle free, and `parked_at` and
`leave_at` say what is left of them. These are the true times, of which a state shows what can be
expected.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats
from flashgym._borrowing import borrowed
from flashgym._jit import inlined, inner, kernel
from flashgym.city.paths.journeys import Logbook, clear_metres, journey, new_logbook, period_at
from flashgym.city.paths.roads import Roads, route
from flashgym.simulation.handling import Handling, hop
from flashgym.simulation.luck import Luck, travel_factor
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.record import LATE_BY, Deliveries
from flashgym.simulation.state import TOLERANCE, Activity, PlacedOrders, Status, Vehicles
from flashgym.simulation.timing import Clock, charged_by, metres_needed, new_clock, time_plan

MOVE_COLUMNS = 6  # as in record.Moves


@borrowed
class Progress(NamedTuple):
    """What a stretch of time changes, besides the vehicles."""

    status: Array
    deliveries: Deliveries
    totals: Floats  # the day's delay, driving time, deliveries and late deliveries so far
    by_vehicle: Floats  # [3, vehicle]: its delay, driving time and late deliveries in this stretch


@kernel
def advance(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    plans: Plans,
    luck: Luck,
    progress: Progress,
    now: float,
    until: float,
) -> Floats:
    """Follow the plans from `now` to `until`, and return a row for each arc begun."""
    book, totals = new_logbook(roads, 1 if rules.plain else 64), progress.totals
    moves, count = np.empty((64, MOVE_COLUMNS)), 0
    for v in range(len(vehicles.id)):
        delay, drive, late, kind = totals[0], totals[1], totals[3], vehicles.kind[v]
        if vehicles.activity[v] == Activity.DRIVING:
            totals[1] += min(vehicles.free_at[v], until) - now
        done = 0
        while vehicles.free_at[v] <= until:
            _end_service(orders, vehicles, v, progress)
            if vehicles.free_at[v] + TOLERANCE >= vehicles.charged_at[v]:
                vehicles.range_left[v] = rules.range[kind]
            if vehicles.free_at[v] == until:
                break
            target, has_stop = _target(orders, vehicles, v, plans, done), done < plans.length[v]
            start = vehicles.leave_at[v]
            last = np.inf if has_stop else vehicles.off[v]  # by when it must set off on an arc
            if rules.noisy and has_stop and plans.depot[v, done] != NONE:
                last = vehicles.off[v] + TOLERANCE
                if vehicles.free_at[v] >= last:
                    _drop_out(plans, v, plans.order[v, done])
                    continue
            if rules.range[kind] < np.inf:
                target, start = _within_range(
                    roads, rules, orders, vehicles, v, plans, done, target, book
                )
            if target == vehicles.node[v]:
                ready = luck.ready[plans.order[v, done]] if has_stop else until
                start = max(vehicles.parked_at[v], ready)
            if start > vehicles.free_at[v]:
                _wait(
                    rules, vehicles, v, min(start, until), has_stop and target == vehicles.node[v]
                )
            elif target != vehicles.node[v]:
                way = period_at(roads, kind, vehicles.free_at[v])[0]
                ahead = until - vehicles.free_at[v] if rules.plain else 0.0  # or else arc by arc
                arcs = route(roads, way, vehicles.node[v], target, book.steps, ahead)
                while count + arcs > len(moves):
                    moves = _with_rows(moves, count, 2 * len(moves))
                steps, last = book.steps[:arcs], min(last, until)
                count += _drive(rules, vehicles, v, luck, steps, last, until, moves[count:], totals)
            elif rules.noisy and _too_late(roads, rules, orders, vehicles, v, plans, done, book):
                _drop_out(plans, v, plans.order[v, done])
            else:
                _work(rules, orders, vehicles, v, plans.order[v, done], luck, progress)
                done += 1
        if done:
            _remove_stops(plans, v, done)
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
def drop_outs(
    roads: Roads, rules: Handling, orders: PlacedOrders, vehicles: Vehicles, plans: Plans
) -> int:
    """Take out of the plans the open orders that they can no longer serve, and count those."""
    clock, count = new_clock(roads, plans.order.shape[1], 1 if rules.plain else 32), 0
    for v in range(len(vehicles.id)):
        for _ in range(plans.length[v]):
            order = _first_lost(roads, rules, orders, vehicles, v, plans, clock)
            if order == NONE:
                break
            _drop_out(plans, v, order)
            count += 1
    return count


@inner
def _target(orders: PlacedOrders, vehicles: Vehicles, v: int, plans: Plans, stop: int) -> int:
    if stop == plans.length[v]:
        stays = vehicles.wait_at[v] == NONE or vehicles.free_at[v] >= vehicles.off[v]
        return vehicles.node[v] if stays else vehicles.wait_at[v]
    depot = plans.depot[v, stop]
    return orders.node[plans.order[v, stop]] if depot == NONE else depot


@inner
def _within_range(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    v: int,
    plans: Plans,
    stop: int,
    target: int,
    book: Logbook,
) -> tuple[int, float]:
    """Where a vehicle with a range goes, and when it sets off.

    With no stops left it goes to recharge, unless it has a waiting place and the range for that.
    """
    kind, node, left = vehicles.kind[v], vehicles.node[v], vehicles.range_left[v] + TOLERANCE
    start, end = vehicles.leave_at[v], plans.length[v]
    if stop == end and vehicles.free_at[v] < vehicles.off[v]:
        need = clear_metres(roads, book, kind, node, target)
        need += clear_metres(roads, book, kind, target, rules.charger[kind, target])
        if vehicles.wait_at[v] == NONE or need > left:
            target = node if left > rules.range[kind] else rules.charger[kind, node]
    elif stop < end and target != node and vehicles.charged_at[v] < np.inf:
        load, rest, depots = vehicles.load[v], plans.order[v, stop:end], plans.depot[v, stop:end]
        passing = vehicles.activity[v] == Activity.DRIVING
        if (
            not passing
            and metres_needed(roads, rules, orders, book, kind, node, load, rest, depots) > left
        ):
            start = max(start, vehicles.charged_at[v])
    return target, start


@inner
def _too_late(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    v: int,
    plans: Plans,
    stop: int,
    book: Logbook,
) -> bool:
    """Whether a loading that is due now comes after the order's last chance."""
    order, kind, now = plans.order[v, stop], vehicles.kind[v], vehicles.free_at[v]
    if plans.depot[v, stop] == NONE:
        return False
    node, customer, loaded = vehicles.node[v], orders.node[order], now + rules.load_time[kind]
    leg = journey(roads, book, kind, node, customer, loaded + rules.leaving_time[kind], False)[0]
    done = loaded + hop(rules, kind, leg, node == customer) + orders.service_time[order, kind]
    return bool(done > orders.deadline[order, kind] + TOLERANCE)


@inner
def _first_lost(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    v: int,
    plans: Plans,
    clock: Clock,
) -> int:
    """The first open order that a plan loads after the shift or delivers late; or its last one, if
    it is short of range."""
    stops, depots, kind = plans.order[v, : plans.length[v]], plans.depot[v], vehicles.kind[v]
    last = NONE
    for stop, order in enumerate(stops):
        last = last if depots[stop] == NONE else order
    if last == NONE or time_plan(roads, rules, orders, vehicles, v, stops, depots, clock):
        return last
    for stop, order in enumerate(stops):
        latest = vehicles.off[v]
        if depots[stop] == NONE:
            latest = orders.deadline[order, kind] - orders.service_time[order, kind]
        if orders.status[order] == Status.OPEN and clock.start[stop] > latest + TOLERANCE / 2:
            return order
    return NONE


@inner
def _drop_out(plans: Plans, v: int, order: int) -> None:
    kept = 0
    for stop in range(plans.length[v]):
        each, depot = plans.order[v, stop], plans.depot[v, stop]
        plans.order[v, stop] = plans.depot[v, stop] = NONE
        if each != order:
            plans.order[v, kept], plans.depot[v, kept] = each, depot
            kept += 1
    plans.length[v] = kept


@inner
def _wait(rules: Handling, vehicles: Vehicles, v: int, end: float, for_work: bool) -> None:
    """Between two loadings of one visit a vehicle is still loading, and has yet to leave."""
    vehicles.free_at[v] = end
    if for_work and vehicles.activity[v] == Activity.LOADING:
        vehicles.leave_at[v] = end + rules.leaving_time[vehicles.kind[v]]
    else:
        vehicles.activity[v] = Activity.WAITING


@inlined
def _drive(
    rules: Handling,
    vehicles: Vehicles,
    v: int,
    luck: Luck,
    steps: Floats,
    last: float,
    until: float,
    moves: Floats,
    totals: Floats,
) -> int:
    """Take the arcs of a route that begin before `last`, and count them."""
    vehicles.activity[v], kind = Activity.DRIVING, vehicles.kind[v]
    for i in range(len(steps)):
        depart = vehicles.free_at[v]
        if depart >= last:
            return i
        node, seconds = int(steps[i, 0]), steps[i, 1]
        if rules.noisy:
            luck.begun[0, v], luck.begun[1, v] = depart, seconds
        if luck.travel:
            seconds *= travel_factor(luck, vehicles.node[v], node, depart)
        arrive = depart + seconds
        moves[i, 0], moves[i, 1], moves[i, 2] = vehicles.id[v], vehicles.node[v], steps[i, 0]
        moves[i, 3], moves[i, 4], moves[i, 5] = depart, arrive, steps[i, 2]
        vehicles.node[v], vehicles.free_at[v] = node, arrive
        vehicles.parked_at[v] = arrive + rules.parking_time[kind]
        vehicles.range_left[v] -= steps[i, 2]
        vehicles.charged_at[v] = charged_by(rules, kind, node, arrive)
        if vehicles.charged_at[v] == arrive:
            vehicles.range_left[v] = rules.range[kind]
        totals[1] += min(arrive, until) - depart
    return len(steps)


@inner
def _work(
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    v: int,
    order: int,
    luck: Luck,
    to: Progress,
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
        seconds = orders.service_time[order, vehicles.kind[v]]
        if rules.noisy:
            luck.begun[0, v], luck.begun[1, v] = vehicles.free_at[v], seconds
        vehicles.free_at[v] += seconds * luck.service[order]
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
        progress.totals[3] += (
            vehicles.free_at[v] > orders.deadline[order, vehicles.kind[v]] + LATE_BY
        )


@inner
def _remove_stops(plans: Plans, v: int, done: int) -> None:
    for stop in range(plans.length[v]):
        kept = stop + done < plans.length[v]
        plans.order[v, stop] = plans.order[v, stop + done] if kept else NONE
        plans.depot[v, stop] = plans.depot[v, stop + done] if kept else NONE
    plans.length[v] -= done
