"""`flashgym size`: the fleet that some tasks or a day of orders need."""

import argparse

from flashgym.cli import size_orders, size_tasks

_KINDS = {
    "tasks": (size_tasks, "chain given tasks, which may start late, into the cheapest fleet"),
    "orders": (size_orders, "pool a day of orders into tasks, and chain those"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a command for each kind of input."""
    kinds = parser.add_subparsers(required=True, metavar="KIND")
    for name, (module, purpose) in _KINDS.items():
        command = kinds.add_parser(name, help=purpose, description=f"{purpose.capitalize()}.")
        module.add_arguments(command)
        command.set_defaults(size=module.run)


def run(args: argparse.Namespace) -> int:
    """Run the chosen kind."""
    return int(args.size(args))
