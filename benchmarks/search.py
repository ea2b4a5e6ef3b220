"""The trip search where it is bounded: under loose promises, and with `max_hop`.

python -m benchmarks.search [promises] [hops] --data FOLDER
"""

from pathlib import Path

import numpy as np

from benchmarks.measure import city_day, run_parts
from flashgym.agents import Learned
from flashgym.baselines import VGA, Greedy
from flashgym.cli.console import print_table
from flashgym.experiments import estimate, evaluate, paired_difference, run_episode

SEEDS = range(3)
EVENING = {"start": "16:00", "end": "19:10"}


def promises(data: Path) -> None:
    """Three hours on Amsterdam, with 5 depots, 20 trucks and two minutes at each door."""
    rows, fleet = [], {"depots": 5, "trucks": 20, "service_time": 120}
    for orders in 1000, 1400:
        for minutes in 20, 45, 90:
            scenario = city_day(data, **fleet, **EVENING, orders=orders, lead_time=60 * minutes)
            runs = evaluate(scenario, {"greedy": Greedy(), "vga": VGA()}, SEEDS)
            lost, cost, cpu = (
                np.reshape([run[key] for run in runs], (2, -1)).mean(axis=1)
                for key in ("ignored", "objective", "cpu_s")
            )
            change, times = f"{100 * (cost[1] / cost[0] - 1):+.1f}", f"{cpu[1] / cpu[0]:.1f}"
            figures = *(f"{n:.1f}" for n in lost), change, f"{cpu[1]:.1f}", times
            rows.append([f"{orders:,}", str(minutes), *figures])
    header = [
        "orders",
        "minutes",
        "greedy loses",
        "VGA loses",
        "objective (%)",
        "CPU s",
        "× greedy",
    ]
    print_table(header, rows, "VGA against greedy")


def hops(data: Path) -> None:
    """The evening peak of the Amsterdam day, under the shipped policy."""
    runs = [
        run
        for hop in (None, 180, 120, 80)
        for run in evaluate(
            city_day(data, **EVENING, orders=2800, max_hop=hop),
            {str(hop): Learned("learned-2")},
            range(5),
        )
    ]

    def mean(key: str, name: str) -> float:
        return estimate(run[key] for run in runs if run["agent"] == name).mean

    rows = []
    for name in "180", "120", "80":
        change = np.array(paired_difference(runs, name, "None")[:2]) / mean("objective", "None")
        time = mean("cpu_s", name) / mean("cpu_s", "None")
        rows.append([name, "{:+.1f} ± {:.1f}".format(*100 * change), f"{time:.2f}"])
    print_table(["max_hop", "objective (%)", "CPU time"], rows, "Against no limit")


if __name__ == "__main__":
    run_parts(__doc__, [promises, hops], lambda: run_episode("small", Learned("learned-2")))
