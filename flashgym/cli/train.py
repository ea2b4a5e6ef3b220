"""`flashgym train`."""

import argparse
import logging
import os
from pathlib import Path

from flashgym.agents.training.journal import Journal
from flashgym.agents.training.loop import METHODS, train
from flashgym.cli.console import progress_bar
from flashgym.cli.scenario_flags import add_scenario_flags, scenario_from
from flashgym.cli.worker_flags import add_worker_flags

_DEFAULT_JOBS = 4  # at most
_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    flag = parser.add_argument_group("training").add_argument
    flag("--method", required=True, choices=METHODS, help="constant prices, PPO or value networks")
    flag("--out", type=Path, metavar="FILE", help="the policy file (default: METHOD.json)")
    flag("--minutes", type=float, default=10.0, metavar="N", help="the time budget (default: 10)")
    flag("--rounds", type=int, metavar="N", help="stop after so many rounds, if that is sooner")
    flag(
        "--randomise",
        action="store_true",
        help="train on a wide family of operations around the scenario",
    )
    start = "for the value method: a policy file to tune, or learned for the shipped one"
    flag("--start", metavar="POLICY", help=start)
    flag("--seed", type=int, default=0, metavar="N", help="for the training's own randomness")
    add_worker_flags(parser, most=_DEFAULT_JOBS)
    add_scenario_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Train, and say how the policy did."""
    scenario, out = scenario_from(args), args.out or Path(f"{args.method}.json")
    # Torch's threads would only take the cores from the processes that play the days.
    os.environ.setdefault("OMP_NUM_THREADS", "1")
    options = {
        name: getattr(args, name)
        for name in ("minutes", "rounds", "randomise", "start", "seed", "jobs", "cluster")
    }
    with progress_bar() as show:
        try:
            result = train(scenario, args.method, out, on_progress=show, **options).training
        except KeyboardInterrupt:
            if Journal(out).unfinished:
                _log.warning("%s has the best policy so far. The same command carries on.", out)
            raise
    print(
        f"Wrote {out}: its objective on the validation days is {result['validation'] - 1:+.1%} "
        f"against VGA's. Of {result['rounds']} rounds, round {result['best_round']} was best.\n"
        f"The log and the learning curve are in {out}.training."
    )
    if result["validation"] > 1:
        _log.warning("A higher objective is worse: this policy needs more training to beat VGA.")
    return 0
