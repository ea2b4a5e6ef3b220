"""An instance of Grubhub's Meal Delivery Routing Problem, as settings of the model."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flashgym._errors import InputError, check_number
from flashgym.city import straight_city
from flashgym.city.places import look_up
from flashgym.scenario.orders import Orders
from flashgym.scenario.shifts import Shifts
from flashgym.tables import ReadOptions
from flashgym.tables.reader import read_table
from flashgym.tables.table import Table

MINUTE = 60.0
COURIER = "courier"
_PARAMETERS = "instance_parameters.txt"
_ANY_SIZE = 1000  # a bundle has no limit

# How the built-in dispatchers plan, which is no part of the problem. Set on seed days 2 to 4.
_TUNED = {
    "decision_interval": MINUTE,
    "drive_weight": 0.23,
    "ignore_penalty": 3000,  # about the cost of an order that is delivered at the last minute
    "max_trip_size": 5,
    "search_limit": 100_000,
    "vehicles_per_order": 40,
    "look_ahead": 2400,
    "seniority": 1.5,
}


class Parameters(NamedTuple):
    """The row of instance_parameters.txt, in metres, minutes and dollars."""

    meters_per_minute: float
    pickup_service_minutes: float
    dropoff_service_minutes: float
    target_click_to_door: float
    maximum_click_to_door: float
    pay_per_order: float
    guaranteed_pay_per_hour: float


def is_instance(path: Path) -> bool:
    """Whether `path` is the folder of an instance."""
    return (path / _PARAMETERS).is_file()


def read_parameters(folder: Path) -> Parameters:
    """An instance's parameters."""
    roles = [name.removesuffix("_minutes") for name in Parameters._fields]
    table = _open(folder / _PARAMETERS, "depots", roles)
    values = [table.numbers(role, low=0)[0] for role in roles]
    table.finish()
    found = Parameters(*map(float, values))
    check_number(f"{table.name}: meters_per_minute", found.meters_per_minute, above=True)
    if found.pickup_service_minutes != found.dropoff_service_minutes:
        raise InputError(f"{table.name}: a pick-up and a drop-off must take equally long")
    return found


def rule_settings(given: Parameters) -> dict[str, Any]:
    """The settings that make the model this problem."""
    half_stop = given.pickup_service_minutes * MINUTE / 2
    return {
        "travel_step": MINUTE,
        "detour": 1.0,
        "lead_time": given.maximum_click_to_door * MINUTE,
        "pre_empty_returns": False,
        "reordering": False,
        "wait_anywhere": False,
        f"{COURIER}.speed": given.meters_per_minute / MINUTE,
        f"{COURIER}.capacity": _ANY_SIZE,
        "load_time": 0.0,
        "service_time": 0.0,
        "parking_time": half_stop,
        "leaving_time": half_stop,
    }


def instance_settings(folder: Path) -> dict[str, Any]:
    """All settings of an instance. Each order, restaurant and courier is a place of its own."""
    parameters = read_parameters(folder)
    stores = _open(folder / "restaurants.txt", "depots", ["restaurant", "x", "y"])
    fleet = _open(folder / "couriers.txt", "vehicles", [COURIER, "x", "y", "on_time", "off_time"])
    columns = ["order", "x", "y", "placement_time", "restaurant", "ready_time"]
    orders = _open(folder / "orders.txt", "orders", columns)
    tables = {"restaurant": stores, COURIER: fleet, "order": orders}
    ids = {role: table.ids(role, unique=True) for role, table in tables.items()}
    for role, table in tables.items():
        spaced = np.array([len(name.split()) > 1 for name in ids[role]], bool)
        table.reject(spaced, role, "has a space, which separates the cells of a solution file")
    points = [np.column_stack([t.numbers("x"), t.numbers("y")]) for t in tables.values()]
    on, off = (fleet.numbers(role, low=0) * MINUTE for role in ("on_time", "off_time"))
    fleet.reject(off < on, "off_time", "is before on_time")
    placed, ready = (
        orders.numbers(f"{role}_time", low=0) * MINUTE for role in ("placement", "ready")
    )
    store = look_up(orders.ids("restaurant"), {n: i for i, n in enumerate(ids["restaurant"])})
    orders.reject(store < 0, "restaurant", "is not in restaurants.txt")
    for table in tables.values():
        table.finish()
    try:
        city = straight_city(np.concatenate(list(ids.values())), np.concatenate(points))
        day = Orders(
            placed,
            ids["order"],
            id=ids["order"],
            start=0,
            store=ids["restaurant"][store],
            ready=ready,
        )
        couriers = Shifts([COURIER] * len(fleet), ids[COURIER], on, off, ids[COURIER])
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    inputs = {"map": city, "depots": ids["restaurant"], "orders": day, "vehicles": couriers}
    return {**inputs, "fleet": {COURIER: {}}, **rule_settings(parameters), **_TUNED}


def _open(path: Path, kind: str, roles: Any) -> Table:
    return read_table(path, kind, roles, ReadOptions(decimal="point"))
