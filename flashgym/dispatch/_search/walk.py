"""A depth-first walk over the delivery sequences of one vehicle and one depot.

A sequence is made of three moves: drop off an order that is on board, visit the depot, and drop
off a new order. A new order is loaded at the last visit before its drop-off, and a visit loads its
orders as they become ready. Adding one therefore delays each drop-off since that visit by the same
time, and one running minimum of their slack tells whether they can all bear that.

An earlier visit is never better, unless loading takes time and the vehicle waits there or is about
to go off shift. A block's times are hops, so they include leaving and parking.
"""

from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import inlined, inner, record_type
from flashgym.city.roads import Roads, travel_row
from flashgym.dispatch._search.found import VISIT, Found, claim_row

DEPOT, START, FIRST_ON_BOARD = 0, 1, 2  # places; the candidates follow the orders on board
COMPLETE, CUT, OUT_OF_ROOM = range(3)
EMPTY = 1e-7  # room or load below this is rounding

PLACE = record_type(
    [
        ("order", "i8"),
        ("key", "u8"),  # random: the exclusive or of its orders' keys names a set
        ("size", "f8"),
        ("ready", "f8"),
        ("service", "f8"),
        ("ideal", "f8"),
        ("deadline", "f8"),
        ("timed_for", "i8"),  # the kind for which its row holds the times to the candidates
    ]
)
FRAME = record_type(
    [
        ("at", "i8"),
        ("time", "f8"),
        ("delay", "f8"),
        ("drive", "f8"),
        ("key", "u8"),
        ("new", "i8"),  # new orders so far
        ("on_board", "i8"),  # orders left of those on board at the start
        ("load", "f8"),  # and their size
        ("loaded", "i8"),  # orders loaded at the last visit; -1 before the first
        ("opened", "f8"),  # when loading could begin there
        ("closed", "f8"),  # and when it ends
        ("ready", "f8"),  # of the order dropped off here, if it is new
        ("room", "f8"),  # capacity left at that visit
        ("since", "i8"),  # drop-offs since that visit
        ("slack", "f8"),  # and the least time that any of them has to spare
        ("alive", "i8"),  # how many places may yet be part of the sequence
        ("moves", "i8"),
        ("tried", "i8"),
        ("allowance", "f8"),  # the count of steps at which this branch has had its share
    ]
)


class Block(NamedTuple):
    """The places that a walk can go to."""

    places: Array
    nodes: Ints
    times: Floats
    first_candidate: int


class Walker(NamedTuple):
    """The vehicle."""

    vehicle: int
    kind: int
    capacity: float
    load_time: float
    stop_time: float  # leaving and parking: what a hop has beyond its travel
    first_stop_time: float  # the same for the hop from the start
    last_load: float  # the end of its shift
    waits: bool  # whether a candidate may not be ready when it comes
    drive_weight: float
    pre_empty_returns: bool
    still_loading: bool  # at this depot, so that it may go on even without pre-empty returns


class Reach(NamedTuple):
    """How much of the tree to walk."""

    most_new: int
    keep_order: bool  # drop off what is on board in its present order only
    steps: float
    share: float  # of its parent's remaining steps, for a branch that adds an order
    narrow: bool  # when a branch has had its share: go on with the next, rather than give up


class Stack(NamedTuple):
    """By depth. Frame 1 is the start, and ``alive[0]`` lists the places to consider."""

    frames: Array
    alive: Array
    moves: Array
    promise: Floats  # by move: when it would deliver
    guide: Ints  # the moves that a narrow walk tries first, ended by -1
    scratch: Floats


@inner
def walk(
    roads: Roads, block: Block, walker: Walker, reach: Reach, stack: Stack, found: Found
) -> tuple[int, int]:
    """Keep the cheapest sequence of each order set. Returns the outcome and the steps taken."""
    frames, outcome = stack.frames, COMPLETE
    frames[1].allowance = reach.steps
    depth, steps, fresh, guided = 1, 0, True, True
    while depth:
        frame = frames[depth]
        if fresh:
            if frame.at >= block.first_candidate and frame.new < reach.most_new:
                _time_row(roads, block, frame.at, walker, stack.scratch)
            steps += _list_moves(block, walker, reach, stack, depth)
            is_trip = frame.on_board == 0 and frame.loaded != 0
            if is_trip and not _keep(block, walker, frames, depth, found):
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
            _move(block, walker, frames, depth, stack.moves[depth, frame.tried])
            frame.tried += 1
            shared = frames[depth + 1].new > frame.new or reach.narrow
            left = frame.allowance - steps
            frames[depth + 1].allowance = steps + left * (reach.share if shared else 1.0)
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
            is_move, shift = may_add and place.size <= frame.room, walker.load_time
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

    may_load = (
        walker.pre_empty_returns or not frame.on_board or (walker.still_loading and depth == 1)
    )
    has_room = frame.load + EMPTY < walker.capacity
    if frame.loaded != 0 and may_load and has_room and soonest_by_depot < np.inf:
        stack.moves[depth, moves], stack.promise[depth, moves] = DEPOT, soonest_by_depot + EMPTY
        moves += 1
    in_vain = frame.loaded == 0 and not addable
    too_late = frame.loaded < 0 and reach.most_new > 0 and soonest_by_depot == np.inf
    if not (in_vain or too_late):
        frame.alive, frame.moves = alive, moves
    return before + 1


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
def _move(block: Block, walker: Walker, frames: Array, depth: int, target: int) -> None:
    frame, after = frames[depth], frames[depth + 1]
    leg = block.times[frame["at"], target]
    time, delay, slack = frame["time"] + leg, frame["delay"], frame["slack"]
    if walker.stop_time:
        stop_time = walker.first_stop_time if depth == 1 else walker.stop_time
        leg = leg - stop_time if block.nodes[frame["at"]] != block.nodes[target] else 0.0
    after["at"], after["drive"] = target, frame["drive"] + leg
    after["key"], after["new"] = frame["key"], frame["new"]
    after["on_board"], after["load"] = frame["on_board"], frame["load"]
    if target == DEPOT:
        after["time"], after["delay"], after["slack"] = time, delay, np.inf
        after["loaded"], after["since"] = 0, 0
        after["opened"] = after["closed"] = time
        after["room"] = walker.capacity - frame["load"] + EMPTY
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
def _keep(block: Block, walker: Walker, frames: Array, depth: int, found: Found) -> bool:
    """Offer the sequence up to `depth` as a trip. False if there is no room for it."""
    frame = frames[depth]
    cost = (1 - walker.drive_weight) * frame.delay + walker.drive_weight * frame.drive
    row = claim_row(found, frame.key, cost, depth - 1)
    if row < 0:
        return not found.fill[0].overflowed
    trip = found.trips[row]
    trip.vehicle, trip.size, trip.delay, trip.drive = (
        walker.vehicle,
        frame.new,
        frame.delay,
        frame.drive,
    )
    trip.end_time, trip.end_node = frame.time, block.nodes[frame.at]
    trip.depot = block.nodes[DEPOT] if frame.new else -1
    trip.load_start, trip.slack, first_ready = frame.time, frame.slack, np.inf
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
def _time_row(roads: Roads, block: Block, at: int, walker: Walker, scratch: Floats) -> None:
    """Hops between candidates are looked up on first use, and shared by a kind's vehicles."""
    if block.places[at].timed_for != walker.kind:
        block.places[at].timed_for = walker.kind
        others, hops = (
            block.nodes[block.first_candidate :],
            block.times[at, block.first_candidate :],
        )
        hop_row(roads, walker.kind, walker.stop_time, block.nodes[at], others, hops, scratch)


@inlined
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
