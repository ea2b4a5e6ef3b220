"""`flashgym benchmark standard`."""

import argparse
from pathlib import Path

from flashgym import InputError
from flashgym.baselines import VGA
from flashgym.cli.agents import add_agent_flags, add_kpi_flag, agents_from, kpis_from
from flashgym.cli.console import print_json, print_tables, progress_bar
from flashgym.cli.first_start import compiling_ahead
from flashgym.cli.scenario_flags import add_set_flag, scenario_settings
from flashgym.cli.worker_flags import add_worker_flags
from flashgym.studies.markup import check_table_path, write_tables
from flashgym.studies.standard import (
    BASELINE,
    best_table,
    kpi_tables,
    result_table,
    standard_benchmark,
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    flag = parser.add_argument
    versions = (
        "1 for fixed times (the default), 2 for traffic, noise and ranges, or 3 for disruptions"
    )
    flag("--version", type=int, default=1, metavar="N", help=versions)
    only = "only these operations, as in bikes vans"
    flag("--only", nargs="+", action="extend", default=[], metavar="NAME", help=only)
    add_set_flag(parser, "a setting of the agents, such as agent.extra_depots=0")
    folder = "keep the runs here, as a sweep; a benchmark that was stopped carries on there"
    flag("--out", type=Path, metavar="DIR", help=folder)
    table = "also write the tables to this file: as LaTeX for .tex, or as Markdown for .md"
    flag("--table", type=Path, nargs="+", action="extend", default=[], metavar="FILE", help=table)
    flag("--json", action="store_true", help="print a row for each agent and operation as JSON")
    add_agent_flags(parser, ["learned"])
    add_kpi_flag(parser)
    add_worker_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Run the agents beside the baselines, and print how they compare."""
    if settings := scenario_settings(args):
        raise InputError(
            f"the benchmark's operations are fixed, so {next(iter(settings))} cannot be set. Each "
            "is also a preset, which you can change: flashgym evaluate --scenario NAME --set ..."
        )
    for path in args.table:
        check_table_path(path)
    with progress_bar() as show:
        with compiling_ahead(show):
            agents = agents_from(args)
        if agents.get(BASELINE, VGA()) != VGA():
            agents[f"your-{BASELINE}"] = agents.pop(BASELINE)
        options = {
            name: getattr(args, name) for name in ("version", "only", "jobs", "cluster", "out")
        }
        rows = standard_benchmark(agents, kpis=kpis_from(args), on_progress=show, **options)
    tables = [result_table(rows), best_table(rows), *kpi_tables(rows)]
    if args.json:
        print_json(rows)
    else:
        print_tables(tables)
    for path in args.table:
        write_tables(tables, path)
    return 0
