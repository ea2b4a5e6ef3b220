"""`flashgym report`."""

import argparse
from pathlib import Path

from flashgym.plots import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    flag = parser.add_argument
    source = "the --out folder of evaluate, sweep, size or design, or single runs in it"
    flag("folders", nargs="+", type=Path, metavar="DIR", help=source)
    target = "where to write the page (default report.html)"
    flag("-o", "--out", type=Path, default=Path("report.html"), metavar="FILE.html", help=target)
    flag("--seed", type=int, help="the day to draw and replay (default: the first that most ran)")


def run(args: argparse.Namespace) -> int:
    """Write the report, and say where it is."""
    write_report(args.folders, args.out, seed=args.seed)
    print(f"{args.out} ({args.out.stat().st_size / 1e6:.1f} MB)")
    return 0
