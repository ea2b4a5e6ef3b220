"""How fast a day runs, where the time goes, and how it scales.

    python -m benchmarks.speed [days] [overheads] [scale] [--data FOLDER]

Each row runs in a fresh process, after its kernels are loaded. Times are CPU seconds.
"""

import argparse
import copy
import importlib.util
import sys
from collections import Counter
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import gymnasium

from benchmarks.measure import (
    add_data_flag,
    city_day,
    in_fresh_process,
    peak_mib,
    timed,
    timed_python,
)
from flashgym.baselines import VGA
from flashgym.cli.agents import make_agent
from flashgym.cli.console import print_table
from flashgym.dispatch import assign, generate_trips
from flashgym.envs.observations import Observer, Room
from flashgym.experiments import run_episode
from flashgym.experiments.episode import at_fixed_times, decision_times
from flashgym.scenario import Rules, Scenario, load_scenario
from flashgym.scenario.settings.presets import PRESETS
from flashgym.simulation import Decision, Dispatcher, Simulator, State

PHASES = ("trips", "scoring", "assignment", "simulation", "observation")
TENFOLD = {"map": "generated:25000:0", "depots": 200, "trucks": 300, "orders": 100_000}


class Case(NamedTuple):
    """A row of a table."""

    name: str
    agent: str
    settings: dict[str, Any]


DAYS = [
    Case("the day", "vga", {}),
    Case("the day", "learned-1", {}),
    Case("the day", "greedy", {}),
    Case("the day", "ridepy", {}),
    Case("mixed", "hvga", PRESETS["mixed"]),
]
SCALE = [
    DAYS[0],
    Case("ten times the job", "vga", TENFOLD),
    *(Case("30-minute delay", agent, {"max_delay": 1800}) for agent in ("vga", "greedy")),
    *(Case("ten times the orders", agent, {"orders": 100_000}) for agent in ("vga", "greedy")),
]


def main() -> None:
    """Print the tables asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["days", "overheads", "scale"])
    add_data_flag(parser)
    args = parser.parse_args()
    for part, cases in {"days": DAYS, "scale": SCALE}.items():
        if part in args.parts:
            print_days(cases, args.data)
    if "overheads" in args.parts:
        print_table(["", "CPU ms", "% of a VGA day"], in_fresh_process(overheads, args.data))


def print_days(cases: list[Case], data: Path | None) -> None:
    """A row for each case, with its time as a ratio to the first's."""
    rows, first = [], None
    for case in cases:
        if case.agent == "ridepy" and not importlib.util.find_spec("ridepy"):
            print('ridepy is left out: pip install ".[benchmark]"', file=sys.stderr)
            continue
        result = in_fresh_process(run_case, case, data)
        first = first or result["total"]
        seconds = [
            f"{result[key]:.2f}" if key in result else "" for key in ("set-up", *PHASES, "total")
        ]
        counts = [
            result["orders"] / result["total"],
            result["served"],
            result["cut"],
            result["MiB"],
        ]
        ratio = f"{result['total'] / first:.2f}"
        rows.append([case.name, case.agent, *seconds, ratio, *(f"{n:,.0f}" for n in counts)])
    figures = ["total", "ratio", "orders/s", "served", "cut", "peak MiB"]
    print_table(["", "agent", "set-up", *PHASES, *figures], rows)


def run_case(case: Case, data: Path | None) -> dict[str, float]:
    """Run a day, with a clock on each phase. Set-up is the map, the depots and their tables."""
    agent = make_agent("vga" if case.agent == "ridepy" else case.agent)
    run_episode("small", agent)
    decide_on = decision_times(at_fixed_times(agent, Rules()), Rules())

    def set_up() -> Scenario:
        folder = None if "map" in case.settings else data
        scenario = city_day(folder, recorded=True, decide_on=decide_on, **case.settings)
        return scenario.world and scenario

    scenario, seconds = timed(set_up)
    if case.agent == "ridepy":
        from benchmarks.peer import run_ridepy

        served, total = run_ridepy(scenario)
        orders = len(scenario.demand.day(scenario.city, 0))
        return {"total": total, "orders": orders, "served": served, "cut": 0, "MiB": peak_mib()}
    clock = _Clock()
    simulator = Simulator(scenario)
    observe = Observer(scenario, Room.of(scenario), 256, full=False)
    while not simulator.done:
        state = clock.run("simulation", lambda: simulator.state)
        if decide_on == "interval":
            clock.run("observation", observe, state)
        clock.run("simulation", simulator.step, _decide(agent, state, clock))
    summary = simulator.record.summary()
    counts = {"orders": summary["orders"], "served": summary["delivered"], "MiB": peak_mib()}
    cut = summary["notes"].get("cut_searches", 0)
    return {"set-up": seconds, **clock, "total": sum(clock.values()), **counts, "cut": cut}


def overheads(data: Path | None) -> list[list[str]]:
    """What the environment and the command line cost by themselves."""
    run_episode("small", VGA())
    env: Any = gymnasium.make("flashgym/FlashDelivery-v0", scenario=city_day(data, recorded=True))
    decisions: list[Decision] = []

    def record() -> None:
        env.reset(seed=0)
        while not decisions or not env.step(decisions[-1])[2]:
            decisions.append(VGA().decide(env.unwrapped.state))

    def replay(steps: int | None = None) -> None:
        env.reset(seed=0)
        for decision in decisions[:steps]:
            env.step(decision)

    day = timed(record)[1]
    times = {"a day of recorded decisions": median(timed(replay)[1] for _ in range(5))}
    replay(len(decisions) // 2)
    times["deepcopy at midday"] = median(timed(copy.deepcopy, env)[1] for _ in range(50))
    env = gymnasium.make(env.spec.id, scenario=load_scenario(env.unwrapped.scenario, orders=10_000))
    times["reset, generating a day"] = median(timed(env.reset, seed=s)[1] for s in range(20))
    times["flashgym --help"] = median(timed_python("-m", "flashgym", "--help")[0] for _ in range(5))
    return [[name, f"{1000 * time:.2f}", f"{100 * time / day:.2f}"] for name, time in times.items()]


class _Clock(Counter[str]):
    def run(self, phase: str, function: Any, *arguments: Any, **keywords: Any) -> Any:
        result, seconds = timed(function, *arguments, **keywords)
        self.update({phase: seconds})  # type: ignore[dict-item]
        return result


def _decide(agent: Dispatcher, state: State, clock: _Clock) -> Decision:
    if not isinstance(agent, VGA):
        return clock.run("assignment", agent.decide, state)
    trips = clock.run("trips", generate_trips, state, waiting_depots=agent.waiting_depots)
    adjustment = clock.run("scoring", agent.scorer, state, trips) if agent.scorer else None
    return clock.run("assignment", lambda: assign(trips, adjustment).decision())


if __name__ == "__main__":
    main()
