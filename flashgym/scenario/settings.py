"""Settings: the flat names by which files, flags and keywords change a scenario."""

import functools
import logging
import os
from collections.abc import Mapping
from dataclasses import fields, replace
from numbers import Number
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._errors import InputError, check_choice, suggestion
from flashgym.city import City, k_center, load_city
from flashgym.city.files import is_map_name
from flashgym.scenario.demand import Demand, RecordedDays, TwoPeakDemand
from flashgym.scenario.orders import Orders
from flashgym.scenario.readers import read_depots, read_orders
from flashgym.scenario.rules import Planning, Rules
from flashgym.scenario.scenario import Scenario
from flashgym.scenario.vehicles import TRUCK, VehicleType
from flashgym.tables.options import ReadOptions, clock_time

Settings = Mapping[str, Any]

_DEFAULT_DEPOTS = 20
_RULES, _PLANNING, _DEMAND, _TYPE, READING = (
    [each.name for each in fields(kind)]
    for kind in (Rules, Planning, TwoPeakDemand, VehicleType, ReadOptions)
)
_TYPE.remove("name")
_STOCK_TYPES = ("truck", "drone")
_WAYS = ("streets", "straight")
_SHORT = {
    "trucks": "truck.count",
    "drones": "drone.count",
    "speed": "truck.speed",
    "capacity": "truck.capacity",
}
_FOR_ALL_TYPES = ["load_time", "service_time"]
INPUTS = ["map", "depots", "orders"]
SPAN = ["start", "end"]
KEYS = [
    *("map", "place", "depots", "fleet", *_SHORT, *_FOR_ALL_TYPES),
    *(*_DEMAND, *_RULES, *_PLANNING, *READING),
]

_log = logging.getLogger(__name__)
_place_depots = functools.lru_cache(maxsize=8)(k_center)


def apply_settings(old: Scenario | None, settings: Settings) -> Scenario:
    """A scenario like `old`, or like the defaults, but for `settings`."""
    settings = plain_settings(settings)
    options = ReadOptions(**_pick(settings, READING))
    if old is None or "map" in settings:
        city = load_city(settings.get("map", "generated"), options=options)
    else:
        city = old.city
    return Scenario(
        city,
        _depots(old, city, settings.get("depots"), options),
        _fleet(old.fleet if old else (TRUCK,), settings, options),
        _demand(old.demand if old else TwoPeakDemand(), city, _pick(settings, _DEMAND), options),
        replace(old.rules if old else Rules(), **_pick(settings, _RULES)),
        replace(old.planning if old else Planning(), **_pick(settings, _PLANNING)),
    )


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
        elif key in KEYS or "." in key:
            plain[key] = value
        elif isinstance(value, Mapping) and key in (*_STOCK_TYPES, *_own_types(settings)):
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
        own_way = key.endswith(".moves") and value not in _WAYS
        if isinstance(value, str) and (key in INPUTS or own_way) and not is_map_name(value):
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


def _own_types(settings: Settings) -> list[str]:
    return list(settings["fleet"]) if isinstance(settings.get("fleet"), Mapping) else []


def _pick(settings: Settings, keys: list[str]) -> dict[str, Any]:
    return {key: settings[key] for key in keys if key in settings}


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def _depots(old: Scenario | None, city: City, given: Any, options: ReadOptions) -> tuple[str, ...]:
    if given is None:
        # On another map, depots that were placed are placed again, and chosen ones stay.
        if old and (city == old.city or old.depots != _place_depots(old.city, len(old.depots))):
            return old.depots
        given = min(len(old.depots) if old else _DEFAULT_DEPOTS, len(city))
    if _is_path(given):
        return read_depots(given, city, options=options)
    if isinstance(given, Number) or not hasattr(given, "__len__"):
        return _place_depots(city, given)
    if isinstance(given, Mapping):
        raise InputError(f"depots must be a count, a file or a list of node ids, not {given!r}")
    return tuple(given)


