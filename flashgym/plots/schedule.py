"""A fleet plan as rows, whether it comes from the solver or from a folder."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Bools, Floats, Ints, Texts
from flashgym._errors import InputError, reading
from flashgym.city import City, load_city
from flashgym.city.formats.files import is_map_name
from flashgym.plots.inputs import Folder
from flashgym.plots.names import Summary
from flashgym.plots.timeline import midnight
from flashgym.scenario.terms import TOLERANCE
from flashgym.simulation import Record
from flashgym.sizing import DayPlan, FleetPlan
from flashgym.tables.output import read_written
from flashgym.tables.summaries import read_summary


class Schedule(NamedTuple):
    """A row a task, by vehicle and then by time, which counts from the first task's midnight."""

    vehicle: Ints
    task: Texts
    origin: Texts
    destination: Texts
    start: Floats  # with its delay
    end: Floats
    delay: Floats
    max_delay: Floats
    relocation: Floats  # seconds driven empty since the task before
    title: Texts  # the task in words, with what it carries

    @property
    def fleet(self) -> int:
        """The number of vehicles."""
        return int(self.vehicle.max(initial=-1)) + 1

    @property
    def follows(self) -> Bools:
        """Whether a task comes after another of its vehicle's."""
        return np.diff(self.vehicle, prepend=-1) == 0

    @property
    def free_from(self) -> Floats:
        """When the task's vehicle sets off for it: at the end of the one before, if any."""
        return np.where(self.follows, np.roll(self.end, 1), self.start)

    @property
    def span(self) -> tuple[float, float]:
        """The first start that was asked for, and the last end."""
        if not len(self.task):
            return 0.0, 0.0
        return float((self.start - self.delay).min()), float(self.end.max())


Plan = FleetPlan | DayPlan | Folder | Schedule


def schedule_of(plan: Plan) -> Schedule:
    """The rows of a plan, or of the folder that `flashgym size` wrote."""
    if isinstance(plan, Schedule):
        return plan
    if isinstance(plan, DayPlan):
        plan = plan.chaining
    if isinstance(plan, FleetPlan):
        schedule = _from_plan(plan)
    elif isinstance(plan, str | os.PathLike):
        schedule = _from_folder(Path(plan))
    else:
        raise InputError(f"expected a fleet plan or its folder, not {plan!r}")
    return _from_midnight(schedule)


def smallest_schedule(folder: Path) -> Schedule:
    """Of the plans in a folder, the one that `smallest_plan` picks."""
    summary = read_summary(folder)
    if (smallest := smallest_plan(summary)) is summary:
        return schedule_of(folder)
    rows, city = _from_folder(folder, smallest["vehicle_cost"]), city_of(folder)
    legs = city.indices(np.roll(rows.destination, 1)), city.indices(rows.origin)
    return _from_midnight(rows._replace(relocation=city.travel_time(*legs) * rows.follows))


def smallest_plan(summary: Summary) -> Summary:
    """A result itself, unless a point of its trade-off curve has fewer vehicles."""
    return min([summary, *summary.get("curve", ())], key=lambda plan: plan["fleet"])


def trips_of(record: Record) -> Schedule:
    """A day's trips from empty to empty, as tasks that are named after their orders."""
    (vehicle, depot, loaded, delivered), ids = record.deliveries, record.scenario.world.node_ids
    served, moves, rows = np.flatnonzero(record.served), record.moves, []
    for driver in np.unique(vehicle[served]):
        own = served[vehicle[served] == driver]
        own = own[loaded[own].argsort(kind="stable")]
        empty = np.maximum.accumulate(delivered[own])[:-1] <= loaded[own[1:]] + TOLERANCE
        depart, arrive = (times[moves.vehicle == driver] for times in (moves.depart, moves.arrive))
        free = loaded[own[0]]
        for trip in np.split(own, np.flatnonzero(empty) + 1):
            start, last = loaded[trip[0]], trip[delivered[trip].argmax()]
            driven = (arrive.clip(free, start) - depart.clip(free, start)).sum()
            names, free = ", ".join(record.orders.id[trip]), delivered[last]
            places = ids[depot[trip[0]]], ids[record.terms.node[last]]
            title = f"trip with order{'s' * (len(trip) > 1)} {names}"
            rows.append((driver, names, *places, start, free, 0, 0, driven, title))
    kinds = np.int64, object, object, object, *[float] * 5, object
    columns = np.array(rows, object).reshape(-1, len(kinds)).T
    return _from_midnight(Schedule._make(map(np.ndarray.astype, columns, kinds)))


def city_of(folder: Path) -> City:
    """The map of a plan for tasks."""
    name = read_summary(folder)["config"]["map"]
    generated = is_map_name(name) and not name.startswith("place:")  # a report downloads nothing
    return load_city(name if generated else folder / "map")


def _from_midnight(rows: Schedule) -> Schedule:
    zero = midnight(rows.span[0])
    return rows._replace(start=rows.start - zero, end=rows.end - zero)


def _titles(tasks: Texts, folder: Path | None = None) -> Texts:
    """Each task's name, and the orders or rides that its folder says were pooled into it."""
    carried: dict[str, list[str]] = {}
    for noun in ("order", "ride"):
        if folder and (path := folder / f"task_{noun}s.csv").exists():
            table = read_written(path, [noun, "task"])
            for name, task in zip(table[noun], table["task"], strict=True):
                carried.setdefault(task, []).append(f"{noun} {name}")
    return np.array([", ".join([f"task {task}", *carried.get(task, ())]) for task in tasks], object)


def _from_plan(plan: FleetPlan) -> Schedule:
    tasks, rows = plan.tasks, np.concatenate([np.zeros(0, np.int64), *plan.chains])
    vehicle = np.repeat(np.arange(plan.fleet), [len(chain) for chain in plan.chains])
    times = plan.start, plan.start + tasks.duration, plan.delay, tasks.max_delay, plan.relocation
    columns = tasks.id, tasks.origin, tasks.destination, *times, _titles(tasks.id)
    return Schedule(vehicle, *(column[rows] for column in columns))


def _from_folder(folder: Path, cost: float | None = None) -> Schedule:
    """Its own plan, or that of its curve at a vehicle `cost`, whose relocations are not stored."""
    if not str(kind := read_summary(folder)["kind"]).startswith("size"):
        raise InputError(f"{folder} holds a result of the kind {kind!r}, not a fleet plan")
    given = ["task", "origin", "destination", "duration", "max_delay", "relocation_s"]
    tasks = read_written(folder / "tasks.csv", given)
    file = "plan.csv" if cost is None else "curve_plans.csv"
    plan = read_written(folder / file, ["vehicle", "task", "start_s", "delay_s"])
    row = {name: index for index, name in enumerate(tasks["task"])}
    with reading(folder):
        if cost is not None:
            at_cost = np.flatnonzero(np.array(plan["vehicle_cost"], float) == cost)[: len(row)]
            plan = {name: [cells[i] for i in at_cost] for name, cells in plan.items()}
        rows = [row[name] for name in plan["task"]]
        texts = [np.array(tasks[name], object)[rows] for name in given[:3]]
        duration, max_delay, relocation = (np.array(tasks[name], float)[rows] for name in given[3:])
        start, delay = (np.array(plan[name], float) for name in ("start_s", "delay_s"))
        vehicle = np.unique(np.array(plan["vehicle"], np.int64), return_inverse=True)[1]
    columns = vehicle, *texts, start, start + duration, delay, max_delay, relocation
    order = vehicle.argsort(kind="stable")
    return Schedule._make(column[order] for column in (*columns, _titles(texts[0], folder)))
