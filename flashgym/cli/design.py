"""`flashgym design`."""

import argparse
from pathlib import Path
from typing import Any

from flashgym import InputError
from flashgym.cli.agents import add_agent_flags, agents_from
from flashgym.cli.console import print_json, print_tables, progress_bar
from flashgym.cli.first_start import compiling_ahead
from flashgym.cli.main import INTERRUPTED
from flashgym.cli.ranges import range_ends
from flashgym.cli.scenario_flags import add_scenario_flags, read_options, scenario_settings
from flashgym.cli.worker_flags import add_worker_flags
from flashgym.design import design
from flashgym.design.words import cost_tables
from flashgym.scenario import load_scenario

_TARGET_MISSED = 1
_AFTER_FITTING = "weekday", "growth", "volume_spread"
_AS_THEY_ARE = "shift_hours", "margin", "budget", "time_limit", "jobs", "cluster", "out"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the command's flags."""
    flag = parser.add_argument
    target = "the share of all orders that must be on time, such as 97"
    flag("--on-time", type=float, required=True, metavar="PERCENT", help=target)
    folder = "for the design's files; a search that was stopped carries on here"
    flag("--out", type=Path, required=True, metavar="DIR", help=folder)
    flag("--json", action="store_true", help="print the summary as JSON")
    flag = parser.add_argument_group("choices").add_argument
    flag("--sites", metavar="FILE", help="a table of where stores may open (default: proposed)")
    many: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    flag("--keep", **many, metavar="SITE", help="sites that must be open, as are all of --depots")
    flag("--stores", type=_span, metavar="N|A-B", help="how many stores may be open")
    flag("--at-most", **many, metavar="TYPE=N", help="the most vehicles of a type on shift at once")
    flag("--shift-hours", type=_span, default=(4, 8), metavar="A-B", help="lengths (default: 4-8)")
    margin = "how far above the target to aim (default: from how much days differ)"
    flag("--margin", type=float, metavar="POINTS", help=margin)
    flag = parser.add_argument_group("search").add_argument
    flag("--budget", type=int, metavar="DAYS", help="days to simulate, from 20 (default: by size)")
    flag("--time-limit", type=float, metavar="S", help="the most seconds to take")
    add_scenario_flags(parser)
    add_agent_flags(parser, ["vga"])
    add_worker_flags(parser)


def run(args: argparse.Namespace) -> int:
    """Design, and print the answer. The exit status is 1 if it misses the target."""
    settings = scenario_settings(args)
    days = {key: settings.pop(key) for key in _AFTER_FITTING if key in settings}
    for name in [key.removesuffix(".hour_cost") for key in settings if key.endswith(".hour_cost")]:
        if f"{name}.speed" in settings and args.vehicles is None:  # a new type needs no count here
            settings.setdefault(f"{name}.count", 1)
    with progress_bar() as show:
        with compiling_ahead(show):
            (name, agent), *others = agents_from(args).items()
            if others:
                raise InputError("a design is for one dispatcher: give --agent one name")
            scenario, at_most = load_scenario(args.scenario, **settings), _caps(args.at_most)
        own = scenario.depots if "depots" in settings else ()
        fixed = own and not (args.sites or args.stores or args.keep)
        found = design(
            scenario,
            agent,  # type: ignore[arg-type]
            args.on_time,
            sites=args.sites,
            keep=[*own, *args.keep],
            stores=len(own) if fixed else args.stores,
            at_most=at_most,
            **{key: vars(args)[key] for key in _AS_THEY_ARE},
            **days,
            name=name,
            options=read_options(args),
            on_progress=show,
        )
    if args.json:
        print_json(found.summary)
    else:
        print(f"{found}\n")
        print_tables(cost_tables(found.summary))
        print(f"\nFor a page with the map and the roster: flashgym report {args.out}")
    if found.summary["status"] == "interrupted":
        return INTERRUPTED
    return 0 if found.summary["met"] else _TARGET_MISSED


def _span(text: str) -> tuple[float, float]:
    if not (found := range_ends(text)):
        raise argparse.ArgumentTypeError(f"give a number or a range such as 4-8, not {text!r}")
    return found


def _caps(given: list[str]) -> dict[str, int]:
    pairs = [each.partition("=")[::2] for each in given]
    for (_, most), each in zip(pairs, given, strict=True):
        if not most.strip().isdecimal():
            raise InputError(f"--at-most needs TYPE=N, as in moped=5, not {each!r}")
    return {name.strip(): int(most) for name, most in pairs}
