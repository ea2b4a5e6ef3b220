"""`flashgym benchmark`: dispatchers on a fixed set of problems."""

import argparse

from flashgym.cli import benchmark_grubhub, benchmark_standard
from flashgym.cli.main import add_kinds

_KINDS = {
    "standard": (benchmark_standard, "compare dispatchers with VGA on a dozen built-in operations"),
    "grubhub": (benchmark_grubhub, "run Grubhub's Meal Delivery Routing Problem"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a command for each benchmark."""
    add_kinds(parser, _KINDS, "BENCHMARK")


def run(args: argparse.Namespace) -> int:
    """Run the chosen benchmark."""
    return int(args.run_kind(args))
