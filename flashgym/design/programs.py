"""Linear and integer programs on HiGHS."""

from typing import Any

import highspy
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csc_array, vstack

from flashgym._arrays import Floats
from flashgym.dispatch.solvers.programs import check_highs, highs_model, own_scheduler

Rows = tuple[Any, ArrayLike, ArrayLike]  # a matrix, and the bounds below and above its product

_OPTIONS = {"output_flag": False, "threads": 1}


@own_scheduler()
def minimise(
    cost: Floats, upper: Floats, rows: list[Rows], integers: int = 0, gap: float = 0.0
) -> Floats:
    """Values from 0 to `upper`, of which the first `integers` are whole, within `gap` of the least
    cost. There must be a solution."""
    matrix = csc_array(vstack([csc_array(each[0]) for each in rows]))
    below, above = (
        np.concatenate([np.broadcast_to(each[side], each[0].shape[0]) for each in rows])
        for side in (1, 2)
    )
    model = highs_model(matrix, cost, upper, (below, above), integers)
    highs: Any = highspy.Highs()
    for name, value in {**_OPTIONS, "mip_abs_gap": gap, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(name, value)
    check_highs(highs.passModel(model))
    check_highs(highs.run())
    if highs.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
        raise RuntimeError(f"HiGHS failed: {highs.modelStatusToString(highs.getModelStatus())}")
    return np.array(highs.getSolution().col_value)
