"""A whole experiment's setting."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from flashgym._arrays import Immutable
from flashgym._errors import InputError, suggestion
from flashgym.city.city import City, id_text
from flashgym.city.direct import DirectCity
from flashgym.city.formats.files import other_network
from flashgym.scenario.demand import Demand, TwoPeakDemand, orders_behind
from flashgym.scenario.fitted import FittedDemand
from flashgym.scenario.orders import Orders
from flashgym.scenario.rules import DISRUPTIONS, Planning, Rules
from flashgym.scenario.shifts import Shifts
from flashgym.scenario.traffic import Traffic, check_arcs
from flashgym.scenario.vehicles import TRUCK, VehicleType
from flashgym.scenario.world import World

Process = Callable[[Any, Any], Any]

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
    vehicles
        If set, the vehicles one by one. The types' counts then follow from it.
    traffic
        If set, how the streets' expected travel times change with the time of day.
    processes
        Functions ``process(state, rng)`` that are called before each decision, and return events.
    readings
        What was understood of the user's files, by what each holds: "map", "orders" and so on.
    """

    city: City
    depots: tuple[str, ...]
    fleet: tuple[VehicleType, ...] = (TRUCK,)
    demand: Demand = field(default_factory=TwoPeakDemand)
    rules: Rules = field(default_factory=Rules)
    planning: Planning = field(default_factory=Planning)
    vehicles: Shifts | None = None
    readings: Mapping[str, Mapping[str, Any]] = field(
        default_factory=dict, compare=False, repr=False
    )
    # The nodes of the depots that a table gave names, for the order files that are read later.
    _store_names: Mapping[str, str] = field(default_factory=dict, compare=False, repr=False)
    traffic: Traffic | None = field(default=None, kw_only=True)
    processes: tuple[Process, ...] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        for name, given, items in [
            ("depots", self.depots, "node ids"),
            ("fleet", self.fleet, "VehicleTypes"),
            ("processes", self.processes, "functions, which only Python can give"),
        ]:
            if isinstance(given, str) or not isinstance(given, Iterable):
                raise InputError(f"a scenario's {name} must be a list of {items}, not {given!r}")
        self._store(depots=tuple(map(id_text, self.depots)), fleet=tuple(self.fleet))
        self._store(processes=tuple(self.processes))
        for process in self.processes:
            if not callable(process) or isinstance(process, type):
                raise InputError(f"a process is a function of (state, rng), not {process!r}")
        parts = [(self.city, City), (self.demand, Demand), (self.rules, Rules)]
        parts += [(self.planning, Planning), *((each, VehicleType) for each in self.fleet)]
        for part, expected in parts + [(self.traffic, Traffic)] * (self.traffic is not None):
            if not isinstance(part, expected):
                raise InputError(f"a scenario needs a {expected.__name__}, not {part!r}")
        _check_distinct("depot", self.depots)
        _check_distinct("vehicle type", tuple(each.name for each in self.fleet))
        try:
            self.city.indices(self.depots)
        except InputError as error:
            raise InputError(f"depots: {error}") from None
        if self.traffic is not None:
            check_arcs(self.traffic, self.city)
        self._store(fleet=tuple(self._on_its_network(each) for each in self.fleet))
        if self.vehicles is not None:
            self._store(fleet=self._listed_fleet(self.vehicles))
        for each in self.types_in_use:
            self._check_way(each)
        if isinstance(self.demand, TwoPeakDemand) and self.demand.own_stores:
            self._store(demand=replace(self.demand, _depots=self.depots))
        if isinstance(self.demand, FittedDemand):
            dated = self.vehicles is not None and not self.vehicles.daily
            self._store(demand=replace(self.demand, _dated=dated))
        for day in orders_behind(self.demand):
            check_day(self, day)

    @property
    def types_in_use(self) -> tuple[VehicleType, ...]:
        """The types that have vehicles; the first type, if none has."""
        return tuple(each for each in self.fleet if each.count) or self.fleet[:1]

    @property
    def _eventful(self) -> bool:
        """Whether any process is on."""
        return bool(self.processes) or any(getattr(self.rules, name) for name in DISRUPTIONS)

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
        ground = self.city, self.depots
        key = (*ground, self.traffic, *(replace(each, count=0, shifts=()) for each in types))
        world = _RECENT_WORLDS.pop(key, built) or World(*ground, types, self.traffic)
        _RECENT_WORLDS[key] = world
        if len(_RECENT_WORLDS) > _KEPT_WORLDS:
            del _RECENT_WORLDS[next(iter(_RECENT_WORLDS))]
        return world

    def _on_its_network(self, vehicles: VehicleType) -> VehicleType:
        if vehicles.network == "drive" or isinstance(vehicles.moves, City):
            return vehicles
        try:
            return replace(vehicles, moves=other_network(self.city, vehicles.network))
        except InputError as error:
            raise InputError(f"{vehicles.name}.network={vehicles.network}: {error}") from None

    def _listed_fleet(self, listed: Shifts) -> tuple[VehicleType, ...]:
        """The types, each with as many vehicles as are listed."""
        if not isinstance(listed, Shifts):
            raise InputError(f"a scenario's vehicles must be Shifts, not {listed!r}")
        types = {each.name: each for each in self.fleet}
        for name, kind, node in zip(listed.id, listed.type, listed.node, strict=True):
            if kind not in types:
                raise InputError(f"vehicle {name!r} is a {kind!r}. {suggestion(kind, types)}")
            for graph in self.city, types[kind].moves:
                if node and isinstance(graph, City) and node not in graph:
                    raise InputError(
                        f"vehicle {name!r} starts at {node!r}, which is not on its map"
                    )
        if any(each.shifts for each in self.fleet):
            raise InputError("give shifts as a setting or in the table of vehicles, not both")
        counts = Counter(listed.type)
        return tuple(replace(each, count=counts[each.name]) for each in self.fleet)

    def _check_way(self, vehicles: VehicleType) -> None:
        if isinstance(vehicles.moves, City) and isinstance(self.city, DirectCity):
            raise InputError(f"{vehicles.name}s can have a map of their own only beside streets")
        if isinstance(vehicles.moves, DirectCity):
            raise InputError(f"the map that {vehicles.name}s move on must have streets")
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


def check_day(scenario: Scenario, day: Orders) -> None:
    """Refuse a day whose orders are not on the map, or name a store that is no depot."""
    day.nodes_on(scenario.city)
    depots = set(scenario.depots)
    for order, stores in () if day.store is None else zip(day.id, day.store, strict=True):
        if not depots.issuperset(stores):
            store = next(name for name in stores if name not in depots)
            raise InputError(f"order {order!r} names the store {store!r}, which is no depot")


def name_of(process: Process) -> str:
    """What messages and summaries call a process."""
    return str(getattr(process, "__name__", type(process).__name__))


def _check_distinct(what: str, names: tuple[str, ...]) -> None:
    if not names:
        raise InputError(f"a scenario needs at least one {what}")
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise InputError(f"{what} {name!r} is listed more than once")
