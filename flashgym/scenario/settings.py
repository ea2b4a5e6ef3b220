"""Settings: the flat names by which files, flags and keywords change a scenario."""

import datetime
import functools
import os
import re
from collections.abc import Mapping
from dataclasses import fields, replace
from numbers import Number
from pathlib import Path
from typing import Any

from flashgym._errors import InputError, check_choice, suggestion
from flashgym.city import City, k_center, load_city
from flashgym.city.files import GENERATED
from flashgym.scenario.demand import Demand, RecordedDays, TwoPeakDemand
from flashgym.scenario.orders import Orders
from flashgym.scenario.readers import read_depots, read_orders
from flashgym.scenario.rules import Planning, Rules
from flashgym.scenario.scenario import Scenario
from flashgym.scenario.vehicles import DRONE, TRUCK, VehicleType

Settings = Mapping[str, Any]

_DEFAULT_DEPOTS = 20
_RULES, _PLANNING, _DEMAND, _TYPE = (
    [field.name for field in fields(kind)] for kind in (Rules, Planning, TwoPeakDemand, VehicleType)
)
_TYPE.remove("name")
_STOCK_TYPES = {"truck": TRUCK, "drone": DRONE}
_SHORT = {
    "trucks": "truck.count",
    "drones": "drone.count",
    "speed": "truck.speed",
    "capacity": "truck.capacity",
}
_FOR_ALL_TYPES = ["load_time", "service_time"]
KEYS = ["map", "depots", "fleet", *_SHORT, *_FOR_ALL_TYPES, *_DEMAND, *_RULES, *_PLANNING]

_place_depots = functools.lru_cache(maxsize=8)(k_center)


def apply_settings(old: Scenario | None, settings: Settings, folder: Path = Path()) -> Scenario:
    """A scenario like `old`, or like the defaults, but for `settings`.

    Paths are relative to `folder`.
    """
    for key in settings:
        if key not in KEYS and "." not in key:
            raise InputError(f"unknown setting {key!r}. {suggestion(key, KEYS)}")
    if old is None or "map" in settings:
        city = _city(settings.get("map", "generated"), folder)
    else:
        city = old.city
    return Scenario(
        city,
        _depots(old, city, settings.get("depots"), folder),
        _fleet(old.fleet if old else (TRUCK,), settings, folder),
        _demand(old.demand if old else TwoPeakDemand(), city, _pick(settings, _DEMAND), folder),
        replace(old.rules if old else Rules(), **_pick(settings, _RULES)),
        replace(old.planning if old else Planning(), **_pick(settings, _PLANNING)),
    )


def _pick(settings: Settings, keys: list[str]) -> dict[str, Any]:
    return {key: settings[key] for key in keys if key in settings}


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _city(source: Any, folder: Path) -> City:
    named = isinstance(source, str) and GENERATED.fullmatch(source)
    return load_city(folder / source if _is_path(source) and not named else source)


def _depots(old: Scenario | None, city: City, given: Any, folder: Path) -> tuple[str, ...]:
    if given is None:
        if old and city == old.city:
            return old.depots
        given = min(len(old.depots) if old else _DEFAULT_DEPOTS, len(city))
    if _is_path(given):
        return read_depots(folder / given, city)
    if isinstance(given, Number) or not hasattr(given, "__len__"):
        return _place_depots(city, given)
    return tuple(given)


def _fleet(
    old: tuple[VehicleType, ...], settings: Settings, folder: Path
) -> tuple[VehicleType, ...]:
    types = {each.name: each for each in old}
    if "fleet" in settings:
        types = _whole_fleet(settings["fleet"], folder)
    common = _pick(settings, _FOR_ALL_TYPES)
    types = {name: replace(each, **common) for name, each in types.items()}
    for key, value in settings.items():
        name, dot, field = _SHORT.get(key, key).partition(".")
        if not dot:
            continue
        check_choice("vehicle type", name, {**types, **_STOCK_TYPES})
        if name not in types:
            like = _pick(vars(next(iter(types.values()), TRUCK)), _FOR_ALL_TYPES)
            types[name] = replace(_STOCK_TYPES[name], count=0, **like)
        types[name] = _changed(types[name], {field: value}, folder)
    return tuple(types.values())


