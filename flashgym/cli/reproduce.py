"""`flashgym reproduce`."""

import argparse
import logging
import textwrap
from pathlib import Path

from flashgym._errors import InputError, check_number
from flashgym.city import load_city
from flashgym.cli.agents import seeds_from
from flashgym.cli.console import print_json, print_table, progress_bar
from flashgym.cli.scenario_flags import add_map_flags, add_table_flags, city_from, read_options
from flashgym.cli.worker_flags import add_worker_flags
from flashgym.scenario import read_depots
from flashgym.sizing.files import read_rides
from flashgym.studies.running import Row, run_study
from flashgym.studies.study import ON_RIDES, STUDIES, THESIS, Study, load_study
from flashgym.studies.tables import finding_tables, result_tables
from flashgym.studies.trials import Setup

_QUICK_SEEDS, _QUICK_SECONDS, _SECONDS = 2, 1.0, 60.0
_SOME_FAILED = 1
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    flag = parser.add_argument
    flag("names", nargs="*", metavar="NAME", help=f"{', '.join(STUDIES)} (default: the thesis's)")
    flag("--list", action="store_true", help="say what each study is, and run none")
    flag("--quick", action="store_true", help="a fraction of the orders or tasks, on two seeds")
    add_map_flags(parser)
    flag("--stores", metavar="FILE", help="the stores for pooling (default: 42 placed on the map)")
    flag("--rides", metavar="FILE", help=f"a table of rides on the map, for the study {ON_RIDES}")
    flag(
        "--seeds", "--seed", nargs="+", metavar="SEEDS", help="as in 0-4 (default: the study's own)"
    )
    limit = f"for each chaining (default: {_SECONDS:g}, or {_QUICK_SECONDS:g} if quick)"
    flag("--time-limit", type=float, metavar="SECONDS", help=limit)
    flag("--out", type=Path, metavar="DIR", help="write STUDY.csv here, and reuse finished trials")
    flag("--json", action="store_true", help="print a row for each trial as JSON")
    add_worker_flags(parser)
    add_table_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Run the studies, and print each when it is done. The exit status is 1 if a trial failed."""
    usual = (*THESIS, ON_RIDES) if args.rides else THESIS
    names = dict.fromkeys(args.names or (STUDIES if args.list else usual))
    studies = [load_study(name) for name in names]
    if args.list:
        for study in studies:
            print(f"{study.name:<21}{study.title}")
        return 0
    if ON_RIDES in names and not (args.rides and (args.map or args.place)):
        raise InputError(
            f"the study {ON_RIDES} runs on your rides: give --rides FILE and --map PATH"
        )
    if args.rides and ON_RIDES not in names:
        _log.warning("--rides has no effect: only the study %s uses it.", ON_RIDES)
    setup, rows = _setup(args), []
    for study in studies:
        seeds = seeds_from(args) or (study.seeds[:_QUICK_SEEDS] if args.quick else study.seeds)
        seeds = study.seeds if study.name == ON_RIDES else seeds
        own = _run_study(study, setup, seeds, args)
        if not args.json:
            _print_study(study, own, seeds, args.quick)
        rows += own
    if args.json:
        print_json(rows)
    failed = [row for row in rows if "error" in row]
    for row in failed:
        _log.warning("%(study)s, %(case)s, seed %(seed)s failed: %(error)s", row)
    return _SOME_FAILED if failed else 0


def _setup(args: argparse.Namespace) -> Setup:
    seconds = _QUICK_SECONDS if args.quick else _SECONDS
    if args.time_limit is not None:
        seconds = check_number("--time-limit", args.time_limit)
    city = city_from(args) if args.map or args.place else load_city("generated")
    stores = read_depots(args.stores, city, options=read_options(args)) if args.stores else None
    rides = read_rides(args.rides, city, options=read_options(args)) if args.rides else None
    return Setup(city, stores, time_limit=seconds, rides=rides)


def _run_study(study: Study, setup: Setup, seeds: list[int], args: argparse.Namespace) -> list[Row]:
    with progress_bar() as show:
        return run_study(
            study,
            setup._replace(share=study.quick_share) if args.quick else setup,
            seeds,
            jobs=args.jobs,
            cluster=args.cluster,
            out=args.out,
            on_progress=show,
        )


def _print_study(study: Study, rows: list[Row], seeds: list[int], quick: bool) -> None:
    spread = f"Means of {len(seeds)} seeds ± 95 % interval." if seeds[1:] else "One seed."
    size = f"Quick: {study.quick_share:.0%} of the full size, so no finding is judged."
    print(f"== {study.name}: {study.title} ==")
    print(textwrap.fill(f"{study.note} {spread} {size * quick}", 100))
    for table in (*result_tables(study, rows), *(() if quick else finding_tables(study, rows))):
        print_table(table.header, table.rows, f"\n{table.title}")
    print(flush=True)
