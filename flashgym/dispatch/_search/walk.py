"""A depth-first walk over the delivery sequences of one vehicle and one depot.

A sequence is made of three moves: drop off an order that is on board, visit the depot, and drop
off a new order. A new order is loaded at the last visit before its drop-off, and a visit loads its
orders as they become ready. Adding one therefore delays each drop-off since that visit by the same
time, and one running minimum of their slack tells whether they can all bear that.

An earlier visit is never better, unless loading takes time and the vehicle waits there or is about
to go off shift. A block's times are hops, so they include leaving and parking.

With several stores, the same walk makes the moves of `pickups.py` instead.
"""

from typing import Any

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import inlined, inner
from flashgym._tolerances import MARGIN
from flashgym.city.paths.roads import Roads, travel_row
from flashgym.dispatch._search.blocks import (
    DEPOT,
    Block,
    Reach,
    Stack,
    Walker,
    claim_trip,
    driving,
    is_beaten,
)
from flashgym.dispatch._search.found import VISIT, Found
from flashgym.dispatch._search.pickups import keep_stops, list_stops, make_stop

COMPLETE, CUT, OUT_OF_ROOM = range(3)
_FEW_BRANCHES = 8  # among more, each gets a smaller share, so that a wide tree is given up early


@inner
def walk(
    roads: Roads,
    block: Block,
    walker: Walker,
    reach: Reach,
    stack: Stack,
    found: Found,
    stores: int | None,
) -> tuple[int, int]:
    """Keep the cheapest sequence of each order set. Returns the outcome and the steps taken.

    `stores` is None for the visits to one depot, and else the most stores to pick up at. Numba
    compiles only the branches that None can take, so one depot pays nothing for several.
    """
    frames, outcome = stack.frames, COMPLETE
    frames[1].allowance = reach.steps
    depth, steps, fresh, guided = 1, 0, True, True
    while depth:
        frame = frames[depth]
        if fresh:
            if stores is None:
                whole = frame.on_board == 0 and frame.loaded > 0
                if walker.hasty and whole and is_beaten(walker, frame, found):
                    depth, fresh = depth - 1, False
                    continue
                if frame.at >= block.first_candidate and frame.new < reach.most_new:
                    time_row(roads, block, frame.at, walker, stack.scratch)
                steps += _list_moves(block, walker, reach, stack, depth)
                is_trip = frame.on_board == 0 and frame.loaded != 0
                fits = not is_trip or keep(block, walker, frames, depth, found)
            else:
                steps += list_stops(roads, block, walker, reach, stack, depth, stores)
                fits = frame.on_board > 0 or keep_stops(block, walker, frames, depth, found)
            if not fits:
                return OUT_OF_ROOM, steps
            fresh = False
        if frame.tried and frame.tried < frame.moves and steps > frame.allowance:
            outcome = CUT
            if not reach.narrow:
                break
            depth -= 1
        elif frame.tried < frame.moves:
            if reach.narrow:
                guided = guided and not frame.tried and stack.guide[depth - 1] >= 0
                _most_promising_next(stack, depth, stack.guide[depth - 1] if guided else -1)
            if stores is None:
                move(block, walker, frames, depth, stack.moves[depth, frame.tried])
            else:
                make_stop(block, walker, frames, depth, stack.moves[depth, frame.tried])
            share = reach.share if frames[depth + 1].new > frame.new or reach.narrow else 1.0
            if share < 1 and not reach.narrow and frame.moves - frame.tried > _FEW_BRANCHES:
                share *= _FEW_BRANCHES / (frame.moves - frame.tried)
            frame.tried += 1
            frames[depth + 1].allowance = steps + (frame.allowance - steps) * share
            depth, fresh = depth + 1, True
        else:
            depth -= 1
    return outcome, steps


