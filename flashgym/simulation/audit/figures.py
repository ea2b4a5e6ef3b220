"""The summary's KPIs, worked out again from the rows."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import groupby
from statistics import fmean
from typing import Any

import numpy as np

from flashgym.simulation.audit.folder import Move, Order, Run
from flashgym.simulation.audit.replay import SLACK


def check_summary(run: Run) -> Iterator[str]:
    """Each KPI in summary.json follows from the rows."""
    yield from differences("", _figures(run), run.summary)
    by_mode = {vehicle.mode: {} for vehicle in run.vehicles} | run.summary["by_mode"]
    for mode, stated in by_mode.items():
        true = {
            "vehicles": sum(vehicle.mode == mode for vehicle in run.vehicles),
            "delivered": sum(order.mode == mode for order in run.delivered),
            "distance_km": _kilometres(run, (move for move in run.moves if move.mode == mode)),
        }
        yield from differences(f"{mode} ", true, stated)


def _figures(run: Run) -> dict[str, float | None]:
    config, done, count = run.config, run.delivered, len(run.orders)
    fleet, weight = config["fleet"], config["drive_weight"]
    delays = [max(o.delivered_s - run.terms_of(o).ideal, 0) for o in done]
    carried = [o.delivered_s - o.load_start_s - fleet[o.mode]["load_time"] for o in done]
    riding = [time - run.terms_of(o).service_time for time, o in zip(carried, done, strict=True)]
    drive = math.fsum(move.arrive_s - move.depart_s for move in run.moves)
    start, wanted = run.summary["start_s"], count - len(run.cancelled)
    ignored = wanted - len(done)
    times = [*(o.placed_s for o in run.orders), *(o.delivered_s for o in done)]
    end = max(start, run.summary["end_s"], *times)
    vehicle_time = _vehicle_time(run, start, end)
    late = [o.delivered_s - run.terms_of(o).deadline for o in done if o.late == 1]
    usual = config["ignore_penalty"] / (5 if config["grace"] else 1)
    penalty = usual if config["late_penalty"] is None else config["late_penalty"]
    figures = {
        "end_s": end,
        "orders": count,
        "delivered": len(done),
        "ignored": ignored,
        "service_rate": 100 * len(done) / wanted if wanted else None,
        "mean_delivery_s": _mean([o.delivered_s - o.placed_s for o in done]),
        "mean_delay_s": _mean(delays),
        "mean_on_vehicle_s": _mean(riding),
        "mean_wait_s": _mean([o.load_start_s - o.placed_s for o in done]),
        "mean_load": sum(carried) / vehicle_time if vehicle_time else 0.0,
        "distance_km": _kilometres(run, run.moves),
        "drive_s": drive,
        "objective": (1 - weight) * sum(delays)
        + weight * drive
        + config["ignore_penalty"] * ignored
        + penalty * len(late),
    }
    if run.summary["format_version"] == 1:
        return figures
    if run.summary["format_version"] > 2:
        figures |= {"cancelled": len(run.cancelled), "events": len(run.events) or None}
    delivery = [o.delivered_s - o.placed_s for o in done]
    if "on_time_rate" in run.summary or late:
        figures["on_time_rate"] = 100 * (len(done) - len(late)) / wanted if wanted else None
        figures["mean_lateness_s"] = _mean(late)
    if (cost := _cost(run, start, end)) is not None:
        figures |= {"cost": cost, "cost_per_order": cost / len(done) if done else None}
    return figures | {
        "late": len(late),
        "p90_delivery_s": float(np.percentile(delivery, 90)) if done else None,
        "mean_ready_to_pickup_s": _mean([o.load_start_s - run.terms_of(o).ready for o in done]),
        "utilisation": 100 * _working_time(run, end) / vehicle_time if vehicle_time else None,
        "orders_per_vehicle_hour": 3600 * len(done) / vehicle_time if vehicle_time else None,
        "orders_per_trip": len(done) / len(trips_in(run)) if done else None,
    }


def trips_in(run: Run) -> list[list[Order]]:
    """The orders that a vehicle loaded at one depot with no delivery in between, as delivered."""
    ends, trips = defaultdict(list), defaultdict(list)
    for order in (delivered := sorted(run.delivered, key=lambda order: order.delivered_s)):
        ends[order.vehicle].append(order.delivered_s)
    for order in delivered:
        earlier = bisect_left(ends[order.vehicle], order.load_start_s + SLACK)
        trips[order.vehicle, order.depot, earlier].append(order)
    return list(trips.values())


def _cost(run: Run, start: float, end: float) -> float | None:
    """Rent, wages and kilometres; None if nothing has a price."""
    fleet, rent = run.config["fleet"], run.config.get("store_cost")
    used = [fleet[mode] for mode in {v.mode for v in run.vehicles} or list(fleet)[:1]]
    if rent is None and all(s.get(key) is None for s in used for key in ("hour_cost", "km_cost")):
        return None
    cost, midnight, last = (rent or 0) * len(run.depots), start - start % 86_400, _last_work(run)
    for vehicle in run.vehicles:
        on, off = max(vehicle.on_s, midnight), last[vehicle.vehicle]
        if on >= max(midnight + 86_400, end):
            continue  # it is another date's shift
        if vehicle.off_s - on > 86_400:
            on, off = max(on, start), min(off, end)
        breaks = (b for b in run.breaks if b.vehicle == vehicle.vehicle)
        unpaid = sum(max(min(b.end_s, off) - max(b.start_s, on), 0) for b in breaks)
        cost += (fleet[vehicle.mode].get("hour_cost") or 0) * max(off - on - unpaid, 0) / 3600
    for mode, spec in fleet.items():
        if spec.get("km_cost"):
            cost += spec["km_cost"] * _kilometres(run, (m for m in run.moves if m.mode == mode))
    return float(cost)


def _last_work(run: Run) -> dict[str, float]:
    """By vehicle: the end of its shift, or of its work if that is later."""
    last = dict(run.off)
    for move in run.moves:
        last[move.vehicle] = max(last[move.vehicle], move.arrive_s)
    for order in run.delivered:
        left = order.delivered_s + run.config["fleet"][order.mode]["leaving_time"]
        last[order.vehicle] = max(last[order.vehicle], left)
    return last


def _vehicle_time(run: Run, start: float, end: float) -> float:
    """The time on shift within the day, with any work after the shift, less the breaks."""
    last = _last_work(run)
    shifts = (min(last[v.vehicle], end) - max(v.on_s, start) for v in run.vehicles)
    breaks = (min(b.end_s, last[b.vehicle], end) - max(b.start_s, start) for b in run.breaks)
    return math.fsum(max(time, 0) for time in shifts) - math.fsum(max(time, 0) for time in breaks)


def _working_time(run: Run, end: float) -> float:
    """Driving, parking, loading, service and leaving, within the day."""
    total = math.fsum(min(move.arrive_s, end) - min(move.depart_s, end) for move in run.moves)
    work: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for order in run.delivered:
        load_time = run.config["fleet"][order.mode]["load_time"]
        total += load_time + run.terms_of(order).service_time
        work[order.vehicle] += [
            (order.load_start_s + load_time, order.depot),
            (order.delivered_s, order.node),
        ]
    for vehicle in run.vehicles:
        spec = run.config["fleet"][vehicle.mode]
        visits = groupby(sorted(work[vehicle.vehicle]), key=lambda task: task[1])
        for number, (node, tasks) in enumerate(visits):
            total += spec["parking_time"] if number or node != vehicle.start_node else 0
            total += min(spec["leaving_time"], end - max(tasks)[0])
    return total


def _kilometres(run: Run, moves: Iterable[Move]) -> float:
    arcs = (run.ways[move.mode].arc(move.origin, move.destination) for move in moves)
    return math.fsum(arc[1] for arc in arcs if arc) / 1000


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None


def differences(prefix: str, true: dict[str, Any], stated: dict[str, Any]) -> Iterator[str]:
    for name, value in true.items():
        claim: Any = stated.get(name)
        numbers = isinstance(value, int | float) and isinstance(claim, int | float)
        if not (
            math.isclose(value, claim, rel_tol=1e-7, abs_tol=1e-3) if numbers else value == claim
        ):
            yield f"summary: {prefix}{name} is {value}, not {claim}"
