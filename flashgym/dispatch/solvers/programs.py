"""Solving a program with HiGHS or PuLP, in a process whose user may do so too."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import highspy
import numpy as np

from flashgym._arrays import Floats


class Outcome(NamedTuple):
    """How a solve ended."""

    found: bool  # whether the variables hold a solution
    finished: bool  # or else it met a limit
    bound: float | None  # the least that the objective can be, if the solver proves one


@contextmanager
def own_scheduler() -> Iterator[None]:
    """Keep our solves and the user's apart.

    HiGHS makes one scheduler, for as many threads as the first solve asks for, and then fails each
    solve that asks for another number. So it is freed before ours, and again after.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def check_highs(status: highspy.HighsStatus) -> None:
    """HiGHS reports errors by return code."""
    if status == highspy.HighsStatus.kError:
        raise RuntimeError("HiGHS failed")


def highs_model(
    matrix: Any, cost: Floats, upper: Floats, rows: tuple[Floats, Floats], integers: int
) -> highspy.HighsLp:
    """A program with variables from 0 to `upper`, of which the first `integers` are whole.

    `matrix` is a CSC array, and `rows` has the bounds below and above its product.
    """
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = cost, np.zeros(len(cost)), upper
    model.row_lower_, model.row_upper_ = rows
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    if integers:
        whole, real = highspy.HighsVarType.kInteger, highspy.HighsVarType.kContinuous
        model.integrality_ = [whole] * integers + [real] * (len(cost) - integers)
    return model


def solve_with_pulp(problem: Any, solver: Any) -> Outcome:
    """Minimise a program that is known to be feasible and bounded. A failure is an error."""
    with own_scheduler():
        result = problem.solve(solver)
    if hasattr(result, "has_solution"):  # PuLP 4
        finished, found = result.status == 1, result.has_solution
    else:  # PuLP 3's plain status can read optimal after a time-out
        finished, found = problem.sol_status == 1, problem.sol_status in (1, 2)
    model, bound = getattr(problem, "solverModel", None), None
    if isinstance(model, highspy.Highs):
        ending = model.modelStatusToString(model.getModelStatus())
        limited, bound = (
            any(w in ending for w in ("limit", "nterrupt")),
            model.getInfo().mip_dual_bound,
        )
    else:
        ending, limited = "no solution", getattr(solver, "timeLimit", None) is not None
        if finished and getattr(solver, "optionsDict", {}).get("gapRel") == 0:
            bound = problem.objective.value()
    if not (found or finished or limited):
        raise RuntimeError(f"the solver {type(solver).__name__} failed: {ending}")
    return Outcome(found or finished, finished, bound if found or finished else None)
