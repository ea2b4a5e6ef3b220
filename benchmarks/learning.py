"""Trained policies against VGA, on days that no training has seen.

    python -m benchmarks.learning [--data FOLDER] [--prices FILE] [--ppo FILE] [--seeds 10]

Each figure is the change in the objective as a share of VGA's mean, over paired seeds.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from benchmarks.measure import add_data_flag, city_day
from flashgym.agents import Learned
from flashgym.baselines import VGA
from flashgym.cli.console import print_table
from flashgym.experiments import estimate, evaluate, paired_difference
from flashgym.scenario import Scenario, load_scenario
from flashgym.simulation import Dispatcher

Summaries = list[dict[str, Any]]


def settings(data: Path | None) -> Iterator[tuple[str, Scenario, bool]]:
    """Each setting, and whether the other methods' policies run on it too."""
    cities = {"base": load_scenario()} | ({"Amsterdam": city_day(data)} if data else {})
    for name, scenario in cities.items():
        yield name, scenario, True
        for trucks in 25, 35, 40:
            yield f"{name}, {trucks} trucks", load_scenario(scenario, trucks=trucks), False
    yield "mixed", load_scenario("mixed"), False
    yield "small", load_scenario("small"), False
    if data:
        yield "Delft", load_scenario(map=data / "maps" / "Delft.graphml"), False


def main() -> None:
    """Run the settings, and print a row for each policy in each."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_flag(parser)
    for method in "prices", "ppo":
        parser.add_argument(f"--{method}", type=Path, metavar="FILE", help="a policy to compare")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--only", nargs="+", metavar="SETTING", help="such as base or Amsterdam")
    args = parser.parse_args()
    others = {name: Learned(path) for name in ("prices", "ppo") if (path := getattr(args, name))}
    rows = []
    for name, scenario, compare in settings(args.data):
        if args.only and name not in args.only:
            continue
        agents: dict[str, Dispatcher] = {"vga": VGA(), "learned": Learned()}
        agents |= others if compare else {}
        runs = evaluate(scenario, agents, range(args.seeds), jobs=args.jobs)
        for agent in list(agents)[1:]:
            served = (f"{_mean(runs, who, 'service_rate'):.2f}" for who in ("vga", agent))
            lead = _change(runs, agent, "learned") if agent in others else ""
            cpu = _mean(runs, agent, "cpu_s") / _mean(runs, "vga", "cpu_s")
            rows.append([name, agent, _change(runs, agent, "vga"), lead, *served, f"{cpu:.2f}"])
    header = ["objective (%)", "beside learned", "VGA serves (%)", "it serves (%)", "CPU / VGA's"]
    print_table(["", "policy", *header], rows)


def _mean(runs: Summaries, agent: str, kpi: str) -> float:
    return estimate(run[kpi] for run in runs if run["agent"] == agent).mean


def _change(runs: Summaries, agent: str, baseline: str) -> str:
    change, percent = (
        paired_difference(runs, agent, baseline),
        _mean(runs, "vga", "objective") / 100,
    )
    return f"{change.mean / percent:+.1f} ± {change.margin / percent:.1f}"


if __name__ == "__main__":
    main()
