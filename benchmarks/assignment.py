"""The assignment solvers against each other.

    python -m benchmarks.assignment [--data FOLDER] [--days 5] [--jobs 2]

Each day runs under `exact`, with 5 s a step, and again under `fast`. The problems that `exact`
meets are recorded and replayed through `fast`; every tenth of the first day's also goes to plain
HiGHS, on the whole ILP from the greedy solution. The first day has the recorded orders.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import highspy
import numpy as np

from benchmarks.measure import add_data_flag, city_day, timed
from flashgym._arrays import Floats
from flashgym.baselines import VGA
from flashgym.cli.console import print_table
from flashgym.dispatch import Exact, Fast
from flashgym.dispatch.solvers.highs import Model
from flashgym.dispatch.solvers.packing import PROVEN, Packing, Solution, Solver, largest_first
from flashgym.experiments import estimate, run_episode
from flashgym.experiments.workers import workers

SECONDS = 5.0
PLAIN_EVERY = 10


class Day(NamedTuple):
    """By solver: its day's service, and ``[problem]`` of (weight, orders, bound, seconds)."""

    service: dict[str, float]
    solved: dict[str, Floats]


def main() -> None:
    """Run the days, and print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_flag(parser)
    parser.add_argument("--days", type=int, default=5)
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    with workers(args.jobs) as pool:
        days = list((pool.map if pool else map)(run_day, [args.data] * args.days, range(args.days)))

    first = days[0].solved
    sample = {
        name: rows if name == "plain" else rows[::PLAIN_EVERY] for name, rows in first.items()
    }
    everything = {name: np.vstack([day.solved[name] for day in days]) for name in ("fast", "exact")}
    print_solvers("All days", everything)
    print_solvers("The first day", {name: first[name] for name in everything})
    print_solvers("Every tenth problem of the first day", sample)
    rows = [[name, *(f"{day.service[name]:.2f}" for day in days)] for name in everything]
    print_table(["served (%)", *(f"day {n}" for n in range(args.days))], rows)
    difference = estimate(day.service["fast"] - day.service["exact"] for day in days)
    print(f"fast less exact: {difference:+.2f} points")


def run_day(data: Path | None, seed: int) -> Day:
    """One day under each solver, and its recorded problems through the others."""
    scenario = city_day(data, recorded=seed == 0)
    service = {"fast": run_episode(scenario, VGA(), seed).summary()["service_rate"]}
    problems, exact = [], []

    def recording(packing: Packing) -> Solution:
        solution, seconds = timed(Exact(time_limit=SECONDS), packing)
        problems.append(packing)
        exact.append(_figures(packing, solution, seconds))
        return solution

    service["exact"] = run_episode(scenario, VGA(solver=recording), seed).summary()["service_rate"]
    solved = {"fast": _replay(Fast(), problems), "exact": np.array(exact)}
    if seed == 0:
        solved["plain"] = _replay(plain_highs, problems[::PLAIN_EVERY])
    return Day(service, solved)


def plain_highs(packing: Packing) -> Solution:
    """The whole ILP with HiGHS's own settings, but for a relative gap of zero."""
    count, start = len(packing.weight), largest_first(packing)
    columns = np.arange(count, dtype=np.int32)
    served = 0, packing.orders
    highs = Model(packing).highs(packing.weight, served, columns, np.zeros(packing.orders, bool))
    highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
    highs.setOptionValue("presolve", "choose")
    highs.setOptionValue("mip_rel_gap", 0.0)
    highs.setOptionValue("time_limit", SECONDS)
    highs.setSolution(count, columns, np.isin(columns, start).astype(float))
    highs.run()
    info = highs.getInfo()
    if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
        start = np.flatnonzero(np.array(highs.getSolution().col_value) > 0.5)
    return Solution(start, info.mip_dual_bound)


def print_solvers(title: str, solved: dict[str, Floats]) -> None:
    """Each solver beside the best that any of them found."""
    every = np.array(list(solved.values()))
    best = every[every[:, :, 0].argmin(axis=0), np.arange(every.shape[1])]
    rows = []
    for name, (weight, orders, bound, seconds) in ((n, rows.T) for n, rows in solved.items()):
        proven = (weight - bound <= PROVEN) & (seconds <= SECONDS)
        behind = f"{(best[:, 1] - orders).mean():.3f}", f"{(weight - best[:, 0]).mean():,.0f}"
        times = (
            f"{1000 * seconds.mean():,.1f}",
            f"{seconds.sum() / solved['exact'][:, 3].sum():.3f}",
        )
        rows.append([name, *behind, f"{100 * proven.mean():.1f}", *times])
    header = ["", "orders short", "cost over", "proven in 5 s (%)", "mean ms", "time / exact's"]
    print_table(header, rows, f"\n{title}: {every.shape[1]:,} problems")


def _replay(solver: Solver, problems: list[Packing]) -> Floats:
    return np.array([_figures(packing, *timed(solver, packing)) for packing in problems])


def _figures(packing: Packing, solution: Solution, seconds: float) -> list[float]:
    orders = np.diff(packing.first)[solution.columns].sum()
    return [packing.weight[solution.columns].sum(), orders, solution.bound, seconds]


if __name__ == "__main__":
    main()
