"""The rules of a fleet plan, checked against its rows."""

import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from flashgym.simulation.audit.folder import Run
from flashgym.simulation.audit.replay import SLACK
from flashgym.simulation.audit.ways import MAP_SPEED, Way, read_way
from flashgym.tables.output import read_written


def check_chains(folder: Path, summary: dict[str, Any]) -> Iterator[str]:
    """Each task is done once and in time, by a vehicle that can get there, at the stated cost."""
    tasks = {row["task"]: row for row in task_rows(folder / "tasks.csv")}
    plan = task_rows(folder / "plan.csv")
    if faults := list(_check_cover(tasks, plan)):
        yield from faults
        return

    chains, delay = defaultdict(list), 0.0
    for row in plan:
        task, start = tasks[row["task"]], float(row["start_s"])
        late = start - float(task["start"])
        if not -SLACK <= late <= float(task["max_delay"]) + SLACK:
            yield f"delay: task {row['task']} starts {late:g} s late, of {task['max_delay']} s"
        elif not abs(late - float(row["delay_s"])) <= SLACK:
            yield f"delay: task {task['task']} has a delay of {late:g}, not {row['delay_s']}"
        chains[row["vehicle"]].append((task, start))
        delay += late

    links = [pair for chain in chains.values() for pair in itertools.pairwise(chain)]
    drives = map_way(folder, summary).times(
        (a["destination"], b["origin"]) for (a, _), (b, _) in links
    )
    longest, relocation = summary["config"].get("pruning", {}).get("max_relocation"), 0.0
    for (first, begun), (second, start) in links:
        drive = drives[first["destination"], second["origin"]]
        arrival = begun + float(first["duration"]) + drive
        if not arrival <= start + SLACK:
            yield f"arrival: task {second['task']} starts at {start}, but is reached at {arrival}"
        if longest is not None and drive > longest + SLACK:
            yield f"relocation: task {second['task']} is {drive:g} s away, over {longest:g}"
        relocation += drive

    weight = summary["config"]["costs"]
    cost = (
        weight["vehicle"] * len(chains)
        + weight["delay"] * delay
        + weight["relocation"] * relocation
    )
    figures = {"fleet": len(chains), "delay_s": delay, "relocation_s": relocation, "cost": cost}
    for key, value in figures.items():
        scale = {"fleet": 0, "cost": max(1, weight["delay"], weight["relocation"])}.get(key, 1)
        if not math.isclose(summary[key], value, abs_tol=SLACK * len(plan) * scale):
            yield f"summary: {key} is {value:g}, not {summary[key]:g}"


def check_pooled(folder: Path, run: Run) -> Iterator[str]:
    """A sized day has the stated fleet and tasks, and its vehicles deliver their tasks' orders."""
    tasks = {row["task"]: row for row in task_rows(folder / "tasks.csv")}
    plan, members = task_rows(folder / "plan.csv"), task_rows(folder / "task_orders.csv")
    yield from _check_cover(tasks, plan)
    vehicle = {row["task"]: row["vehicle"] for row in plan}
    planned = Counter((row["order"], vehicle.get(row["task"], "")) for row in members)
    delivered = Counter((order.order, order.vehicle) for order in run.delivered)
    for order in dict.fromkeys(name for name, _ in (planned - delivered) + (delivered - planned)):
        yield f"pooling: order {order} is not in exactly one task, of the vehicle that delivers it"
    for key, value in {"fleet": len(run.vehicles), "tasks": len(tasks)}.items():
        if run.summary[key] != value:
            yield f"summary: {key} is {value}, not {run.summary[key]}"


def _check_cover(tasks: Collection[str], plan: list[dict[str, str]]) -> Iterator[str]:
    listed = Counter(row["task"] for row in plan)
    for name in dict.fromkeys([*tasks, *listed]):
        if listed[name] != 1 or name not in tasks:
            known = "is given" if name in tasks else "is not given"
            yield f"cover: task {name} {known}, and is in plan.csv {listed[name]} times"


def map_way(folder: Path, summary: dict[str, Any]) -> Way:
    """The map's own travel times, with which tasks are planned."""
    return read_way(folder, "", {"speed": MAP_SPEED, "moves": "streets"}, summary["config"])


def task_rows(path: Path) -> list[dict[str, str]]:
    """The rows of a table that has a column of tasks."""
    table = read_written(path, ["task"])
    return [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