def _fleet(
    old: tuple[VehicleType, ...], settings: Settings, options: ReadOptions
) -> tuple[VehicleType, ...]:
    common = _pick(settings, _FOR_ALL_TYPES)
    types = _whole_fleet(settings.get("fleet", old), common, options)
    for key, value in settings.items():
        name, dot, field = _SHORT.get(key, key).removeprefix("fleet.").partition(".")
        if not dot:
            continue
        check_choice("vehicle type", name, dict.fromkeys([*types, *_STOCK_TYPES]))
        if name not in types:
            like = _pick(vars(next(iter(types.values()), TRUCK)), _FOR_ALL_TYPES)
            types[name] = VehicleType(name, 0, **like | common)
        types[name] = _changed(types[name], {field: value}, options)
    return tuple(types.values())


def _whole_fleet(given: Any, common: Settings, options: ReadOptions) -> dict[str, VehicleType]:
    """The types with the `common` settings, but for those that a type's own table has."""
    if isinstance(given, list | tuple) and all(isinstance(t, VehicleType) for t in given):
        if len({each.name for each in given}) < len(given):
            raise InputError("each vehicle type in the fleet needs a name of its own")
        return {each.name: replace(each, **common) for each in given}
    if not isinstance(given, Mapping) or not all(isinstance(t, Mapping) for t in given.values()):
        raise InputError(f"fleet needs a table for each type, as in [fleet.truck], not {given!r}")
    for name, values in given.items():
        if "count" not in values:
            raise InputError(f"fleet.{name} needs a count")
    return {
        name: _changed(VehicleType(name), {**common, **values}, options)
        for name, values in given.items()
    }


def _changed(vehicles: VehicleType, values: Settings, options: ReadOptions) -> VehicleType:
    changes = {check_choice(f"{vehicles.name} setting", k, _TYPE): v for k, v in values.items()}
    if changes.get("moves", "streets") not in _WAYS:
        try:
            changes["moves"] = load_city(changes["moves"], options=options)
        except InputError as error:
            expected = '"streets", "straight" or a map'
            raise InputError(f"{vehicles.name}.moves must be {expected}: {error}") from None
    return replace(vehicles, **changes)


def _demand(demand: Demand, city: City, changes: dict[str, Any], options: ReadOptions) -> Demand:
    for key in changes.keys() & SPAN:
        changes[key] = clock_time(changes[key])
    if isinstance(changes.get("orders"), Number):
        demand = demand if isinstance(demand, TwoPeakDemand) else TwoPeakDemand()
    elif "orders" in changes:
        demand = given_demand(changes.pop("orders"), city, options)
    if isinstance(demand, TwoPeakDemand):
        return replace(demand, **changes)
    if changes and isinstance(demand, Orders) and changes.keys() <= set(SPAN):
        return _within(demand, **{"start": demand.start, "end": demand.end, **changes})
    if changes:
        raise InputError(f"{', '.join(changes)} can be set only for generated orders")
    return demand


def _within(day: Orders, start: float | None, end: float | None) -> Orders:
    """The orders from `start` to `end`, as a day with that span."""
    span = Orders([], [], start=start, end=end)  # checks them
    kept = (day.time >= (span.start or 0)) & (day.time <= (np.inf if end is None else span.end))
    if not kept.all():
        if not kept.any():
            raise InputError(f"none of the {len(day):,} orders is placed between start and end")
        _log.warning("Kept the %d of %d orders between start and end.", kept.sum(), len(day))
    columns = day.time, day.node, day.size, day.id
    return Orders(*(column[kept] for column in columns), start=start, end=end)


def given_demand(given: Any, city: City, options: ReadOptions | None = None) -> Demand:
    """The demand that a path, a list of paths, a list of orders or a `Demand` stands for.

    An order in a list is a (time, node) or (time, node, size) tuple, or a mapping with the keys
    of an order file.
    """
    if isinstance(given, Demand):
        return given
    if _is_path(given):
        return read_orders(given, city, options=options)
    if not isinstance(given, list | tuple):
        raise InputError(f"orders must be a count, a file, a list or an Orders, not {given!r}")
    if given and all(map(_is_path, given)):
        files = [read_orders(path, city, options=options) for path in given]
        days = (file.days if isinstance(file, RecordedDays) else (file,) for file in files)
        return RecordedDays(sum(days, ()))
    rows = [_order_row(row) for row in given]
    return Orders(
        [clock_time(row["time"]) for row in rows],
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
