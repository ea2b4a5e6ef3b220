"""flashgym fit: from a log of orders to a scenario file."""

import argparse
from dataclasses import replace
from pathlib import Path

from flashgym import InputError
from flashgym.cli.scenario_flags import add_scenario_flags, scenario_settings
from flashgym.fitting import Fit, fit
from flashgym.scenario import FittedDemand, load_scenario, save_scenario
from flashgym.scenario.demand import FITTED_KEYS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    add_scenario_flags(parser)
    parser.add_argument(
        "--out", type=Path, metavar="FILE.toml", help="where to save the fitted scenario"
    )


def run(args: argparse.Namespace) -> int:
    """Fit the scenario, print what was found, and save it."""
    if args.out is not None and (args.out.suffix.lower() != ".toml" or args.out.is_dir()):
        raise InputError(f"--out needs a file whose name ends in .toml, not {args.out}")
    found = _fit_from(args)
    if not isinstance(found.scenario.demand, FittedDemand):
        raise InputError("there is no log to fit: name a table of orders with --orders FILE")
    print(found)
    if args.out is not None:
        save_scenario(found.scenario, args.out)
        print(f"\nSaved {args.out}. Give it to any command with --scenario.")
    return 0


def _fit_from(args: argparse.Namespace) -> Fit:
    """Fit the scenario that the flags describe. Settings such as growth apply to the result."""
    settings = scenario_settings(args)
    later = {key: settings.pop(key) for key in FITTED_KEYS if key in settings}
    found = fit(load_scenario(args.scenario, **settings))
    return replace(found, scenario=load_scenario(found.scenario, **later))
