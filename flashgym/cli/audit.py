"""`flashgym audit`."""

import argparse
from pathlib import Path

from flashgym import InputError
from flashgym.simulation import audit
from flashgym.tables.summaries import result_folders

_SHOWN = 20
_BROKEN = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    parser.add_argument(
        "folders", nargs="+", type=Path, metavar="DIR", help="a run folder, or a folder of them"
    )


def run(args: argparse.Namespace) -> int:
    """Print each run's faults. The exit status is 1 if there are any."""
    status = 0
    for given in args.folders:
        folders = result_folders(given)
        if not folders:
            raise InputError(f"{given} holds no run: there is no summary.json in or below it")
        for folder in folders:
            faults = audit(folder)
            print(f"{folder}: {f'FAILED, {len(faults):,} found' if faults else 'ok'}")
            for fault in faults[:_SHOWN]:
                print(f"  {fault}")
            if len(faults) > _SHOWN:
                print(f"  and {len(faults) - _SHOWN:,} more")
            status = _BROKEN if faults else status
    return status
