"""Pool, then chain, in Amsterdam with the 21 less busy of 42 stores.

    python -m benchmarks.sizing_orders [hour] [live] [day] --data FOLDER

The retailer's counts are not public. Here each store gets a random share of the orders, and the
hours have a noon and an evening peak. Times are CPU seconds without compiling.
"""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.measure import peak_mib, run_parts, timed
from flashgym.baselines import VGA
from flashgym.cli.console import print_table
from flashgym.experiments import run_episode
from flashgym.scenario import Scenario, load_scenario
from flashgym.simulation import audit
from flashgym.sizing import (
    DayPlan,
    StoreDemand,
    online_fleet,
    save_day_plan,
    size_orders,
    without_busiest,
)
from flashgym.sizing.orders.comparisons import comparisons

RULES = {"load_time": 60, "service_time": 60, "max_delay": 300, "drive_weight": 1}
PEAK_HOUR = {17: 5054}
DAY = dict(enumerate([1500, 2000, 2400, 2900, 4000, 3600, 3100, 3300, 4000, 5054, 4700, 3446], 8))
LEFT_OUT = 21


def amsterdam(data: Path, orders_by_hour: dict[int, int]) -> Scenario:
    """The scenario of the thesis's case, with made-up counts."""
    folder = data / "amsterdam"
    scenario = load_scenario(map=folder, depots=folder / "stores.csv", **RULES)
    rng = np.random.default_rng(0)
    weight = rng.lognormal(0, 0.5, len(scenario.depots))
    counts = rng.multinomial(list(orders_by_hour.values()), weight / weight.sum()).T
    demand = StoreDemand(scenario.depots, counts, min(orders_by_hour))
    return without_busiest(load_scenario(scenario, orders=demand), LEFT_OUT)


def hour(data: Path) -> None:
    """The peak hour beside the three comparisons: as in the thesis, and with task delays."""
    scenario = amsterdam(data, PEAK_HOUR)
    for delay_tasks in (False, True):
        plan = size_orders(scenario, delay_tasks=delay_tasks, time_limit=30)
        others = dict(comparisons(scenario, plan, VGA(), time_limit=30))
        _show(plan, others, "with task delays" if delay_tasks else "without task delays")


def live(data: Path) -> None:
    """The fleet with which VGA serves 99 % of the peak hour."""
    found, seconds = timed(online_fleet, amsterdam(data, PEAK_HOUR), VGA(), 99, guess=400)
    rows = [[str(fleet), f"{found.service_rate(fleet):.2f}"] for fleet in found.trials]
    print_table(["fleet", "served %"], rows, f"VGA needs {found.fleet}; found in {seconds:.0f} s")


def day(data: Path) -> None:
    """Twelve hours, chained all at once."""
    _show(size_orders(amsterdam(data, DAY), time_limit=100), {}, "with task delays")
    print(f"Peak memory: {peak_mib() / 1024:.2f} GiB")


def _show(plan: DayPlan, others: dict[str, dict[str, Any]], how: str) -> None:
    rows = []
    for name, summary in {"pool, then chain": plan.summary(), **others}.items():
        gap = f"{summary['chaining']['gap']:.2%}" if "chaining" in summary else ""
        keys = ("fleet", "tasks", "service_rate", "mean_delay_s", "distance_km", "cpu_s")
        cells = (f"{round(summary[key], 1):,}" if key in summary else "" for key in keys)
        rows.append([name, *cells, gap])
    header = ["", "fleet", "tasks", "served %", "delay s", "km", "CPU s", "chaining gap"]
    title = f"{len(plan.task):,} orders, {len(plan.record.scenario.depots)} stores, {how}"
    print_table(header, rows, title)
    with tempfile.TemporaryDirectory() as folder:
        save_day_plan(plan, Path(folder) / "plan")
        print(f"Rules broken: {len(audit(Path(folder) / 'plan'))}\n", flush=True)


def _warm_up() -> None:
    size_orders("small")
    run_episode("small", VGA())


if __name__ == "__main__":
    run_parts(__doc__, [hour, live, day], _warm_up)
