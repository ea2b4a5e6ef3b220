"""The flags that choose a scenario or a map, and that say how to read tables."""

import argparse
import contextlib
import logging
import re
import tomllib
from dataclasses import fields
from typing import Any

import numpy as np

from flashgym import InputError
from flashgym._arrays import Texts
from flashgym._tolerances import TOLERANCE
from flashgym.city import City, load_city
from flashgym.experiments.grid import AGENT
from flashgym.scenario import Scenario, load_scenario
from flashgym.scenario.settings.changes import INPUTS
from flashgym.scenario.settings.demand import warn_if_replaced
from flashgym.scenario.terms import roster_of, terms_of
from flashgym.tables import ReadOptions
from flashgym.tables.options import CHOICES

_log = logging.getLogger(__name__)
_BARE_POINT = re.compile(r"(?<!\d)\.(\d)|(?<=\d)\.(?!\d)")  # TOML refuses .2 and 2.


def add_scenario_flags(parser: argparse.ArgumentParser) -> None:
    """Add --scenario and the flags that change it."""
    group = parser.add_argument_group("scenario")
    flag = group.add_argument
    flag(
        "--scenario",
        default="base",
        metavar="NAME|FILE",
        help="a preset such as base, small or bikes, a TOML file, or a Grubhub instance's folder",
    )
    add_map_flags(group)
    flag("--depots", type=count_or_path, metavar="FILE|N", help="a table, or how many to place")
    flag("--orders", type=count_or_path, metavar="FILE|N", help="a table, or how many to generate")
    flag("--vehicles", metavar="FILE", help="a table of vehicles, with their places and shifts")
    flag("--traffic", metavar="FILE", help="travel times by time of day: a table, or two-peak")
    flag("--trucks", type=int, metavar="N", help="how many trucks")
    flag("--drones", type=int, metavar="N", help="how many drones")
    add_set_flag(group, "any other setting, such as max_delay=300 or drone.speed=20")
    add_table_flags(parser)


def add_set_flag(parser: argparse._ActionsContainer, purpose: str) -> None:
    """Add --set."""
    words = f"{purpose} (repeatable)"
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help=words)


def add_map_flags(parser: argparse._ActionsContainer) -> None:
    """Add --map and --place."""
    flag = parser.add_mutually_exclusive_group().add_argument
    flag(
        "--map",
        metavar="PATH",
        help="streets, a matrix of times, straight, grid:SIDE or generated:NODES:SEED",
    )
    flag("--place", metavar="NAME", help='download the streets of, say, "Delft, Netherlands"')


def add_table_flags(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each of the `ReadOptions`."""
    flag = parser.add_argument_group("reading tables").add_argument
    flag(
        "--column",
        action="append",
        default=[],
        metavar="ROLE=NAME",
        help="the column for a role, such as time=created or depots.lat=Y (repeatable)",
    )
    flag("--sheet", metavar="NAME", help="the worksheet of a workbook")
    flag("--encoding", metavar="NAME", help="the code page of text that is not Unicode")
    flag("--decimal", choices=CHOICES["decimal"], help="the decimal mark in 1,234")
    flag("--date-order", choices=CHOICES["date_order"], help="how to read 03/04/2024")
    flag("--time-unit", choices=CHOICES["time_unit"], help="the unit of times that are numbers")
    flag("--timezone", metavar="ZONE", help="the local clock for Unix and UTC times")
    flag("--day-start", metavar="HH:MM", help="when one day of orders ends and the next begins")
    flag("--max-snap", type=float, metavar="METRES", help="how far off the map a point may lie")
    flag("--degree-scale", type=float, metavar="N", help="1e6 if degrees are given in millionths")
    limits = "time OpenStreetMap's streets by their speed limits"
    flag("--speed-limits", action="store_true", default=None, help=limits)
    flag(
        "--skip-bad-rows",
        action="store_true",
        default=None,
        help="drop and count the rows that cannot be used",
    )


def scenario_settings(args: argparse.Namespace) -> dict[str, Any]:
    """The settings that the flags change."""
    settings = _given(args, ["place", *INPUTS, "trucks", "drones"])
    settings |= _table_settings(args)
    for key, value in assignments(args).items():
        if not (key.startswith(AGENT) and "default_agents" in args):  # those go to the agents
            if key == "orders":
                warn_if_replaced(settings.get(key), value)
            settings[key] = value
    return settings


def assignments(args: argparse.Namespace) -> dict[str, Any]:
    """What --set sets."""
    pairs = (_split(each, "--set needs KEY=VALUE, as in max_delay=300") for each in args.set)
    return {key: parse_value(text) for key, text in pairs}


def read_options(args: argparse.Namespace) -> ReadOptions:
    """How the flags say that tables are to be read."""
    return ReadOptions(**_table_settings(args))


def city_from(args: argparse.Namespace) -> City:
    """The city that --map or --place names."""
    if args.map is None and args.place is None:
        raise InputError("name a map with --map or --place")
    return load_city(args.map or f"place:{args.place}", options=read_options(args))


def scenario_from(args: argparse.Namespace) -> Scenario:
    """The scenario that the flags describe."""
    scenario = load_scenario(args.scenario, **scenario_settings(args))
    capacity = max(each.capacity for each in scenario.types_in_use)
    day = scenario.demand.day(scenario.city, 0)
    if large := int((day.size > capacity + TOLERANCE).sum()):
        _log.warning("%d orders of the first day exceed every capacity (%g).", large, capacity)
    terms, roster = terms_of(scenario, day), roster_of(scenario, day)
    in_time = np.isfinite(terms.last_chance)
    _name(day.id[~in_time], "cannot be delivered by their deadlines even from their best depots")
    if len(roster):
        by_start = roster.on.argsort()
        begun = roster.on[by_start].searchsorted(terms.last_chance, "right")
        latest_off = np.append(-np.inf, np.maximum.accumulate(roster.off[by_start]))[begun]
        _name(day.id[in_time & (latest_off < terms.ready)], "come when no vehicle is on shift")
    return scenario


def parse_value(text: str) -> Any:
    """A value as TOML reads it, "none" as None, and anything else as text."""
    text = text.strip()
    words = {"none": None, "true": True, "false": False}
    if text.lower() in words:
        return words[text.lower()]
    for form in text, _BARE_POINT.sub(lambda found: f"0{found[0]}" if found[1] else ".0", text):
        with contextlib.suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {form}")["value"]
    return text


def count_or_path(text: str) -> int | str:
    """A whole number, or else a path."""
    try:
        return int(text)
    except ValueError:
        return text


def _name(orders: Texts, problem: str) -> None:
    if len(orders):
        named = ", ".join(map(repr, orders[:5])) + ", ..." * (len(orders) > 5)
        _log.warning("%d orders of the first day %s: %s.", len(orders), problem, named)


def _given(args: argparse.Namespace, keys: list[str]) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(args, key, None)) is not None}


def _table_settings(args: argparse.Namespace) -> dict[str, Any]:
    settings = _given(args, [field.name for field in fields(ReadOptions)])
    usage = "--column needs ROLE=NAME, as in time=created_at"
    if columns := dict(_split(each, usage) for each in getattr(args, "column", [])):
        settings["columns"] = columns
    return settings


def _split(assignment: str, usage: str) -> tuple[str, str]:
    key, equals, text = assignment.partition("=")
    if not equals:
        raise InputError(f"{usage}, not {assignment!r}")
    return key.strip(), text.strip()
