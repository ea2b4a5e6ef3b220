"""Kinds of vehicle."""

import math
import re
from dataclasses import KW_ONLY, dataclass
from typing import Any

from flashgym._errors import InputError, check_choice, check_count, check_number
from flashgym._time import DAY
from flashgym.city import City
from flashgym.city.formats.osm_access import NETWORKS
from flashgym.tables.options import clock_time

MAX_VEHICLES = 100_000
_USUAL: Any = None  # stands for a truck's value, or a drone's
_TRUCK = {"speed": 10.0, "capacity": 6.0, "moves": "streets"}
_DRONE = {"speed": 15.0, "capacity": 1.0, "moves": "straight"}


@dataclass(frozen=True)
class VehicleType:
    """Some identical vehicles.

    By default they drive the streets at 10 m/s with a capacity of 6. Those called "drone" fly
    straight at 15 m/s with a capacity of 1.

    Attributes
    ----------
    name
        The `mode` in result files.
    count
        How many there are.
    speed
        Metres a second. A map's own travel times hold for 10 m/s, and scale with the speed.
    capacity
        The largest total size of the orders on board.
    load_time, service_time
        Seconds to load one order at a depot, and to hand one over.
    moves
        "streets", "straight" (straight lines), or a `City` of its own, such as a bike network,
        that uses the streets' ids for the nodes they share.
    parking_time, leaving_time
        Seconds from arriving at a place to the first loading or service there, and from the last
        to driving off. Each passes once a visit, however many orders that has.
    shifts
        Pairs of an on and an off time, such as ``[("8:00", "14:00"), ("12:00", "21:00")]``, among
        which the vehicles are shared out evenly. Without any, they work all day.
    range, recharge_time
        If set, the metres that it can go, and the seconds at a depot that restore them.
    network
        "drive", "bike" or "walk": which of an OpenStreetMap map's ways it uses, and by whose rules.
        The scenario puts the last two networks into `moves`.
    hour_cost, km_cost
        If set, the money that one vehicle costs for an hour of its shift, and for a kilometre.
    """

    name: str = "truck"
    count: int = 30
    _: KW_ONLY
    speed: float = _USUAL
    capacity: float = _USUAL
    load_time: float = 15.0
    service_time: float = 30.0
    moves: str | City = _USUAL
    parking_time: float = 0.0
    leaving_time: float = 0.0
    shifts: tuple[tuple[float, float], ...] = ()
    range: float | None = None
    recharge_time: float = 0.0
    network: str = "drive"
    hour_cost: float | None = None
    km_cost: float | None = None

    def __post_init__(self) -> None:
        name = self.name
        if not isinstance(name, str) or not re.fullmatch(r"[^\W\d_][\w-]*", name):
            raise InputError(f"a vehicle type's name must be one word, not {name!r}")
        usual = _DRONE if name == "drone" else _TRUCK
        vars(self).update({key: value for key, value in usual.items() if vars(self)[key] is None})
        vars(self).update(
            count=check_count(f"the count of {name}s", self.count, high=MAX_VEHICLES),
            speed=check_number(f"{name}.speed", self.speed, low=0.01),
            capacity=check_number(f"{name}.capacity", self.capacity, above=True),
            load_time=check_number(f"{name}.load_time", self.load_time),
            service_time=check_number(f"{name}.service_time", self.service_time),
            parking_time=check_number(f"{name}.parking_time", self.parking_time, high=DAY),
            leaving_time=check_number(f"{name}.leaving_time", self.leaving_time, high=DAY),
            shifts=_shift_plan(self.shifts),
            range=None if self.range in (None, math.inf) else _range(name, self.range),
            recharge_time=check_number(f"{name}.recharge_time", self.recharge_time, high=DAY),
        )
        for price in ("hour_cost", "km_cost"):
            if vars(self)[price] is not None:
                vars(self)[price] = check_number(f"{name}.{price}", vars(self)[price])
        network = check_choice(f"{name}.network", self.network, NETWORKS)
        if network != "drive" and self.moves == "straight":
            raise InputError(f"{name}s move in straight lines, so they can have no network")
        if not isinstance(self.moves, City):
            check_choice(f"{name}.moves", self.moves, ["streets", "straight"])


def _range(name: str, metres: object) -> float:
    return check_number(f"{name}.range", metres, above=True)


def _shift_plan(given: Any) -> tuple[tuple[float, float], ...]:
    """Pairs of seconds, from pairs of times or from text such as "8:00-14:00,12:00-21:00"."""
    listed = given.split(",") if isinstance(given, str) else () if given is None else given
    plan = []
    for shift in listed if isinstance(listed, list | tuple) else [listed]:
        ends = shift.split("-") if isinstance(shift, str) else shift
        if not isinstance(ends, list | tuple) or len(ends) != 2:
            raise InputError(f"a shift is an on and an off time, as in 8:00-14:00, not {shift!r}")
        on, off = (check_number("a shift's time", clock_time(end), high=7 * DAY) for end in ends)
        if off <= on:
            raise InputError(f"the shift {shift!r} must end after it starts: 2 at night is 26:00")
        plan.append((on, off))
    return tuple(plan)


TRUCK = VehicleType()
