"""Fleet sizing with delays: the fewest and cheapest chains that cover some tasks."""

import functools
import math
import time
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from flashgym._errors import InputError, check_choice
from flashgym._progress import OnProgress, silent
from flashgym._time_limit import TimeLimit, interruptible
from flashgym.city import City
from flashgym.sizing._chaining.links import count_all
from flashgym.sizing._chaining.problem import Problem, TravelTable
from flashgym.sizing._chaining.solver import Solver
from flashgym.sizing.tasks.options import NO_PRUNING, USUAL_COSTS, Costs, Pruning, check_time_limit
from flashgym.sizing.tasks.plan import FleetPlan, as_plan
from flashgym.sizing.tasks.tasks import Tasks

# The most links and the most work with which each method runs the MILP.
METHODS = {"auto": (400, 100_000), "search": (-1, None), "milp": (5_000_000, None)}


def size_fleet(
    tasks: Tasks,
    costs: Costs = USUAL_COSTS,
    pruning: Pruning = NO_PRUNING,
    *,
    method: str = "auto",
    time_limit: float | None = 600.0,
    on_progress: OnProgress = silent,
) -> FleetPlan:
    """The cheapest plan found that covers all tasks, with a lower bound on any plan's cost.

    Without delays the plan is optimal. Of equally cheap plans, it has the fewest vehicles.
    Ctrl-C ends the search and returns the best plan so far.

    Parameters
    ----------
    method
        "search" is the heuristics alone. "milp" goes on with an exact model until the plan is
        proven optimal. "auto" does so only where that model is small.
    time_limit
        The most seconds to take; the search usually stops sooner. The plan without delays is
        always finished, so that the result is never worse. A search that ends by itself is
        repeatable.
    on_progress
        Called at each step with None, since the share done is unknown, and the best plan in words.
    """
    check_choice("method", method, METHODS)
    return solve(tasks, costs, pruning, method, check_time_limit(time_limit), on_progress)


def minimum_fleet(
    tasks: Tasks, costs: Costs = USUAL_COSTS, pruning: Pruning = NO_PRUNING
) -> FleetPlan:
    """The plan without delays that has the fewest vehicles, and of those the least relocation.

    No vehicle cost of the order of one relocation gives this plan: saving a vehicle can take
    many re-chainings. `costs` only prices the result, whose tasks have no maximum delay. Its
    status is "fewest" if a larger fleet would cost less.
    """
    on_time = tasks.with_max_delay(0.0)
    if not len(tasks):
        return size_fleet(on_time, costs)
    # No vehicle relocates for longer than the tasks' span, so one vehicle outweighs all driving.
    all_driving = len(tasks) * float(np.ptp(tasks.start)) + 1
    ranking = Costs(vehicle=1e6, delay=0.0, relocation=1e6 / max(all_driving, 1e6))
    plan = size_fleet(on_time, ranking, pruning, time_limit=None)
    priced = replace(plan, costs=costs, lower_bound=0.0)
    if plan.status != "optimal":
        return priced
    bound = size_fleet(on_time, costs, pruning, time_limit=None).lower_bound
    if math.isclose(bound, priced.cost):
        return replace(priced, lower_bound=priced.cost)
    return replace(priced, lower_bound=bound, status="fewest")


def trade_off(
    tasks: Tasks,
    vehicle_costs: Iterable[float],
    costs: Costs = USUAL_COSTS,
    pruning: Pruning = NO_PRUNING,
    *,
    method: str = "auto",
    time_limit: float | None = 600.0,
    on_progress: OnProgress = silent,
) -> list[FleetPlan]:
    """A plan for each vehicle cost, in the order given: fleet against delay and relocation.

    The other arguments are those of `size_fleet`, but `costs` gives only the two weights, and the
    time limit is for all plans together.
    Each cost gets the cheapest of all plans found, so the fleet never grows with the cost.
    After Ctrl-C the list holds the costs reached.
    """
    points = [replace(costs, vehicle=vehicle) for vehicle in vehicle_costs]
    if not points:
        raise InputError("a trade-off needs at least one vehicle cost")
    if tasks.max_delay.any():
        _compile()
    limit, plans = TimeLimit(time.monotonic() + check_time_limit(time_limit)), []
    for done, point in enumerate(points):
        share = limit.left / (len(points) - done)
        plans.append(
            size_fleet(
                tasks, point, pruning, method=method, time_limit=share, on_progress=on_progress
            )
        )
        if plans[-1].status == "interrupted":
            break
    return [_cheapest_for(own, plans) for own in plans]


def count_links(tasks: Tasks, pruning: Pruning = NO_PRUNING) -> int:
    """How many ordered pairs of tasks one vehicle could do in a row."""
    return count_all(Problem(tasks, USUAL_COSTS, pruning))


def solve(
    tasks: Tasks,
    costs: Costs,
    pruning: Pruning,
    method: str,
    seconds: float,
    on_progress: OnProgress,
    travel: TravelTable | None = None,
) -> FleetPlan:
    """`size_fleet` for checked arguments, with the city's travel times unless given others."""

    def report(stage: str) -> None:
        fleet, cost = len(tasks) - len(solver.best.links.first), solver.best.cost
        on_progress(
            None, f"{stage}: {fleet:,} vehicles, cost {cost:,.0f}, bound {judge.bound:,.0f}"
        )

    if not len(tasks):
        return FleetPlan(tasks, costs, pruning, (), np.zeros(0), np.zeros(0), 0.0, "optimal")
    if tasks.max_delay.any():
        _compile()
    with interruptible() as limit:
        deadline, problem = time.monotonic() + seconds, Problem(tasks, costs, pruning, travel)
        solver = judge = Solver(problem, limit, report)
        solver.match_without_delays()
        limit.deadline = deadline
        rules = Pruning(max_relocation=pruning.max_relocation)
        if pruning != rules:  # a bound on the narrowed problem is none on the real one
            judge = Solver(Problem(tasks, costs, rules, travel), limit, report)
            judge.relax()
        solver.rehearse()
        solver.relax()
        solver.ascend()
        solver.search()
        solver.close_gap(*METHODS[method])
        plan, judge.best = as_plan(tasks, costs, pruning, problem, solver.best), solver.best

    status = "interrupted" if limit.interrupted else "converged" if limit.left else "time limit"
    if judge.proven:
        return replace(
            plan, lower_bound=plan.cost, status=status if limit.interrupted else "optimal"
        )
    bound = max(judge.bound - problem.tie_break * len(tasks), costs.vehicle)
    return replace(plan, lower_bound=min(bound, plan.cost), status=status)


def _cheapest_for(own: FleetPlan, plans: list[FleetPlan]) -> FleetPlan:
    priced = (replace(plan, costs=own.costs) for plan in (own, *plans))
    best = min(priced, key=lambda plan: (plan.cost, plan.fleet))
    return replace(best, lower_bound=min(own.lower_bound, best.cost), status=own.status)


@functools.cache
def _compile() -> None:
    """Run every kernel once, so that no time limit is spent on compiling them."""
    # Either of two tasks can be late for the next, but not both: the first bound is not met.
    tasks = Tasks(City([0], [], []), [0] * 3, [0] * 3, [0, 5, 10], 10.0, 5.0)
    solver = Solver(Problem(tasks, USUAL_COSTS, NO_PRUNING), TimeLimit(), lambda _: None)
    solver.search()
    solver.relax()
    solver.ascend()
