"""The shipped policy against VGA beyond the standard benchmark, on days that no training has seen.

    python -m benchmarks.learning [--data FOLDER] [--only SETTING ...] [--policy FILE ...]

Each figure is the change in the objective as a share of VGA's mean, over paired seeds.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.measure import add_data_flag, city_day
from flashgym.agents import Learned, load_policy
from flashgym.baselines import VGA, Greedy, Priced
from flashgym.cli.console import print_table
from flashgym.experiments import estimate, evaluate
from flashgym.experiments.comparison import objective_change
from flashgym.scenario import Orders, RecordedDays, Scenario, load_scenario
from flashgym.simulation import Dispatcher

Summaries = list[dict[str, Any]]
EVENING = {"start": "16:00", "end": "19:00"}


class Setting(NamedTuple):
    """An operation, its days, and whether the other agents run on it too."""

    scenario: Scenario
    seeds: int
    compare: bool = False


def settings(data: Path | None) -> Iterator[tuple[str, Setting]]:
    """A sparse generated city, and operations on real maps."""
    sparse = load_scenario(map="generated:12000:3", depots=4, orders=500, trucks=20, **EVENING)
    yield "a sparse city", Setting(sparse, 10)
    if data is None:
        return
    yield "Amsterdam", Setting(city_day(data), 10, compare=True)
    bikes = {"speed": 4.5, "capacity": 3, "load_time": 30, "service_time": 120, "lead_time": 1200}
    for count in 45, 30:
        scenario = city_day(data, depots=8, orders=900, trucks=count, **bikes, **EVENING)
        yield f"Amsterdam, {count} bikes", Setting(scenario, 10)
    loose = {"depots": 5, "orders": 1000, "trucks": 20, "service_time": 120, "lead_time": 2700}
    yield "Amsterdam, 45-minute promise", Setting(city_day(data, **loose, **EVENING), 3)
    yield "Manhattan", Setting(manhattan(data / "manhattan"), 6)


def manhattan(folder: Path) -> Scenario:
    """Each sixth drop-off of two hours of taxi rides is an order, which makes six days."""
    rides = np.genfromtxt(folder / "rides_2h.csv", delimiter=",", names=True, encoding="utf-8-sig")
    days = (
        Orders(part["ReqTime"], part["Did"].astype(int)) for part in (rides[i::6] for i in range(6))
    )
    return load_scenario(map=folder, depots=20, trucks=110, orders=RecordedDays(tuple(days)))


def main() -> None:
    """Run the settings, and print a row for each agent in each."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_flag(parser)
    parser.add_argument("--policy", nargs="+", default=[], metavar="FILE", help="more to compare")
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", nargs="+", metavar="SETTING", help="such as Amsterdam")
    args = parser.parse_args()
    others: dict[str, Dispatcher] = {
        "vga on its trips": VGA(extra_depots=load_policy().extra_depots),
        **{Path(path).stem: Learned(path) for path in args.policy},
    }
    rows = []
    for name, (scenario, seeds, compare) in settings(args.data):
        if args.only and name not in args.only:
            continue
        agents = {"vga": VGA(), "greedy": Greedy(), "priced": Priced(), "learned": Learned()}
        agents |= {"at VGA's times": Learned(own_times=False), **(others if compare else {})}
        runs = evaluate(scenario, agents, range(seeds), jobs=args.jobs)
        for agent in list(agents)[1:]:
            served = (f"{_mean(runs, who, 'service_rate'):.2f}" for who in ("vga", agent))
            cpu = _mean(runs, agent, "cpu_s") / _mean(runs, "vga", "cpu_s")
            rows.append([name, agent, objective_change(runs, agent, "vga"), *served, f"{cpu:.2f}"])
    header = ["objective (%)", "VGA serves (%)", "it serves (%)", "CPU / VGA's"]
    print_table(["", "agent", *header], rows)


def _mean(runs: Summaries, agent: str, kpi: str) -> float:
    return estimate(run[kpi] for run in runs if run["agent"] == agent).mean


if __name__ == "__main__":
    main()
