"""Designs for real maps and logs, each tried on orders that the search never saw.

    python -m benchmarks.design [amsterdam] [mixed] [rappi] --data FOLDER

Searches use two processes. Times are wall seconds.
"""

import logging
import time
from pathlib import Path
from typing import Any

from benchmarks.measure import run_parts
from benchmarks.operations import rappi_day
from flashgym.baselines import VGA
from flashgym.cli.console import print_table
from flashgym.design import design
from flashgym.experiments import evaluate, run_episode
from flashgym.scenario import Scenario, load_scenario

RULES = {"load_time": 30, "service_time": 120, "lead_time": 1200, "store_cost": 400}
BIKE = {"count": 1, "speed": 4.5, "capacity": 3, "hour_cost": 18}
MOPED = {"count": 1, "speed": 7, "capacity": 3}
HEADER = [
    *("", "stores", "hours", "rent and shifts", "cost", "checked on time %"),
    *("on the real days %", "days simulated", "s"),
]


def amsterdam(data: Path) -> None:
    """Bikes for the first week, tried on the second."""
    log, sites = _amsterdam(data, bike=BIKE), data / "amsterdam" / "stores.csv"
    real = data / "amsterdam" / "week2.csv"
    print_table(HEADER, [_row("bikes", log, 97, real, sites=sites)])


def mixed(data: Path) -> None:
    """Bikes, mopeds and both on offer, for a quarter of those orders."""
    choices = {"sites": data / "amsterdam" / "stores.csv", "growth": 0.25, "budget": 70}
    offers = {"bikes": {"bike": BIKE}}
    for wage in 23, 30:
        offers[f"mopeds at {wage}"] = mopeds = {"moped": MOPED | {"hour_cost": wage}}
        offers[f"bikes and mopeds at {wage}"] = {"bike": BIKE, **mopeds}
    rows = [_row(name, _amsterdam(data, **fleet), 97, **choices) for name, fleet in offers.items()]
    print_table(HEADER, rows)


def rappi(data: Path) -> None:
    """A roster of motorcycles for the on-time rate that the real couriers reach under VGA."""
    real = load_scenario(rappi_day(data, "medium"), **{"motorcycle.hour_cost": 1})
    orders = data / "rappi" / "medium" / "orders.csv"
    rate, shifts = run_episode(real, VGA()).summary()["on_time_rate"], real.vehicles
    hours = f"{(shifts.off - shifts.on).sum() / 3600:,.0f}"
    theirs = ["the real roster", "", hours, "", "", "", f"{rate:.2f}", "", ""]
    choices = {"volume_spread": 0.1, "budget": 24}  # the spread that `fit` advises for one day
    print_table(HEADER, [theirs, _row("designed", real, rate, orders, **choices)])


def _amsterdam(data: Path, **fleet: Any) -> Scenario:
    folder = data / "amsterdam"
    return load_scenario(map=folder, orders=folder / "week1.csv", fleet=fleet, **RULES)


def _row(
    name: str, log: Scenario, on_time: float, real: Path | None = None, **choices: Any
) -> list[str]:
    started = time.perf_counter()
    found = design(log, VGA(), on_time, jobs=2, **choices)
    summary, seconds, rate = found.summary, time.perf_counter() - started, "–"
    if real is not None:
        runs = evaluate(load_scenario(found.scenario, orders=real), {"vga": VGA()})
        in_time = sum(run["delivered"] - run["late"] for run in runs)
        rate = f"{100 * in_time / sum(run['orders'] for run in runs):.2f}"
    hours = ", ".join(f"{each['hours']:,g} {kind}" for kind, each in summary["by_type"].items())
    costs = summary["rent"] + summary["wages"], summary["cost"]
    return [
        *(name, str(len(summary["stores"])), hours, *(f"{cost:,.0f}" for cost in costs)),
        *(f"{summary['on_time_rate']:.2f}", rate, str(summary["simulated_days"]), f"{seconds:.0f}"),
    ]


def _warm_up() -> None:
    logging.disable(logging.WARNING)
    run_episode("small", VGA())


if __name__ == "__main__":
    run_parts(__doc__, [amsterdam, mixed, rappi], _warm_up)
