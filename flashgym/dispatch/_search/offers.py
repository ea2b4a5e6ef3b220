"""Which orders are searched for, at which depots, and for which vehicles."""

import functools
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym._jit import inlined, inner, kernel, record_type
from flashgym._tolerances import MARGIN
from flashgym.city.paths.roads import Roads
from flashgym.scenario.terms import nearest_open
from flashgym.simulation import Activity, State
from flashgym.simulation.clock import STOP, after_work, cursor_of, hop, hop_from, write_cargo
from flashgym.simulation.judgement import has_declined
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.scene import Depots, depots_of, from_depot, kinds_of, to_depot
from flashgym.simulation.state import PlacedOrders, Vehicles
from flashgym.simulation.timing import time_plan

_LARGEST_GROUP = 512  # a group has a table of travel times, which grows as its square

# A vehicle as it could come to one depot.
_COMING = record_type(
    [
        ("vehicle", "i8"),
        ("kind", "i8"),
        ("off", "f8"),
        ("end_node", "i8"),  # of its last delivery of what is on board
        ("end_time", "f8"),
        ("drive", "f8"),
        ("there", "f8"),  # when it could start to load, after those deliveries
        ("soonest", "f8"),  # or before them, where the rules allow that
    ]
)


class Groups(NamedTuple):
    """The candidates: group g is the orders ``order[start[g]:start[g + 1]]`` at ``depot[g]``."""

    depot: Ints
    start: Ints
    order: Ints
    key: Array


class Offers(NamedTuple):
    """Vehicle v is searched with the groups ``group[first[v]:last[v]]``."""

    first: Ints
    last: Ints
    group: Ints


class Scope(NamedTuple):
    """What one decision's search covers."""

    groups: Groups
    offers: Offers
    searched: Bools  # by vehicle: whether it can have any trip but its do-nothing trip
    split: bool  # whether a depot had so many candidates that they are in several groups
    waits: bool  # whether any open order is not ready yet


class _Ranking(NamedTuple):
    """What the ranking of vehicles reads."""

    roads: Roads
    kinds: Array
    depots: Depots
    orders: PlacedOrders
    vehicles: Vehicles
    plans: Plans
    drive_weight: float
    searched: int  # how many of the best vehicles to search for each order, or 0 for all
    horizon: float  # an order is due if some vehicle must set off for it by then


class _Space(NamedTuple):
    """What it writes."""

    coming: Array  # by vehicle that may still load
    holder: Ints  # by order: the vehicle that has it in its plan
    given: Bools  # by vehicle: whether it is some order's spare
    costs: Floats  # of one order's best vehicles
    latest: Floats  # by kind, for one order: see `_latest_start`
    onward: Floats
    stops: Array  # room to time what is on board


def scope_of(state: State, extra_depots: int, vehicles_per_order: int) -> Scope:
    """Each open order that is due at each of its depots, and the vehicles to try with them."""
    vehicles, planning = state.vehicles, state.planning
    if extra_depots:
        places = state.orders.node[state.open], state.orders.stores[state.open]
        count = planning.depots_per_order + extra_depots
        ranked = np.ascontiguousarray(nearest_open(state.world, *places, count, state.closed))
    else:
        ranked = state.orders.depots.take(state.open, 0)
    searched = vehicles.free_at <= vehicles.off + MARGIN
    last_ready = max(state.orders.ready[state.open].tolist(), default=0.0)
    # At arrivals nobody knows when the next decision is, so no order can be left for it.
    horizon = np.inf if state.rules.decide_on == "arrival" else state.time + planning.look_ahead
    ranking = None
    if vehicles_per_order or last_ready > horizon:
        fixed = state.world.roads, kinds_of(state.world, state.rules), depots_of(state)
        limits = state.rules.drive_weight, min(vehicles_per_order, len(searched)), float(horizon)
        ranking = _Ranking(*fixed, state.orders, vehicles, state.plans, *limits)
    groups, offers, split = _scope(ranked, state.open, set_keys(len(ranked)), searched, ranking)
    return Scope(Groups(*groups), Offers(*offers), searched, split, last_ready > state.time)


@kernel
def _scope(
    ranked: Ints, waiting: Ints, keys: Array, searched: Bools, ranking: _Ranking | None
) -> tuple[tuple[Ints, Ints, Ints, Array], tuple[Ints, Ints, Ints], bool]:
    """The fields of `Groups` and of `Offers`, and whether a depot has several groups."""
    depot, position = _by_depot(ranked)
    best = np.empty((0, 0), np.int64)
    if ranking is not None:
        due, named = _best_vehicles(ranking, searched, waiting, depot, position)
        depot, position = depot[:due], position[:due]
        best = named[:due] if ranking.searched else best
    own, start, order, key, split = _grouped(depot, position, waiting, keys)
    return (own, start, order, key), _offers(start, best, searched), split


