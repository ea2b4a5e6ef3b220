"""Inserting single orders into the vehicles' plans."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints, frozen
from flashgym._jit import inlined, inner, kernel, record_type
from flashgym._tolerances import MARGIN
from flashgym.city.paths.roads import Roads, travel
from flashgym.scenario.world import Conditions
from flashgym.simulation import Activity, Decision, State
from flashgym.simulation.clock import STOP, Cursor, cursor_of, hop, hop_from, write_plan, write_stop
from flashgym.simulation.judgement import FINE, first_fault, has_declined, may_load
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.scene import Depots, Scene, depots_of, from_depot, scene_of, to_depot
from flashgym.simulation.state import PlacedOrders
from flashgym.simulation.timing import time_plan

_LISTED = 1024
_MORE_STOPS = 8
_NO_CHANGE = np.zeros(0, np.int64), Plans.empty(0)
# Gap g lies between place g (the vehicle's own, or that of stop g - 1) and stop g.
_GAP = record_type(
    [
        ("node", "i8"),  # of the place
        ("time", "f8"),  # when the vehicle's work there ends
        ("load", "f8"),
        ("loading", "?"),  # whether it loaded there
        ("leg", "f8"),  # the travel to the stop; 0 for the last gap
        ("hop", "f8"),  # the same, with leaving and parking
        ("to_customer", "f8"),  # NaN until it is needed, which is seldom
        ("from_customer", "f8"),  # to the stop; the same
        ("wait", "f8"),  # at the stop, for its order
        ("least_shift", "f8"),  # 0 or less: how much sooner the stop could be
        ("spare", "f8"),  # how much later it could be
        ("spare_after", "f8"),  # the least of that, from the stop on
        ("drops_after", "i8"),  # drop-offs from the stop on
        ("waits_after", "?"),  # whether the vehicle waits anywhere from the stop on
    ]
)


class Insertion(NamedTuple):
    """Where an order's two stops go: before the stops that are now at these positions."""

    cost: float
    vehicle: int
    depot: int
    pickup: int
    dropoff: int


class _Request(NamedTuple):
    order: int
    depots: Depots
    drive_weight: float
    margin: float


class _Listing(NamedTuple):
    """The feasible insertions, where traffic or a range means that they must be timed again."""

    rows: Floats  # each has the fields of an `Insertion`
    found: Ints  # how many there are, which may be more than there is room for


class Draft:
    """The plans of a state, with orders being added one at a time."""

    def __init__(self, state: State) -> None:
        self._state, self._changed = state, set[int]()
        self._plans = state.plans.replaced(*_NO_CHANGE, spare=2)

    def cheapest_insertion(self, order: int) -> Insertion | None:
        """The feasible insertion that adds least to the objective, if there is one."""
        state, conditions = self._state, self._state.world.conditions
        terms = depots_of(state), state.rules.drive_weight, state.planning.deadline_margin
        given = scene_of(state), self._plans, _Request(order, *terms)
        if conditions is None:
            best = _cheapest(*given, None)
        else:
            rows, count = np.empty((0, 5)), np.array([_LISTED])
            while count[0] > len(rows):
                rows, count = np.empty((count[0], 5)), np.zeros(1, np.int64)
                _cheapest(*given, _Listing(rows, count))
            rows = rows[rows[: count[0], 0].argsort(kind="stable")]
            best = _cheapest_as_timed(*given, conditions, rows)
        return None if best.vehicle == NONE else best

    def insert(self, order: int, where: Insertion) -> None:
        """Add the order's pick-up and drop-off."""
        if self._plans.length[where.vehicle] + 2 > self._plans.order.shape[1]:
            plans = Plans(*map(frozen, self._plans))
            self._plans = plans.replaced(*_NO_CHANGE, spare=_MORE_STOPS)
        _insert(self._plans, order, where.vehicle, where.depot, where.pickup, where.dropoff)
        self._changed.add(where.vehicle)

    def decision(self, reject: Sequence[int]) -> Decision:
        """The changed plans. With `rebalancing`, each ends with a drive to the nearest depot."""
        state, rows = self._state, sorted(self._changed)
        length, order, depot = self._plans
        changed, nodes, kinds = np.array(rows, np.int64), state.orders.node, state.vehicles.kind
        plans = Plans(length.take(changed), order.take(changed, 0), depot.take(changed, 0))
        sent = rows if state.planning.rebalancing else []
        homes = [state.world.home[kinds[v], nodes[order[v, length[v] - 1]]] for v in sent]
        waiting = changed[: len(sent)], np.array(homes, np.int64)
        return Decision._of_arrays(changed, plans, *waiting, reject)


@kernel
def _insert(plans: Plans, order: int, v: int, depot: int, pickup: int, dropoff: int) -> None:
    for stop in range(plans.length[v] - 1, pickup - 1, -1):
        at = stop + 1 + (stop >= dropoff)
        plans.order[v, at], plans.depot[v, at] = plans.order[v, stop], plans.depot[v, stop]
    plans.order[v, pickup], plans.depot[v, pickup] = order, depot
    plans.order[v, dropoff + 1], plans.depot[v, dropoff + 1] = order, NONE
    plans.length[v] += 2


