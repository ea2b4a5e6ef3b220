"""The thesis's own model of fleet sizing with delays (its equations 4.5 to 4.7), in PuLP."""

from dataclasses import replace
from typing import Any

import numpy as np
import pulp

from flashgym._errors import InputError
from flashgym.dispatch.solvers.packing import PROVEN
from flashgym.dispatch.solvers.programs import solve_with_pulp
from flashgym.sizing._chaining.chains import chains_from
from flashgym.sizing._chaining.links import all_links
from flashgym.sizing._chaining.problem import Links, Problem, Timetable
from flashgym.sizing.tasks.options import NO_PRUNING, USUAL_COSTS, Costs, Pruning
from flashgym.sizing.tasks.plan import FleetPlan, as_plan
from flashgym.sizing.tasks.tasks import Tasks

_MOST_TASKS = 2000  # the model has three variables and eight constraints for each pair


def reference_plan(
    tasks: Tasks, costs: Costs = USUAL_COSTS, pruning: Pruning = NO_PRUNING, *, solver: Any = None
) -> FleetPlan:
    """Size a fleet with the thesis's linearised MILP: slow, but easy to read and to check.

    Parameters
    ----------
    solver
        Any PuLP solver, such as ``pulp.GUROBI()``; HiGHS by default. The plan counts as optimal
        if HiGHS proves that, or another solver finishes under ``gapRel=0``.
    """
    if len(tasks) > _MOST_TASKS:
        raise InputError(f"the reference model takes up to {_MOST_TASKS} tasks: use size_fleet")
    problem = Problem(tasks, costs, pruning)
    links, finished, unproven = all_links(problem), True, 0.0
    if len(links.first):
        model, chained = _model(problem.timetable, links)
        solver = solver or pulp.HiGHS(msg=False, threads=1, gapRel=0, gapAbs=1e-7)
        found, finished, bound = solve_with_pulp(model, solver)
        unproven = np.inf if bound is None else model.objective.value() - bound
        links = links.select(np.array([found and x.value() > 0.5 for x in chained]))
    plan = as_plan(tasks, costs, pruning, problem, chains_from(problem.timetable, links))
    if (
        finished
        and unproven <= PROVEN
        and pruning == Pruning(max_relocation=pruning.max_relocation)
    ):
        return replace(plan, lower_bound=plan.cost, status="optimal")
    return replace(plan, status="converged" if finished else "time limit")


def _model(timetable: Timetable, links: Links) -> tuple[pulp.LpProblem, list[pulp.LpVariable]]:
    model, tasks = pulp.LpProblem("fleet_sizing_with_delays"), range(len(timetable.start))
    unit = max(float(timetable.max_delay.max()), 1.0)  # the products below need delays of at most 1
    delay = [
        model.add_variable(f"delay_{i}", 0, float(timetable.max_delay[i] / unit)) for i in tasks
    ]
    rank = [model.add_variable(f"rank_{i}", 0, len(tasks) - 1) for i in tasks]
    successors: list[list[pulp.LpVariable]] = [[] for _ in tasks]
    predecessors: list[list[pulp.LpVariable]] = [[] for _ in tasks]

    def product(name: str, binary: pulp.LpVariable, share: pulp.LpVariable) -> pulp.LpVariable:
        """A variable that equals `binary` times `share` (4.6)."""
        nonlocal model
        result = model.add_variable(name, 0)
        for rule in (result <= binary, result <= share, result >= binary + share - 1):
            model += rule
        return result

    chained, cost = [], []
    for i, j, travel in zip(*(column.tolist() for column in links), strict=True):
        link = model.add_variable(f"chained_{i}_{j}", cat=pulp.LpBinary)
        chained.append(link)
        successors[i].append(link)
        predecessors[j].append(link)
        cost.append((timetable.relocation_weight * travel - timetable.vehicle_cost) * link)

        # A vehicle that goes from i to j is there by the delayed start of j (4.7).
        slack = float(timetable.start[j] - timetable.end[i] - travel) / unit
        before = product(f"delay_before_{i}_{j}", link, delay[i])
        after = product(f"delay_after_{i}_{j}", link, delay[j])
        model += before <= after + slack * link

        # Not in the thesis: links that take no time could form a cycle without a vehicle.
        if timetable.end[i] - timetable.start[i] + travel < 1e-5 * unit:
            model += rank[j] >= rank[i] + 1 - len(tasks) * (1 - link)

    for rivals in filter(None, successors + predecessors):
        model += pulp.lpSum(rivals) <= 1
    model += pulp.lpSum(cost) + timetable.delay_weight * unit * pulp.lpSum(delay)
    return model, chained