@kernel
def _by_depot(ranked: Ints) -> tuple[Ints, Ints]:
    """Each pair of a depot and a row that has it, in the order of the depots."""
    depots = 0
    for row in range(len(ranked)):
        for each in ranked[row]:
            depots = max(depots, each + 1)
    start = np.zeros(depots + 1, np.int64)
    for row in range(len(ranked)):
        for each in ranked[row]:
            start[each + 1] += each != NONE
    for each in range(depots):
        start[each + 1] += start[each]
    depot, position = np.empty(start[-1], np.int64), np.empty(start[-1], np.int64)
    for row in range(len(ranked)):
        for each in ranked[row]:
            if each != NONE:
                depot[start[each]], position[start[each]] = each, row
                start[each] += 1
    return depot, position


@kernel
def _grouped(
    depot: Ints, position: Ints, waiting: Ints, keys: Array
) -> tuple[Ints, Ints, Ints, Array, bool]:
    """The fields of `Groups` for those pairs, and whether a depot has several groups."""
    start, own = np.empty(len(depot) + 1, np.int64), np.empty(len(depot), np.int64)
    order, key = np.empty(len(depot), np.int64), np.empty(len(depot), np.uint64)
    count, split = 0, False
    for i in range(len(depot)):
        order[i], key[i] = waiting[position[i]], keys[position[i]]
        same = i > 0 and depot[i] == depot[i - 1]
        if not same or i - start[count - 1] == _LARGEST_GROUP:
            start[count], own[count], count, split = i, depot[i], count + 1, split or same
    start[count] = len(depot)
    return own[:count], start[: count + 1], order, key, split


@kernel
def _offers(start: Ints, best: Ints, searched: Bools) -> tuple[Ints, Ints, Ints]:
    """The fields of `Offers`. With a table of the `best` vehicles for each pair, a vehicle gets
    only the groups that name it, and is no longer `searched` if none does."""
    vehicles, groups = len(searched), len(start) - 1
    first, last = np.zeros(vehicles, np.int64), np.zeros(vehicles, np.int64)
    if not best.shape[1]:
        for v in range(vehicles):
            last[v] = groups * searched[v]
        return first, last, np.arange(groups)
    for row in range(len(best)):
        for v in best[row]:
            last[max(v, 0)] += v != NONE
    room = 0
    for v in range(vehicles):
        searched[v], first[v], last[v], room = last[v] > 0, room, room, room + last[v]
    listed = np.empty(room, np.int64)
    for group in range(groups):
        for row in range(start[group], start[group + 1]):
            for v in best[row]:
                if v != NONE and (last[v] == first[v] or listed[last[v] - 1] != group):
                    listed[last[v]] = group
                    last[v] += 1
    return first, last, listed


def set_keys(count: int) -> Array:
    """At least `count` fixed random numbers. The exclusive or of some of them names that set."""
    return _random_keys(max(count.bit_length(), 10))


@functools.cache
def _random_keys(bits: int) -> Array:
    return np.random.PCG64(0).random_raw(2**bits)


@kernel
def _best_vehicles(
    job: _Ranking, searched: Bools, waiting: Ints, depot: Ints, position: Ints
) -> tuple[int, Ints]:
    """Move the pairs of a depot and an open order that are due to the front. Returns how many they
    are, and for each the vehicles to search, padded with -1.

    They are the `count` that would serve it alone at the least cost; the best that no other order
    has been given in this way, so that neighbours do not all want the same few; and the one that
    has it in its plan.
    """
    kinds, vehicles, last_chance = len(job.kinds), len(job.vehicles.kind), -np.inf
    for order in waiting:
        for deadline in job.orders.planning_deadline[order]:
            last_chance = max(last_chance, deadline)
    fleet, free = np.empty(vehicles, np.int64), 0
    for v in range(vehicles):
        fleet[free] = v
        free += searched[v] and job.vehicles.free_at[v] <= last_chance + MARGIN
    space = _Space(
        np.empty(free, _COMING),
        np.full(len(job.orders.placed), NONE),
        np.zeros(vehicles, np.bool_),
        np.empty(max(job.searched, 1)),
        np.empty(kinds),
        np.empty(kinds),
        np.empty(job.plans.order.shape[1], STOP),
    )
    best, due, last = np.full((len(depot), len(space.costs) + 2), NONE), 0, NONE
    _survey_fleet(job, fleet[:free], space)
    for row in range(len(depot)):
        order, here = waiting[position[row]], depot[row]
        if here != last:
            _bring_fleet(job, here, space.coming)
        _choose(job, space, order, here, best[due])
        depot[due], position[due], last = here, position[row], here
        named = False
        for v in best[due]:
            named |= v != NONE
        due += named or job.orders.ready[order] <= job.horizon
    return due, best


