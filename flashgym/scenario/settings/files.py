"""Scenarios from presets and TOML files, and back."""

import math
import os
import re
from collections.abc import Callable
from dataclasses import asdict
from numbers import Number
from pathlib import Path
from typing import Any

import tomli_w

from flashgym._atomic import atomic_file, atomic_folder
from flashgym._errors import InputError, check_choice, check_count, suggestion
from flashgym.city import City
from flashgym.city.formats.files import is_straight, save_city
from flashgym.scenario.demand import (
    FITTED_KEYS,
    GENERATED,
    TWO_PEAK_KEYS,
    RecordedDays,
    TwoPeakDemand,
)
from flashgym.scenario.fitted import FittedDemand
from flashgym.scenario.orders import Orders
from flashgym.scenario.readers.grubhub import instance_settings, is_instance
from flashgym.scenario.readers.orders import TERM_ROLES, write_orders
from flashgym.scenario.readers.rates import write_rates
from flashgym.scenario.readers.traffic import write_traffic
from flashgym.scenario.readers.vehicles import write_shifts
from flashgym.scenario.rules import NEVER, Planning, Rules
from flashgym.scenario.scenario import Scenario
from flashgym.scenario.settings.changes import (
    INPUTS,
    READING,
    apply_settings,
    plain_settings,
    with_paths_in,
)
from flashgym.scenario.settings.demand import SPAN, tables_in, warn_if_replaced
from flashgym.scenario.settings.fleet import pick
from flashgym.scenario.settings.inputs import LEGS
from flashgym.scenario.settings.presets import PRESETS
from flashgym.scenario.settings.toml import read_toml
from flashgym.scenario.shifts import Shifts
from flashgym.scenario.traffic import Traffic

FORMAT_VERSION = 3
ScenarioSource = str | os.PathLike[str] | Scenario
Part = City | Orders | Shifts | Traffic | FittedDemand  # what is kept in files of its own
# The settings that later versions added, with the values that give version 1's model.
_ADDED_LATER: dict[str, object] = {
    "picking_time": 0.0, "reordering": True, "wait_anywhere": True, "vehicles": None,
    "vehicles_per_order": 0, "look_ahead": Planning.look_ahead, "seniority": 0.0,
    "rebalancing": True, "stores_per_trip": 1, "max_hop": None,
    "preparation_times": [], "own_stores": 0, "unevenness": 0.0, "growth": 1.0,
    "parking_time": 0.0, "leaving_time": 0.0, "shifts": [],
    "traffic": None, "travel_noise": 0.0, "service_noise": 0.0, "ready_noise": 0.0,
    "late_penalty": None, "deadline_margin": 0.0,
    "range": None, "recharge_time": 0.0, "network": "drive",
    "grace": 0.0, "cancel_share": 0.0, "patience": Rules.patience, "refusal_share": 0.0,
    "breakdown_rate": 0.0, "breakdown_time": Rules.breakdown_time,
    "store_cost": None, "hour_cost": None, "km_cost": None,
}  # fmt: skip
_OWN_DATA = re.compile(
    r"map(-[\w-]+)?(/(nodes|edges|matrix)\.csv)?|(demand|sample|rates|shifts|traffic|day-\d+)\.csv"
    r"|(.*/)?\.DS_Store"
)


