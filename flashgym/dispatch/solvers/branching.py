"""Branch and cut on HiGHS's LP solver.

HiGHS's own MIP solver branches on one column at a time, and spends seconds at the root of these
wide models. Subset-row cuts, and branching on whether two rows share a column (Ryan and Foster),
close the same gaps several times sooner.
"""

import heapq
import time
from typing import Any, NamedTuple

import highspy
import numpy as np
from scipy.sparse import csr_array

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym.dispatch.solvers.cuts import violated_triples
from flashgym.dispatch.solvers.highs import Model
from flashgym.dispatch.solvers.packing import PROVEN
from flashgym.dispatch.solvers.programs import check_highs

_CUT_ROUNDS, _CUTS = 10, 40
_ZERO = 1e-6
_STATUS = highspy.HighsModelStatus
_NOTHING_BETTER = _STATUS.kInfeasible, _STATUS.kObjectiveBound, _STATUS.kModelEmpty


class Budget(NamedTuple):
    """When to stop."""

    nodes: int
    deadline: float  # on time.monotonic's clock


class _Fractional(NamedTuple):
    """An LP solution that could still lead to a better one than the best known."""

    bound: float
    which: Bools  # the columns that are chosen in part
    share: Floats  # and their shares
    useful: Bools  # the columns that their reduced cost does not rule out


class BranchAndCut:
    """A search among some columns for a solution that weighs less than `target`.

    Attributes
    ----------
    found
        The best such solution so far, if any.
    """

    def __init__(
        self, model: Model, columns: Ints, served: tuple[int, int], must_serve: Bools, target: float
    ) -> None:
        self._highs = model.highs(model.packing.weight, served, columns, must_serve)
        self._columns, self._target = columns, target
        self._holds: Array = model.matrix[columns][:, :-1].astype(np.int8).toarray()
        self._unsettled = np.inf  # the least bound of nodes whose LP HiGHS could not solve
        self.found: Ints | None = None

    def search(self, budget: Budget) -> float:
        """Search until done or out of budget, and return a bound."""
        bound = self._cut(budget)
        allowed = np.ones(len(self._columns), bool)
        waiting = [(bound, 0, allowed)] if bound < self._target else []
        dive = None
        for node in range(1, budget.nodes + 1):
            if not (dive or waiting) or time.monotonic() > budget.deadline:
                break
            (bound, _, wanted), dive = dive or heapq.heappop(waiting), None
            if bound >= self._target - PROVEN / 2:
                continue
            self._switch(np.flatnonzero(wanted != allowed), wanted)
            allowed = wanted
            if solution := self._solve(bound):
                first, second = self._pair_to_split(solution)
                useful = allowed & solution.useful
                heapq.heappush(waiting, (solution.bound, node, useful & ~(first & second)))
                dive = solution.bound, node, useful & (first == second)
        unexplored = [*waiting[:1], *([dive] if dive else [])]
        return min(self._target, self._unsettled, *(each[0] for each in unexplored))

    def _cut(self, budget: Budget) -> float:
        """Tighten the root, dropping the columns and cuts that it no longer needs."""
        highs, bound, first_cut = self._highs, -np.inf, self._highs.getNumRow()
        for _ in range(_CUT_ROUNDS):
            solution = self._solve(bound)
            if solution is None:
                return np.inf
            bound = solution.bound
            triples = violated_triples(self._holds[solution.which], solution.share, _CUTS)
            activity = np.array(highs.getSolution().row_value)[first_cut:]
            slack, useless = np.flatnonzero(activity < 1 - _ZERO), np.flatnonzero(~solution.useful)
            check_highs(highs.deleteRows(len(slack), (first_cut + slack).astype(np.int32)))
            check_highs(highs.deleteCols(len(useless), useless.astype(np.int32)))
            self._columns, self._holds = (
                self._columns[solution.useful],
                self._holds[solution.useful],
            )
            if not len(triples) or time.monotonic() > budget.deadline:
                break
            cuts = csr_array((self._holds[:, triples].sum(axis=2) >= 2).T, dtype=float)
            lower, upper = np.full(len(triples), -np.inf), np.ones(len(triples))
            entries: Any = cuts.nnz, cuts.indptr[:-1], cuts.indices, cuts.data
            check_highs(highs.addRows(len(triples), lower, upper, *entries))
        return bound

    def _solve(self, known_bound: float) -> _Fractional | None:
        """Solve the LP as it stands. None if that settles the node."""
        highs = self._highs
        highs.setOptionValue("objective_bound", self._target)
        check_highs(highs.run())
        if highs.getModelStatus() != _STATUS.kOptimal:
            if highs.getModelStatus() not in _NOTHING_BETTER:
                self._unsettled = min(self._unsettled, known_bound)
            return None
        bound, solution = highs.getObjectiveValue(), highs.getSolution()
        if bound >= self._target - PROVEN / 2:
            return None
        share = np.array(solution.col_value)
        which = (share > _ZERO) & (share < 1 - _ZERO)
        if not which.any():
            self.found, self._target = self._columns[share > 0.5], bound
            return None
        useful = np.array(solution.col_dual) <= self._target - bound
        return _Fractional(bound, which, share[which], useful)

    def _pair_to_split(self, solution: _Fractional) -> tuple[Bools, Bools]:
        """The columns that hold each of two rows which are most evenly together and apart."""
        holds = self._holds[solution.which]
        together = (holds.T * solution.share) @ holds
        apart = together.diagonal()[:, None] + together.diagonal() - 2 * together
        evenness = np.minimum(together, apart / 2).round(9)
        first, second = np.unravel_index(evenness.argmax(), evenness.shape)
        return self._holds[:, first] > 0, self._holds[:, second] > 0

    def _switch(self, columns: Ints, allowed: Bools) -> None:
        limits = np.zeros(len(columns)), np.where(allowed[columns], np.inf, 0)
        check_highs(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), *limits))
