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
    """Print each run's faults. The exit status is 1 if there are any.

    A folder that cannot be read is an error, but only after all others have had their audit.
    """
    status, unreadable = 0, []
    for folder in [folder for given in args.folders for folder in _runs_in(given)]:
        try:
            faults = audit(folder)
        except InputError as error:
            unreadable.append(str(error))
            continue
        _print_faults(folder, faults)
        status = _BROKEN if faults else status
    if unreadable:
        raise InputError("\n  ".join(unreadable))
    return status


def _runs_in(given: Path) -> list[Path]:
    if folders := result_folders(given):
        return folders
    raise InputError(f"{given} holds no run: there is no summary.json in or below it")


def _print_faults(folder: Path, faults: list[str]) -> None:
    print(f"{folder}: {f'FAILED, {len(faults):,} found' if faults else 'ok'}")
    for fault in faults[:_SHOWN]:
        print(f"  {fault}")
    if len(faults) > _SHOWN:
        print(f"  and {len(faults) - _SHOWN:,} more")
