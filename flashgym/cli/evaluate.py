"""`flashgym evaluate`."""

import argparse
import logging
from pathlib import Path

from flashgym.cli.agents import add_kpi_flag, add_run_flags, agents_from, kpis_from, seeds_from
from flashgym.cli.console import print_json, print_tables, progress_bar
from flashgym.cli.first_start import compiling_ahead
from flashgym.cli.main import INTERRUPTED
from flashgym.cli.scenario_flags import add_scenario_flags, scenario_from
from flashgym.cli.worker_flags import add_worker_flags
from flashgym.experiments import evaluate
from flashgym.experiments.comparison import NO_BOUND, comparison_tables
from flashgym.experiments.episode import was_interrupted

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
    if args.json:
        print_json(summaries)
    else:
        print_tables(comparison_tables(summaries))
        if any(summary.get("knows_future") for summary in summaries):
            print(f"\n{NO_BOUND}")
    return INTERRUPTED if any(map(was_interrupted, summaries)) else 0
