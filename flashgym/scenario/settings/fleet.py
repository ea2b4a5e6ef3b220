"""The settings that make the vehicle types."""

import logging
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

from flashgym._errors import InputError, check_choice, suggestion
from flashgym.city import load_city
from flashgym.scenario.vehicles import TRUCK, VehicleType
from flashgym.tables import ReadOptions

Settings = Mapping[str, Any]

STOCK_TYPES = ("truck", "drone")
WAYS = ("streets", "straight")
SHORT = {
    "trucks": "truck.count",
    "drones": "drone.count",
    "speed": "truck.speed",
    "capacity": "truck.capacity",
}
FOR_ALL_TYPES = ["load_time", "service_time", "parking_time", "leaving_time", "shifts"]
_log = logging.getLogger(__name__)
_TYPE = [each.name for each in fields(VehicleType) if each.name != "name"]


def pick(settings: Settings, keys: list[str]) -> dict[str, Any]:
    """Those of `keys` that are set."""
    return {key: settings[key] for key in keys if key in settings}


def type_settings(settings: Settings) -> list[tuple[str, str, Any]]:
    """The settings for single types, as the type's name, the field and the value."""
    parts = (SHORT.get(key, key).removeprefix("fleet.").partition(".") for key in settings)
    pairs = zip(parts, settings.values(), strict=True)
    return [(name, field, value) for (name, dot, field), value in pairs if dot]


def fleet_from(
    old: tuple[VehicleType, ...], settings: Settings, options: ReadOptions, listed: bool
) -> tuple[VehicleType, ...]:
    """The types. Where the vehicles are `listed` in a table, any setting of a type makes it."""
    common = pick(settings, FOR_ALL_TYPES)
    types = _whole_fleet(settings.get("fleet", old), common, options, listed)
    for name, each in types.items():
        if "map" in settings and each.network != "drive" and "fleet" not in settings:
            types[name] = replace(each, moves="streets")  # the new map has a network of its own
    for name, field, value in type_settings(settings):
        if name not in types:
            if not listed:
                _check_new_type(name, types, settings)
            types[name] = like_the_first(name, tuple(types.values()), common)
        types[name] = _changed(types[name], {field: value}, options)
    return tuple(types.values())


def _check_new_type(name: str, types: Mapping[str, VehicleType], settings: Settings) -> None:
    """A type needs both a count and a speed, so that a mistyped name does not make one."""
    given = {field: value for each, field, value in type_settings(settings) if each == name}
    if name not in STOCK_TYPES and not given.keys() >= {"count", "speed"}:
        hint = suggestion(name, dict.fromkeys([*types, *STOCK_TYPES]))
        raise InputError(
            f"unknown vehicle type {name!r}. {hint} To add it, set "
            f"both {name}.count and {name}.speed, or give it a table [fleet.{name}]"
        )
    others = [each.name for each in types.values() if each.count]
    recounted = {each for each, field, _ in type_settings(settings) if field == "count"}
    if name == "truck" and given.get("count") and others and others[0] not in recounted:
        _log.warning(
            "The trucks are added to the fleet's %ss, whose number is %s.count.", *others[:1] * 2
        )


def like_the_first(name: str, fleet: tuple[VehicleType, ...], common: Settings) -> VehicleType:
    """A new type without vehicles, whose stops take as long as those of the fleet's first."""
    return VehicleType(name, 0, **{**pick(vars((*fleet, TRUCK)[0]), FOR_ALL_TYPES), **common})


def _whole_fleet(
    given: Any, common: Settings, options: ReadOptions, listed: bool
) -> dict[str, VehicleType]:
    """The types with the `common` settings, but for those that a type's own table has."""
    if isinstance(given, list | tuple) and all(isinstance(t, VehicleType) for t in given):
        if len({each.name for each in given}) < len(given):
            raise InputError("each vehicle type in the fleet needs a name of its own")
        return {each.name: replace(each, **common) for each in given}
    if not isinstance(given, Mapping) or not all(isinstance(t, Mapping) for t in given.values()):
        raise InputError(f"fleet needs a table for each type, as in [fleet.truck], not {given!r}")
    for name, values in given.items():
        if "count" not in values and not listed:
            raise InputError(f"fleet.{name} needs a count")
    return {
        name: _changed(VehicleType(name), {**common, **values}, options)
        for name, values in given.items()
    }


def _changed(vehicles: VehicleType, values: Settings, options: ReadOptions) -> VehicleType:
    changes = {check_choice(f"{vehicles.name} setting", k, _TYPE): v for k, v in values.items()}
    if vehicles.network not in ("drive", changes.get("network", vehicles.network)):
        changes.setdefault("moves", "streets")
    if changes.get("moves", "streets") not in WAYS:
        try:
            changes["moves"] = load_city(changes["moves"], options=options)
        except InputError as error:
            expected = '"streets", "straight" or a map'
            raise InputError(f"{vehicles.name}.moves must be {expected}: {error}") from None
    return replace(vehicles, **changes)
