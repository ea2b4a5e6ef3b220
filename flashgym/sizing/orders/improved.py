"""A smaller fleet for a day of orders than pooling and chaining give, and a bound on any fleet."""

import time
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from flashgym._errors import InputError, check_count
from flashgym._known_day.bound import fewest_possible
from flashgym._known_day.budget import Budget
from flashgym._known_day.day import Day, Route
from flashgym._known_day.fleet import fewest_vehicles
from flashgym._known_day.records import play, routes_of
from flashgym._progress import OnProgress, silent
from flashgym._time_limit import TimeLimit, interruptible
from flashgym.experiments import Run
from flashgym.scenario import Shifts
from flashgym.simulation import Record
from flashgym.sizing.orders.day_plan import DayPlan
from flashgym.sizing.orders.rechaining import rechained
from flashgym.sizing.tasks.options import check_time_limit

USUAL_STEPS = 300


@dataclass(frozen=True, eq=False)
class ImprovedFleet:
    """The result of `improve_fleet`.

    Attributes
    ----------
    run
        The day as this fleet drives it, which `save_run` writes. Its scenario lists the vehicles.
    lower_bound
        No plan serves these orders with fewer vehicles, and so no dispatcher does.
    """

    run: Run
    lower_bound: int

    def __repr__(self) -> str:
        return f"<{self.fleet:,} vehicles, and at least {self.lower_bound:,}>"

    @property
    def fleet(self) -> int:
        """How many vehicles the plan needs."""
        return len(self.run.record.roster)

    def summary(self) -> dict[str, Any]:
        """The fleet, its bound, and the summary of the run."""
        return {"fleet": self.fleet, "fleet_lower_bound": self.lower_bound, **self.run.summary()}


def improve_fleet(
    plan: DayPlan,
    *,
    steps: int = USUAL_STEPS,
    time_limit: float | None = 600.0,
    on_progress: OnProgress = silent,
) -> ImprovedFleet:
    """Take vehicles out of a plan of `size_orders`, while a search can still serve all orders.

    The fleet is never larger than the plan's. Ctrl-C ends the search with the smallest so far.

    Parameters
    ----------
    steps
        The search's steps for each order. The same steps give the same fleet.
    time_limit
        The most seconds for the search.
    """
    if not isinstance(plan, DayPlan):
        raise InputError(f"improve_fleet needs the result of size_orders, not {plan!r}")
    steps, seconds = check_count("steps", steps), check_time_limit(time_limit)
    started, day = time.process_time(), Day.of(plan.record)
    with interruptible() as limit:
        bound, budget = fewest_possible(day), Budget(limit, len(day.release), steps, seconds)
        routes, chain = routes_of(day, plan.record), partial(_chain, budget, limit, on_progress)
        found = fewest_vehicles(day, routes, bound, chain, budget, on_progress) if routes else None
        status, record = budget.status, _with_starts(plan.record, day.roster.node.tolist())
        if found is not None:
            frame = _with_starts(record, [route.node[0] for route in found])
            record = play(day, found, frame)
    search = {"start": "pool, then chain", "start_fleet": plan.fleet, "steps": budget.taken}
    search["status"] = "interrupted" if limit.interrupted else status
    spent, words = time.process_time() - started, f"improve_fleet(steps={steps})"
    return ImprovedFleet(
        Run("hindsight", plan.settings["seed"], record, spent, words, search), bound
    )


class _Stopped(Exception):
    """Ctrl-C came during chaining, which has no sight of the search's time limit."""


def _chain(
    budget: Budget, limit: TimeLimit, on_progress: OnProgress, day: Day, routes: list[Route]
) -> list[Route]:
    def tell(share: float | None, status: str) -> None:
        if limit.interrupted:
            raise _Stopped
        on_progress(budget.used, f"chaining the trips of {len(routes):,} vehicles afresh")

    try:
        return rechained(day, routes, budget.seconds_left / 3, tell)
    except _Stopped:
        return routes


def _with_starts(record: Record, nodes: list[int]) -> Record:
    """The record with a scenario that has a vehicle at each of the nodes."""
    scenario = record.scenario
    vehicles = Shifts([scenario.fleet[0].name] * len(nodes), scenario.world.node_ids[nodes])
    return replace(record, scenario=replace(scenario, vehicles=vehicles))
