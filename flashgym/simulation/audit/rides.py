"""The rules of pooled rides, checked against the moves of their tasks."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from flashgym.simulation.audit.chains import map_way, task_rows
from flashgym.simulation.audit.replay import SLACK
from flashgym.simulation.audit.ways import Way

Row = dict[str, str]


class _Stay(NamedTuple):
    """A vehicle at a node, if only in passing."""

    node: str
    arrive: float
    depart: float


def check_rides(folder: Path, summary: dict[str, Any]) -> Iterator[str]:
    """Each ride is carried by its task, within its limits and the seats, and would still be if the
    task took all the delay that it may. The plan itself must have been found right."""
    limits, way = summary["config"]["pool"], map_way(folder, summary)
    plan = {row["task"]: row for row in task_rows(folder / "plan.csv")}
    tasks = {row["task"]: row | plan[row["task"]] for row in task_rows(folder / "tasks.csv")}
    rides = task_rows(folder / "task_rides.csv")
    if faults := list(_check_cover(rides, tasks, summary)):
        yield from faults
        return

    carried, moves = _by("task", rides), _by("task", task_rows(folder / "task_moves.csv"))
    for name, task in tasks.items():
        yield from _check_route(task, moves[name], carried[name], way)
        yield from _check_seats(name, carried[name], limits["seats"])

    direct = way.times((ride["origin"], ride["destination"]) for ride in rides)
    totals = {"wait": 0.0, "delay": 0.0}
    for ride in rides:
        start, task = float(ride["start"]), tasks[ride["task"]]
        unused = float(task["max_delay"]) - float(task["delay_s"])
        wait = float(ride["pickup_s"]) - start
        delay = float(ride["dropoff_s"]) - start - direct[ride["origin"], ride["destination"]]
        if not wait >= -SLACK:
            yield f"wait: ride {ride['ride']} is picked up {-wait:g} s before its request"
        for what, value, most in ("wait", wait, "max_wait"), ("delay", delay, "max_detour"):
            about = f"ride {ride['ride']} has a {what} of {value:g} s"
            if not value <= limits[most] + SLACK:
                yield f"{what}: {about}, over {limits[most]:g}"
            elif not abs(value - float(ride[f"{what}_s"])) <= SLACK:
                yield f"{what}: {about}, not {ride[f'{what}_s']}"
            elif value + unused > limits[most] + SLACK:
                yield f"slack: {about} of {limits[most]:g}, but its task may be {unused:g} s later"
            totals[what] += value
    for what, total in totals.items():
        key, mean = f"mean_ride_{what}_s", total / max(len(rides), 1)
        if not math.isclose(summary[key], mean, abs_tol=SLACK):
            yield f"summary: {key} is {mean:g}, not {summary[key]:g}"


def _check_cover(rides: list[Row], tasks: dict[str, Row], summary: dict[str, Any]) -> Iterator[str]:
    """A ride is split only if it is larger than a vehicle, and its parts make up the whole."""
    by_ride, seats = _by("ride", rides), summary["config"]["pool"]["seats"]
    for name, parts in by_ride.items():
        size, taken = float(parts[0]["size"]), [float(part["seats"]) for part in parts]
        requests = {(p["origin"], p["destination"], p["start"], p["size"]) for p in parts}
        if len(requests) > 1 or min(taken) <= 0 or not math.isclose(sum(taken), size):
            yield f"cover: the rows of ride {name} do not make up one ride of {size:g} seats"
        elif len(parts) > math.ceil(size / seats):
            yield f"cover: ride {name} of {size:g} seats is split into {len(parts)} parts"
        for part in parts:
            if tasks.get(part["task"], {}).get("vehicle") != part["vehicle"]:
                yield f"cover: ride {name} is in task {part['task']}, which is not its vehicle's"
    split = sum(len(parts) > 1 for parts in by_ride.values())
    for key, value in {"rides": len(by_ride), "split_rides": split}.items():
        if summary[key] != value:
            yield f"summary: {key} is {value}, not {summary[key]}"


def _check_route(task: Row, moves: list[Row], rides: list[Row], way: Way) -> Iterator[str]:
    """The task's moves lead from its start to its end, and past each pick-up and drop-off."""
    name, node, time, stays = task["task"], task["origin"], float(task["start_s"]), []
    end = time + float(task["duration"])
    for move in moves:
        depart, arrive = float(move["depart_s"]), float(move["arrive_s"])
        arc = way.arc(move["from"], move["to"])
        if move["from"] != node or not depart >= time - SLACK:
            yield f"route: task {name} is not at node {move['from']} to leave it at {depart}"
        elif arc is None or not abs(arrive - depart - arc[0]) <= SLACK:
            yield f"route: task {name} finds no arc of {arrive - depart:g} s from node {node}"
        stays.append(_Stay(node, time, depart))
        node, time = move["to"], arrive
    stays.append(_Stay(node, time, end))
    if node != task["destination"] or not time <= end + SLACK:
        yield f"route: task {name} ends at node {node} at {time}, and not as tasks.csv says"
    for ride in rides:
        pickups = _stays_at(stays, ride["origin"], float(ride["pickup_s"]))
        dropoffs = _stays_at(stays, ride["destination"], float(ride["dropoff_s"]))
        in_turn = float(ride["pickup_s"]) <= float(ride["dropoff_s"])
        if not (pickups and dropoffs and pickups[0] <= dropoffs[-1] and in_turn):
            yield f"route: task {name} does not carry ride {ride['ride']} at the stated times"


def _stays_at(stays: list[_Stay], node: str, time: float) -> list[int]:
    return [
        number
        for number, stay in enumerate(stays)
        if stay.node == node and stay.arrive - SLACK <= time <= stay.depart + SLACK
    ]


def _check_seats(task: str, rides: list[Row], seats: int) -> Iterator[str]:
    """A ride holds its seats from its pick-up until its drop-off, when another may take them."""
    spans = [(float(r["pickup_s"]), float(r["dropoff_s"]), float(r["seats"])) for r in rides]
    for ride, (pickup, _, own) in zip(rides, spans, strict=True):
        taken = max(own, sum(size for on, off, size in spans if on <= pickup < off - SLACK))
        if not taken <= seats + SLACK:
            yield f"seats: with ride {ride['ride']}, task {task} takes {taken:g} of {seats} seats"


def _by(column: str, rows: list[Row]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in rows:
        groups[row[column]].append(row)
    return groups
