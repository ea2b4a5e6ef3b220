"""Scenarios from presets and TOML files, and back."""

import os
import re
from collections.abc import Callable
from dataclasses import asdict, fields
from numbers import Number
from pathlib import Path
from typing import Any

import tomli_w

from flashgym._atomic import atomic_file, atomic_folder
from flashgym._errors import InputError, check_choice, check_count, suggestion
from flashgym.city import City
from flashgym.city.files import save_city
from flashgym.scenario.demand import RecordedDays, TwoPeakDemand
from flashgym.scenario.orders import Orders
from flashgym.scenario.presets import PRESETS
from flashgym.scenario.readers import write_orders
from flashgym.scenario.scenario import Scenario
from flashgym.scenario.settings import (
    INPUTS,
    READING,
    SPAN,
    apply_settings,
    plain_settings,
    with_paths_in,
)
from flashgym.scenario.toml import read_toml

FORMAT_VERSION = 1
_OWN_DATA = re.compile(
    r"map(-[\w-]+)?(/(nodes|edges)\.csv)?|(demand|day-\d+)\.csv|(.*/)?\.DS_Store"
)


def load_scenario(
    source: str | os.PathLike[str] | Scenario = "base", /, **settings: Any
) -> Scenario:
    """A scenario from a preset's name, a TOML file or another scenario, with `settings` changed.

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
    if not path.is_file():
        raise InputError(f"{source} is not a file or a preset. {suggestion(source, PRESETS)}")
    # The file's own inputs are read with the caller's options and span, and not at all if replaced.
    changes = plain_settings(settings)
    inputs = {key: changes.pop(key) for key in (*INPUTS, *SPAN, *READING) if key in changes}
    stored = read_toml(path)
    try:
        stored = _over(_stored_settings(stored, path.parent), inputs)
        scenario = apply_settings(None, stored)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return load_scenario(scenario, **changes, **{k: stored[k] for k in READING if k in stored})


def save_scenario(scenario: Scenario, path: str | os.PathLike[str]) -> None:
    """Write a TOML file from which `load_scenario` gives an equal scenario.

    Maps and orders that are not generated go into a folder beside it, ``NAME-data``.
    """
    path = Path(path)
    if not isinstance(scenario.demand, TwoPeakDemand | Orders | RecordedDays):
        raise InputError(
            f"cannot save the demand {scenario.demand!r}: put one of its days in its place, with "
            "load_scenario(scenario, orders=scenario.demand.day(scenario.city, seed))"
        )
    data: dict[str, City | Orders] = {}

    def keep(part: City | Orders, name: str) -> str:
        data[name] = part
        return f"{path.stem}-data/{name}"

    settings = {"format_version": FORMAT_VERSION, **describe(scenario, keep)}
    with atomic_file(path) as scratch:
        stated = {key: value for key, value in settings.items() if value is not None}
        scratch.write_text(tomli_w.dumps(stated), encoding="utf-8")
        if data:
            _write_data(data, path.with_name(f"{path.stem}-data"))


def describe(scenario: Scenario, store: Callable[[City | Orders, str], str]) -> dict[str, Any]:
    """All of a scenario's settings as plain values.

    `store(part, name)` gives the text that stands for a map or a day that is not generated.
    """

    def way(moves: str | City, name: str) -> str:
        return moves if isinstance(moves, str) else moves.source or store(moves, name)

    demand = scenario.demand
    orders: dict[str, Any] = {"orders": repr(demand)}
    if isinstance(demand, TwoPeakDemand):
        orders = asdict(demand)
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
        "depots": list(scenario.depots),
        **orders,
        **asdict(scenario.rules),
        **asdict(scenario.planning),
        "fleet": fleet,
    }


def _over(under: dict[str, Any], settings: dict[str, Any]) -> dict[str, Any]:
    """`settings`, and those `under` them that they neither replace nor make pointless."""
    pointless = {"trucks", "drones"} if "fleet" in settings else set()
    if not isinstance(settings.get("orders", 0), Number):
        pointless |= {each.name for each in fields(TwoPeakDemand)}
    merged = {**{key: value for key, value in under.items() if key not in pointless}, **settings}
    if "columns" in under:
        merged["columns"] = {**under["columns"], **merged["columns"]}
    return merged


def _stored_settings(stored: dict[str, Any], folder: Path) -> dict[str, Any]:
    """What a file in `folder` sets, itself or through its preset."""
    version = check_count("format_version", stored.pop("format_version", FORMAT_VERSION), low=1)
    if version > FORMAT_VERSION:
        raise InputError(f"format version {version} needs a newer flashgym")
    preset = check_choice("preset", stored.pop("preset", "base"), PRESETS)
    return _over(PRESETS[preset], with_paths_in(folder, plain_settings(stored)))


def _write_data(data: dict[str, City | Orders], folder: Path) -> None:
    for found in folder.rglob("*"):
        if not _OWN_DATA.fullmatch(found.relative_to(folder).as_posix()):
            raise InputError(f"{folder} holds other files, such as {found.name}: use another name")
    with atomic_folder(folder) as scratch:
        for name, part in data.items():
            if isinstance(part, City):
                save_city(part, scratch / name)
            else:
                write_orders(part, scratch / name)
