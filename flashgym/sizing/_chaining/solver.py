"""The stages of sizing a fleet. Each can only improve the plan or the bound."""

import copy
from collections.abc import Callable

import numpy as np

from flashgym._time_limit import TimeLimit
from flashgym.sizing._chaining.chains import Chains, chains_from
from flashgym.sizing._chaining.links import links_within
from flashgym.sizing._chaining.matching import EXACT
from flashgym.sizing._chaining.milp import solve_milp
from flashgym.sizing._chaining.problem import NO_LINKS, ROUNDING, Problem, Timetable, join_links
from flashgym.sizing._chaining.relaxation import Relaxation
from flashgym.sizing._chaining.search import improve
from flashgym.sizing._chaining.tolls import no_tolls

_STEPS = 10  # of ascent in a round
_SLOWDOWN, _SLOW = 0.6, 0.1  # the pace falls after a round without progress, at least to this
_PATIENCE = 4  # rounds of ascent, or batches of moves, that must show some progress
_PROGRESS = 0.03  # the share of the gap that counts as progress
_MOVES, _MOVE_SIZES, _SEARCH_LINKS = 200, (5, 20, 60), 6
_DEAR_VEHICLE = 30  # a vehicle that costs as much as this many tasks' time dwarfs all else
_CLOSE_ENOUGH = 1e-4  # of the cost: a gap, or a gain, that the heuristics do not work for


class Solver:
    """The best plan and the best lower bound so far, both with the problem's tie-break."""

    def __init__(self, problem: Problem, limit: TimeLimit, report: Callable[[str], None]) -> None:
        self.problem, self.limit, self._report = problem, limit, report
        self.best = chains_from(problem.timetable, NO_LINKS)
        self.bound = problem.timetable.vehicle_cost * _surely_busy(problem.timetable)
        self._relaxation = Relaxation(problem, no_tolls(len(problem), pin=0.0), limit)

    @property
    def proven(self) -> bool:
        """Whether the bound meets the plan, but for rounding."""
        size = len(self.problem)
        noise = size * (EXACT + 4e-16 * self.problem.timetable.vehicle_cost) + 2 * ROUNDING
        return self.best.cost - self.bound <= noise

    def match_without_delays(self) -> None:
        """Find the best plan that delays nothing."""
        self._report("matching without delays")
        self._relaxation.solve()
        self._offer(self._relaxation.chains())

    def rehearse(self) -> None:
        """If time is nearly free beside a vehicle, start from the plan for dearer time.

        Tolls converge slowly when nothing else holds delays back.
        """
        timetable = self.problem.timetable
        usual = (timetable.end - timetable.start + timetable.max_delay).mean()
        if not timetable.max_delay.any() or not self.limit.left:
            return
        weight = timetable.vehicle_cost / (_DEAR_VEHICLE * usual)
        if weight > max(timetable.delay_weight, timetable.relocation_weight):
            dearer = copy.copy(self.problem)
            dearer.timetable = timetable._replace(delay_weight=weight, relocation_weight=weight)
            rehearsal = Solver(dearer, self.limit, self._report)
            rehearsal.relax()
            rehearsal.ascend()
            self._offer(chains_from(timetable, rehearsal.best.links))

    def relax(self) -> None:
        """Bound the problem by a matching in which delays cost, but are not passed on."""
        if self.problem.timetable.max_delay.any():
            self._report("matching with delays")
            start = self._relaxation.matching
            self._relaxation = Relaxation(
                self.problem, no_tolls(len(self.problem)), self.limit, start
            )
        if self._relaxation.bound == -np.inf:
            self._relaxation.solve()
        self._raise_bound(self._relaxation.bound)

    def ascend(self) -> None:
        """Raise the bound with tolls, and dive for a plan after each round."""
        gaps: list[float] = []
        relaxation, pace = self._relaxation, _SLOWDOWN
        self._offer(relaxation.dive())
        while not self._done() and not (pace < _SLOW and self._stalled(gaps)):
            self._report("tightening the bound")
            before = relaxation.bound
            relaxation.ascend(_STEPS, pace, self.best.cost)
            if self.limit.left:
                relaxation.refresh()
                self._raise_bound(relaxation.bound)
                self._offer(relaxation.dive())
            gaps.append(self.best.cost - self.bound)
            pace *= _SLOWDOWN if relaxation.bound < before + _PROGRESS * gaps[-1] else 1

    def search(self) -> None:
        """Improve the best plan by local search, until that stalls."""
        if self._done():
            return
        gaps: list[float] = []
        pinned = self._relaxation.copy()
        pinned.refresh(_SEARCH_LINKS, keep=self.best.links)
        pinned.tolls.pin[:] = self.best.delay
        pinned.optimise()
        rng, tasks = np.random.default_rng(0), len(self.problem)
        state = self.problem.timetable, pinned.tolls, pinned.matching
        while not self._done() and not self._stalled(gaps):
            self._report("local search")
            for size in _MOVE_SIZES:
                for seeds in rng.integers(tasks, size=(_MOVES // 10, 10)):
                    if self.limit.left:
                        draws = rng.random((len(seeds), size))
                        improve(*state, self._relaxation.tolls.toll, seeds, draws)
            self._offer(pinned.chains())
            gaps.append(self.best.cost - self.bound)

    def close_gap(self, most_links: int, most_work: int | None) -> None:
        """Solve the MILP on the links that a better plan could use, if there are few enough.

        The work is the number of links times the number of nodes that the solver visits.
        """
        relaxation = self._relaxation
        if self.proven or not self.limit.left:
            return
        relaxation.solve()
        self._raise_bound(relaxation.bound)
        if self.proven or not self.limit.left:
            return
        # A plan costs at least the bound less the surplus of any one of its links.
        margin = self.best.cost - relaxation.bound + ROUNDING
        links = links_within(
            self.problem, relaxation.tolls, relaxation.matching, margin, most_links
        )
        if links is not None:
            self._report(f"MILP on {len(links.first):,} links")
            links = join_links(links, self.best.links)
            nodes = most_work and most_work // (len(links.first) + 1)
            plan, bound = solve_milp(
                self.problem.timetable, links, relaxation.tolls, self.best, self.limit, nodes
            )
            self._offer(plan)
            self._raise_bound(bound)

    def _done(self) -> bool:
        return not self.limit.left or self.bound >= self.best.cost * (1 - _CLOSE_ENOUGH)

    def _stalled(self, gaps: list[float]) -> bool:
        if len(gaps) <= _PATIENCE:
            return False
        closed = gaps[-1 - _PATIENCE] - gaps[-1]
        return closed <= max(_PROGRESS * gaps[-1], _CLOSE_ENOUGH * self.best.cost)

    def _offer(self, plan: Chains) -> None:
        if plan.cost < self.best.cost:
            self.best = plan

    def _raise_bound(self, bound: float) -> None:
        self.bound = max(self.bound, bound)


def _surely_busy(timetable: Timetable) -> int:
    """The most tasks that are under way at one moment, however they are delayed; at least one."""
    begins, ends = timetable.start + timetable.max_delay + 3 * ROUNDING, timetable.end
    begins, ends = np.sort(begins[begins < ends]), np.sort(ends[begins < ends])
    busy = np.arange(1, len(begins) + 1) - np.searchsorted(ends, begins, side="right")
    return int(busy.max(initial=1))
