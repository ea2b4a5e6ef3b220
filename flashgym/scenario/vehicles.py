"""Kinds of vehicle."""

import re
from dataclasses import KW_ONLY, dataclass
from typing import Any

from flashgym._errors import InputError, check_choice, check_count, check_number
from flashgym.city import City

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
    """

    name: str = "truck"
    count: int = 30
    _: KW_ONLY
    speed: float = _USUAL
    capacity: float = _USUAL
    load_time: float = 15.0
    service_time: float = 30.0
    moves: str | City = _USUAL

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
        )
        if not isinstance(self.moves, City):
            check_choice(f"{name}.moves", self.moves, ["streets", "straight"])


TRUCK = VehicleType()
