"""Looking through all links for the few that matter at a matching's prices.

A link's *surplus* is its gain less the prices of its two ends. A matching on some links is
optimal on all of them if none has a positive surplus.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._jit import inner, kernel
from flashgym.sizing._chaining.matching import Matching, new_matching
from flashgym.sizing._chaining.problem import (
    NO_LINKS,
    Block,
    Links,
    Problem,
    Timetable,
    is_link,
    join_links,
)
from flashgym.sizing._chaining.tolls import Tolls, link_gain, no_tolls


class _Shortlist(NamedTuple):
    """The best links so far at one end of each task, in falling order of their score."""

    score: Floats
    neighbour: Ints
    travel: Floats
    floor: Floats  # by task: the last score


def promising_links(
    problem: Problem, tolls: Tolls, matching: Matching, count: int, wait_weight: float
) -> tuple[Links, Floats]:
    """The `count` best links out of and into each task, and each task's greatest surplus.

    Links are ranked by their surplus less `wait_weight` times their wait. Without that, all
    tasks would list the same few cheap partners. The link of greatest surplus is always there.
    """
    lists = [_shortlist(len(problem), size) for size in (count, count, 1)]
    lists[2].floor[:] = 0
    prices = matching.firsts.price, matching.seconds.price
    for block in problem.blocks():
        _fill_shortlists(problem.timetable, tolls, block, *prices, wait_weight, *lists)
    outward, inward, greatest = map(_listed, lists)
    inward = Links(inward.second, inward.first, inward.travel)
    return Links(*map(np.concatenate, zip(outward, inward, greatest, strict=True))), lists[2].floor


def links_within(
    problem: Problem, tolls: Tolls, matching: Matching, margin: float, most: int
) -> Links | None:
    """All links with a surplus of at least minus `margin`, unless there are more than `most`."""
    parts = []
    for block in problem.blocks():
        given = problem.timetable, tolls, block, matching.firsts.price, matching.seconds.price
        count = _list_within(*given, margin, NO_LINKS)
        most -= count
        if most < 0:
            return None
        parts.append(_empty_links(count))
        _list_within(*given, margin, parts[-1])
    return join_links(*parts)


def all_links(problem: Problem) -> Links:
    """Every link."""
    tasks = len(problem)
    links = links_within(problem, no_tolls(tasks), new_matching(tasks, NO_LINKS), np.inf, tasks**2)
    return links or NO_LINKS


def count_all(problem: Problem) -> int:
    """How many links there are."""
    tolls, prices = no_tolls(len(problem)), np.zeros(len(problem))
    return sum(
        _list_within(problem.timetable, tolls, block, prices, prices, np.inf, NO_LINKS)
        for block in problem.blocks()
    )


def _empty_links(count: int) -> Links:
    return Links(np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count))


def _shortlist(tasks: int, size: int) -> _Shortlist:
    shape = tasks, size
    floor = np.full(tasks, -np.inf)
    return _Shortlist(np.full(shape, -np.inf), np.full(shape, -1), np.zeros(shape), floor)


def _listed(shortlist: _Shortlist) -> Links:
    filled = shortlist.neighbour >= 0
    return Links(np.nonzero(filled)[0], shortlist.neighbour[filled], shortlist.travel[filled])


@kernel
def _fill_shortlists(
    timetable: Timetable,
    tolls: Tolls,
    block: Block,
    first_price: Floats,
    second_price: Floats,
    wait_weight: float,
    outward: _Shortlist,
    inward: _Shortlist,
    greatest: _Shortlist,
) -> None:
    longest_delay = timetable.max_delay.max()
    # Late tasks go first, so that a task meets its likeliest predecessors before the others.
    for k in range(len(block.tasks) - 1, -1, -1):
        first, times = block.tasks[k], block.travel[block.row[k]]
        earliest = np.searchsorted(timetable.start, timetable.end[first] - longest_delay - 1)
        budget = timetable.vehicle_cost - first_price[first]
        end, own_floor, own_greatest = timetable.end[first], -np.inf, 0.0
        for at in range(np.uint64(earliest), np.uint64(len(second_price))):  # unsigned is faster
            travel = times[np.uint64(timetable.origin[at])]
            handicap = wait_weight * max(timetable.start[at] - end - travel, 0.0)
            at_most = budget - timetable.relocation_weight * travel - second_price[at]
            floor = min(own_floor, inward.floor[at])
            if (at_most - handicap <= floor) & (at_most <= own_greatest):
                continue
            second = int(np.int64(at))
            if not is_link(timetable, first, second, travel):
                continue
            gain = link_gain(timetable, tolls, first, second, travel)
            if gain > 0:
                surplus = gain - first_price[first] - second_price[second]
                score = surplus - handicap - wait_weight * _jitter(first, second)
                _offer(outward, first, second, travel, score)
                _offer(inward, second, first, travel, score)
                _offer(greatest, first, second, travel, surplus)
                own_floor, own_greatest = outward.floor[first], greatest.floor[first]


@inner
def _jitter(first: int, second: int) -> float:
    """A hash from 0 to 1, so that tasks that are alike do not list the same partners."""
    mixed = (first * 40_503 + second * 1_000_003 + 1) & 0xFFFFFFF
    return (mixed * mixed >> 12 & 0xFFFF) / 0x10000


@inner
def _offer(shortlist: _Shortlist, task: int, neighbour: int, travel: float, score: float) -> None:
    if score <= shortlist.floor[task]:
        return
    scores, neighbours, travels, floor = shortlist
    place = scores.shape[1] - 1
    while place and scores[task, place - 1] < score:
        scores[task, place] = scores[task, place - 1]
        neighbours[task, place] = neighbours[task, place - 1]
        travels[task, place] = travels[task, place - 1]
        place -= 1
    scores[task, place], neighbours[task, place], travels[task, place] = score, neighbour, travel
    floor[task] = scores[task, -1]


@kernel
def _list_within(
    timetable: Timetable,
    tolls: Tolls,
    block: Block,
    first_price: Floats,
    second_price: Floats,
    margin: float,
    found: Links,
) -> int:
    """Count the links, and write as many as `found` has room for."""
    count = 0
    for k, first in enumerate(block.tasks):
        for second in range(len(second_price)):
            travel = block.travel[block.row[k], timetable.origin[second]]
            if not is_link(timetable, first, second, travel):
                continue
            gain = link_gain(timetable, tolls, first, second, travel)
            if gain - first_price[first] - second_price[second] >= -margin:
                if count < len(found.first):
                    found.first[count], found.second[count] = first, second
                    found.travel[count] = travel
                count += 1
    return count
