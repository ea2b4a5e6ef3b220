"""The trip search for a whole fleet: which walks are made for each vehicle and depot."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym._jit import inlined, inner, kernel
from flashgym._tolerances import MARGIN
from flashgym.city.paths.roads import Roads, row_scratch, travel_row
from flashgym.dispatch._search.blocks import (
    DEPOT,
    FIRST_ON_BOARD,
    FRAME,
    PLACE,
    START,
    Block,
    Reach,
    Stack,
    Walker,
)
from flashgym.dispatch._search.found import Found, forget_from, has_trip
from flashgym.dispatch._search.job import (
    BRANCH_SHARE,
    NARROW_SHARE,
    REORDERING_STEPS,
    Job,
    keeps_turns,
    next_patience,
    walker_of,
)
from flashgym.dispatch._search.neighbours import END, search_neighbours
from flashgym.dispatch._search.stores import Stores, search_stores
from flashgym.dispatch._search.walk import COMPLETE, hop_row, walk
from flashgym.simulation.clock import STOP, cursor_of, hop, hop_from, write_cargo
from flashgym.simulation.judgement import has_declined
from flashgym.simulation.plans import NONE
from flashgym.simulation.scene import from_depot, to_depot
from flashgym.simulation.timing import time_plan

_NO_GROUP = -1
_STEPS_BESIDE_PLAN = 1 / 200  # of the limit, for the narrow walks that replace a cut search
_NEAR = 120.0  # seconds within which depots are about equally near


class _Space(NamedTuple):
    """The groups' blocks end to end, after one without candidates."""

    places: Array
    nodes: Ints
    times: Floats
    first_place: Ints
    first_time: Ints
    first_candidate: int
    picked: Ints
    picked_times: Floats
    holder: Ints  # by order: the vehicle that has it in its plan


@kernel
def search(
    roads: Roads, job: Job, stores: Stores | None, first_vehicle: int, found: Found, cut: Bools
) -> int:
    """Find the trips of each vehicle from `first_vehicle` on, its do-nothing trip first.

    With `stores`, the trips that load at several are added to those that load at one.
    Returns the vehicle at which `found` ran out of room, or else the number of vehicles.
    """
    first_candidate = FIRST_ON_BOARD + job.plans.order.shape[1]
    blocks = len(job.groups.depot) + 1
    first_place, first_time = np.zeros(blocks + 1, np.int64), np.zeros(blocks + 1, np.int64)
    widest = 0 if stores is None else len(stores.places)
    for b in range(blocks):
        width = first_candidate + (job.groups.start[b] - job.groups.start[b - 1] if b else 0)
        first_place[b + 1], first_time[b + 1] = first_place[b] + width, first_time[b] + width**2
        widest = max(widest, width)
    space = _Space(
        np.empty(first_place[-1], PLACE),
        np.empty(first_place[-1], np.int64),
        np.empty(first_time[-1]),
        first_place,
        first_time,
        first_candidate,
        np.empty(widest, np.int64),
        np.empty(widest),
        np.empty(len(job.orders.node), np.int64),
    )
    depth = first_candidate + 2 * job.max_trip_size + 2
    alive, moves = np.empty((depth, widest), np.uint32), np.empty((depth, widest), np.uint32)
    stack = Stack(
        np.empty(depth, FRAME),
        alive,
        moves,
        np.empty((depth, widest)),
        np.empty(depth + first_candidate, np.int64),
        np.empty(depth + first_candidate, np.int64),
        np.empty(depth + first_candidate, np.int64),
        row_scratch(roads),
        np.empty(first_candidate, STOP),
    )
    for group in range(blocks - 1):
        _place_candidates(job, space, group)
    _note_holders(job, space.holder)
    patience = patience_with_stores = 1.0
    for vehicle in range(len(cut)):
        if vehicle >= first_vehicle:
            found.fill[0].first_own = found.fill[0].trips
            steps = patience * job.search_limit
            cut[vehicle] = _search_vehicle(roads, job, space, stack, vehicle, steps, found)
            if stores is not None and not found.fill[0].overflowed:
                steps = patience_with_stores * job.search_limit
                _add_stores(roads, job, stores, space, stack, vehicle, steps, found)
            if found.fill[0].overflowed:
                return vehicle
        patience = next_patience(patience, cut[vehicle])
        if stores is not None:
            patience_with_stores = next_patience(patience_with_stores, stores.cut[vehicle])
    return len(cut)