@inlined
def _list_moves(block: Block, walker: Walker, reach: Reach, stack: Stack, depth: int) -> int:
    """List the places that can still be made in time, and the moves. Returns the steps taken."""
    frame, times, at = stack.frames[depth], block.times, stack.frames[depth].at
    before = stack.frames[depth - 1].alive
    frame.alive = frame.moves = frame.tried = 0
    alive = moves = 0
    may_add = frame.loaded >= 0 and (walker.waits or _bears(walker, frame, walker.load_time))
    to_depot = times[at, DEPOT] if frame.time + times[at, DEPOT] <= walker.last_load else np.inf
    as_planned = reach.keep_order and not reach.most_new
    soonest_by_depot, addable = np.inf, False
    for i in range(before):
        target = stack.alive[depth - 1, i]
        if target == at:
            continue
        place = block.places[target]
        served = frame.time + place.service
        done = served + times[at, target]
        if target < block.first_candidate:
            # Rounded or given times may be quicker past another stop, as the present plan goes.
            if done > place.deadline and not (as_planned and alive):
                return i + 1
            is_move = not (reach.keep_order and alive)
        else:
            if frame.new == reach.most_new:
                before = i
                break
            by_depot = served + to_depot + walker.load_time + times[DEPOT, target]
            near = at == DEPOT or times[at, target] <= place.max_hop
            is_move = may_add and near and place.size <= frame.room
            shift = walker.load_time
            if walker.waits:
                when_ready = place.ready + place.service + walker.load_time + times[DEPOT, target]
                by_depot = max(by_depot, when_ready)
                if is_move and done <= place.deadline:
                    shift = _shift(walker, stack.frames, depth, place.ready)
                    is_move = _bears(walker, frame, shift)
            done += shift
            is_move = is_move and done <= place.deadline
            if by_depot <= place.deadline:
                soonest_by_depot = min(soonest_by_depot, by_depot)
            elif not is_move:
                continue
            addable |= is_move
        stack.alive[depth, alive] = target
        alive += 1
        if is_move:
            stack.moves[depth, moves], stack.promise[depth, moves] = target, done
            moves += 1

    if soonest_by_depot < np.inf and _may_visit(walker, frame, depth):
        stack.moves[depth, moves], stack.promise[depth, moves] = DEPOT, soonest_by_depot + MARGIN
        moves += 1
    in_vain = frame.loaded == 0 and not addable
    too_late = frame.loaded < 0 and reach.most_new > 0 and soonest_by_depot == np.inf
    if not (in_vain or too_late):
        frame.alive, frame.moves = alive, moves
    return before + 1


@inlined
def allows(block: Block, walker: Walker, frames: Array, depth: int, target: int) -> bool:
    """Whether one move keeps the rules. `_list_moves` tells the same of all moves at once."""
    frame, place = frames[depth], block.places[target]
    arrival = frame.time + block.times[frame.at, target]
    if target == DEPOT:
        return bool(_may_visit(walker, frame, depth) and arrival <= walker.last_load)
    if target < block.first_candidate:
        return bool(arrival + place.service <= place.deadline)
    far = frame.at != DEPOT and block.times[frame.at, target] > place.max_hop
    if far or frame.loaded < 0 or place.size > frame.room:
        return False
    shift = _shift(walker, frames, depth, place.ready) if walker.waits else walker.load_time
    return bool(_bears(walker, frame, shift) and arrival + place.service + shift <= place.deadline)


@inlined
def _may_visit(walker: Walker, frame: Any, depth: int) -> bool:
    goes_on = walker.still_loading and depth == 1
    may_load = walker.pre_empty_returns or not frame.on_board or goes_on
    return bool(may_load and frame.loaded != 0 and frame.load + MARGIN < walker.capacity)


@inlined
def _bears(walker: Walker, frame: Any, shift: float) -> bool:
    """Whether the last visit may end so much later, for its drop-offs and for the shift."""
    last_start = frame.closed + shift - walker.load_time
    return frame.slack >= shift and last_start <= walker.last_load


@inner
def _shift(walker: Walker, frames: Array, depth: int, ready: float) -> float:
    """How much later the last visit ends with one more order, which is ready at `ready`."""
    frame, each = frames[depth], walker.load_time
    if ready >= frame.closed:
        return ready + each - frame.closed
    if not each:
        return 0.0
    end = frame.opened + each * (frame.loaded + 1)
    visit = depth - frame.since
    for i in range(visit, depth + 1):  # from each ready time on, those ready no sooner are to load
        start = ready if i == visit else frames[i].ready
        later = int(ready >= start)
        for j in range(visit + 1, depth + 1):
            later += frames[j].ready >= start
        end = max(end, start + each * later)
    return max(end - frame.closed, 0.0)