@inner
def _survey_fleet(job: _Ranking, fleet: Ints, space: _Space) -> None:
    roads, plans = job.roads, job.plans
    for i, v in enumerate(fleet):
        each, at = space.coming[i], cursor_of(job.kinds, job.vehicles, v)
        at = after_work(at, at.node, at.time, at.load, Activity.SERVING.value)  # only to rank it
        count = write_cargo(space.stops, at, job.orders, plans.order[v, : plans.length[v]])
        time_plan(roads, None, at, space.stops[:count])
        each.vehicle, each.kind, each.off = v, at.kind.row, at.off + MARGIN
        each.end_node = space.stops[count - 1].node if count else at.node
        each.end_time = space.stops[count - 1].end if count else at.time
        for stop in range(plans.length[v]):
            space.holder[plans.order[v, stop]] = v


@inner
def _bring_fleet(job: _Ranking, depot: int, coming: Array) -> None:
    for i in range(len(coming)):
        _come_to(job.roads, job, depot, coming[i])


@inner
def _choose(job: _Ranking, space: _Space, order: int, depot: int, best: Ints) -> None:
    """Fill one row of `_best_vehicles`."""
    costs, latest, onward = space.costs, space.latest, space.onward
    for kind in range(len(latest)):
        latest[kind], onward[kind] = _latest_start(job.roads, job, order, depot, kind)
    ready, spare_cost, way = job.orders.ready[order], np.inf, 0.0
    costs[:] = np.inf
    for i in range(len(space.coming)):
        each = space.coming[i]
        cost = (1 - job.drive_weight) * max(each.there, ready)
        cost += job.drive_weight * (each.drive + onward[each.kind])
        if cost >= max(costs[-1], spare_cost):
            continue
        if max(each.soonest, ready) > min(latest[each.kind], each.off):
            continue
        if has_declined(job.orders.declined, order, each.vehicle):
            continue
        if cost < spare_cost and not space.given[each.vehicle]:
            best[-2], spare_cost = each.vehicle, cost
        if cost < costs[0]:
            way = hop(job.kinds[each.kind], each.drive, False)
        if cost < costs[-1]:
            _rank(best, costs, each.vehicle, cost)
    best[-1] = space.holder[order]
    if ready - way > job.horizon and best[-1] == NONE:
        best[:] = NONE
    elif best[-2] != NONE:
        space.given[best[-2]] = True


@inlined
def _come_to(roads: Roads, job: _Ranking, depot: int, each: Any) -> None:
    at, kind, store = (
        cursor_of(job.kinds, job.vehicles, each.vehicle),
        each.kind,
        job.depots.node[depot],
    )
    stays, loaded = at.node == store, at.load > 0
    at_once = not loaded or at.kind.pre_empty_returns or stays
    if at_once:
        leg = each.drive = to_depot(roads, job.depots, kind, at.node, depot)
        each.soonest = at.time + hop_from(at, store, leg)
        each.there = each.soonest
    if loaded and not stays:
        leg = each.drive = to_depot(roads, job.depots, kind, each.end_node, depot)
        each.there = each.end_time + hop(at.kind, leg, leg == 0)
        each.soonest = min(each.soonest, each.there) if at_once else each.there


@inner
def _latest_start(
    roads: Roads, job: _Ranking, order: int, depot: int, kind: int
) -> tuple[float, float]:
    """The latest start of loading with which a kind is in time, and its drive to the customer."""
    orders, node = job.orders, job.orders.node[order]
    leg = from_depot(roads, job.depots, kind, depot, node)
    if orders.size[order] > job.kinds[kind].capacity + MARGIN:
        return -np.inf, leg
    work = job.kinds[kind].load_time + orders.service_time[order, kind]
    way = hop(job.kinds[kind], leg, node == job.depots.node[depot])
    return orders.planning_deadline[order, kind] + MARGIN - work - way, leg


@inlined
def _rank(vehicles: Ints, costs: Floats, vehicle: int, cost: float) -> None:
    """Put a vehicle into a sorted list, from which the last drops out."""
    at = len(costs) - 1
    while at and costs[at - 1] > cost:
        vehicles[at], costs[at] = vehicles[at - 1], costs[at - 1]
        at -= 1
    vehicles[at], costs[at] = vehicle, cost
