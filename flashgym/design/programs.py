"""Linear and integer programs on HiGHS."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, vstack

from flashgym._arrays import Floats
from flashgym.dispatch.solvers.programs import check_highs, own_scheduler

Rows = tuple[Any, ArrayLike, ArrayLike]  # a matrix, and the bounds below and above its product

_OPTIONS = {"output_flag": False, "threads": 1}


@own_scheduler()
def minimise(
    cost: Floats, upper: Floats, rows: list[Rows], integers: int = 0, gap: float = 0.0
) -> Floats:
    """Values from 0 to `upper`, of which the first `integers` are whole, within `gap` of the least
    cost. There must be a solution."""
    matrix = csc_array(vstack([csc_array(each[0]) for each in rows]))
    model = highspy.HighsLp()
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = cost, np.zeros(len(cost)), upper
    model.row_lower_, model.row_upper_ = (
        np.concatenate([np.broadcast_to(each[side], each[0].shape[0]) for each in rows])
        for side in (1, 2)
    )
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    whole, real = highspy.HighsVarType.kInteger, highspy.HighsVarType.kContinuous
    if integers:
        model.integrality_ = [whole] * integers + [real] * (len(cost) - integers)
    highs: Any = highspy.Highs()
    for name, value in {**_OPTIONS, "mip_abs_gap": gap, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(name, value)
    check_highs(highs.passModel(model))
    check_highs(highs.run())
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        raise RuntimeError(f"HiGHS failed: {highs.modelStatusToString(highs.getModelStatus())}")
    return np.array(highs.getSolution().col_value)
