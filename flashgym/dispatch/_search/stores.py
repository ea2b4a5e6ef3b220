"""The search of one vehicle for trips that load at several stores."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym._jit import inner, record_type
from flashgym._tolerances import MARGIN
from flashgym.city.paths.roads import Roads
from flashgym.dispatch._search.blocks import (
    DEPOT,
    FIRST_ON_BOARD,
    PLACE,
    START,
    Block,
    Reach,
    Stack,
)
from flashgym.dispatch._search.found import Found, forget_from, has_trip
from flashgym.dispatch._search.job import (
    BRANCH_SHARE,
    NARROW_SHARE,
    NARROW_STEPS,
    REORDERING_STEPS,
    Job,
    keeps_turns,
    walker_of,
)
from flashgym.dispatch._search.offers import Scope
from flashgym.dispatch._search.pickups import UNTIMED
from flashgym.dispatch._search.walk import CUT, walk
from flashgym.simulation import State
from flashgym.simulation.clock import cursor_of, hop_from
from flashgym.simulation.judgement import has_declined
from flashgym.simulation.plans import NONE
from flashgym.simulation.scene import to_depot

_MOST_CANDIDATES = 256  # for one vehicle: their table of hops grows as the square
_CANDIDATE = record_type(
    [
        ("index", "i8"),  # into the groups' orders
        ("store", "i8"),
        ("hop", "f8"),  # from the start to there
        ("rank", "f8"),  # the highest gives way when there are too many
    ]
)


class Stores(NamedTuple):
    """What this search reads beyond the `Job`, and the room that it works in."""

    most: int  # for one trip
    latest: Floats  # [kind, index into the groups' orders]: the latest start of that loading
    cut: Bools  # by vehicle
    candidates: Array
    places: Array
    nodes: Ints
    times: Floats


def stores_of(state: State, scope: Scope, most: int, max_wait: float) -> Stores:
    """Prepare the search. No order is loaded over `max_wait` after it is ready."""
    world, orders, order = state.world, state.orders, scope.groups.order
    store, node = (
        world.depots[scope.groups.depot.repeat(np.diff(scope.groups.start))],
        orders.node[order],
    )
    latest = np.empty((len(world.types), len(order)))
    for kind, stop_time in enumerate(world.parking_time + world.leaving_time):
        way = world.travel_time(store, node, kind) + stop_time * (store != node)
        work = world.load_time[kind] + orders.service_time[order, kind]
        in_time = orders.planning_deadline[order, kind] - work - way
        fits = orders.size[order] <= world.capacity[kind] + MARGIN
        latest[kind] = np.where(fits, np.minimum(in_time, orders.ready[order] + max_wait), -np.inf)
    count = min(len(order), _MOST_CANDIDATES)
    width = FIRST_ON_BOARD + state.plans.order.shape[1] + 2 * count
    return Stores(
        most=most,
        latest=latest + MARGIN,
        cut=np.zeros(len(state.vehicles.id), bool),
        candidates=np.empty(count, _CANDIDATE),
        places=np.empty(width, PLACE),
        nodes=np.empty(width, np.int64),
        times=np.empty(width**2),
    )


@inner
def search_stores(
    roads: Roads,
    job: Job,
    stores: Stores,
    alone: Block,
    stack: Stack,
    vehicle: int,
    steps: float,
    found: Found,
) -> None:
    """Add to the vehicle's trips: in full if that keeps to so many `steps`, and else narrowly.

    `alone` holds its cargo, and the stack its start frame.
    """
    reachable = _shortlist(roads, job, stores, vehicle)
    count = min(reachable, len(stores.candidates))
    stores.cut[vehicle] = reachable > count
    if not count:
        return
    block = _lay_out(job, stores, alone, stack, vehicle, count)
    walker, in_turn = walker_of(job, vehicle, block), keeps_turns(job, vehicle)
    singly = Reach(1, in_turn, min(steps, REORDERING_STEPS), 1.0, False)
    outcome = walk(roads, block, walker, singly, stack, found, stores.most)[0]
    if outcome == CUT:
        walk(roads, block, walker, Reach(1, True, np.inf, 1.0, False), stack, found, stores.most)
    _keep_feasible(block, walker.salt, stack, found)
    known = found.fill[0].trips
    if outcome != CUT:
        fully = Reach(job.max_trip_size, in_turn, steps, BRANCH_SHARE, False)
        outcome = walk(roads, block, walker, fully, stack, found, stores.most)[0]
    if outcome == CUT:
        stores.cut[vehicle] = True
        forget_from(found, known)
        _guide_along_plan(job, block, stack, vehicle)
        narrow = Reach(job.max_trip_size, True, job.search_limit * NARROW_STEPS, NARROW_SHARE, True)
        walk(roads, block, walker, narrow, stack, found, stores.most)


@inner
def _shortlist(roads: Roads, job: Job, stores: Stores, vehicle: int) -> int:
    """Count the pick-ups that the vehicle could make if it had nothing else to do, and list as
    many as there is room for: those of its plan, and then the soonest."""
    vehicles, groups, offers, listed = job.vehicles, job.groups, job.offers, stores.candidates
    kind, node, count = vehicles.kind[vehicle], vehicles.node[vehicle], 0
    plan = job.plans.order[vehicle, : job.plans.length[vehicle]]
    for group in offers.group[offers.first[vehicle] : offers.last[vehicle]]:
        depot = groups.depot[group]
        leg, store = to_depot(roads, job.depots, kind, node, depot), job.depots.node[depot]
        hop = hop_from(cursor_of(job.kinds, vehicles, vehicle), store, leg)
        for index in range(groups.start[group], groups.start[group + 1]):
            order = groups.order[index]
            start = max(vehicles.free_at[vehicle] + hop, job.orders.ready[order])
            if start > min(stores.latest[kind, index], vehicles.off[vehicle] + MARGIN):
                continue
            if has_declined(job.orders.declined, order, vehicle):
                continue
            rank, at = -np.inf if order in plan else start, count
            count += 1
            if at >= len(listed):
                at = _last_in_rank(listed)
                if listed[at].rank <= rank:
                    continue
            each = listed[at]
            each.index, each.store, each.hop, each.rank = index, store, hop, rank
    return count


@inner
def _last_in_rank(listed: Array) -> int:
    last = 0
    for i in range(len(listed)):
        last = i if listed[i].rank > listed[last].rank else last
    return last


@inner
def _lay_out(
    job: Job, stores: Stores, alone: Block, stack: Stack, vehicle: int, count: int
) -> Block:
    """The block of the vehicle's cargo and its candidates, all of which are alive at the start."""
    orders, kind, on_board = job.orders, job.vehicles.kind[vehicle], stack.frames[1].on_board
    first = FIRST_ON_BOARD + on_board
    width = first + 2 * count
    times = stores.times[: width**2]
    times[:] = UNTIMED
    block = Block(stores.places[:width], stores.nodes[:width], times.reshape((width, width)), first)
    block.nodes[DEPOT] = alone.nodes[START]
    for at in range(START, first):
        block.nodes[at], block.places[at] = alone.nodes[at], alone.places[at]
        for target in range(FIRST_ON_BOARD, first):
            block.times[at, target] = alone.times[at, target]
    for i in range(count):
        each, at = stores.candidates[i], first + 2 * i
        order, pickup, dropoff = (
            job.groups.order[each.index],
            block.places[at],
            block.places[at + 1],
        )
        block.nodes[at], block.nodes[at + 1] = each.store, orders.node[order]
        block.times[START, at], stack.alive[0, on_board + i] = each.hop, at
        pickup.order = dropoff.order = order
        pickup.size = dropoff.size = orders.size[order]
        pickup.key, pickup.ready = job.groups.key[each.index], orders.ready[order]
        pickup.service, dropoff.service = (
            job.kinds[kind].load_time,
            orders.service_time[order, kind],
        )
        pickup.deadline = min(stores.latest[kind, each.index], job.vehicles.off[vehicle] + MARGIN)
        dropoff.deadline = orders.planning_deadline[order, kind] + MARGIN
        dropoff.ideal = orders.ideal[order, kind]
    stack.frames[0].alive = on_board + count
    return block


@inner
def _keep_feasible(block: Block, salt: np.uint64, stack: Stack, found: Found) -> None:
    """An order without a trip of its own is in no longer trip either."""
    kept = on_board = stack.frames[1].on_board
    for i in range(on_board, stack.frames[0].alive):
        if has_trip(found, block.places[stack.alive[0, i]].key ^ salt):
            stack.alive[0, kept] = stack.alive[0, i]
            kept += 1
    stack.frames[0].alive = kept


@inner
def _guide_along_plan(job: Job, block: Block, stack: Stack, vehicle: int) -> None:
    """Guide a narrow walk along the vehicle's present plan, so that this stays on offer."""
    stops = job.plans.length[vehicle]
    for stop in range(stops):
        order, store = job.plans.order[vehicle, stop], job.plans.depot[vehicle, stop]
        move = -1
        for at in stack.alive[0, : stack.frames[0].alive]:
            if block.places[at].order != order:
                continue
            if at < block.first_candidate or block.nodes[at] == store:
                move = at
            elif store == NONE and at in stack.guide[:stop]:
                move = at + 1
        stack.guide[stop] = move
    stack.guide[stops] = -1
