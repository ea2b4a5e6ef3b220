"""The summary's KPIs, worked out again from the rows."""

import math
from collections.abc import Iterable, Iterator
from statistics import fmean
from typing import Any

from flashgym.simulation.audit.folder import Move, Run


def check_summary(run: Run) -> Iterator[str]:
    """Each KPI in summary.json follows from the rows."""
    yield from _differences("", _figures(run), run.summary)
    by_mode = {vehicle.mode: {} for vehicle in run.vehicles} | run.summary["by_mode"]
    for mode, stated in by_mode.items():
        true = {
            "vehicles": sum(vehicle.mode == mode for vehicle in run.vehicles),
            "delivered": sum(order.mode == mode for order in run.delivered),
            "distance_km": _kilometres(run, (move for move in run.moves if move.mode == mode)),
        }
        yield from _differences(f"{mode} ", true, stated)


def _figures(run: Run) -> dict[str, float | None]:
    config, done, count = run.config, run.delivered, len(run.orders)
    fleet, weight = config["fleet"], config["drive_weight"]
    delays = [o.delivered_s - run.ideal(o) for o in done]
    carried = [o.delivered_s - o.load_start_s - fleet[o.mode]["load_time"] for o in done]
    riding = [time - fleet[o.mode]["service_time"] for time, o in zip(carried, done, strict=True)]
    drive = math.fsum(move.arrive_s - move.depart_s for move in run.moves)
    start, ignored = run.summary["start_s"], count - len(done)
    times = [*(o.placed_s for o in run.orders), *(o.delivered_s for o in done)]
    end = max(start, run.summary["end_s"], *times)
    vehicle_time = len(run.vehicles) * (end - start)
    return {
        "end_s": end,
        "orders": count,
        "delivered": len(done),
        "ignored": ignored,
        "service_rate": 100 * len(done) / count if count else None,
        "mean_delivery_s": _mean([o.delivered_s - o.placed_s for o in done]),
        "mean_delay_s": _mean(delays),
        "mean_on_vehicle_s": _mean(riding),
        "mean_wait_s": _mean([o.load_start_s - o.placed_s for o in done]),
        "mean_load": sum(carried) / vehicle_time if vehicle_time else 0.0,
        "distance_km": _kilometres(run, run.moves),
        "drive_s": drive,
        "objective": (1 - weight) * sum(delays)
        + weight * drive
        + config["ignore_penalty"] * ignored,
    }


def _kilometres(run: Run, moves: Iterable[Move]) -> float:
    arcs = (run.ways[move.mode].arc(move.origin, move.destination) for move in moves)
    return math.fsum(arc[1] for arc in arcs if arc) / 1000


def _mean(values: list[float]) -> float | None:
    return fmean(values) if values else None


def _differences(prefix: str, true: dict[str, Any], stated: dict[str, Any]) -> Iterator[str]:
    for name, value in true.items():
        claim: Any = stated.get(name)
        numbers = isinstance(value, int | float) and isinstance(claim, int | float)
        if not (
            math.isclose(value, claim, rel_tol=1e-7, abs_tol=1e-3) if numbers else value == claim
        ):
            yield f"summary: {prefix}{name} is {value}, not {claim}"
