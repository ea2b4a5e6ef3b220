"""Pooling rides, and trips that load at several stores.

    python -m benchmarks.rides [manhattan] [limits] [stores] [--data FOLDER]

Times are CPU seconds without compiling. Every plan for rides is saved and audited.
"""

import logging
import tempfile
from pathlib import Path
from typing import Any

from benchmarks.measure import city_day, in_fresh_process, peak_mib, run_parts, timed
from benchmarks.operations import many_stores, rappi_day
from flashgym.baselines import VGA
from flashgym.city import grid_city, load_city
from flashgym.cli.console import print_table
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario
from flashgym.simulation import audit
from flashgym.sizing import Costs, Pruning, random_tasks, save_plan, size_fleet
from flashgym.sizing.files import read_rides
from flashgym.sizing.rides.pooling import pool_rides
from flashgym.sizing.rides.rides import Rides

USUAL = {"seats": 4, "max_wait": 300, "max_detour": 600}
COSTS, PRUNING = Costs(vehicle=2500), Pruning(max_relocation=800)
DELAYS, THESIS_FLEETS = (0, 60, 120, 180), (1669, 1617, 1563, 1516)


def manhattan(data: Path) -> None:
    """The hour's 9,961 rides at 4 seats. The baseline is the same rides without pooling."""
    cases = {"not pooled": {"pooling": False}, "pooled": {}}
    _compare(data, cases, DELAYS, f"rides_1h.csv; the thesis's fleets are {THESIS_FLEETS}")


def limits(data: Path) -> None:
    """The same rides far from the usual limits, which are the baseline."""
    cases: dict[str, dict[str, Any]] = {
        "usual": {},
        "1 seat": {"seats": 1},
        "6 seats": {"seats": 6},
        "no wait": {"max_wait": 0},
        "wait 60, detour 120": {"max_wait": 60, "max_detour": 120},
        "10 seats, wait 900, detour 1,800": {"seats": 10, "max_wait": 900, "max_detour": 1800},
        "drive weight 1/3": {"drive_weight": 1 / 3},
    }
    _compare(data, cases, (0, 180), "rides_1h.csv")


def stores(data: Path) -> None:
    """A day of VGA with more stores a trip. The baseline is one store."""
    days = {
        "Amsterdam": city_day(data, recorded=True),
        "Amsterdam, own stores": city_day(data, own_stores=1),
        "many stores": many_stores(data),
        "Rappi, small": rappi_day(data, "small"),
        "Grubhub 0o50t100s1p100": load_scenario(data / "grubhub" / "0o50t100s1p100"),
    }
    rows = []
    for name, day in days.items():
        runs = [run_episode(load_scenario(day, stores_per_trip=n), VGA()) for n in (1, 2, 3)]
        for count, run in enumerate(runs, start=1):
            summary = run.summary()
            figures = f"{summary['service_rate']:.2f}", f"{summary['objective']:,.0f}"
            cost = f"{run.cpu_s:.1f}", f"{run.cpu_s / runs[0].cpu_s:.1f}"
            rows.append([name, str(count), *figures, *cost])
    print_table(["day", "stores", "served %", "objective", "CPU s", "× baseline"], rows)


def _compare(
    data: Path, cases: dict[str, dict[str, Any]], delays: tuple[int, ...], title: str
) -> None:
    found = [in_fresh_process(_measure, data, USUAL | each, delays) for each in cases.values()]
    rows = []
    for name, (tasks, fleets, pooling, chaining, peak) in zip(cases, found, strict=True):
        ratios = (pooling + chaining) / sum(found[0][2:4]), peak / found[0][4]
        counts = (f"{n:,.0f}" for n in (tasks, *fleets, pooling, chaining, peak))
        rows.append([name, *counts, *(f"{ratio:.2f}" for ratio in ratios)])
    costs = "pooling CPU s", "all chaining CPU s", "MiB", "CPU × baseline", "MiB × baseline"
    print_table(["", "tasks", *(f"fleet at {s} s" for s in delays), *costs], rows, title)


def _measure(
    data: Path, options: dict[str, Any], delays: tuple[int, ...]
) -> tuple[int, list[int], float, float, float]:
    """The tasks, the fleets, the seconds of pooling and of all chaining, and the peak memory."""
    logging.disable(logging.WARNING)
    _warm_up()
    folder = data / "manhattan"
    rides = read_rides(folder / "rides_1h.csv", load_city(folder))
    tasks, pooling = timed(pool_rides, rides, **options)
    chained = [timed(size_fleet, tasks.with_max_delay(s), COSTS, PRUNING) for s in delays]
    peak = peak_mib()
    for plan, _ in chained:
        with tempfile.TemporaryDirectory() as scratch:
            save_plan(plan, Path(scratch) / "plan")
            if faults := audit(Path(scratch) / "plan"):
                raise AssertionError(faults[:5])
    fleets = [plan.fleet for plan, _ in chained]
    return len(tasks), fleets, pooling, sum(seconds for _, seconds in chained), peak


def _warm_up() -> None:
    drawn = random_tasks(grid_city(10), 100, span=600)
    size_fleet(pool_rides(Rides(drawn.city, drawn.origin, drawn.destination, drawn.start), **USUAL))


if __name__ == "__main__":
    run_parts(__doc__, [manhattan, limits, stores], _warm_up)
