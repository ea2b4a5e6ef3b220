"""The flags that choose a scenario."""

import argparse
import tomllib
from typing import Any

from flashgym import InputError
from flashgym.scenario import Scenario, load_scenario


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    """Add --scenario and the flags that change it."""
    flag = parser.add_argument_group("scenario").add_argument
    flag(
        "--scenario", default="base", metavar="NAME|FILE", help="base, small, mixed or a TOML file"
    )
    flag("--map", metavar="PATH", help="a map file or folder, grid:SIDE or generated:NODES:SEED")
    flag("--depots", type=count_or_path, metavar="FILE|N", help="a table, or how many to place")
    flag("--orders", type=count_or_path, metavar="FILE|N", help="a table, or how many to generate")
    flag("--trucks", type=int, metavar="N", help="how many trucks")
    flag("--drones", type=int, metavar="N", help="how many drones")
    flag(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any other setting, such as max_delay=300 or drone.speed=20 (repeatable)",
    )


def scenario_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that the flags change."""
    flags = {key: getattr(args, key) for key in ("map", "depots", "orders", "trucks", "drones")}
    settings = {key: value for key, value in flags.items() if value is not None}
    for assignment in args.set:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set needs KEY=VALUE, as in max_delay=300, not {assignment!r}")
        settings[key.strip()] = parse_value(text)
    return settings


def scenario_from(args: argparse.Namespace) -> Scenario:
    """The scenario that the flags describe."""
    return load_scenario(args.scenario, **scenario_settings(args))


def parse_value(text: str) -> Any:
    """A value as TOML reads it, "none" as None, and anything else as text."""
    text = text.strip()
    words = {"none": None, "true": True, "false": False}
    if text.lower() in words:
        return words[text.lower()]
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def count_or_path(text: str) -> int | str:
    """A whole number, or else a path."""
    try:
        return int(text)
    except ValueError:
        return text
