"""`flashgym benchmark grubhub`."""

import argparse
from pathlib import Path

from flashgym.cli.agents import add_agent_flags, add_kpi_flag, agents_from, kpis_from
from flashgym.cli.console import print_json, print_tables, progress_bar
from flashgym.cli.scenario_flags import add_set_flag, scenario_settings
from flashgym.cli.worker_flags import add_worker_flags
from flashgym.studies.grubhub import find_instances, run_instances
from flashgym.studies.grubhub_tables import NOTE, result_tables


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    flag = parser.add_argument
    flag("--data", type=Path, required=True, metavar="FOLDER", help="the folder of the instances")
    only = "only the instances with such names, as in '0o50*' '0r50*'"
    flag("--only", nargs="+", action="extend", default=[], metavar="GLOB", help=only)
    add_set_flag(parser, "a setting of the dispatchers, such as decision_interval=300")
    folder = (
        "for a run folder AGENT/INSTANCE with the solution files; a stopped run carries on here"
    )
    flag("--out", type=Path, metavar="DIR", help=folder)
    flag("--json", action="store_true", help="print a row for each agent and instance as JSON")
    add_agent_flags(parser, ["greedy", "vga"])
    add_kpi_flag(parser)
    add_worker_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Run what is missing, and print the results beside the published ones."""
    with progress_bar() as show:
        rows = run_instances(
            find_instances(args.data, args.only),
            agents_from(args),
            scenario_settings(args),
            out=args.out,
            kpis=kpis_from(args),
            jobs=args.jobs,
            cluster=args.cluster,
            on_progress=show,
        )
    if args.json:
        print_json(rows)
    else:
        print_tables(result_tables(rows, args.data))
        print(f"\n{NOTE}")
    return 0
