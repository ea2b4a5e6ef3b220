"""Settings: the flat names by which files, flags and keywords change a scenario."""

import logging
import os
from collections.abc import Mapping
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

from flashgym._errors import InputError, suggestion
from flashgym.city.formats.files import STRAIGHT, is_map_name
from flashgym.scenario.demand import GENERATED, has_ready_times, orders_behind
from flashgym.scenario.readers.traffic import traffic_from
from flashgym.scenario.rules import Planning, Rules
from flashgym.scenario.scenario import Scenario
from flashgym.scenario.settings.demand import is_table
from flashgym.scenario.settings.fleet import (
    FOR_ALL_TYPES,
    SHORT,
    STOCK_TYPES,
    WAYS,
    Settings,
    fleet_from,
    pick,
    type_settings,
)
from flashgym.scenario.settings.inputs import LEGS, read_inputs
from flashgym.scenario.traffic import TWO_PEAK
from flashgym.scenario.vehicles import TRUCK
from flashgym.tables.options import ReadOptions
from flashgym.tables.readings import gathering

_RULES, _PLANNING, READING = (
    [each.name for each in fields(kind)] for kind in (Rules, Planning, ReadOptions)
)
INPUTS = ["map", "depots", "orders", "vehicles", "traffic"]
KEYS = [
    *("map", "place", "depots", "store_names", "vehicles", "traffic", "processes", "fleet", *SHORT),
    *(*FOR_ALL_TYPES, *LEGS, *GENERATED, *_RULES, *_PLANNING, *READING),
]
# A table of more vehicles than this is planned in this way, unless the user says otherwise.
LARGE_FLEET = 100
_FOR_LARGE_FLEETS: dict[str, Any] = {
    "vehicles_per_order": 8,
    "search_limit": 20_000,
    "rebalancing": False,
}

_log = logging.getLogger(__name__)


def apply_settings(old: Scenario | None, settings: Settings) -> Scenario:
    """A scenario like `old`, or like the defaults, but for `settings`."""
    settings = plain_settings(settings)
    options = ReadOptions(**pick(settings, READING))
    listed = settings.get("vehicles", old and old.vehicles) is not None
    with gathering() as readings:
        fleet = fleet_from(old.fleet if old else (TRUCK,), settings, options, listed)
        inputs = read_inputs(old, settings, fleet, options)
        traffic = traffic_from(
            settings.get("traffic", old and old.traffic), inputs["city"], options
        )
    outdated = {*settings, *(("nodes", "edges") if "map" in settings else ())}
    kept = old.readings.items() if old else ()
    inputs["readings"] = {k: v for k, v in kept if k.partition(" ")[0] not in outdated} | readings
    planning = old.planning if old else Planning()
    if is_table(settings.get("vehicles")) and len(inputs["vehicles"]) > LARGE_FLEET:
        planning = _for_large_fleet(planning, settings)
    scenario = Scenario(
        **inputs,
        traffic=traffic,
        processes=settings.get("processes", old.processes if old else ()),
        rules=replace(old.rules if old else Rules(), **pick(settings, _RULES)),
        planning=replace(planning, **pick(settings, _PLANNING)),
    )
    if listed:
        _check_counts(scenario, settings)
    _name_idle_settings(scenario, settings)
    return scenario


def _for_large_fleet(planning: Planning, settings: Settings) -> Planning:
    limits = {
        key: value
        for key, value in _FOR_LARGE_FLEETS.items()
        if key not in settings and getattr(planning, key) == getattr(Planning, key)
    }
    if limits:
        stated = ", ".join(f"{key}={str(value).lower()}" for key, value in limits.items())
        _log.warning(
            "For a table of over %d vehicles, the dispatchers plan with %s.", LARGE_FLEET, stated
        )
    return replace(planning, **limits)


def _check_counts(scenario: Scenario, settings: Settings) -> None:
    """Pass over no setting that the table of vehicles makes pointless."""
    counts = {each.name: each.count for each in scenario.fleet}
    for name, field, value in type_settings(settings):
        if field == "count" and value != counts[name]:
            raise InputError(
                f"the table of vehicles has {counts[name]} {name}s: set no other count"
            )
        if field != "count" and not counts[name]:
            _log.warning("%s.%s has no effect: the table has no such vehicle.", name, field)


