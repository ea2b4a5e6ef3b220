"""A sizing problem as compiled code reads it.

Tasks are numbered in order of their start. A *link* lets one vehicle do a `first` task and then
a `second`. No list of all links is kept: there may be hundreds of millions.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._jit import inner, kernel
from flashgym.sizing.tasks.options import Costs, Pruning
from flashgym.sizing.tasks.tasks import Tasks

TravelTable = Callable[[Ints, Ints], Floats]

ROUNDING = 1e-7  # seconds: lateness below this is an artefact of floating point
_TIE_BREAK = 1e-5  # added to the vehicle cost, so that of equal costs the smaller fleet wins
_TABLE_CELLS = 100_000_000  # the most travel times held at once


class Timetable(NamedTuple):
    """The tasks, the weights, and the pruning."""

    start: Floats
    end: Floats
    max_delay: Floats
    origin: Ints  # the task's column in a `Block`
    spot: Ints  # the node of a task that takes no time and stays in place; -1 for others
    worst_cost: Floats  # the relocation plus delay of the last successor that pruning keeps
    worst_successor: Ints
    vehicle_cost: float
    delay_weight: float
    relocation_weight: float
    max_relocation: float
    ends_first: bool


class Block(NamedTuple):
    """Travel times from the ends of some tasks: ``travel[row[k], origin]`` for ``tasks[k]``."""

    tasks: Ints
    row: Ints
    travel: Floats


class Links(NamedTuple):
    """Some links, each with its relocation time."""

    first: Ints
    second: Ints
    travel: Floats

    def select(self, which: np.ndarray) -> "Links":
        """The links that a mask or an index array picks."""
        return Links(self.first[which], self.second[which], self.travel[which])


def join_links(*parts: Links) -> Links:
    """All links of the parts, each once, in order of their tasks."""
    links = Links(*map(np.concatenate, zip(NO_LINKS, *parts, strict=True)))
    return links.select(np.unique(links.first << 32 | links.second, return_index=True)[1])


NO_LINKS = Links(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


class Problem:
    """A timetable with its travel times.

    Attributes
    ----------
    order
        The position in the given tasks of each task here.
    tie_break
        What the timetable's vehicle cost has over the given one.
    """

    def __init__(
        self, tasks: Tasks, costs: Costs, pruning: Pruning, travel: TravelTable | None = None
    ) -> None:
        self.order = order = np.argsort(tasks.start, kind="stable")
        self.tie_break = _TIE_BREAK * (max(costs.delay, costs.relocation) or 1.0)
        origin, destination = (
            tasks.city.indices(nodes[order]) for nodes in (tasks.origin, tasks.destination)
        )
        self._travel = travel or tasks.city.travel_table
        self._origins, column = np.unique(origin, return_inverse=True)
        self._destinations, self._row = np.unique(destination, return_inverse=True)
        self._kept: Block | None = None
        start, duration = tasks.start[order] - tasks.start[order[:1]], tasks.duration[order]
        self.timetable = Timetable(
            start,
            start + duration,
            np.minimum(tasks.max_delay[order], _limit(pruning.delay_cap)),
            column,
            np.where((duration == 0) & (origin == destination), origin, -1),
            np.full(len(tasks), np.inf),
            np.zeros(len(tasks), np.int64),
            costs.vehicle + self.tie_break,
            costs.delay,
            costs.relocation,
            _limit(pruning.max_relocation),
            pruning.ends_first,
        )
        if pruning.successors is not None:
            for block in self.blocks():
                _keep_cheapest(self.timetable, block, pruning.successors)

    def __len__(self) -> int:
        return len(self.order)

    def blocks(self) -> Iterator[Block]:
        """The travel times from all tasks. If they fit in one block, it is computed only once."""
        if self._kept is not None:
            yield self._kept
            return
        rows = max(1, _TABLE_CELLS // max(1, len(self._origins)))
        for low in range(0, len(self._destinations), rows):
            tasks = np.flatnonzero((self._row >= low) & (self._row < low + rows))
            travel = self._travel(self._destinations[low : low + rows], self._origins)
            block = Block(tasks, self._row[tasks] - low, travel)
            if len(tasks) == len(self):
                self._kept = block
            yield block


@inner
def slack(timetable: Timetable, first: int, second: int, travel: float) -> float:
    """How long a vehicle waits for `second` if `first` was on time; negative if it is late."""
    return timetable.start[second] - timetable.end[first] - travel


@inner
def is_link(timetable: Timetable, first: int, second: int, travel: float) -> bool:
    """Whether `second` may follow `first`, if that was on time."""
    late = -slack(timetable, first, second, travel)
    if (
        late > timetable.max_delay[second] + ROUNDING
        or travel > timetable.max_relocation + ROUNDING
    ):
        return False
    # Instant tasks at one spot lose nothing by going in order, and then cannot form a cycle.
    spot = timetable.spot[first]
    if first == second or (second < first and spot >= 0 and spot == timetable.spot[second]):
        return False
    if timetable.ends_first and timetable.end[first] >= timetable.end[second]:
        return False
    cost, worst = travel + max(late, 0.0), timetable.worst_cost[first]
    return cost < worst or (cost == worst and second <= timetable.worst_successor[first])


@kernel
def _keep_cheapest(timetable: Timetable, block: Block, successors: int) -> None:
    cost = np.empty(len(timetable.start))
    for k, first in enumerate(block.tasks):
        for second in range(len(cost)):
            travel = block.travel[block.row[k], timetable.origin[second]]
            late = max(0.0, -slack(timetable, first, second, travel))
            cost[second] = travel + late if is_link(timetable, first, second, travel) else np.inf
        if successors < len(cost):
            worst = np.argsort(cost, kind="mergesort")[successors - 1]
            timetable.worst_cost[first], timetable.worst_successor[first] = cost[worst], worst


def _limit(value: float | None) -> float:
    return np.inf if value is None else value
