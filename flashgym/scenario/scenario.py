"""A whole experiment's setting."""

import copy
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from flashgym._arrays import Immutable
from flashgym._errors import InputError
from flashgym.city.city import City, id_text
from flashgym.scenario.demand import Demand, RecordedDays, TwoPeakDemand
from flashgym.scenario.orders import Orders
from flashgym.scenario.rules import Planning, Rules
from flashgym.scenario.vehicles import TRUCK, VehicleType
from flashgym.scenario.world import World

_RECENT_WORLDS: dict[object, World] = {}
_KEPT_WORLDS = 8


@dataclass(frozen=True)
class Scenario(Immutable):
    """A city with depots, a fleet, a demand and the rules.

    `load_scenario` builds one from a preset or a file, and changes any of its settings.

    Attributes
    ----------
    depots
        The ids of the depots' nodes.
    fleet
        The vehicle types. Vehicles are numbered from 0 in this order, and start at the depots
        in turn.
    """

    city: City
    depots: tuple[str, ...]
    fleet: tuple[VehicleType, ...] = (TRUCK,)
    demand: Demand = field(default_factory=TwoPeakDemand)
    rules: Rules = field(default_factory=Rules)
    planning: Planning = field(default_factory=Planning)

    def __post_init__(self) -> None:
        for name, given, items in [
            ("depots", self.depots, "node ids"),
            ("fleet", self.fleet, "VehicleTypes"),
        ]:
            if isinstance(given, str) or not isinstance(given, Iterable):
                raise InputError(f"a scenario's {name} must be a list of {items}, not {given!r}")
        self._store(depots=tuple(map(id_text, self.depots)), fleet=tuple(self.fleet))
        parts = [(self.city, City), (self.demand, Demand), (self.rules, Rules)]
        parts += [(self.planning, Planning), *((each, VehicleType) for each in self.fleet)]
        for part, expected in parts:
            if not isinstance(part, expected):
                raise InputError(f"a scenario needs a {expected.__name__}, not {part!r}")
        _check_distinct("depot", self.depots)
        _check_distinct("vehicle type", tuple(each.name for each in self.fleet))
        try:
            self.city.indices(self.depots)
        except InputError as error:
            raise InputError(f"depots: {error}") from None
        for each in self.types_in_use:
            self._check_way(each)
        for day in self.demand.days if isinstance(self.demand, RecordedDays) else [self.demand]:
            if isinstance(day, Orders):
                day.nodes_on(self.city)

    @property
    def types_in_use(self) -> tuple[VehicleType, ...]:
        """The types that have vehicles; the first type, if none has."""
        return tuple(each for each in self.fleet if each.count) or self.fleet[:1]

    @cached_property
    def world(self) -> World:
        """The travel tables. Scenarios that differ only in demand, rules or counts share them."""
        world = copy.copy(self._shared_world())
        world._store(types=self.types_in_use)
        return world

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        self._store(**attributes)
        if "world" in attributes:
            self._shared_world(attributes["world"])

    def _shared_world(self, built: World | None = None) -> World:
        types = self.types_in_use
        key = (self.city, self.depots, *(replace(each, count=0) for each in types))
        world = _RECENT_WORLDS.pop(key, built) or World(self.city, self.depots, types)
        _RECENT_WORLDS[key] = world
        if len(_RECENT_WORLDS) > _KEPT_WORLDS:
            del _RECENT_WORLDS[next(iter(_RECENT_WORLDS))]
        return world

    def _check_way(self, vehicles: VehicleType) -> None:
        if vehicles.moves == "straight" and self.city.coordinates is None:
            raise InputError(
                f"{vehicles.name}s move in straight lines, but the map has no coordinates: give "
                "its nodes lat and lon, or x and y in metres"
            )
        if isinstance(vehicles.moves, City):
            for depot in self.depots:
                if depot not in vehicles.moves:
                    raise InputError(
                        f"depot {depot!r} is not in the connected part of the graph that "
                        f"{vehicles.name}s move on"
                    )


def _check_distinct(what: str, names: tuple[str, ...]) -> None:
    if not names:
        raise InputError(f"a scenario needs at least one {what}")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{what} {name!r} is listed more than once")
