"""`flashgym dispatch`."""

import argparse
import gc
import json
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import IO, TextIO

from flashgym._errors import InputError
from flashgym.cli.agents import agents_from
from flashgym.cli.console import print_json
from flashgym.cli.scenario_flags import add_scenario_flags, read_options, scenario_settings
from flashgym.dispatch.assignment import SOLVERS
from flashgym.live import Service, schema
from flashgym.live.service import MAX_LINE
from flashgym.scenario import Orders, Scenario, load_scenario

_WARM_UP = 3  # snapshots, after which the compiled code is loaded


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    flag = parser.add_argument
    flag(
        "file", nargs="?", default="-", metavar="FILE", help="JSON Lines (default: standard input)"
    )
    flag("--agent", nargs=1, metavar="NAME", help="a dispatcher, as for evaluate (default: vga)")
    flag("--solver", choices=SOLVERS, default="fast", help="for the assignment (default: fast)")
    flag("--schema", action="store_true", help="print the JSON Schema of snapshots and replies")
    parser.set_defaults(default_agents=["vga"])
    add_scenario_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Answer each line with one line."""
    if args.schema:
        print_json(schema())
        return 0
    with ExitStack() as stack:
        lines = sys.stdin.buffer
        if args.file != "-":
            lines = stack.enter_context(Path(args.file).open("rb"))
        replies = stack.enter_context(_only_replies())
        (agent,) = agents_from(args).values()
        service = Service(_scenario(args), agent, options=read_options(args))  # type: ignore[arg-type]
        stack.callback(gc.unfreeze)
        for number, line in enumerate(_lines(lines)):
            print(json.dumps(service.reply(line), allow_nan=False), file=replies, flush=True)
            if number < _WARM_UP:  # or the collector would stall replies to go through the compiler
                gc.freeze()
    return 0


def _scenario(args: argparse.Namespace) -> Scenario:
    settings = scenario_settings(args)
    try:
        return load_scenario(args.scenario, **settings)
    except InputError:
        with suppress(InputError):  # straight lines need only the depots, if there are no orders
            return load_scenario(args.scenario, **{"orders": Orders([], []), **settings})
        raise


def _lines(stream: IO[bytes]) -> Iterator[bytes]:
    """Each line, but of one that is too long only enough to show that."""
    while line := stream.readline(MAX_LINE + 1):
        rest = line
        while len(rest) > MAX_LINE and not rest.endswith(b"\n"):
            rest = stream.readline(MAX_LINE + 1)
        yield line


@contextmanager
def _only_replies() -> Iterator[TextIO]:
    """Standard output. What a dispatcher or a library prints goes to standard error."""
    with ExitStack() as stack:
        replies = sys.stdout
        replies.flush()
        if replies is sys.__stdout__:
            replies = stack.enter_context(os.fdopen(os.dup(1), "w", encoding="utf-8"))
            stack.callback(os.dup2, replies.fileno(), 1)
            os.dup2(2, 1)
        stack.enter_context(redirect_stdout(sys.stderr))
        yield replies