def _name_idle_settings(scenario: Scenario, settings: Settings) -> None:
    """Say where a setting does nothing without another, or leaves nothing to do."""
    rules, demand = scenario.rules, scenario.demand
    if settings.get("ready_noise") and not has_ready_times(demand) and not rules.picking_time:
        _log.warning("ready_noise has no effect: the orders are ready as soon as they are placed.")
    for name, needed in ("patience", "cancel_share"), ("breakdown_time", "breakdown_rate"):
        if (
            settings.get(name, getattr(Rules, name)) != getattr(Rules, name)
            and not vars(rules)[needed]
        ):
            _log.warning("%s has no effect without %s.", name, needed)
    for name, field, value in type_settings(settings):
        ranged = any(each.range for each in scenario.fleet if each.name == name)
        if field == "recharge_time" and value and not ranged:
            _log.warning("%s.recharge_time has no effect without %s.range.", name, name)
    promise = rules.max_delay if rules.lead_time is None else rules.lead_time
    own = any(day.deadline is not None for day in orders_behind(demand))
    if settings.get("deadline_margin") and scenario.planning.deadline_margin > promise and not own:
        _log.warning("deadline_margin is over the promise of %g s: nothing is planned.", promise)


def plain_settings(settings: Settings) -> dict[str, Any]:
    """Check the keys, and spell each setting in one way.

    A place becomes a map, a type's table becomes dotted keys, and `columns` becomes one table.
    """
    if "map" in settings and "place" in settings:
        raise InputError("give a map or a place, not both")
    plain: dict[str, Any] = {}
    for key, value in settings.items():
        if key == "place":
            plain["map"] = f"place:{value}"
        elif key.partition(".")[0] == "columns":
            given = {key.partition(".")[2]: value} if "." in key else value
            plain["columns"] = {**plain.get("columns", {}), **ReadOptions(columns=given).columns}
        elif key.lower() in ("demand", "demands"):
            raise InputError(
                f"{key} is no setting: give orders= a count, a file, a data frame or a Demand"
            )
        elif key in KEYS or "." in key:
            plain[key] = value
        elif isinstance(value, Mapping) and _is_type(key, value, settings):
            plain |= {f"{key}.{name}": each for name, each in value.items()}
        elif isinstance(value, Mapping) and value and value.keys() <= set(KEYS):
            raise InputError(f"there is no section [{key}]: put its settings above any section")
        elif key in ("seed", "seeds"):
            raise InputError(f"{key} is no setting: give days to --seeds, seeds= or reset(seed=)")
        else:
            raise InputError(f"unknown setting {key!r}. {suggestion(key.lower(), KEYS)}")
    return plain


def with_paths_in(folder: Path, settings: Settings) -> dict[str, Any]:
    """Plain `settings`, with each path taken from `folder`."""

    def resolved(key: str, value: Any) -> Any:
        if key.partition(".")[0] == "fleet" and isinstance(value, Mapping):
            return {name: resolved(f"{key}.{name}", each) for name, each in value.items()}
        if key == "orders" and isinstance(value, list):
            return [resolved(key, each) if isinstance(each, str) else each for each in value]
        own_way = key.endswith(".moves") and value not in WAYS
        named = isinstance(value, str) and (key, value) in [
            ("map", STRAIGHT),
            ("traffic", TWO_PEAK),
        ]
        if named and not (folder / value).exists():
            return value
        if (
            isinstance(value, str)
            and (key in (*INPUTS, "rates") or own_way)
            and not is_map_name(value)
        ):
            return int(value) if _is_count(key, value, folder) else _path_in(folder, value)
        return value

    return {key: resolved(key, value) for key, value in settings.items()}


def _is_count(key: str, text: str, folder: Path) -> bool:
    digits = text.isdecimal() and len(text) < 10
    return key in ("depots", "orders") and digits and not (folder / text).exists()


def _path_in(folder: Path, text: str) -> Path:
    """The path as written if it is there; or else with ~ and Windows' backslashes understood."""
    path = folder / text
    if not os.access(path, os.F_OK) and text.startswith(("~/", "~\\")):
        folder, text = Path.home(), text[2:]
    return path if os.access(path, os.F_OK) else folder / text.replace("\\", "/")


def _is_type(key: str, table: Settings, settings: Settings) -> bool:
    """Whether a table of settings is that of a vehicle type."""
    own = settings["fleet"] if isinstance(settings.get("fleet"), Mapping) else ()
    return key in STOCK_TYPES or key in own or ("vehicles" in settings and "speed" in table)