@inner
def _search_vehicle(
    roads: Roads,
    job: Job,
    space: _Space,
    stack: Stack,
    vehicle: int,
    steps_left: float,
    found: Found,
) -> bool:
    """Search in full if that keeps to the limit, and else narrowly. True if it was cut."""
    alone = _block(space, _NO_GROUP)
    _place_cargo(roads, job, alone, stack, vehicle)
    walker = walker_of(job, vehicle, alone)
    stack.frames[0].alive = stack.frames[1].on_board
    walk(roads, alone, walker, Reach(0, True, np.inf, 1.0, False), stack, found, None)
    in_turn = keeps_turns(job, vehicle)
    reordering, was_cut = Reach(0, False, REORDERING_STEPS, 1.0, False), False
    if stack.frames[1].on_board > 1 and not in_turn:
        was_cut = walk(roads, alone, walker, reordering, stack, found, None)[0] != COMPLETE
    if not job.visits:
        return was_cut

    groups = job.offers.group[job.offers.first[vehicle] : job.offers.last[vehicle]]
    nearness, outcome = 0.0, COMPLETE
    for group in groups:
        if _shortlist(roads, job, space, stack, vehicle, group):
            nearness += _nearness(roads, job, alone, stack, vehicle, group)
            if outcome == COMPLETE:
                block = _time_block(roads, job, space, stack, vehicle, group)
                reach = Reach(job.max_trip_size, in_turn, steps_left, BRANCH_SHARE, False)
                outcome, steps = walk(
                    roads, block, walker_of(job, vehicle, block), reach, stack, found, None
                )
                steps_left -= steps
    if outcome == COMPLETE or found.fill[0].overflowed:
        return was_cut

    forget_from(found, found.fill[0].first_own + 1)
    for group in groups:
        if _shortlist(roads, job, space, stack, vehicle, group):
            block = _time_block(roads, job, space, stack, vehicle, group)
            walker, planned = walker_of(job, vehicle, block), _guide(job, block, stack, vehicle)
            share = _nearness(roads, job, alone, stack, vehicle, group) / nearness
            narrow_steps = job.search_limit * _STEPS_BESIDE_PLAN * share
            narrow = Reach(job.max_trip_size, True, narrow_steps, NARROW_SHARE, True)
            walk(roads, block, walker, narrow, stack, found, None)
            if planned:
                most, holder = job.max_trip_size, space.holder
                search_neighbours(roads, block, walker, most, holder, stack, found)
            _search_singles(roads, block, walker, in_turn, stack, found)
    return True


@inner
def _add_stores(
    roads: Roads,
    job: Job,
    stores: Stores,
    space: _Space,
    stack: Stack,
    vehicle: int,
    steps: float,
    found: Found,
) -> None:
    """A kernel must not get a block from `_block`: it would release arrays that nobody counted."""
    search_stores(roads, job, stores, _block(space, _NO_GROUP), stack, vehicle, steps, found)


@inner
def _search_singles(
    roads: Roads,
    block: Block,
    walker: Walker,
    in_turn: bool,
    stack: Stack,
    found: Found,
) -> None:
    """A one-order trip for each order that has one."""
    walk(roads, block, walker, Reach(1, True, np.inf, 1.0, False), stack, found, None)
    kept = on_board = stack.frames[1].on_board
    for i in range(on_board, stack.frames[0].alive):
        if not has_trip(found, block.places[stack.alive[0, i]].key ^ walker.salt):
            stack.alive[0, kept] = stack.alive[0, i]
            kept += 1
    stack.frames[0].alive = kept
    if on_board > 1 and not in_turn:
        walk(
            roads, block, walker, Reach(1, False, REORDERING_STEPS, 1.0, False), stack, found, None
        )


