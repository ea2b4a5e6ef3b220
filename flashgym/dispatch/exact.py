"""The whole ILP on HiGHS, made small by what the fast solver and the relaxation prove.

A large order value makes the relaxation weak, because it serves a fraction of an order more than
any solution can. So the solutions are split by how many orders they serve: more than the best
known, or no more. Each side has a tight bound, and reduced costs then rule out most columns.
"""

import math
import time
from dataclasses import dataclass

import numpy as np

from flashgym._arrays import Ints
from flashgym._errors import check_count, check_number
from flashgym.dispatch._highs import Model, Relaxation
from flashgym.dispatch._prices import find_prices
from flashgym.dispatch.fast import Fast
from flashgym.dispatch.packing import PROVEN, Packing, Solution, largest_first, least

_START_EFFORT = 10.0
_FIRST_COLUMNS = 500
_COLUMN_LIMITS = (
    800,
    10_000,
)  # beyond the last, the root of the search alone can take many minutes


@dataclass(frozen=True)
class Exact:
    """An optimal solution, or the best within the budget and a bound that shows its gap.

    Attributes
    ----------
    node_limit
        The most branch-and-bound nodes in each search.
    time_limit
        Seconds for each problem, if set. Results then depend on the machine.
    """

    node_limit: int = 1000
    time_limit: float | None = None

    def __post_init__(self) -> None:
        vars(self).update(node_limit=check_count("node_limit", self.node_limit, low=1))
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit, above=True)

    def __call__(self, packing: Packing) -> Solution:
        """Solve."""
        deadline = time.monotonic() + (self.time_limit or math.inf)
        start = Fast(_START_EFFORT)(packing)
        best = min(start.columns, largest_first(packing), key=lambda c: packing.weight[c].sum())
        if packing.weight[best].sum() - start.bound <= PROVEN:
            return Solution(best, start.bound)
        search = _Search(packing, best, self.node_limit, deadline)
        served, bound = search.served, math.inf
        if search.most_served > served:
            bound = search.among(served + 1, search.most_served)
        bound = min(bound, search.among(0, served))
        return Solution(search.best, max(bound, start.bound))


class _Search:
    def __init__(self, packing: Packing, best: Ints, node_limit: int, deadline: float) -> None:
        self._model, self._weight, self.best = Model(packing), packing.weight, best
        self._node_limit, self._deadline = node_limit, deadline
        likely = least(find_prices(packing).reduced_cost, _FIRST_COLUMNS)
        columns = np.unique(np.concatenate([likely, best, packing.start[:-1]]))
        self._count: Relaxation = self._model.relax(-self._model.size, (0, packing.orders), columns)
        self.most_served = math.floor(-self._count.bound + 1e-7)

    @property
    def served(self) -> int:
        return int(self._model.size[self.best].sum())

    def among(self, fewest: int, most: int) -> float:
        """Improve `best` among solutions that serve so many orders, and return their bound."""
        relaxed = self._model.relax(self._weight, (fewest, most), self._count.columns)
        spare = -self._count.bound - fewest + 1e-6
        cost = np.where(self._count.reduced_cost <= spare, relaxed.reduced_cost, np.inf)
        bound = relaxed.bound
        # A search among few columns finds good solutions, and those rule out more columns.
        for limit in _COLUMN_LIMITS:
            best = float(self._weight[self.best].sum())
            gap, seconds = best - relaxed.bound + PROVEN, self._deadline - time.monotonic()
            if best - bound <= PROVEN or seconds <= 0:
                break
            ranked = least(cost, limit + 1)
            ranked = ranked[cost[ranked] <= gap]
            must_serve = (relaxed.price > gap) | (self._count.price > spare)
            budget = self._node_limit, seconds
            found = self._model.branch(
                ranked[:limit], (fewest, most), must_serve, self.best, *budget
            )
            if found.columns is not None:
                self.best = min(self.best, found.columns, key=lambda c: self._weight[c].sum())
            left_out = relaxed.bound + float(cost[ranked[limit:]].min(initial=gap))
            bound = max(bound, min(found.bound, left_out))
        return bound
