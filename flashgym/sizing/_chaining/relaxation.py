"""The matching that bounds a problem from below, and the plans that it leads to."""

import numpy as np

from flashgym._time_limit import TimeLimit
from flashgym.sizing._chaining.chains import Chains, chains_of
from flashgym.sizing._chaining.links import promising_links
from flashgym.sizing._chaining.matching import (
    EXACT,
    Matching,
    new_matching,
    reprice_all,
    settle_all,
)
from flashgym.sizing._chaining.problem import NO_LINKS, Links, Problem, join_links
from flashgym.sizing._chaining.search import pin_all
from flashgym.sizing._chaining.tolls import Tolls, move_tolls, set_gains, update_trends

_SHORTLIST = 10  # links out of and into each task that one look through all of them yields
_FIRST_WAIT_WEIGHT, _WAIT_WEIGHT = 0.2, 0.005  # as shares of the relocation weight
_NO_WEIGHT = 1e-4  # of the vehicle cost: what stands in for a relocation weight of zero
_CHUNK = 500  # tasks between two looks at the clock


class Relaxation:
    """A matching on some of a problem's links under given tolls.

    Attributes
    ----------
    bound
        The lower bound on all plans that the last look through all links proved.
    """

    def __init__(
        self, problem: Problem, tolls: Tolls, limit: TimeLimit, start: Matching | None = None
    ) -> None:
        self.problem, self.tolls, self.limit = problem, tolls, limit
        self.matching = new_matching(len(problem), start.links if start else NO_LINKS, start)
        self.bound = -np.inf
        # Augmenting paths are shortest when the tasks come in no particular order.
        self._order = np.random.default_rng(0).permutation(len(problem))
        self.optimise()

    @property
    def value(self) -> float:
        """What the bound would be if no link outside the matching had a surplus."""
        prices = self.matching.firsts.price.sum() + self.matching.seconds.price.sum()
        vehicles = len(self.problem) * self.problem.timetable.vehicle_cost
        return float(vehicles - prices - self.tolls.toll.sum())

    def optimise(self, tolerance: float = 0.0) -> None:
        """Make the matching optimal on its links, to within `tolerance` a link."""
        matching = self.matching
        set_gains(self.problem.timetable, self.tolls, matching)
        reprice_all(matching, tolerance + EXACT)
        for sides in ((matching.firsts, matching.seconds), (matching.seconds, matching.firsts)):
            for low in range(0, len(self._order), _CHUNK):
                if self.limit.left:
                    settle_all(matching, *sides, self._order[low : low + _CHUNK])

    def solve(self) -> None:
        """Make the matching optimal on all links, by adding those that have a surplus."""
        while self.limit.left:
            known = len(self.matching.gain)
            links = join_links(self.matching.links, self._look(_SHORTLIST))
            if self.value - self.bound <= EXACT * len(self.problem) or len(links.first) == known:
                return
            self._use(links)

    def refresh(self, count: int = _SHORTLIST, keep: Links = NO_LINKS) -> None:
        """Swap the unmatched links for each task's `count` best at the present prices."""
        self._use(join_links(self._look(count), self.matching.matched, keep))

    def ascend(self, steps: int, pace: float, target: float) -> None:
        """Take subgradient steps on the tolls, each `pace` of the way to the cost `target`."""
        for _ in range(steps):
            square = update_trends(self.problem.timetable, self.tolls, self.matching)
            if not square or not self.limit.left:
                return
            gap = max(0.0, target - self.value)
            move_tolls(self.tolls, pace * gap / square)
            self.optimise(tolerance=0.01 * pace * gap / len(self.problem))

    def copy(self) -> "Relaxation":
        """A relaxation that can be changed without changing this one."""
        return Relaxation(self.problem, self.tolls.copy(), self.limit, self.matching)

    def dive(self) -> Chains:
        """A plan: pin the tasks in order of time, and re-chain the rest after each."""
        pinned = self.copy()
        for low in range(0, len(self.problem), _CHUNK):
            if self.limit.left:
                tasks = np.arange(low, min(low + _CHUNK, len(self.problem)))
                pin_all(self.problem.timetable, pinned.tolls, pinned.matching, tasks)
        return pinned.chains()

    def chains(self) -> Chains:
        """The matching as a plan."""
        return chains_of(self.problem.timetable, self.matching)

    def _look(self, count: int) -> Links:
        share = _WAIT_WEIGHT if len(self.matching.gain) else _FIRST_WAIT_WEIGHT
        timetable = self.problem.timetable
        weight = share * (timetable.relocation_weight or timetable.vehicle_cost * _NO_WEIGHT)
        links, surplus = promising_links(self.problem, self.tolls, self.matching, count, weight)
        self.bound = self.value - float(surplus.sum())
        return links

    def _use(self, links: Links) -> None:
        self.matching = new_matching(len(self.problem), links, self.matching)
        self.optimise()
