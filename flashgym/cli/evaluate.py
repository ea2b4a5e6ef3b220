"""`flashgym evaluate`."""

import argparse
import logging
from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from flashgym.baselines import VGA
from flashgym.cli.agents import add_kpi_flag, add_run_flags, agents_from, kpis_from, seeds_from
from flashgym.cli.console import print_json, print_tables, progress_bar
from flashgym.cli.first_start import compiling_ahead
from flashgym.cli.main import INTERRUPTED
from flashgym.cli.scenario_flags import add_scenario_flags, scenario_from
from flashgym.cli.worker_flags import add_worker_flags
from flashgym.experiments import evaluate
from flashgym.experiments.comparison import NO_BOUND, comparison_tables
from flashgym.experiments.episode import Agent, was_interrupted
from flashgym.scenario import Scenario
from flashgym.scenario.demand import day_of

_CLOSE = 300.0  # seconds between two orders of a store, within which they may share a trip
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_scenario_flags(parser)
    add_run_flags(parser, ["greedy", "vga", "learned"])
    add_kpi_flag(parser)
    add_worker_flags(parser, most=1)
    parser.add_argument("--out", type=Path, metavar="DIR", help="write a folder for each run here")
    parser.add_argument("--json", action="store_true", help="print the summaries as JSON")


def run(args: argparse.Namespace) -> int:
    """Run the agents, and print their results."""
    with progress_bar() as show:
        with compiling_ahead(show):
            agents, seeds, scenario = agents_from(args), seeds_from(args), scenario_from(args)
        summaries = evaluate(
            scenario,
            agents,
            seeds,
            kpis=kpis_from(args),
            jobs=args.jobs,
            cluster=args.cluster,
            out=args.out,
            on_progress=show,
        )
    for name in agents:
        if cut := sum(s["cut_searches"] for s in summaries if s["agent"] == name):
            _log.warning(
                "%s: the trip search was cut %s times, so only the most promising trips were on "
                "offer. A higher search_limit finds more.",
                name,
                f"{cut:,}",
            )
    _warn_of_one_store(scenario, agents)
    if args.json:
        print_json(summaries)
    else:
        print_tables(comparison_tables(summaries))
        if any(summary.get("knows_future") for summary in summaries):
            print(f"\n{NO_BOUND}")
    return INTERRUPTED if any(map(was_interrupted, summaries)) else 0


def _warn_of_one_store(scenario: Scenario, agents: Mapping[str, Agent]) -> None:
    """Say where a trip from one store has too few orders to choose from."""
    names = [
        name
        for name, agent in agents.items()
        if isinstance(agent, VGA) and getattr(agent.scorer, "stores_per_trip", 1) == 1
    ]
    rules, room = scenario.rules, max((each.capacity for each in scenario.types_in_use), default=0)
    if not names or scenario.planning.stores_per_trip > 1 or not rules.pre_empty_returns:
        return
    day = day_of(scenario.demand, scenario.city, 0)
    if day.store is None or len(day) < 2 or room < 2 * np.median(day.size):
        return
    stores, times = day.store.tolist(), defaultdict(list)
    for store, time in zip(stores, day.time, strict=True):
        times[store].append(time)
    close = sum((np.diff(own) <= _CLOSE).sum() for store, own in times.items() if store)
    if close < len(day) / 2 and sum(map(bool, stores)) > len(day) / 2 and len(times) > 1:
        _log.warning(
            "%s: a trip loads at one store, but most orders here come from a store that has had no "
            "other for %d minutes. Trips through several stores may cost much less: try "
            "--set stores_per_trip=2.",
            ", ".join(names),
            _CLOSE / 60,
        )