@inner
def _note_holders(job: Job, holder: Ints) -> None:
    for order in job.groups.order:
        holder[order] = NONE
    for vehicle, length in enumerate(job.plans.length):
        for stop in range(length):
            holder[job.plans.order[vehicle, stop]] = vehicle


@inner
def _nearness(
    roads: Roads, job: Job, alone: Block, stack: Stack, vehicle: int, group: int
) -> float:
    """A weight that favours the depots near the vehicle and near its last drop-off."""
    kind, depot = job.vehicles.kind[vehicle], job.groups.depot[group]
    first, last = alone.nodes[START], alone.nodes[START + stack.frames[1].on_board]
    now = to_depot(roads, job.depots, kind, first, depot)
    return (_NEAR + now + to_depot(roads, job.depots, kind, last, depot)) ** -3.0


@inner
def _guide(job: Job, block: Block, stack: Stack, vehicle: int) -> bool:
    """Make the guide the vehicle's present plan, and tell whether that is a trip from here."""
    plans, guide = job.plans, stack.guide
    moves = new = 0
    for stop in range(plans.length[vehicle]):
        move = DEPOT if plans.depot[vehicle, stop] == block.nodes[DEPOT] else END
        if plans.depot[vehicle, stop] == NONE:
            for place in stack.alive[0, : stack.frames[0].alive]:
                if block.places[place].order == plans.order[vehicle, stop]:
                    move = place
        new += move >= block.first_candidate
        if move == END or new > job.max_trip_size:
            new = 0
            break
        if not (move == DEPOT and moves and guide[moves - 1] == DEPOT):
            guide[moves] = move
            moves += 1
    guide[moves] = END
    return new > 0


@inlined
def _block(space: _Space, group: int) -> Block:
    first, last = space.first_place[group + 1], space.first_place[group + 2]
    times = space.times[space.first_time[group + 1] : space.first_time[group + 2]]
    square = times.reshape((last - first, last - first))
    return Block(space.places[first:last], space.nodes[first:last], square, space.first_candidate)


@inner
def _place_candidates(job: Job, space: _Space, group: int) -> None:
    block, groups = _block(space, group), job.groups
    block.nodes[DEPOT] = job.depots.node[groups.depot[group]]
    for i in range(groups.start[group], groups.start[group + 1]):
        at, order = space.first_candidate + i - groups.start[group], groups.order[i]
        block.nodes[at], place = job.orders.node[order], block.places[at]
        place.order, place.key, place.size = order, groups.key[i], job.orders.size[order]
        place.ready, place.max_hop, place.timed_for = (
            job.orders.ready[order],
            job.max_hop[order],
            -1,
        )


@inner
def _place_cargo(roads: Roads, job: Job, block: Block, stack: Stack, vehicle: int) -> None:
    """Put the vehicle and its cargo into the block without candidates, and set the start frame."""
    orders, at = job.orders, cursor_of(job.kinds, job.vehicles, vehicle)
    plan, kind = job.plans.order[vehicle, : job.plans.length[vehicle]], at.kind.row
    cargo = stack.stops[: write_cargo(stack.stops, at, orders, plan)]
    time_plan(roads, None, at, cargo)
    block.nodes[DEPOT] = block.nodes[START] = at.node
    end = FIRST_ON_BOARD + len(cargo)
    for i in range(len(cargo)):
        stop, place, order = cargo[i], block.places[FIRST_ON_BOARD + i], cargo[i].order
        block.nodes[FIRST_ON_BOARD + i], stack.alive[0, i] = stop.node, FIRST_ON_BOARD + i
        place.order, place.service = order, stop.seconds
        place.size, place.ideal = orders.size[order], orders.ideal[order, kind]
        # The present sequence always stays allowed, whoever planned it.
        place.deadline = max(
            orders.planning_deadline[order, kind] + MARGIN, stop.end + MARGIN / 100
        )
    for row in range(START, end):
        node, hops = block.nodes[row], block.times[row]
        travel_row(roads, kind, node, block.nodes[:end], hops, stack.scratch)
        for k in range(FIRST_ON_BOARD, end):
            to, leg = block.nodes[k], hops[k]
            hops[k] = hop_from(at, to, leg) if row == START else hop(at.kind, leg, node == to)
    start = stack.frames[1]
    start.at, start.time, start.load = START, at.time, at.load
    start.on_board, start.loaded, start.slack = end - FIRST_ON_BOARD, -1, np.inf
    start.key = start.new = start.since = start.stores = 0
    start.delay = start.drive = start.room = start.opened = start.closed = 0.0


