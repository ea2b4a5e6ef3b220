"""Tells whether an operation is like those that a policy was trained on."""

import logging
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from flashgym._errors import InputError
from flashgym.dispatch.features.scales import scales_of
from flashgym.scenario import Scenario, load_scenario
from flashgym.scenario.settings.fleet import pick
from flashgym.simulation import Decision, Simulator, State

Ranges = Mapping[str, tuple[float, float]]

# By figure: its name in a warning, and an amount of it that is too little to matter.
FIGURES = {
    "speed": ("the speed in m/s", 0.0),
    "trip_time": ("the time of a trip in seconds", 10.0),
    "handling": ("the time to load and serve an order", 40.0),
    "stops": ("the time to park and leave", 40.0),
    "preparation": ("the time until an order is ready", 120.0),
    "promise": ("the delay that an order may have", 20.0),
    "interval": ("the time between decisions", 10.0),
    "capacity": ("the most orders in a trip", 1.0),
    "vehicles": ("the number of vehicles for each depot", 0.3),
    "drive_weight": ("drive_weight", 0.3),
    "penalty": ("ignore_penalty", 0.0),
}
_FAR = 1.5  # a factor beyond the range
_ENOUGH_ORDERS = 30  # for their means to say something
_RULES_OF_VERSION_1 = (
    "max_delay", "lead_time", "decision_interval", "drive_weight", "ignore_penalty", "max_trip_size"
)  # fmt: skip
_FLEETS_OF_VERSION_1 = 0.55, 1.7  # the factors on the fleet that --randomise had
_told: set[int] = set()
_log = logging.getLogger(__name__)


def figures_of(state: State) -> dict[str, float]:
    """The `FIGURES` of an operation."""
    world, rules, scales = state.world, state.rules, scales_of(state)
    share = np.bincount(state.vehicles.kind, minlength=len(world.types)) + 1e-9
    room = np.clip(world.capacity / scales.order_size, 1, state.planning.max_trip_size)
    by_kind = [[each.speed for each in world.types], world.parking_time + world.leaving_time, room]
    speed, stops, capacity = (np.array(by_kind) @ share / share.sum()).tolist()
    return {
        "speed": speed,
        "trip_time": scales.trip_time,
        "handling": scales.handling,
        "stops": stops,
        "preparation": scales.preparation,
        "promise": scales.promise,
        "interval": scales.step,
        "capacity": capacity,
        "vehicles": len(state.vehicles.id) / len(world.depots),
        "drive_weight": rules.drive_weight,
        "penalty": rules.ignore_penalty,
    }


def figures_of_day(scenario: Scenario) -> dict[str, float]:
    """The `FIGURES` of a scenario's first day, measured once enough of its orders are placed."""
    simulator = Simulator(scenario)
    while not simulator.done and len(simulator.state.orders.placed) < 10 * _ENOUGH_ORDERS:
        simulator.step(Decision())
    return figures_of(simulator.state)


def ranges_of(days: Sequence[Mapping[str, float]]) -> Ranges:
    """The least and the greatest of each figure."""
    columns = {name: [day[name] for day in days] for name in FIGURES}
    return {name: (min(values), max(values)) for name, values in columns.items()}


def ranges_of_version_1(training: Mapping[str, Any]) -> Ranges:
    """The ranges for a version 1 policy file, worked out from the settings of its training.

    Only a small built-in map is built again for this. With any other, the map's figures are
    unknown.
    """
    try:
        settings = training["scenario"]
        built_in = re.fullmatch(r"generated(:\d{1,4}(:\d+)?)?|grid:\d\d?", str(settings["map"]))
        ground = pick(settings, ["map", "depots"]) if built_in else {"map": "grid:2", "depots": 1}
        fleet = {
            name: pick(each, ["count", "speed", "capacity", "load_time", "service_time"])
            for name, each in settings["fleet"].items()
        }
        rules = pick(settings, [*_RULES_OF_VERSION_1])
        day = load_scenario("small", **ground, **rules, fleet=fleet, orders=10 * _ENOUGH_ORDERS)
        figures = figures_of_day(day)
        vehicles = sum(each["count"] for each in fleet.values()) / len(settings["depots"])
    except (InputError, KeyError, TypeError, AttributeError, ZeroDivisionError):
        return {}
    ranges = {name: (value, value) for name, value in figures.items()}
    least, most = _FLEETS_OF_VERSION_1 if training.get("randomise") else (1, 1)
    ranges["vehicles"] = least * vehicles, most * vehicles
    if not built_in:
        del ranges["trip_time"]
        if day.rules.lead_time is not None:
            del ranges["promise"]
    return ranges


def warn_if_outside(ranges: Ranges, state: State) -> None:
    """Say, once for each operation, which of its figures lie far outside their ranges."""
    placed, rules = state.orders.placed, state.rules
    if not ranges or len(placed) < _ENOUGH_ORDERS or not len(state.vehicles.id):
        return
    if state.time > placed[_ENOUGH_ORDERS - 1] + rules.decision_interval:  # it has been checked
        return
    figures, outside = figures_of(state), {}
    for name, (least, most) in ranges.items():
        (words, little), value = FIGURES[name], figures[name]
        if not (least + little) / _FAR <= value + little <= (most + little) * _FAR:
            seen = " to ".join(dict.fromkeys(_rounded(end) for end in (least, most)))
            outside[name] = f"{words} is {_rounded(value)}, not {seen}"
    key = hash((*ranges.items(), *outside, rules, state.world.types))
    if outside and key not in _told:
        _told.add(key)
        _log.warning(
            "This policy was trained on other operations, and may do worse than VGA here: %s.",
            "; ".join(outside.values()),
        )


def _rounded(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"
