"""The found trips once more, at the times that the simulator will expect of them.

The walk knows only the present period's travel times, and no range. Here each trip is timed stop by
stop, as the simulator's check does it, and is dropped if it no longer holds. So the search may miss
a trip that lighter traffic or another sequence would allow, but it never offers an infeasible one.
"""

from typing import Any

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import inlined, inner, kernel
from flashgym._tolerances import MARGIN
from flashgym.city.paths.journeys import period_at
from flashgym.dispatch._search.found import PICKUP, VISIT
from flashgym.scenario.world import Conditions
from flashgym.simulation.clock import STOP, Cursor, cursor_of, write_cargo, write_plan
from flashgym.simulation.judgement import FINE, first_fault
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.scene import Scene
from flashgym.simulation.state import PlacedOrders, Status
from flashgym.simulation.timing import time_plan


def with_alternatives(trips: Array) -> Array:
    """The trips, sorted so that those of one vehicle and set of orders follow their cheapest."""
    keys = trips["orders"] + trips["vehicle"].astype(np.uint64)
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    return trips[np.lexsort((trips["cost"].round(8), first[group]))]


@kernel
def retime(
    scene: Scene,
    conditions: Conditions,
    plans: Plans,
    trips: Array,
    sequences: Array,
    now: float,
    drive_weight: float,
    max_wait: float,
    each_depot: bool,
) -> int:
    """Correct the trips, move those that hold to the front, and count them.

    Of alternatives with the same orders only the first that holds is kept, unless `each_depot`.
    """
    roads, kinds, orders, vehicles = scene
    longest = plans.order.shape[1]
    for row in range(len(trips)):
        longest = max(longest, trips[row].length + trips[row].size)
    room, plan = np.empty(longest, STOP), np.empty((2, longest), np.int64)
    cargo_due = np.empty(len(orders.placed))
    period_end, kept, v = now + period_at(roads, 0, now)[1], 0, -1
    for row in range(len(trips)):
        trip = trips[row]
        if trip.vehicle == v and trip.orders == trips[kept - 1].orders and not each_depot:
            continue
        first, v, at = trip.vehicle != v, trip.vehicle, cursor_of(kinds, vehicles, trip.vehicle)
        sequence, present = (
            sequences[trip.first :][: trip.length],
            plans.order[v, : plans.length[v]],
        )
        if first:  # an order on board may be as late as it is if the vehicle takes on nothing more
            stops = room[: write_cargo(room, at, orders, present)]
            time_plan(roads, conditions, at, stops)
            for stop in stops:
                due = orders.planning_deadline[stop.order, at.kind.row]
                cargo_due[stop.order] = max(due, stop.end)
        holds = trip.end_time <= period_end and at.kind.range == np.inf
        if not holds:
            stops = room[: spell_out(sequence, trip.depot, orders, now, plan[0], plan[1])]
            write_plan(stops, at, orders, plan[0, : len(stops)], plan[1])
            short = time_plan(roads, conditions, at, stops)
            _measure(orders, at, stops, cargo_due, drive_weight, max_wait, trip)
            holds = first_fault(at, stops, short, MARGIN)[0] == FINE
        if first and not holds:  # to deliver what is on board in its present order always holds
            stops = room[: write_cargo(room, at, orders, present)]
            for i in range(len(stops)):
                sequence[i] = stops[i].order
            time_plan(roads, conditions, at, stops)
            _measure(orders, at, stops, cargo_due, drive_weight, max_wait, trip)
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
def _measure(
    orders: PlacedOrders,
    at: Cursor,
    stops: Array,
    cargo_due: Floats,
    drive_weight: float,
    max_wait: float,
    trip: Any,
) -> None:
    """Give a trip the times of its stops, and give the stops the limits that planning sets."""
    trip.delay, trip.drive, trip.end_time = 0.0, 0.0, at.time
    trip.slack = trip.load_start = np.inf
    for i in range(len(stops)):
        stop, order, kind = stops[i], stops[i].order, at.kind.row
        trip.drive += stop.leg
        if stop.loads:
            stop.due = min(stop.due, stop.ready + max_wait)
            trip.load_start = min(trip.load_start, stop.start)
            continue
        loaded = orders.status[order] == Status.LOADED
        stop.due = cargo_due[order] if loaded else orders.planning_deadline[order, kind]
        trip.end_time, trip.end_node = stop.end, stop.node
        trip.delay += stop.end - orders.ideal[order, kind]
        trip.slack = min(trip.slack, stop.due + MARGIN - stop.end)
    trip.load_start = min(trip.load_start, trip.end_time)
    trip.cost = (1 - drive_weight) * trip.delay + drive_weight * trip.drive