@kernel
def _cheapest(scene: Scene, plans: Plans, request: _Request, listing: _Listing | None) -> Insertion:
    roads, kinds, orders, vehicles = scene
    room, order = plans.order.shape[1], request.order
    stops, gaps, customer = np.empty(room, STOP), np.empty(room + 1, _GAP), orders.node[order]
    best = Insertion(np.inf, NONE, NONE, 0, 0)
    for v, kind in enumerate(vehicles.kind):
        latest = _due(orders, order, kind, request.margin) + MARGIN
        latest -= kinds[kind].load_time + orders.service_time[order, kind]
        if max(vehicles.free_at[v], orders.ready[order]) > min(vehicles.off[v] + MARGIN, latest):
            continue
        if has_declined(orders.declined, order, v):
            continue
        at, timed, own = cursor_of(kinds, vehicles, v), False, gaps[: plans.length[v] + 1]
        # On shortest paths no other stop gains by a new one, so the order's own delay is a bound.
        shortest = listing is None and roads.first_row[kind] >= 0
        ideal = orders.ideal[order, kind] - at.kind.load_time - orders.service_time[order, kind]
        bar = best.cost if shortest else np.inf
        for depot in orders.depots[order]:
            if depot == NONE:
                break
            way = to_depot(roads, request.depots, kind, at.node, depot)
            to_customer = from_depot(roads, request.depots, kind, depot, customer)
            soonest = at.time + way + to_customer
            if soonest > latest or (1 - request.drive_weight) * (soonest - ideal) > bar:
                continue
            if not timed:
                plan, timed = stops[: plans.length[v]], True
                write_plan(plan, at, orders, plans.order[v, : len(plan)], plans.depot[v])
                time_plan(roads, None, at, plan)
                _measure_gaps(orders, at, plan, request.margin, own)
            for pickup in range(len(own)):
                if own[pickup].time + (to_customer if shortest else 0.0) > latest:
                    break
                first = Insertion(np.inf, v, depot, pickup, pickup)
                each = _with_dropoff(roads, orders, request, at, own, first, shortest, listing)
                if each.cost < best.cost - MARGIN:
                    best = each
    return best


@kernel
def _cheapest_as_timed(
    scene: Scene, plans: Plans, request: _Request, conditions: Conditions, listed: Floats
) -> Insertion:
    """The best of the listed insertions under later traffic and with recharging, which seldom
    make one cheaper. They are tried from the cheapest on, until no other is likely to be better."""
    roads, kinds, orders, vehicles = scene
    room, best = np.empty((2, plans.order.shape[1] + 2), STOP), Insertion(np.inf, NONE, NONE, 0, 0)
    for row in listed:
        if row[0] >= best.cost - MARGIN:
            break
        v, depot, pickup, dropoff = int(row[1]), int(row[2]), int(row[3]), int(row[4])
        at, count = cursor_of(kinds, vehicles, v), plans.length[v]
        old, new, delay, drive = room[0, :count], room[1, : count + 2], 0.0, 0.0
        write_plan(old, at, orders, plans.order[v, :count], plans.depot[v])
        time_plan(roads, conditions, at, old)
        for i in range(count):
            old[i].excused, drive = old[i].start, drive - old[i].leg
            new[i + (i >= pickup) + (i >= dropoff)] = old[i]
        for i, node in (pickup, depot), (dropoff + 1, NONE):
            write_stop(new[i], at, orders, request.order, node)
        short = time_plan(roads, conditions, at, new)
        for i in range(len(new)):
            stop, drive = new[i], drive + new[i].leg
            if not stop.loads:
                stop.due = _due(orders, stop.order, at.kind.row, request.margin)
                ideal = orders.ideal[stop.order, at.kind.row]
                delay += stop.end - ideal if i == dropoff + 1 else stop.start - stop.excused
        cost = (1 - request.drive_weight) * delay + request.drive_weight * drive
        if first_fault(at, new, short, MARGIN)[0] == FINE and cost < best.cost - MARGIN:
            best = Insertion(cost, v, depot, pickup, dropoff)
    return best


