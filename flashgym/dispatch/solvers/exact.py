"""The whole ILP on HiGHS, made small by what the fast solver and the relaxation prove.

A large order value makes the relaxation weak, because it serves a fraction of an order more than
any solution can. So the solutions are split by how many orders they serve: more than the best
known, or no more. Each side has a tight bound, and reduced costs then rule out most columns.
What is left goes to a branch and cut.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from flashgym._arrays import Ints
from flashgym._errors import check_count, check_number
from flashgym.dispatch.solvers.branching import BranchAndCut, Budget
from flashgym.dispatch.solvers.fast import Fast
from flashgym.dispatch.solvers.highs import Model
from flashgym.dispatch.solvers.order_prices import find_prices
from flashgym.dispatch.solvers.packing import PROVEN, Packing, Solution, largest_first, least
from flashgym.dispatch.solvers.programs import own_scheduler

_START_EFFORT = 4.0
_FIRST_COLUMNS = 500
_MOST_COLUMNS = 20_000  # bounds the time of a node; the bound allows for those left out


@dataclass(frozen=True, kw_only=True)
class Exact:
    """An optimal solution, or the best within the budget and a bound that shows its gap.

    Attributes
    ----------
    node_limit
        The most branch-and-bound nodes on each side of the split.
    time_limit
        Seconds for each problem, if set. Results then depend on the machine.
    """

    node_limit: int = 1000
    time_limit: float | None = None

    def __post_init__(self) -> None:
        vars(self).update(node_limit=check_count("node_limit", self.node_limit, low=1))
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit, above=True)

    @own_scheduler()
    def __call__(self, packing: Packing) -> Solution:
        """Solve."""
        deadline = time.monotonic() + (self.time_limit or math.inf)
        start = Fast(_START_EFFORT)(packing)
        best = min(start.columns, largest_first(packing), key=lambda c: packing.weight[c].sum())
        if packing.weight[best].sum() - start.bound <= PROVEN:
            return Solution(best, start.bound)
        search = _Search(packing, best, Budget(self.node_limit, deadline))
        served, bound = search.served, math.inf
        if search.most_served > served:
            bound = search.among(served + 1, search.most_served)
        bound = min(bound, search.among(0, served))
        return Solution(search.best, max(bound, start.bound))


class _Search:
    def __init__(self, packing: Packing, best: Ints, budget: Budget) -> None:
        self._model, self._weight, self._budget = Model(packing), packing.weight, budget
        self.best = best
        likely = least(find_prices(packing).reduced_cost, _FIRST_COLUMNS)
        columns = np.unique(np.concatenate([likely, best, packing.start[:-1]]))
        self._count = self._model.relax(-self._model.size, (0, packing.orders), columns)
        self.served = int(self._model.size[best].sum())
        self.most_served = math.floor(-self._count.bound + 1e-7)

    def among(self, fewest: int, most: int) -> float:
        """Improve `best` among solutions that serve so many orders, and return their bound."""
        relaxed = self._model.relax(self._weight, (fewest, most), self._count.columns)
        target = float(self._weight[self.best].sum())
        gap, spare = target - relaxed.bound, -self._count.bound - fewest + 1e-6
        if gap <= PROVEN / 2 or time.monotonic() > self._budget.deadline:
            return relaxed.bound
        cost = np.where(self._count.reduced_cost <= spare, relaxed.reduced_cost, np.inf)
        ranked = least(cost, _MOST_COLUMNS + 1)
        ranked = ranked[cost[ranked] <= gap]
        must_serve = (relaxed.price > gap) | (self._count.price > spare)
        columns, left_out = np.sort(ranked[:_MOST_COLUMNS]), cost[ranked[_MOST_COLUMNS:]]
        tree = BranchAndCut(self._model, columns, (fewest, most), must_serve, target)
        bound = max(tree.search(self._budget), relaxed.bound)
        self.best = self.best if tree.found is None else tree.found
        return min(bound, relaxed.bound + float(left_out.min(initial=gap)))
