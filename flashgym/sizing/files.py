"""Files of tasks and of rides, and the folders that hold plans."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._arrays import Floats, Ints, Texts
from flashgym._errors import check_number
from flashgym._time import DAY
from flashgym._version import versions
from flashgym.city import City
from flashgym.city.direct import StraightCity
from flashgym.city.formats.files import ground_of, save_city
from flashgym.city.places import Ground, city_of, locate, place_roles
from flashgym.experiments.folders import result_folder
from flashgym.sizing.rides.rides import MOST_SEATS, PooledTasks, Rides, ride_times
from flashgym.sizing.tasks.plan import FleetPlan
from flashgym.sizing.tasks.tasks import LONGEST, Tasks
from flashgym.tables import ReadOptions
from flashgym.tables.columns.sample import (
    CLOCK,
    DEGREES,
    DURATION,
    NUMBER,
    RANGE,
    STAMP,
    content_of,
)
from flashgym.tables.later import columns_after, later_times
from flashgym.tables.output import write_table
from flashgym.tables.reader import Source, read_table
from flashgym.tables.readings import Readings
from flashgym.tables.summaries import write_summary
from flashgym.tables.table import Table
from flashgym.tables.times.seconds import Times

_ROLES, _PLACES = ["task", "start", "date"], [*place_roles("origin"), *place_roles("destination")]
_PARTY = "passengers?|pax|seats|riders|persons|people|party"
_LASTING = "duration|time|elapsed|secs?|seconds|mins?|minutes|hours"
_NO_TIME = "id|node|fare|amount|distance|slack|delay"
PLAN_FILES = [
    *("tasks.csv", "plan.csv", "curve.csv", "curve_plans.csv"),
    *("task_orders.csv", "task_rides.csv", "task_moves.csv"),
]


def read_tasks(
    path: Source,
    city: City | str,
    *,
    max_delay: float = 0.0,
    options: ReadOptions | None = None,
) -> Tasks:
    """The tasks in a table with the columns task, origin, destination and start.

    Places may be coordinates instead. The columns duration, end and max_delay are optional: a task
    with neither a duration nor an end takes the shortest path, and an empty maximum delay is
    `max_delay`. The city "straight" is made of straight lines between the table's coordinates.
    """
    max_delay = check_number("max_delay", max_delay, high=LONGEST)
    table = read_table(path, "tasks", [*_ROLES, "duration", "end", "max_delay", *_PLACES], options)
    names, origin, destination, times = _requests(table, ground := ground_of(city))
    start, duration = times.seconds, table.durations("duration", default=np.nan)
    if "end" in table and np.isnan(duration).any():
        until_end = table.if_usable("end", lambda: _until_end(table, times))
        duration = (
            duration if until_end is None else np.where(np.isnan(duration), until_end, duration)
        )
    if "end" not in table and "duration" not in table:
        effect = "tasks take as long as their shortest paths"
        counts = table.named(_NO_TIME)
        ends = [name for name in columns_after(table, "start") if name not in counts]
        amounts = set(table.holding(NUMBER, DEGREES, CLOCK)) - {*ends, *counts}
        lasting = table.holding(DURATION) + [n for n in table.named(_LASTING) if n in amounts]
        table.doubt("end", ends or ([] if lasting else table.holding(CLOCK, STAMP)), effect)
        table.doubt("duration", lasting, effect)
        if content_of(table.first_cells(title := table.title("start"))) == RANGE:
            table.warn(f"{effect}. {table.flags({'start': title, 'end': title})} uses both ends")
    table.doubt("max_delay", table.named("slack|flexibility|tolerance"), "one limit holds for all")
    limit = table.durations("max_delay", default=max_delay)
    kept = table.finish()
    places = ground.ids[origin[kept]], ground.ids[destination[kept]]
    return Tasks(
        city_of(ground, *places), *places, start[kept], duration[kept], limit[kept], names[kept]
    )


def read_rides(path: Source, city: City | str, *, options: ReadOptions | None = None) -> Rides:
    """The rides in a table like that of `read_tasks`, whose start is the time of the request.

    The column size is optional, and gives the seats that a ride takes: 1 where it is empty or 0.
    """
    table = read_table(path, "tasks", [*_ROLES, "size", *_PLACES], options)
    names, origin, destination, times = _requests(table, ground := ground_of(city))
    table.doubt("size", table.named(_PARTY), "each ride takes one seat")
    size = table.numbers("size", default=1, low=0)
    table.reject(size > MOST_SEATS, "size", f"is over {MOST_SEATS:,}")
    table.reject(size != size.round(), "size", "is no whole number of seats")
    table.remark(size == 0, "size", "is 0, so the ride takes one seat")
    kept = table.finish()
    places = ground.ids[origin[kept]], ground.ids[destination[kept]]
    return Rides(
        city_of(ground, *places), *places, times.seconds[kept], size[kept].clip(1), names[kept]
    )


def _requests(table: Table, city: Ground) -> tuple[Texts | Ints, Ints, Ints, Times]:
    """Each row's name, origin, destination and start."""
    names = table.ids("task", unique=True) if "task" in table else np.arange(1, len(table) + 1)
    origin, destination = (locate(table, city, end) for end in ("origin", "destination"))
    return names, origin, destination, table.times("start")