@inner
def _measure_gaps(
    orders: PlacedOrders, at: Cursor, stops: Array, margin: float, gaps: Array
) -> None:
    """Fill the gaps of a timed plan."""
    gaps[0].node, gaps[0].time, gaps[0].load = at.node, at.time, at.load
    gaps[0].loading = at.activity == Activity.LOADING
    for g in range(len(stops)):
        gap, after, stop = gaps[g], gaps[g + 1], stops[g]
        after.node, after.time, after.load, after.loading = (
            stop.node,
            stop.end,
            stop.load,
            stop.loads,
        )
        gap.leg, gap.hop, gap.wait = stop.leg, stop.hop, stop.start - (gap.time + stop.hop)
        gap.to_customer = gap.from_customer = np.nan
        gap.least_shift = stop.ready - stop.start
        due = _due(orders, stop.order, at.kind.row, margin)
        spare = stop.due - stop.start if stop.loads else due - stop.end
        gap.spare = max(spare + MARGIN, 0.0)
    last = gaps[len(stops)]
    last.leg = last.hop = last.from_customer = 0.0
    last.to_customer = np.nan
    last.spare_after, last.drops_after, last.waits_after = np.inf, 0, False
    for g in range(len(stops) - 1, -1, -1):
        gaps[g].spare_after = min(gaps[g].spare, gaps[g + 1].spare_after)
        gaps[g].drops_after = gaps[g + 1].drops_after + (not gaps[g + 1].loading)
        gaps[g].waits_after = gaps[g + 1].waits_after or gaps[g].wait > 0


@inlined
def _with_dropoff(
    roads: Roads,
    orders: PlacedOrders,
    request: _Request,
    at: Cursor,
    gaps: Array,
    best: Insertion,
    shortest: bool,
    listing: _Listing | None,
) -> Insertion:
    """Complete an insertion that has only its pick-up, and there the index of its depot.

    On `shortest` paths, a leg is never quicker by way of another stop.
    """
    _, v, depot, pickup, _ = best
    order, first, last, kind = request.order, gaps[pickup], len(gaps) - 1, at.kind.row
    store, customer = request.depots.node[depot], orders.node[order]
    if not may_load(at.kind, first.load, first.loading and first.node == store):
        return best
    drive = to_depot(roads, request.depots, kind, first.node, depot)
    time = first.time + (
        hop(at.kind, drive, first.node == store) if pickup else hop_from(at, store, drive)
    )
    time = max(time, orders.ready[order])
    if time > at.off + MARGIN:
        return best
    # With the order on board: where the vehicle is and when, and what it has added so far.
    node, time, delay, loading = store, time + at.kind.load_time, 0.0, True
    due = _due(orders, order, kind, request.margin) + MARGIN
    for g in range(pickup, last + 1):
        gap, after = gaps[g], gaps[min(g + 1, last)]
        if gap.load + orders.size[order] > at.kind.capacity + MARGIN:
            break
        if g == pickup:
            leg = from_depot(roads, request.depots, kind, depot, customer)
        else:
            if np.isnan(gap.to_customer):
                gap.to_customer = travel(roads, kind, gap.node, customer)
            leg = gap.to_customer
        done = time + hop(at.kind, leg, node == customer) + orders.service_time[order, kind]
        next_loads = g < last and after.loading
        if done > due and shortest:
            break
        if done <= due and (not next_loads or may_load(at.kind, gap.load, False)):
            if np.isnan(gap.from_customer):
                gap.from_customer = travel(roads, kind, customer, after.node)
            arrival = done + hop(at.kind, gap.from_customer, customer == after.node)
            later = _delay_from(gaps, g, arrival - gap.time - gap.hop)
            cost = (1 - request.drive_weight) * (delay + later + done - orders.ideal[order, kind])
            cost += request.drive_weight * (drive + leg + gap.from_customer - gap.leg)
            if later < np.inf and cost < best.cost - MARGIN:
                best = Insertion(cost, v, store, pickup, g)
            if listing is not None and later < np.inf:
                row = listing.rows[min(listing.found[0], len(listing.rows) - 1)]
                row[0], row[1], row[2], row[3], row[4] = cost, v, store, pickup, g
                listing.found[0] += 1
        if g == last or (
            next_loads and not may_load(at.kind, np.inf, loading and node == after.node)
        ):
            break
        leg = from_depot(roads, request.depots, kind, depot, after.node) if g == pickup else gap.leg
        arrival = time + hop(at.kind, leg, node == after.node)
        shift = max(arrival - gap.time - gap.hop - gap.wait, gap.least_shift)
        if shift > gap.spare:
            break
        node, time, loading = after.node, after.time + shift, after.loading
        delay, drive = delay + (0.0 if loading else shift), drive + leg - gap.leg
    return best


@inlined
def _due(orders: PlacedOrders, order: int, kind: int, margin: float) -> float:
    """An order's deadline less the margin, or its planning deadline if it is overdue."""
    return float(max(orders.deadline[order, kind] - margin, orders.planning_deadline[order, kind]))


@inlined
def _delay_from(gaps: Array, g: int, shift: float) -> float:
    """The delay that is added from stop g on if the vehicle gets there so much later; infinite if
    that breaks a rule. Each wait on the way takes up some of it."""
    delay = 0.0
    while g < len(gaps) - 1 and (gaps[g].waits_after or shift < 0):
        shift = max(shift - gaps[g].wait, gaps[g].least_shift)
        if shift > gaps[g].spare:
            return np.inf
        delay += 0.0 if gaps[g + 1].loading else shift
        g += 1
    return delay + shift * gaps[g].drops_after if shift <= gaps[g].spare_after else np.inf
