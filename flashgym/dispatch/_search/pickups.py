"""The moves of a walk among several stores: pick up one order, or drop one off.

Past the orders on board, a block has two places for each order and store: the pick-up, and then the
drop-off. A pick-up's deadline is the latest start of its loading. A frame's `alive` places are its
`on_board` drop-offs, and then the pick-ups that it may still make. Hops are looked up on first use.
"""

from typing import Any

from flashgym._arrays import Array
from flashgym._jit import inlined
from flashgym._tolerances import MARGIN
from flashgym.city.paths.roads import Roads, travel
from flashgym.dispatch._search.blocks import (
    START,
    Block,
    Reach,
    Stack,
    Walker,
    claim_trip,
    driving,
)
from flashgym.dispatch._search.found import PICKUP, Found

UNTIMED = -1.0  # in a block's times


@inlined
def list_stops(
    roads: Roads, block: Block, walker: Walker, reach: Reach, stack: Stack, depth: int, stores: int
) -> int:
    """List the places that can still be made in time, and the moves. Returns the steps taken."""
    frame, before = stack.frames[depth], stack.alive[depth - 1]
    at, picked = frame.at, _is_pickup(block, frame.at)
    carried = frame.on_board if depth == 1 else stack.frames[depth - 1].on_board
    frame.alive = frame.moves = frame.tried = 0
    alive = moves = 0
    for i in range(carried + picked):
        target = before[i] if i < carried else at + 1
        if target == at:
            continue
        done = _dropped_off(roads, block, walker, at, frame.time, target)
        if done > block.places[target].deadline:
            return i + 1
        if picked and i < carried and not _both_in_time(roads, block, walker, frame, target, done):
            return i + 1
        stack.alive[depth, alive] = target
        if not (reach.keep_order and alive and target < block.first_candidate):
            stack.moves[depth, moves], stack.promise[depth, moves] = target, done
            moves += 1
        alive += 1

    end = stack.frames[depth - 1].alive if frame.new < reach.most_new else carried
    no_more_stores = picked and frame.stores == stores
    for i in range(carried, end):
        target = before[i]
        place, node = block.places[target], block.nodes[target]
        if picked and place.order == block.places[at].order:
            continue
        if no_more_stores and not _has_picked_at(block, stack.frames, depth, node):
            continue
        start = max(frame.time + _hop(roads, block, walker, at, target), place.ready)
        if start > place.deadline:
            continue
        stack.alive[depth, alive] = target
        alive += 1
        if _may_pick_up(block, walker, frame, target):
            stack.moves[depth, moves], stack.promise[depth, moves] = target, start + place.service
            moves += 1
    frame.alive, frame.moves = alive, moves
    return int(end + 1)


@inlined
def make_stop(block: Block, walker: Walker, frames: Array, depth: int, target: int) -> None:
    """Fill the frame after `depth`."""
    frame, after, place = frames[depth], frames[depth + 1], block.places[target]
    start = frame.time + block.times[frame.at, target]
    after.at, after.drive = target, frame.drive + driving(block, walker, frame.at, target)
    if _is_pickup(block, target):
        after.opened = max(start, place.ready)
        after.time, after.delay, after.slack = (
            after.opened + place.service,
            frame.delay,
            frame.slack,
        )
        after.key, after.new = frame.key ^ place.key, frame.new + 1
        after.on_board, after.load = frame.on_board + 1, frame.load + place.size
        known = _has_picked_at(block, frames, depth, block.nodes[target])
        after.stores = frame.stores + (not known)
    else:
        after.time = start + place.service
        after.delay = frame.delay + after.time - place.ideal
        after.slack = min(frame.slack, place.deadline - after.time)
        after.key, after.new, after.stores = frame.key, frame.new, frame.stores
        after.on_board, after.load = frame.on_board - 1, frame.load - place.size


@inlined
def keep_stops(block: Block, walker: Walker, frames: Array, depth: int, found: Found) -> bool:
    """Offer the sequence up to `depth` as a trip. False if there is no room for it."""
    row = claim_trip(block, walker, frames[depth], depth - 1 + frames[depth].new, found)
    if row < 0:
        return not found.fill[0].overflowed
    trip = found.trips[row]
    entry = trip.first
    for i in range(2, depth + 1):
        at = frames[i].at
        if _is_pickup(block, at):
            if frames[i].new == 1:
                trip.depot, trip.load_start = block.nodes[at], frames[i].opened
            found.sequences[entry] = PICKUP - block.nodes[at]
            found.sequences[entry + 1] = PICKUP - block.places[at].order
            entry += 2
        else:
            found.sequences[entry] = block.places[at].order
            entry += 1
    return True


@inlined
def _is_pickup(block: Block, at: int) -> bool:
    return at >= block.first_candidate and (at - block.first_candidate) % 2 == 0


@inlined
def _has_picked_at(block: Block, frames: Array, depth: int, node: int) -> bool:
    there = False
    for i in range(2, depth + 1):
        there |= _is_pickup(block, frames[i].at) and block.nodes[frames[i].at] == node
    return there


@inlined
def _may_pick_up(block: Block, walker: Walker, frame: Any, target: int) -> bool:
    """One visit loads its orders as they become ready, since no other sequence ends sooner."""
    at, place = frame.at, block.places[target]
    if frame.load + place.size > walker.capacity + MARGIN:
        return False
    stays = block.nodes[at] == block.nodes[target]
    if stays and _is_pickup(block, at):
        ready = block.places[at].ready
        return bool(place.ready > ready or (place.ready == ready and target > at))
    goes_on = stays and at == START and walker.still_loading
    return bool(walker.pre_empty_returns or not frame.on_board or goes_on)


@inlined
def _both_in_time(
    roads: Roads, block: Block, walker: Walker, frame: Any, other: int, other_done: float
) -> bool:
    """Whether the order just picked up and one other can both be delivered, in either sequence."""
    own, places = frame.at + 1, block.places
    if _dropped_off(roads, block, walker, other, other_done, own) <= places[own].deadline:
        return True
    done = _dropped_off(roads, block, walker, frame.at, frame.time, own)
    return bool(_dropped_off(roads, block, walker, own, done, other) <= places[other].deadline)


@inlined
def _dropped_off(
    roads: Roads, block: Block, walker: Walker, at: int, time: float, target: int
) -> float:
    return time + _hop(roads, block, walker, at, target) + block.places[target].service


@inlined
def _hop(roads: Roads, block: Block, walker: Walker, at: int, target: int) -> float:
    if block.times[at, target] == UNTIMED:
        origin, end = block.nodes[at], block.nodes[target]
        stops = 0.0 if origin == end else walker.stop_time
        block.times[at, target] = travel(roads, walker.kind, origin, end) + stops
    return block.times[at, target]