def _until_end(table: Table, start: Times) -> Floats:
    """The seconds from each start to its end; NaN where there is none."""
    end = later_times(table, "end", start)
    if end.first_day is not None and start.first_day is None:
        end = end._replace(seconds=end.seconds % DAY, clocks=True)
    seconds = end.seconds - start.seconds
    if end.clocks or (seconds < -DAY / 2).any():  # an end may be past midnight
        wraps = (end.clocks | (seconds >= -DAY)) & (seconds % DAY < DAY / 2) & (seconds < 0)
        seconds = np.where(wraps, seconds % DAY, seconds)
    table.remark(seconds < 0, "end", "is before the start, so the task takes the shortest path")
    return np.where(seconds < 0, np.nan, seconds)


def save_plan(
    plan: FleetPlan, folder: str | os.PathLike[str], *, curve: Sequence[FleetPlan] = ()
) -> None:
    """Write a folder with the plan, its tasks and their map. It replaces only an earlier result.

    `curve` is the result of `trade_off`, if the plan is one of several.
    """
    write_plan(plan, Path(folder), curve, {})


def write_plan(
    plan: FleetPlan,
    folder: Path,
    curve: Sequence[FleetPlan],
    search: Mapping[str, Any],
    read: Readings | None = None,
) -> None:
    """`save_plan`, with the settings of the `search` and what was `read` in its summary."""
    city = plan.tasks.city
    rules: dict[str, Any] = {"costs": asdict(plan.costs), "pruning": asdict(plan.pruning)}
    if isinstance(plan.tasks, PooledTasks):
        rules["pool"] = asdict(plan.tasks.limits)
    if isinstance(city, StraightCity):  # the legs between tasks are never rounded
        rules |= {"detour": city.detour, "travel_step": 0.0}
    origin: dict[str, Any] = {
        "config": {"map": city.source or "map", **rules, **search},
        "versions": versions(),
    }
    origin |= {"read": read} if read else {}
    with result_folder(folder, PLAN_FILES) as scratch:
        write_chains(plan, scratch)
        if isinstance(plan.tasks, PooledTasks):
            _write_rides(plan, plan.tasks, scratch)
        save_city(city, scratch / "map")
        if curve:
            _write_curve(curve, scratch)
        points = {"curve": [point.summary() for point in curve]} if curve else {}
        write_summary(scratch, "size-tasks", {**plan.summary(), **points, **origin})


def write_chains(plan: FleetPlan, folder: Path) -> None:
    """Write tasks.csv and plan.csv."""
    tasks = plan.tasks
    given = ("origin", "destination", "start", "duration", "max_delay")
    columns = {"task": tasks.id, **{name: getattr(tasks, name) for name in given}}
    write_table(folder / "tasks.csv", {**columns, "relocation_s": plan.relocation.round(6)})
    write_table(folder / "plan.csv", _rows(plan))


def _write_rides(plan: FleetPlan, tasks: PooledTasks, folder: Path) -> None:
    """Write task_rides.csv and task_moves.csv, at the times that the plan gives their tasks."""
    rides, (ride, seats, task, *_) = tasks.rides, tasks.bookings
    vehicle = np.empty(len(tasks), np.int64)
    for number, chain in enumerate(plan.chains):
        vehicle[chain] = number
    columns = {"ride": rides.id[ride]}
    columns |= {n: getattr(rides, n)[ride] for n in ("origin", "destination", "start", "size")}
    columns |= {"seats": seats, "task": tasks.id[task], "vehicle": vehicle[task]}
    columns |= {name: each.round(6) for name, each in ride_times(tasks, plan.delay).items()}
    write_table(folder / "task_rides.csv", columns)
    task, origin, destination, depart, arrive, _ = tasks._moves
    moves = {"task": tasks.id[task], "from": tasks.city.ids[origin]}
    moves |= {"to": tasks.city.ids[destination], "depart_s": (depart + plan.delay[task]).round(6)}
    write_table(
        folder / "task_moves.csv", moves | {"arrive_s": (arrive + plan.delay[task]).round(6)}
    )


def _rows(plan: FleetPlan) -> dict[str, Any]:
    order = np.concatenate([np.zeros(0, np.int64), *plan.chains])
    return {
        "vehicle": np.repeat(np.arange(plan.fleet), [len(chain) for chain in plan.chains]),
        "task": plan.tasks.id[order],
        "start_s": plan.start[order].round(6),
        "delay_s": plan.delay[order].round(6),
    }


def _write_curve(curve: Sequence[FleetPlan], folder: Path) -> None:
    points = [plan.summary() for plan in curve]
    write_table(folder / "curve.csv", {key: [p[key] for p in points] for key in points[0]})
    plans = [{"vehicle_cost": np.full(len(p.tasks), p.costs.vehicle), **_rows(p)} for p in curve]
    joined = {key: np.concatenate([rows[key] for rows in plans]) for key in plans[0]}
    write_table(folder / "curve_plans.csv", joined)
