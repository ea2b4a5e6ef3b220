"""The fleet for a day of orders, in hindsight: pool them into tasks, then chain the tasks."""

import functools
import logging
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from flashgym._arrays import Ints
from flashgym._errors import InputError, check_count, check_number
from flashgym._progress import OnProgress, silent
from flashgym.city.paths.roads import travel_table
from flashgym.experiments import Run
from flashgym.experiments.folders import result_folder, write_run
from flashgym.experiments.storage.records import write_record
from flashgym.scenario import load_scenario
from flashgym.scenario.demand import day_of
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.simulation import Record
from flashgym.sizing._day.pooling import longest_delay, pool
from flashgym.sizing._day.stitching import stitch, tasks_of
from flashgym.sizing.files import PLAN_FILES, write_chains
from flashgym.sizing.tasks.options import NO_PRUNING, Costs, check_time_limit
from flashgym.sizing.tasks.plan import FleetPlan
from flashgym.sizing.tasks.solve import solve
from flashgym.tables.output import write_table
from flashgym.tables.summaries import write_summary

IMPROVED = "improved"  # the key in a summary, and the folder inside a plan's
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class DayPlan:
    """A fleet that serves a day's orders, with all that each vehicle does.

    Attributes
    ----------
    record
        The day as this fleet drives it. Its scenario has the fleet's size.
    chaining
        The pooled tasks, and their chains. Its bound holds for these tasks, not for all poolings.
    task
        For each order, the position of its task in ``chaining.tasks``, or -1.
    settings
        The arguments of `size_orders` that gave this plan.
    cpu_s
        The CPU time that it took.
    """

    record: Record
    chaining: FleetPlan
    task: Ints
    settings: dict[str, Any]
    cpu_s: float

    def __repr__(self) -> str:
        return f"<{self.fleet:,} vehicles for {len(self.task):,} orders>"

    @property
    def fleet(self) -> int:
        """How many vehicles the plan needs."""
        return self.chaining.fleet

    def summary(self) -> dict[str, Any]:
        """The fleet, the number of tasks, the day's KPIs, and the chaining's own figures."""
        return {
            "fleet": self.fleet,
            "tasks": len(self.chaining.tasks),
            **self.record.summary(),
            "cpu_s": self.cpu_s,
            "chaining": self.chaining.summary(),
            **self.settings,
        }


def size_orders(
    scenario: ScenarioSource,
    seed: int = 0,
    *,
    vehicle_cost: float = 2000.0,
    pooling: bool = True,
    new_vehicle_cost: float | None = None,
    delay_tasks: bool = True,
    time_limit: float | None = 600.0,
    on_progress: OnProgress = silent,
) -> DayPlan:
    """A fleet of the scenario's vehicle type that serves every order of the day of `seed`.

    The scenario's own number of vehicles plays no part, and its `drive_weight` weighs driving
    against delay in both steps.

    Parameters
    ----------
    vehicle_cost
        What a vehicle costs in chaining, in the units of the objective.
    pooling
        If false, each order is a task of its own from its placement: "chaining only".
    new_vehicle_cost
        What starting another task costs in pooling. By default it is what half the maximum delay
        costs, which a new vehicle would spare an order: without it, hardly any orders share a trip.
        With a `drive_weight` of 1 that is 0, as in the thesis. Its "encouraged pooling" is 1000.
    delay_tasks
        Whether chaining may delay a task by the time that all its orders have to spare.
    time_limit
        The most seconds for chaining.
    on_progress
        Called with the share of the pooling that is done, and then as by `size_fleet`.
    """
    scenario, started = load_scenario(scenario), time.process_time()
    rules = scenario.rules
    if new_vehicle_cost is None:
        new_vehicle_cost = round(rules.cost(longest_delay(rules) / 2, 0, 0), 6) if pooling else 0.0
    elif new_vehicle_cost and not pooling:
        raise InputError("a cost for a new vehicle is used only in pooling")
    settings: dict[str, Any] = {
        "seed": check_count("seed", seed, high=2**53),
        "vehicle_cost": Costs(vehicle_cost).vehicle,
        "pooling": bool(pooling),
        "new_vehicle_cost": check_number("new_vehicle_cost", new_vehicle_cost, high=1e8),
        "delay_tasks": bool(delay_tasks),
    }
    seconds = check_time_limit(time_limit)
    orders = day_of(scenario.demand, scenario.city, settings["seed"])
    surcharge = new_vehicle_cost if pooling else None
    pooled = tasks_of(pool(scenario, orders, surcharge, on_progress))
    served = int(pooled.record.served.sum())
    if served < len(orders):
        _log.warning(
            "No fleet can serve %d of the %d orders: they are too large, out of reach, or due "
            "too soon after the first decision that knows them.",
            len(orders) - served,
            len(orders),
        )

    tasks = pooled.tasks if delay_tasks else pooled.tasks.with_max_delay(0.0)
    delay_weight = (1 - rules.drive_weight) * served / max(len(tasks), 1)
    costs = Costs(vehicle_cost, delay=delay_weight, relocation=rules.drive_weight)
    travel = functools.partial(travel_table, pooled.record.scenario.world.roads, 0)
    chaining = solve(tasks, costs, NO_PRUNING, "auto", seconds, on_progress, travel)
    record = stitch(pooled, chaining)
    return DayPlan(record, chaining, pooled.task, settings, time.process_time() - started)


def save_day_plan(plan: DayPlan, folder: str | os.PathLike[str]) -> None:
    """Write a run folder that also holds the tasks and chains."""
    write_day_plan(plan, Path(folder), {})


def write_day_plan(
    plan: DayPlan, folder: Path, extra: Mapping[str, Any], improved: Run | None = None
) -> None:
    """`save_day_plan`, with `extra` in the summary, and perhaps the improved fleet's run inside."""
    served = plan.task >= 0
    members = {"order": plan.record.orders.id[served]}
    members["task"] = plan.chaining.tasks.id[plan.task[served]]
    with result_folder(folder, [*PLAN_FILES, IMPROVED]) as scratch:
        if improved is not None:
            (scratch / IMPROVED).mkdir()
            write_run(improved, scratch / IMPROVED)
        write_chains(plan.chaining, scratch)
        write_table(scratch / "task_orders.csv", members)
        content = {**plan.summary(), **extra, **write_record(plan.record, scratch)}
        write_summary(scratch, "size-orders", content)
