"""Inserting single orders into the vehicles' plans."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints, frozen
from flashgym._borrowing import borrowed
from flashgym._jit import inlined, inner, kernel, record_type
from flashgym.city.paths.roads import Roads, travel
from flashgym.dispatch._search.offers import MARGIN
from flashgym.simulation import Activity, Decision, State
from flashgym.simulation.handling import (
    Depots,
    Handling,
    depots_of,
    from_depot,
    handling,
    hop,
    hop_of,
    may_load,
    to_depot,
)
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.state import PlacedOrders, Vehicles
from flashgym.simulation.timing import new_clock, time_plan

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


@borrowed
class _Request(NamedTuple):
    order: int
    depots: Depots
    drive_weight: float
    margin: float
    listed: Floats  # room for a row for each feasible insertion, if they are to be timed again
    feasible: Ints  # how many those are


class Draft:
    """The plans of a state, with orders being added one at a time."""

    def __init__(self, state: State) -> None:
        self._state, self._changed = state, set[int]()
        self._plans = state.plans.replaced(*_NO_CHANGE, spare=2)

    def cheapest_insertion(self, order: int) -> Insertion | None:
        """The feasible insertion that adds least to the objective, if there is one."""
        state = self._state
        terms = depots_of(state), state.rules.drive_weight, state.planning.deadline_margin
        fixed = state.world.roads, handling(state), state.orders, state.vehicles, self._plans
        rows = 0 if state.world.plain else _LISTED
        while True:
            request = _Request(order, *terms, np.empty((rows, 5)), np.zeros(1, np.int64))
            best, count = _cheapest(*fixed, request), int(request.feasible[0])
            if count <= rows:
                break
            rows = count
        if count:
            listed = request.listed[request.listed[:count, 0].argsort(kind="stable")]
            best = _cheapest_as_timed(*fixed, request._replace(listed=listed))
        return None if best.vehicle == NONE else best

    def insert(self, order: int, where: Insertion) -> None:
        """Add the order's pick-up and drop-off."""
        if self._plans.length[where.vehicle] + 2 > self._plans.order.shape[1]:
            plans = Plans(*map(frozen, self._plans))
            self._plans = plans.replaced(*_NO_CHANGE, spare=_MORE_STOPS)
        _insert(self._plans, order, where.vehicle, where.depot, where.pickup, where.dropoff)
        self._changed.add(where.vehicle)

    def decision(self, reject: Iterable[int]) -> Decision:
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
def _cheapest(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    plans: Plans,
    request: _Request,
) -> Insertion:
    gaps, order = np.empty(plans.order.shape[1] + 1, _GAP), request.order
    customer = orders.node[order]
    best = Insertion(np.inf, NONE, NONE, 0, 0)
    for v, kind in enumerate(vehicles.kind):
        latest = orders.deadline[order, kind] - request.margin + MARGIN
        latest -= rules.load_time[kind] + orders.service_time[order, kind]
        if max(vehicles.free_at[v], orders.ready[order]) > min(vehicles.off[v] + MARGIN, latest):
            continue
        timed, count = False, plans.length[v] + 1
        # On shortest paths no other stop gains by a new one, so the order's own delay is a bound.
        ideal = orders.ideal[order, kind] - rules.load_time[kind] - orders.service_time[order, kind]
        bar = best.cost if _shortest(roads, rules, kind) else np.inf
        for depot in orders.depots[order]:
            if depot == NONE:
                break
            way = to_depot(roads, request.depots, kind, vehicles.node[v], depot)
            to_customer = from_depot(roads, request.depots, kind, depot, customer)
            soonest = vehicles.free_at[v] + way + to_customer
            if soonest > latest or (1 - request.drive_weight) * (soonest - ideal) > bar:
                continue
            if not timed:
                _time_gaps(roads, rules, orders, vehicles, plans, v, request, gaps)
                timed = True
            for pickup in range(count):
                if gaps[pickup].time + (to_customer if bar < np.inf else 0.0) > latest:
                    break
                cost, dropoff = _best_dropoff(
                    roads, rules, orders, vehicles, request, v, depot, gaps[:count], pickup
                )
                if cost < best.cost - MARGIN:
                    best = Insertion(cost, v, request.depots.node[depot], pickup, dropoff)
    return best


