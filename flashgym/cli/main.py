"""Parsing the command line, and turning errors into plain messages.

A command is a module with `add_arguments(parser)` and `run(args) -> exit status`. Only the
chosen one is imported, so help is instant.
"""

import argparse
import importlib
import sys
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

from flashgym import InputError, __version__
from flashgym.cli.messages import messages

COMMANDS = {
    "evaluate": "run dispatchers on a scenario and compare them",
    "dispatch": "answer snapshots of a real operation with timed plans",
    "audit": "replay run folders and name any broken rule",
    "train": "train a trip scorer",
    "fit": "turn a log of orders into a scenario that gives any number of days",
    "size": "find the fleet that a set of tasks or a day of orders needs",
    "design": "choose stores, vehicles and shifts that keep a promise at a low cost",
    "report": "write an HTML report with figures and a replay",
    "sweep": "run a grid of settings, agents and seeds",
    "benchmark": "run dispatchers on a fixed set of problems",
    "reproduce": "run the thesis's experiments",
}
BAD_INPUT, INTERRUPTED = 2, 130
_ON_RESULTS = ("audit", "report", "benchmark")  # these read no tables of the user's own making


class _Parser(argparse.ArgumentParser):
    """It takes no abbreviated flags, since any new flag could then break somebody's script."""

    def __init__(self, **options: Any) -> None:
        super().__init__(**options, allow_abbrev=False)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command line, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    command = words[0] if words else ""
    try:
        with messages(readings=command not in _ON_RESULTS):
            args = _parser(command).parse_args(words)
            return int(args.run(args))
    except (InputError, OSError) as error:
        print(f"flashgym: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except SystemExit as stop:  # from the parser, after its help or its message
        if not isinstance(stop.code, int):
            raise
        return stop.code
    except KeyboardInterrupt:
        print("flashgym: interrupted", file=sys.stderr)
        return INTERRUPTED


def add_kinds(
    parser: argparse.ArgumentParser, kinds: Mapping[str, tuple[ModuleType, str]], metavar: str
) -> None:
    """Give a command its own commands, each a module with its purpose. `args.run_kind` runs one."""
    commands = parser.add_subparsers(required=True, metavar=metavar)
    for name, (module, purpose) in kinds.items():
        command = commands.add_parser(name, help=purpose, description=_sentence(purpose))
        module.add_arguments(command)
        command.set_defaults(run_kind=module.run)


def _sentence(purpose: str) -> str:
    return f"{purpose[0].upper()}{purpose[1:]}."


def _parser(chosen: str) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="flashgym", description="Simulate, dispatch and size fleets for flash delivery."
    )
    parser.add_argument("--version", action="version", version=f"flashgym {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=_sentence(purpose))
        if name == chosen:
            module = importlib.import_module(f"flashgym.cli.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
