"""The trips near a vehicle's present plan, for when there are too many to list.

The *guide* is a sequence of a walk's moves, at first that of the present plan. Each order in it is
taken out and put back at its best place. Then other orders are put in at their best places, and the
guide takes on the cheapest that no vehicle has yet, again and again. Every sequence on the way is a
trip. Since plans carry over, they go on improving from one decision to the next; and since each
vehicle stays near its own orders, the trips of the fleet fit together.
"""

from typing import Any

import numpy as np

from flashgym._arrays import Array, Ints
from flashgym._jit import inlined, inner
from flashgym.city.paths.roads import Roads
from flashgym.dispatch._search.blocks import DEPOT, Block, Stack, Walker
from flashgym.dispatch._search.found import Found
from flashgym.dispatch._search.walk import allows, keep, move, time_row
from flashgym.simulation.plans import NONE

END = -1  # of a guide
_MOST_TRIED = 16  # orders, in one round


@inner
def search_neighbours(
    roads: Roads,
    block: Block,
    walker: Walker,
    most_new: int,
    holder: Ints,
    stack: Stack,
    found: Found,
) -> None:
    """Offer the trips around the stack's guide. `holder` has each order's vehicle, or -1."""
    guide, size = stack.guide, 0
    candidates = stack.alive[0, stack.frames[1].on_board : stack.frames[0].alive]
    place: Any
    for place in candidates:
        time_row(roads, block, place, walker, stack.scratch)
    if _follow(block, walker, stack, 1, guide, found)[0] == np.inf:
        return
    for i in range(len(candidates)):
        place = np.int64(candidates[i])  # as a uint32 it would compile all callees again
        if _has(guide, place):
            size += 1
            _copy(guide, stack.spare)
            _take_out(block, guide, place)
            if _put_in(block, walker, stack, place, True, found) == np.inf:
                _copy(stack.spare, guide)
    if size < most_new:
        others = stack.alive[1, : len(candidates)]
        _most_urgent_first(block, candidates, others)
        _cheapest(block, walker, stack, others, holder, False, found)
        for _ in range(most_new - size):
            place = _cheapest(block, walker, stack, others, holder, True, found)
            if place == END:
                break
            _put_in(block, walker, stack, place, True, found)


@inner
def _most_urgent_first(block: Block, places: Array, room: Array) -> None:
    for count, place in enumerate(places):
        at = count
        while at and block.places[room[at - 1]].deadline > block.places[place].deadline:
            room[at] = room[at - 1]
            at -= 1
        room[at] = place


@inner
def _cheapest(
    block: Block,
    walker: Walker,
    stack: Stack,
    places: Array,
    holder: Ints,
    unplanned: bool,
    found: Found,
) -> int:
    """Offer the guide with each of the first orders that fit, of those that are `unplanned` or
    else of the others. Returns the cheapest, without the delay that it has had already."""
    best, least, fitting = END, np.inf, 0
    for i in range(len(places)):
        place: Any = np.int64(places[i])
        wanted = (holder[block.places[place].order] == NONE) == unplanned
        if wanted and fitting < _MOST_TRIED and not _has(stack.guide, place):
            cost = _put_in(block, walker, stack, place, False, found)
            cost += (1 - walker.drive_weight) * block.places[place].ideal
            fitting += cost < np.inf
            if cost < least:
                best, least = place, cost
    return best


@inner
def _put_in(
    block: Block, walker: Walker, stack: Stack, place: int, for_good: bool, found: Found
) -> float:
    """Offer the guide with one more order at each place, and return the least cost.

    The order is loaded at the visit before it, or at a new one: just before it, or at the start.
    """
    guide, trial, least, best, best_visit = stack.guide, stack.trial, np.inf, END, END
    for at_start in range(2):
        if at_start and guide[0] in (DEPOT, END):
            break
        trial[0] = DEPOT
        _copy(guide, trial[at_start:])
        reached = _follow(block, walker, stack, 1, trial, found)[1]
        for gap in range(reached - 1, at_start - 1, -1):  # keeps the earlier frames
            for visit in range(2 - at_start):
                depth = gap + 1
                if visit and not _advance(block, walker, stack, depth, DEPOT):
                    continue
                if _advance(block, walker, stack, depth + visit, place):
                    cost = _follow(block, walker, stack, depth + visit + 1, trial[gap:], found)[0]
                    if cost < least:
                        least, best = cost, gap - at_start
                        best_visit = 0 if at_start else gap if visit else END
    if for_good and least < np.inf:
        _insert(guide, best, place)
        if best_visit != END:
            _insert(guide, best_visit, DEPOT)
    return least


@inner
def _follow(
    block: Block, walker: Walker, stack: Stack, depth: int, moves: Ints, found: Found
) -> tuple[float, int]:
    """Make some moves from `depth` on, and offer the trip.

    Returns its cost, which is infinite if it breaks a rule, and the depth that was reached.
    """
    for target in moves:
        if target == END or not _advance(block, walker, stack, depth, target):
            break
        depth += 1
    frame = stack.frames[depth]
    if target != END or frame.loaded == 0:
        return np.inf, depth
    keep(block, walker, stack.frames, depth, found)
    return float((1 - walker.drive_weight) * frame.delay + walker.drive_weight * frame.drive), depth


@inlined
def _advance(block: Block, walker: Walker, stack: Stack, depth: int, target: int) -> bool:
    if not allows(block, walker, stack.frames, depth, target):
        return False
    move(block, walker, stack.frames, depth, target)
    return True


@inner
def _has(guide: Ints, place: int) -> bool:
    at = 0
    while guide[at] != END and guide[at] != place:
        at += 1
    return bool(guide[at] == place)


@inner
def _copy(guide: Ints, copy: Ints) -> None:
    for at, target in enumerate(guide):
        copy[at] = target
        if target == END:
            break


@inner
def _insert(guide: Ints, at: int, target: int) -> None:
    while target != END:
        guide[at], target, at = target, guide[at], at + 1
    guide[at] = END


@inner
def _take_out(block: Block, guide: Ints, place: int) -> None:
    """Remove a new order from a guide, and any visit that is left with nothing to load."""
    kept = 0
    for at, target in enumerate(guide):
        needed, later = target != place and target != DEPOT, at + 1
        while target == DEPOT and guide[later] not in (END, DEPOT):
            needed |= guide[later] >= block.first_candidate and guide[later] != place
            later += 1
        if needed:
            guide[kept], kept = target, kept + 1
        if target == END:
            break
