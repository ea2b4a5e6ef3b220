"""What `size tasks` and `size orders` share."""

import argparse
import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from flashgym.cli.console import progress_bars
from flashgym.cli.main import INTERRUPTED
from flashgym.sizing import FleetPlan

_log = logging.getLogger(__name__)
_QUIET = 5.0  # seconds between two lines of progress where no terminal shows a bar


def add_result_flags(parser: argparse.ArgumentParser, limited: str) -> None:
    """Add --time-limit, which applies to what `limited` names, --out and --json."""
    flag = parser.add_argument_group("run").add_argument
    purpose = f"the most seconds for {limited}, which usually stops sooner (default 600)"
    flag("--time-limit", type=float, default=600.0, metavar="S", help=purpose)
    flag("--out", type=Path, metavar="DIR", help="write the plan to this folder")
    flag("--json", action="store_true", help="print JSON in place of tables")


@contextmanager
def status_line() -> Iterator[Callable[[object], None]]:
    """A function that shows where a long computation stands, on standard error."""
    with progress_bars() as bars:
        bar, shown = bars.add_task("starting", total=None), time.monotonic()

        def show(status: object) -> None:
            nonlocal shown
            bars.update(bar, description=str(status))
            if bars.disable and time.monotonic() - shown > _QUIET:
                shown = time.monotonic()
                print(f"flashgym: {status}", file=sys.stderr)

        yield show


def exit_status(plan: FleetPlan) -> int:
    """Zero, unless Ctrl-C cut the search short, which the user is then told."""
    if plan.status != "interrupted":
        return 0
    _log.warning("Interrupted: this is the best plan so far.")
    return INTERRUPTED
