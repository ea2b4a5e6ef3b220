"""`flashgym sweep`."""

import argparse
import logging
import re
from pathlib import Path
from typing import Any

from flashgym import InputError
from flashgym.cli.agents import add_kpi_flag, add_run_flags, agents_from, kpis_from, seeds_from
from flashgym.cli.console import print_json, print_table, progress_bar
from flashgym.cli.first_start import compiling_ahead
from flashgym.cli.ranges import whole_numbers
from flashgym.cli.scenario_flags import (
    add_scenario_flags,
    assignments,
    parse_value,
    scenario_settings,
)
from flashgym.cli.worker_flags import add_worker_flags
from flashgym.experiments import sweep
from flashgym.experiments.grid import check_apart
from flashgym.experiments.storage.sweep_folder import FAILURES
from flashgym.experiments.sweeps import sweep_table

_SOME_FAILED = 1
_COMMA = re.compile(r",(?![^\[\]]*\])")  # outside the brackets of a list
_LARGEST_END = 99_999  # of a range in --vary
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    flag = parser.add_argument
    flag(
        "--vary",
        nargs="+",
        action="extend",
        required=True,
        metavar="KEY=V1,V2",
        help="a setting and its values, such as trucks=25,30 or agent.solver=fast,exact",
    )
    folder = "for the runs and results.csv; a sweep that was stopped carries on here"
    flag("--out", type=Path, required=True, metavar="DIR", help=folder)
    flag("--json", action="store_true", help="print a row for each run as JSON")
    add_scenario_flags(parser)
    add_run_flags(parser, ["greedy", "vga"])
    add_kpi_flag(parser)
    add_worker_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Run what is missing, and print the results. The exit status is 1 if a run failed."""
    vary = _varied(args.vary)
    check_apart(assignments(args), vary)  # `sweep` never sees the agents' settings
    with progress_bar() as show:
        with compiling_ahead(show):
            agents, seeds = agents_from(args), seeds_from(args)
        rows, failures = sweep(
            args.scenario,
            agents,
            vary,
            seeds,
            out=args.out,
            settings=scenario_settings(args),
            kpis=kpis_from(args),
            jobs=args.jobs,
            cluster=args.cluster,
            on_progress=show,
        )
    if args.json:
        print_json(rows)
    elif rows:
        table = sweep_table(rows, list(vary))
        print_table(table.header, table.rows, table.title)
    if cut := sum(row["cut_searches"] > 0 for row in rows):
        _log.warning("The trip search was cut in %d runs. A higher search_limit finds more.", cut)
    if failures:
        _log.warning(
            "%d of the runs failed: see %s. The same command tries them again.",
            len(failures),
            args.out / FAILURES,
        )
    return _SOME_FAILED if failures else 0


def _varied(given: list[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for assignment in given:
        key, _, text = (part.strip() for part in assignment.partition("="))
        values = [value.strip() for value in _COMMA.split(text)]
        if not key or not all(values):
            raise InputError(f"--vary needs KEY=V1,V2, as in trucks=25,30, not {assignment!r}")
        if key in vary:
            raise InputError(f"--vary names {key} twice: give all its values at once")
        vary[key] = [each for value in values for each in _values(value)]
    return vary


def _values(text: str) -> list[Any]:
    """One value, or the whole numbers of a range such as 25-30."""
    span = None if text.strip().isdecimal() else whole_numbers(text)
    if span is None or max(span.start, span.stop - 1) > _LARGEST_END:
        return [parse_value(text)]
    if not span:
        raise InputError(f"a range in --vary must go upwards, not {text}")
    return list(span)