@inner
def _shortlist(
    roads: Roads, job: Job, space: _Space, stack: Stack, vehicle: int, group: int
) -> bool:
    """List the candidates that the vehicle could deliver if it had nothing else to do."""
    orders, at = job.orders, cursor_of(job.kinds, job.vehicles, vehicle)
    kind, depot = at.kind.row, job.groups.depot[group]
    store = job.depots.node[depot]
    there = at.time + hop_from(at, store, to_depot(roads, job.depots, kind, at.node, depot))
    alive, first = stack.frames[1].on_board, job.groups.start[group]
    for i in range(first, job.groups.start[group + 1]):
        order = job.groups.order[i]
        start, node = max(there, orders.ready[order]), orders.node[order]
        done = start + (at.kind.load_time + orders.service_time[order, kind])
        spare = orders.planning_deadline[order, kind] + MARGIN - done
        willing = not has_declined(orders.declined, order, vehicle)
        if willing and spare >= 0 and start <= at.off + MARGIN:
            leg = from_depot(roads, job.depots, kind, depot, node)
            if hop(at.kind, leg, node == store) <= spare:
                stack.alive[0, alive] = space.first_candidate + i - first
                alive += 1
    stack.frames[0].alive = alive
    return alive > stack.frames[1].on_board


@inner
def _time_block(
    roads: Roads, job: Job, space: _Space, stack: Stack, vehicle: int, group: int
) -> Block:
    """The group's block, with the vehicle's cargo and all hops but those between candidates."""
    block, alone = _block(space, group), _block(space, _NO_GROUP)
    kind, depot, times = job.vehicles.kind[vehicle], job.groups.depot[group], block.times
    on_board, alive = stack.frames[1].on_board, stack.frames[0].alive
    end, stop_time = FIRST_ON_BOARD + on_board, hop(job.kinds[kind], 0.0, False)
    for at in range(START, end):
        block.nodes[at], block.places[at] = alone.nodes[at], alone.places[at]
        for target in range(FIRST_ON_BOARD, end):
            times[at, target] = alone.times[at, target]
    leg = to_depot(roads, job.depots, kind, block.nodes[START], depot)
    start = cursor_of(job.kinds, job.vehicles, vehicle)
    times[DEPOT, DEPOT], times[START, DEPOT] = 0.0, hop_from(start, block.nodes[DEPOT], leg)
    for i in range(alive):
        at = stack.alive[0, i]
        space.picked[i] = node = block.nodes[at]
        stops = 0.0 if node == block.nodes[DEPOT] else stop_time
        times[DEPOT, at] = from_depot(roads, job.depots, kind, depot, node) + stops
        times[at, DEPOT] = to_depot(roads, job.depots, kind, node, depot) + stops
        if i >= on_board:
            place = block.places[at]
            place.ideal = job.orders.ideal[place.order, kind]
            place.service = job.orders.service_time[place.order, kind]
            place.deadline = job.orders.planning_deadline[place.order, kind] + MARGIN
            times[START, at] = np.inf  # a candidate needs the depot first
            if on_board:
                cargo, to_cargo = block.nodes[FIRST_ON_BOARD:end], times[at, FIRST_ON_BOARD:]
                hop_row(roads, kind, stop_time, node, cargo, to_cargo, stack.scratch)
    for at in range(FIRST_ON_BOARD, end):
        candidates, hops = space.picked[on_board:alive], space.picked_times
        hop_row(roads, kind, stop_time, block.nodes[at], candidates, hops, stack.scratch)
        for i in range(on_board, alive):
            times[at, stack.alive[0, i]] = hops[i - on_board]
    return block
