"""The assignment ILP as the thesis writes it, in PuLP: slow to build, but for any solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flashgym.dispatch.packing import Packing, Solution


@dataclass(frozen=True)
class Textbook:
    """The whole ILP, on any solver that PuLP has.

    Attributes
    ----------
    solver
        A PuLP solver, such as ``pulp.GUROBI(gapRel=0)``; HiGHS by default. The solution counts
        as optimal if the solver says so, so mind its default gap.
    """

    solver: Any = None

    def __call__(self, packing: Packing) -> Solution:
        """Solve."""
        import pulp  # slow to import, and rarely needed

        chosen = packing.start[:-1].copy()
        trips = np.flatnonzero(packing.weight < 0).tolist()
        if not trips:
            return Solution(chosen, 0.0)
        # The penalty for leaving orders out is in the weights, as a reward for serving them.
        problem = pulp.LpProblem("assignment", pulp.LpMinimize)
        take = {trip: problem.add_variable(f"trip_{trip}", cat=pulp.LpBinary) for trip in trips}
        problem += pulp.lpSum(float(packing.weight[trip]) * take[trip] for trip in trips)
        sharing: dict[str, list[Any]] = {}
        for trip in trips:
            sharing.setdefault(f"vehicle_{packing.vehicle[trip]}", []).append(take[trip])
            for order in packing.column(trip):
                sharing.setdefault(f"order_{order}", []).append(take[trip])
        for name, rivals in sharing.items():
            problem += pulp.lpSum(rivals) <= 1, name

        result = problem.solve(self.solver or pulp.HiGHS(msg=False, gapRel=0, threads=1))
        status = solution_status(problem, result)
        if status not in ("optimal", "feasible"):
            raise RuntimeError(f"the solver found no assignment: {status}")
        for trip in trips:
            if (take[trip].value() or 0) > 0.5:
                chosen[packing.vehicle[trip]] = trip
        each_alone = np.minimum.reduceat(packing.weight, packing.start[:-1])
        bound = packing.weight[chosen] if status == "optimal" else each_alone
        return Solution(chosen, float(bound.sum()))


def solution_status(problem: Any, result: Any) -> str:
    """One of "optimal", "feasible" and "none", from a problem and what its `solve` returned.

    PuLP 3's plain status can read optimal after a time-out.
    """
    if hasattr(result, "has_solution"):  # PuLP 4
        return "optimal" if result.status == 1 else "feasible" if result.has_solution else "none"
    return {1: "optimal", 2: "feasible"}.get(problem.sol_status, "none")