@kernel
def _cheapest_as_timed(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    plans: Plans,
    request: _Request,
) -> Insertion:
    """The best of the listed insertions under later traffic and with recharging, which seldom
    make one cheaper. They are tried from the cheapest on, until no other is likely to be better."""
    clock, best = (
        new_clock(roads, plans.order.shape[1] + 2, 32),
        Insertion(np.inf, NONE, NONE, 0, 0),
    )
    before = np.empty(len(clock.start))
    for row in request.listed:
        if row[0] >= best.cost - MARGIN:
            break
        v, depot, pickup, dropoff = int(row[1]), int(row[2]), int(row[3]), int(row[4])
        stops, kind = plans.order[v, : plans.length[v]], vehicles.kind[v]
        time_plan(roads, rules, orders, vehicles, v, stops, plans.depot[v], clock)
        delay = drive = 0.0
        for stop, order in enumerate(stops):
            at = stop + (stop >= pickup) + (stop >= dropoff)
            clock.order[at], clock.depot[at] = order, plans.depot[v, stop]
            before[at], drive = clock.start[stop], drive - clock.leg[stop]
        for at, place in (pickup, depot), (dropoff + 1, NONE):
            clock.order[at], clock.depot[at], before[at] = request.order, place, -np.inf
        longer = clock.order[: len(stops) + 2]
        holds = not time_plan(roads, rules, orders, vehicles, v, longer, clock.depot, clock)
        for stop, order in enumerate(longer):
            start, latest, drive = clock.start[stop], vehicles.off[v], drive + clock.leg[stop]
            if clock.depot[stop] == NONE:
                service = orders.service_time[order, kind]
                latest = orders.deadline[order, kind] - request.margin - service
                new = order == request.order
                delay += (
                    start + service - orders.ideal[order, kind] if new else start - before[stop]
                )
            holds = holds and start <= max(latest + MARGIN, before[stop])
        cost = (1 - request.drive_weight) * delay + request.drive_weight * drive
        if holds and cost < best.cost - MARGIN:
            best = Insertion(cost, v, depot, pickup, dropoff)
    return best


@inner
def _time_gaps(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    plans: Plans,
    v: int,
    request: _Request,
    gaps: Array,
) -> None:
    kind, stops = vehicles.kind[v], plans.length[v]
    gaps[0].node, gaps[0].time, gaps[0].load = (
        vehicles.node[v],
        vehicles.free_at[v],
        vehicles.load[v],
    )
    gaps[0].loading = vehicles.activity[v] == Activity.LOADING
    for g in range(stops):
        gap, after, order = gaps[g], gaps[g + 1], plans.order[v, g]
        after.loading = loads = plans.depot[v, g] != NONE
        after.node = plans.depot[v, g] if loads else orders.node[order]
        gap.leg = travel(roads, kind, gap.node, after.node)
        gap.to_customer = gap.from_customer = np.nan
        gap.hop = hop_of(rules, vehicles, v, g == 0, gap.leg, gap.node == after.node)
        start = max(gap.time + gap.hop, orders.ready[order])
        gap.wait = start - (gap.time + gap.hop)
        gap.least_shift = orders.ready[order] - start if loads else -np.inf
        after.time = start + (rules.load_time[kind] if loads else orders.service_time[order, kind])
        after.load = gap.load + (orders.size[order] if loads else -orders.size[order])
        due = orders.deadline[order, kind] - request.margin
        gap.spare = max((vehicles.off[v] - start if loads else due - after.time) + MARGIN, 0.0)
    last = gaps[stops]
    last.leg = last.hop = last.from_customer = 0.0
    last.to_customer = np.nan
    last.spare_after, last.drops_after, last.waits_after = np.inf, 0, False
    for g in range(stops - 1, -1, -1):
        gaps[g].spare_after = min(gaps[g].spare, gaps[g + 1].spare_after)
        gaps[g].drops_after = gaps[g + 1].drops_after + (not gaps[g + 1].loading)
        gaps[g].waits_after = gaps[g + 1].waits_after or gaps[g].wait > 0


