"""The answer to a sizing problem."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym.sizing._chaining.chains import Chains
from flashgym.sizing._chaining.problem import Problem
from flashgym.sizing.rides.rides import PooledTasks, ride_figures
from flashgym.sizing.tasks.options import Costs, Pruning
from flashgym.sizing.tasks.tasks import Tasks


@dataclass(frozen=True, eq=False, repr=False)
class FleetPlan:
    """Which vehicle does which tasks, and how far from the best plan that can be.

    Attributes
    ----------
    tasks, costs, pruning
        What was planned for.
    chains
        For each vehicle, the positions in `tasks` of its tasks, in order. Vehicles are numbered
        in order of their first task.
    delay, relocation
        For each task: the seconds by which it starts late, and those driven empty to reach it.
    lower_bound
        No plan costs less.
    status
        Why the search ended: "optimal", "converged" (it stopped making progress), "time limit"
        or "interrupted"; from `minimum_fleet`, also "fewest".
    """

    tasks: Tasks
    costs: Costs
    pruning: Pruning
    chains: tuple[Ints, ...]
    delay: Floats
    relocation: Floats
    lower_bound: float
    status: str

    def __repr__(self) -> str:
        return f"<{self.fleet:,} vehicles for {len(self.tasks):,} tasks, gap {self.gap:.2%}>"

    @property
    def fleet(self) -> int:
        """How many vehicles the plan needs."""
        return len(self.chains)

    @cached_property
    def start(self) -> Floats:
        """When each task starts, with its delay."""
        return self.tasks.start + self.delay

    @cached_property
    def cost(self) -> float:
        """The weighted sum of vehicles, delay and relocation."""
        delay, relocation = float(self.delay.sum()), float(self.relocation.sum())
        costs = self.costs
        return costs.vehicle * self.fleet + costs.delay * delay + costs.relocation * relocation

    @property
    def gap(self) -> float:
        """The share of the cost that lies above the lower bound, from 0 to 1."""
        return 1 - self.lower_bound / self.cost if self.cost else 0.0

    def summary(self) -> dict[str, Any]:
        """The plan's figures, as `flashgym size tasks --json` prints them."""
        pooled = ride_figures(self.tasks, self.delay) if isinstance(self.tasks, PooledTasks) else {}
        return {
            **pooled,
            "tasks": len(self.tasks),
            "vehicle_cost": self.costs.vehicle,
            "fleet": self.fleet,
            "relocation_s": float(self.relocation.sum()),
            "delay_s": float(self.delay.sum()),
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "status": self.status,
        }


def as_plan(
    tasks: Tasks, costs: Costs, pruning: Pruning, problem: Problem, found: Chains
) -> FleetPlan:
    """A plan in the order of the given tasks, as yet without a bound."""
    first, second, travel = found.links
    successor = dict(zip(first.tolist(), second.tolist(), strict=True))
    chains = []
    for head in np.setdiff1d(np.arange(len(tasks)), second).tolist():
        chain = [head]
        while chain[-1] in successor:
            chain.append(successor[chain[-1]])
        chains.append(problem.order[chain])
    delay, relocation = np.zeros((2, len(tasks)))
    delay[problem.order], relocation[problem.order[second]] = found.delay, travel
    return FleetPlan(tasks, costs, pruning, tuple(chains), delay, relocation, 0.0, "converged")