def _whole_fleet(given: Any, folder: Path) -> dict[str, VehicleType]:
    if isinstance(given, list | tuple) and all(isinstance(t, VehicleType) for t in given):
        if len({each.name for each in given}) < len(given):
            raise InputError("each vehicle type in the fleet needs a name of its own")
        return {each.name: each for each in given}
    if not isinstance(given, Mapping) or not all(isinstance(t, Mapping) for t in given.values()):
        raise InputError(f"fleet needs a table for each type, as in [fleet.truck], not {given!r}")
    for name, values in given.items():
        if "count" not in values:
            raise InputError(f"fleet.{name} needs a count")
    return {
        name: _changed(_STOCK_TYPES.get(name) or VehicleType(name), values, folder)
        for name, values in given.items()
    }


def _changed(vehicles: VehicleType, values: Settings, folder: Path) -> VehicleType:
    changes = {check_choice(f"{vehicles.name} setting", k, _TYPE): v for k, v in values.items()}
    if changes.get("moves", "streets") not in ("streets", "straight"):
        try:
            changes["moves"] = _city(changes["moves"], folder)
        except InputError as error:
            expected = '"streets", "straight" or a map'
            raise InputError(f"{vehicles.name}.moves must be {expected}: {error}") from None
    return replace(vehicles, **changes)


def _demand(demand: Demand, city: City, changes: dict[str, Any], folder: Path) -> Demand:
    for key in changes.keys() & {"start", "end"}:
        changes[key] = _clock_time(changes[key])
    if isinstance(changes.get("orders"), Number):
        demand = demand if isinstance(demand, TwoPeakDemand) else TwoPeakDemand()
    elif "orders" in changes:
        demand = given_demand(changes.pop("orders"), city, folder)
    if isinstance(demand, TwoPeakDemand):
        return replace(demand, **changes)
    if changes and isinstance(demand, Orders) and changes.keys() <= {"start", "end"}:
        return Orders(**{**vars(demand), **changes})
    if changes:
        raise InputError(f"{', '.join(changes)} can be set only for generated orders")
    return demand


def given_demand(given: Any, city: City, folder: Path = Path()) -> Demand:
    """The demand that a path, a list of paths, a list of orders or a `Demand` stands for.

    An order in a list is a (time, node) or (time, node, size) tuple, or a mapping with the keys
    of an order file.
    """
    if isinstance(given, Demand):
        return given
    if _is_path(given):
        return read_orders(folder / given, city)
    if not isinstance(given, list | tuple):
        raise InputError(f"orders must be a count, a file, a list or an Orders, not {given!r}")
    if given and all(map(_is_path, given)):
        files = [read_orders(folder / path, city) for path in given]
        days = (file.days if isinstance(file, RecordedDays) else (file,) for file in files)
        return RecordedDays(sum(days, ()))
    rows = [_order_row(row) for row in given]
    return Orders(
        [_clock_time(row["time"]) for row in rows],
        [row["node"] for row in rows],
        [row.get("size", 1) for row in rows],
        [row["order"] for row in rows] if all("order" in row for row in rows) else None,
    )


def _order_row(row: Any) -> Settings:
    if isinstance(row, list | tuple) and len(row) in (2, 3):
        return dict(zip(("time", "node", "size"), row, strict=False))
    if not isinstance(row, Mapping) or not {"time", "node"} <= row.keys():
        raise InputError(f"an order needs a time and a node, as in (28800, 17), not {row!r}")
    for key in row:
        check_choice("order key", key, ["time", "node", "size", "order"])
    return row


def _clock_time(value: Any) -> Any:
    """Seconds since midnight for "8:30" or a TOML time; anything else as it is."""
    text = value.isoformat() if isinstance(value, datetime.time) else value
    if isinstance(text, str) and (found := re.fullmatch(r"(\d+):([0-5]\d)(?::([0-5]\d))?", text)):
        hours, minutes, seconds = (int(part or 0) for part in found.groups())
        return 3600 * hours + 60 * minutes + seconds
    return value
