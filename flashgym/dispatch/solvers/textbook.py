"""The assignment ILP as the thesis writes it, in PuLP: slow to build, but for any solver."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flashgym.dispatch.solvers.order_prices import find_prices
from flashgym.dispatch.solvers.packing import PROVEN, Packing, Solution, largest_first
from flashgym.dispatch.solvers.programs import solve_with_pulp


@dataclass(frozen=True)
class Textbook:
    """The whole ILP, on any solver that PuLP has.

    Attributes
    ----------
    solver
        A PuLP solver, such as ``pulp.GUROBI(gapRel=0)``; HiGHS by default. If it stops at a
        limit without a solution, the greedy one is taken. The gap is what HiGHS proves. With
        another solver it is 0 only under ``gapRel=0``, and else follows from the relaxation.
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

        outcome = solve_with_pulp(
            problem, self.solver or pulp.HiGHS(msg=False, gapRel=0, threads=1)
        )
        for trip in trips if outcome.found else ():
            if (take[trip].value() or 0) > 0.5:
                chosen[packing.vehicle[trip]] = trip
        if not outcome.found:
            chosen = largest_first(packing)
        weight, bound = float(packing.weight[chosen].sum()), outcome.bound
        if bound is None or bound < weight - PROVEN:
            bound = max(-np.inf if bound is None else bound, find_prices(packing).bound)
        return Solution(chosen, min(bound, weight))