@inlined
def _best_dropoff(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    request: _Request,
    v: int,
    depot: int,
    gaps: Array,
    pickup: int,
) -> tuple[float, int]:
    """The cheapest gap for the drop-off, given that of the pick-up."""
    order, first, last, kind = request.order, gaps[pickup], len(gaps) - 1, vehicles.kind[v]
    best, best_gap, store, customer = np.inf, pickup, request.depots.node[depot], orders.node[order]
    if not may_load(rules, first.load, first.loading and first.node == store):
        return best, best_gap
    drive = to_depot(roads, request.depots, kind, first.node, depot)
    time = first.time + hop_of(rules, vehicles, v, pickup == 0, drive, first.node == store)
    time = max(time, orders.ready[order])
    if time > vehicles.off[v] + MARGIN:
        return best, best_gap
    # With the order on board: where the vehicle is and when, and what it has added so far.
    node, time, delay, loading = store, time + rules.load_time[kind], 0.0, True
    due = orders.deadline[order, kind] - request.margin + MARGIN
    for g in range(pickup, last + 1):
        gap, after = gaps[g], gaps[min(g + 1, last)]
        if gap.load + orders.size[order] > rules.capacity[kind] + MARGIN:
            break
        if g == pickup:
            leg = from_depot(roads, request.depots, kind, depot, customer)
        else:
            if np.isnan(gap.to_customer):
                gap.to_customer = travel(roads, kind, gap.node, customer)
            leg = gap.to_customer
        done = time + hop(rules, kind, leg, node == customer) + orders.service_time[order, kind]
        next_loads = g < last and after.loading
        if done > due and _shortest(roads, rules, kind):
            break
        if done <= due and (not next_loads or may_load(rules, gap.load, False)):
            if np.isnan(gap.from_customer):
                gap.from_customer = travel(roads, kind, customer, after.node)
            arrival = done + hop(rules, kind, gap.from_customer, customer == after.node)
            later = _delay_from(gaps, g, arrival - gap.time - gap.hop)
            cost = (1 - request.drive_weight) * (delay + later + done - orders.ideal[order, kind])
            cost += request.drive_weight * (drive + leg + gap.from_customer - gap.leg)
            if later < np.inf and cost < best - MARGIN:
                best, best_gap = cost, g
            if later < np.inf and len(request.listed):
                row = request.listed[min(request.feasible[0], len(request.listed) - 1)]
                row[0], row[1], row[2], row[3], row[4] = cost, v, store, pickup, g
                request.feasible[0] += 1
        if g == last or (
            next_loads and not may_load(rules, np.inf, loading and node == after.node)
        ):
            break
        leg = from_depot(roads, request.depots, kind, depot, after.node) if g == pickup else gap.leg
        arrival = time + hop(rules, kind, leg, node == after.node)
        shift = max(arrival - gap.time - gap.hop - gap.wait, gap.least_shift)
        if shift > gap.spare:
            break
        node, time, loading = after.node, after.time + shift, after.loading
        delay, drive = delay + (0.0 if loading else shift), drive + leg - gap.leg
    return best, best_gap


@inlined
def _shortest(roads: Roads, rules: Handling, kind: int) -> bool:
    """Whether a leg is never quicker by way of another stop."""
    return bool(rules.plain and roads.first_row[kind] >= 0)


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
