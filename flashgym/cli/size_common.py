"""What `size tasks` and `size orders` share."""

import argparse
import logging
from pathlib import Path

from flashgym.cli.main import INTERRUPTED
from flashgym.sizing import FleetPlan

_log = logging.getLogger(__name__)
LOG_INTERVAL = 5.0  # seconds between two lines of progress where no terminal shows a bar


def add_result_flags(parser: argparse.ArgumentParser, limited: str) -> None:
    """Add --time-limit, which applies to what `limited` names, --out and --json."""
    flag = parser.add_argument_group("run").add_argument
    purpose = f"the most seconds for {limited}, which usually stops sooner (default 600)"
    flag("--time-limit", type=float, default=600.0, metavar="S", help=purpose)
    flag("--out", type=Path, metavar="DIR", help="write the plan to this folder")
    flag("--json", action="store_true", help="print JSON in place of tables")


def exit_status(plan: FleetPlan) -> int:
    """Zero, unless Ctrl-C cut the search short, which the user is then told."""
    if plan.status != "interrupted":
        return 0
    _log.warning("Interrupted: this is the best plan so far.")
    return INTERRUPTED