def load_scenario(source: ScenarioSource = "base", /, **settings: Any) -> Scenario:
    """A scenario from a preset's name, a TOML file or another scenario, with `settings` changed.

    The folder of one of Grubhub's instances is a scenario too.

    Examples
    --------
    >>> load_scenario("small", trucks=6, max_delay=300).rules.max_delay
    300.0
    """
    if isinstance(source, Scenario):
        return apply_settings(source, settings) if settings else source
    if isinstance(source, str) and source in PRESETS:
        return apply_settings(None, _over(PRESETS[source], plain_settings(settings)))
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"a scenario is a preset, a TOML file or a Scenario, not {source!r}")
    path = Path(source)
    if is_instance(path):
        return apply_settings(None, _over(instance_settings(path), plain_settings(settings)))
    if not path.is_file():
        raise InputError(f"{source} is not a file or a preset. {suggestion(source, PRESETS)}")
    changes, stored = plain_settings(settings), read_toml(path)
    if "rates" in stored and tables_in(changes.get("orders")):
        # The fitted day is read first, since it tells where the log's day begins.
        return load_scenario(load_scenario(path), **settings)
    # The file's own inputs are read with the caller's options and span, and not at all if replaced.
    early = [*INPUTS, *SPAN, *READING, *(key for key in changes if key.endswith(".speed"))]
    inputs = {key: changes.pop(key) for key in early if key in changes}
    try:
        stored = _over(_stored_settings(stored, path.parent, "orders" in inputs), inputs)
        scenario = apply_settings(None, stored)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return load_scenario(scenario, **changes, **{k: stored[k] for k in READING if k in stored})


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a TOML file from which `load_scenario` gives an equal scenario.

    Maps and tables that are not generated go into a folder beside it, ``NAME-data``.
    """
    path = Path(path)
    if not isinstance(scenario.demand, TwoPeakDemand | FittedDemand | Orders | RecordedDays):
        raise InputError(
            f"cannot save the demand {scenario.demand!r}: put one of its days in its place, with "
            "load_scenario(scenario, orders=scenario.demand.day(scenario.city, seed))"
        )
    if scenario.processes:
        raise InputError(
            "a scenario file holds no code, so it cannot hold processes: save "
            "load_scenario(scenario, processes=[]), and give them again when you load it"
        )
    data: dict[str, Part] = {}

    def keep(part: Part, name: str) -> str:
        data[name] = part
        return f"{path.stem}-data/{name}"

    settings = {"format_version": FORMAT_VERSION, **describe(scenario, keep)}
    settings["store_names"] = dict(scenario._store_names) or None
    with atomic_file(path) as scratch:
        scratch.write_text(tomli_w.dumps(_stated(settings)), encoding="utf-8")
        if data:
            _write_data(data, path.with_name(f"{path.stem}-data"))


def describe(scenario: Scenario, store: Callable[[Part, str], str]) -> dict[str, Any]:
    """All of a scenario's settings as plain values.

    `store(part, name)` gives the text that stands for a map, a day, traffic or a list of vehicles.
    """

    def way(moves: str | City, name: str) -> str:
        return moves if isinstance(moves, str) else moves.source or store(moves, name)

    demand, traffic = scenario.demand, scenario.traffic
    orders: dict[str, Any] = {"orders": repr(demand)}
    if isinstance(demand, TwoPeakDemand):
        orders = pick(vars(demand), TWO_PEAK_KEYS)
    elif isinstance(demand, FittedDemand):
        orders = {"orders": store(demand.sample, "sample.csv"), "rates": store(demand, "rates.csv")}
        orders |= pick(vars(demand), FITTED_KEYS)
    elif isinstance(demand, Orders):
        orders = {"orders": store(demand, "demand.csv"), "start": demand.start, "end": demand.end}
    elif isinstance(demand, RecordedDays):
        orders = {"orders": [store(day, f"day-{i}.csv") for i, day in enumerate(demand.days)]}
    fleet = {}
    for each in scenario.fleet:
        fleet[each.name] = {**vars(each), "moves": way(each.moves, f"map-{each.name}")}
        del fleet[each.name]["name"]
    return {
        "map": way(scenario.city, "map"),
        **pick(vars(scenario.city), LEGS),
        "depots": list(scenario.depots),
        **orders,
        **asdict(scenario.rules),
        **({"grace": NEVER} if scenario.rules.grace == math.inf else {}),
        **asdict(scenario.planning),
        "vehicles": None if scenario.vehicles is None else store(scenario.vehicles, "shifts.csv"),
        "traffic": traffic and (traffic.source or store(traffic, "traffic.csv")),
        "fleet": fleet,
    }


def _stated(settings: dict[str, Any]) -> dict[str, Any]:
    """TOML has no way to say None."""
    return {
        key: _stated(value) if isinstance(value, dict) else value
        for key, value in settings.items()
        if value is not None
    }


def is_as_in_version_1(key: str, value: object) -> bool:
    """Whether a flat setting is one that version 1 lacks, with the value that it had there."""
    name = key.rpartition(".")[2]
    return name in _ADDED_LATER and _ADDED_LATER[name] == ([] if value == () else value)


def _over(under: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """`settings`, and those `under` them that they neither replace nor make pointless."""
    warn_if_replaced(under.get("orders"), settings.get("orders"))
    pointless = {"trucks", "drones"} if "fleet" in settings else set()
    if not isinstance(settings.get("orders", 0), Number):
        pointless |= set(GENERATED)
    elif "orders" in settings and "rates" in under:
        pointless |= set(GENERATED) - {"orders"}
    if settings.get("vehicles") is not None:
        pointless |= {"trucks", "drones", *(key for key in under if key.endswith(".count"))}
    if "depots" in settings:
        pointless.add("store_names")
    if "map" in settings and not is_straight(settings["map"]):
        pointless |= set(LEGS)
    merged = {**{key: value for key, value in under.items() if key not in pointless}, **settings}
    if "columns" in under:
        merged["columns"] = {**under["columns"], **merged["columns"]}
    return merged


def _stored_settings(stored: dict[str, Any], folder: Path, other_orders: bool) -> dict[str, Any]:
    """What a file in `folder` sets, itself or through its preset."""
    version = check_count("format_version", stored.pop("format_version", FORMAT_VERSION), low=1)
    if version > FORMAT_VERSION:
        raise InputError(f"format version {version} needs a newer flashgym")
    preset = check_choice("preset", stored.pop("preset", "base"), PRESETS)
    settings = with_paths_in(folder, plain_settings(stored))
    if version == 1 and not other_orders:  # its order files had no terms of their own
        unused = {f"orders.{role}": "" for role in TERM_ROLES}
        settings["columns"] = {**unused, **settings.get("columns", {})}
    return _over(PRESETS[preset], settings)


def _write_data(data: dict[str, Part], folder: Path) -> None:
    for found in folder.rglob("*"):
        if not _OWN_DATA.fullmatch(found.relative_to(folder).as_posix()):
            raise InputError(f"{folder} holds other files, such as {found.name}: use another name")
    with atomic_folder(folder) as scratch:
        for name, part in data.items():
            if isinstance(part, City):
                save_city(part, scratch / name)
            elif isinstance(part, Traffic):
                write_traffic(part, scratch / name)
            elif isinstance(part, FittedDemand):
                write_rates(part, scratch / name)
            elif isinstance(part, Shifts):
                write_shifts(part, scratch / name)
            else:
                write_orders(part, scratch / name)