@inlined
def move(block: Block, walker: Walker, frames: Array, depth: int, target: int) -> None:
    """Fill the frame after `depth`."""
    frame, after = frames[depth], frames[depth + 1]
    time = frame["time"] + block.times[frame["at"], target]
    delay, slack, leg = frame["delay"], frame["slack"], driving(block, walker, frame["at"], target)
    after["at"], after["drive"] = target, frame["drive"] + leg
    after["key"], after["new"] = frame["key"], frame["new"]
    after["on_board"], after["load"] = frame["on_board"], frame["load"]
    if target == DEPOT:
        after["time"], after["delay"], after["slack"] = time, delay, np.inf
        after["loaded"], after["since"] = 0, 0
        after["opened"] = after["closed"] = time
        after["room"] = walker.capacity - frame["load"] + MARGIN
        return
    place = block.places[target]
    after["loaded"], after["room"] = frame["loaded"], frame["room"]
    after["opened"], after["closed"], after["ready"] = frame["opened"], frame["closed"], -np.inf
    if target < block.first_candidate:
        after["on_board"] -= 1
        after["load"] -= place.size
    else:
        after["key"] ^= place.key
        after["new"] += 1
        after["loaded"] += 1
        after["room"] -= place.size
        shift = _shift(walker, frames, depth, place.ready) if walker.waits else walker.load_time
        after["closed"], after["ready"] = frame["closed"] + shift, place.ready
        time += shift
        delay += shift * frame["since"]
        slack -= shift
    time += place.service
    after["time"], after["delay"] = time, delay + time - place.ideal
    after["since"], after["slack"] = frame["since"] + 1, min(slack, place.deadline - time)


@inlined
def keep(block: Block, walker: Walker, frames: Array, depth: int, found: Found) -> bool:
    """Offer the sequence up to `depth` as a trip. False if there is no room for it."""
    row = claim_trip(block, walker, frames[depth], depth - 1, found)
    if row < 0:
        return not found.fill[0].overflowed
    trip, first_ready = found.trips[row], np.inf
    trip.depot = block.nodes[DEPOT] if trip.size else -1
    for i in range(depth, 1, -1):
        at = frames[i].at
        if at == DEPOT:
            trip.load_start, first_ready = max(frames[i].time, first_ready), np.inf
            trip.slack = min(trip.slack, frames[i - 1].slack)
        elif at >= block.first_candidate:
            first_ready = min(first_ready, frames[i].ready)
        found.sequences[trip.first + i - 2] = VISIT if at == DEPOT else block.places[at].order
    return True


@inlined
def _most_promising_next(stack: Stack, depth: int, favourite: int) -> None:
    moves, promise, first = stack.moves[depth], stack.promise[depth], stack.frames[depth].tried
    best = first
    for i in range(first + 1, stack.frames[depth].moves):
        if moves[i] == favourite or (promise[i] < promise[best] and moves[best] != favourite):
            best = i
    moves[first], moves[best] = moves[best], moves[first]
    promise[first], promise[best] = promise[best], promise[first]


@inlined
def time_row(roads: Roads, block: Block, at: int, walker: Walker, scratch: Floats) -> None:
    """Hops between candidates are looked up on first use, and shared by a kind's vehicles."""
    if block.places[at].timed_for != walker.kind:
        block.places[at].timed_for = walker.kind
        others, hops = (
            block.nodes[block.first_candidate :],
            block.times[at, block.first_candidate :],
        )
        hop_row(roads, walker.kind, walker.stop_time, block.nodes[at], others, hops, scratch)


@inner
def hop_row(
    roads: Roads,
    kind: int,
    stop_time: float,
    node: int,
    others: Ints,
    hops: Floats,
    scratch: Floats,
) -> None:
    """Fill `hops` with those from one node to the others."""
    travel_row(roads, kind, node, others, hops, scratch)
    if stop_time:
        for k, other in enumerate(others):
            hops[k] += 0.0 if other == node else stop_time
