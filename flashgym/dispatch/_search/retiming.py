"""The found trips once more, at the times that the simulator will expect of them.

The walk knows only the present period's travel times, and no range. Here each trip is timed stop by
stop, as the simulator's check does it, and is dropped if it no longer holds. So the search may miss
a trip that lighter traffic or another sequence would allow, but it never offers an infeasible one.
"""

from typing import Any

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import inlined, inner, kernel
from flashgym.city.paths.journeys import period_at
from flashgym.city.paths.roads import Roads
from flashgym.dispatch._search.found import PICKUP, VISIT
from flashgym.dispatch._search.offers import MARGIN
from flashgym.simulation.handling import Handling
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.state import PlacedOrders, Status, Vehicles
from flashgym.simulation.timing import Clock, cargo_only, new_clock, time_plan

REMEMBERED_LEGS = 4096


@kernel
def retime(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    plans: Plans,
    trips: Array,
    sequences: Array,
    now: float,
    drive_weight: float,
    max_wait: float,
) -> int:
    """Correct the trips, move those that hold to the front, and count them."""
    longest = 0
    for row in range(len(trips)):
        longest = max(longest, trips[row].length + trips[row].size)
    clock, limits = new_clock(roads, longest, REMEMBERED_LEGS), np.empty(len(orders.placed))
    period_end, kept, v = now + period_at(roads, 0, now)[1], 0, -1
    for row in range(len(trips)):
        trip = trips[row]
        first, v, kind = trip.vehicle != v, trip.vehicle, vehicles.kind[trip.vehicle]
        sequence, present = (
            sequences[trip.first :][: trip.length],
            plans.order[v, : plans.length[v]],
        )
        if first:
            _limit_cargo(roads, rules, orders, vehicles, v, present, clock, limits)
        holds = trip.end_time <= period_end and rules.range[kind] == np.inf
        if not holds:
            count = spell_out(sequence, trip.depot, orders, now, clock.order, clock.depot)
            stops = clock.order[:count]
            short = time_plan(roads, rules, orders, vehicles, v, stops, clock.depot, clock)
            holds = _measure(orders, vehicles, stops, clock, limits, drive_weight, trip)
            holds = holds and not short and _longest_wait(orders, stops, clock) <= max_wait + MARGIN
        if first and not holds:  # to deliver what is on board in its present order always holds
            stops = clock.order[: cargo_only(orders, present, clock)]
            for i, order in enumerate(stops):
                sequence[i] = order
            time_plan(roads, rules, orders, vehicles, v, stops, clock.depot, clock)
            _measure(orders, vehicles, stops, clock, limits, drive_weight, trip)
        if first or holds:
            trips[kept] = trip
            kept += 1
    return kept


@inlined
def spell_out(
    sequence: Array, depot: int, orders: PlacedOrders, now: float, order: Ints, depots: Ints
) -> int:
    """Write a sequence as stops, and count them. Each visit becomes the pick-ups of the new orders
    after it, in the order in which they are ready."""
    stops, store = 0, NONE
    for i in range(len(sequence)):
        if sequence[i] <= PICKUP and store == NONE:
            store = PICKUP - sequence[i]
            continue
        if sequence[i] != VISIT:
            order[stops] = sequence[i] if store == NONE else PICKUP - sequence[i]
            depots[stops], store = store, NONE
            stops += 1
            continue
        visit = stops
        for new in sequence[i + 1 :]:
            if new == VISIT:
                break
            if orders.status[new] == Status.OPEN:
                at = stops
                while at > visit and orders.ready[order[at - 1]] > max(orders.ready[new], now):
                    order[at] = order[at - 1]
                    at -= 1
                order[at], depots[stops] = new, depot
                stops += 1
    return stops


@inner
def _limit_cargo(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    v: int,
    present: Ints,
    clock: Clock,
    limits: Floats,
) -> None:
    """An order on board may be as late as it is when the vehicle takes on nothing more."""
    stops, kind = clock.order[: cargo_only(orders, present, clock)], vehicles.kind[v]
    time_plan(roads, rules, orders, vehicles, v, stops, clock.depot, clock)
    for stop, order in enumerate(stops):
        done = clock.start[stop] + orders.service_time[order, kind]
        limits[order] = max(orders.planning_deadline[order, kind], done)


@inlined
def _longest_wait(orders: PlacedOrders, stops: Ints, clock: Clock) -> float:
    longest = 0.0
    for stop, order in enumerate(stops):
        if clock.depot[stop] != NONE:
            longest = max(longest, clock.start[stop] - orders.ready[order])
    return longest


@inlined
def _measure(
    orders: PlacedOrders,
    vehicles: Vehicles,
    stops: Ints,
    clock: Clock,
    limits: Floats,
    drive_weight: float,
    trip: Any,
) -> bool:
    """Give a trip the clock's times. False if those break a deadline or the shift."""
    kind, off = vehicles.kind[trip.vehicle], vehicles.off[trip.vehicle]
    trip.delay = trip.drive = 0.0
    trip.slack = trip.load_start = np.inf
    trip.end_time, in_shift = vehicles.free_at[trip.vehicle], True
    for stop, order in enumerate(stops):
        trip.drive += clock.leg[stop]
        if clock.depot[stop] != NONE:
            trip.load_start = min(trip.load_start, clock.start[stop])
            in_shift = in_shift and clock.start[stop] <= off + MARGIN
            continue
        trip.end_time = clock.start[stop] + orders.service_time[order, kind]
        trip.end_node = orders.node[order]
        trip.delay += trip.end_time - orders.ideal[order, kind]
        loaded = orders.status[order] == Status.LOADED
        limit = limits[order] if loaded else orders.planning_deadline[order, kind]
        trip.slack = min(trip.slack, limit + MARGIN - trip.end_time)
    trip.load_start = min(trip.load_start, trip.end_time)
    trip.cost = (1 - drive_weight) * trip.delay + drive_weight * trip.drive
    return bool(in_shift and trip.slack >= 0)
