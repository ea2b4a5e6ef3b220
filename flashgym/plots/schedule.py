"""A fleet plan as rows, whether it comes from the solver or from a folder."""

import os
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Bools, Floats, Ints, Texts
from flashgym._errors import InputError, reading
from flashgym.plots.inputs import Folder
from flashgym.plots.timeline import midnight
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
    zero = midnight(schedule.span[0])
    return schedule._replace(start=schedule.start - zero, end=schedule.end - zero)


def _from_plan(plan: FleetPlan) -> Schedule:
    tasks, rows = plan.tasks, np.concatenate([np.zeros(0, np.int64), *plan.chains])
    vehicle = np.repeat(np.arange(plan.fleet), [len(chain) for chain in plan.chains])
    times = plan.start, plan.start + tasks.duration, plan.delay, tasks.max_delay, plan.relocation
    columns = tasks.id, tasks.origin, tasks.destination, *times
    return Schedule(vehicle, *(column[rows] for column in columns))


def _from_folder(folder: Path) -> Schedule:
    if not str(kind := read_summary(folder)["kind"]).startswith("size"):
        raise InputError(f"{folder} holds a result of the kind {kind!r}, not a fleet plan")
    given = ["task", "origin", "destination", "duration", "max_delay", "relocation_s"]
    tasks = read_written(folder / "tasks.csv", given)
    plan = read_written(folder / "plan.csv", ["vehicle", "task", "start_s", "delay_s"])
    row = {name: index for index, name in enumerate(tasks["task"])}
    with reading(folder):
        rows = [row[name] for name in plan["task"]]
        texts = [np.array(tasks[name], object)[rows] for name in given[:3]]
        duration, max_delay, relocation = (np.array(tasks[name], float)[rows] for name in given[3:])
        start, delay = (np.array(plan[name], float) for name in ("start_s", "delay_s"))
        vehicle = np.unique(np.array(plan["vehicle"], np.int64), return_inverse=True)[1]
    columns = vehicle, *texts, start, start + duration, delay, max_delay, relocation
    return Schedule._make(column[vehicle.argsort(kind="stable")] for column in columns)
