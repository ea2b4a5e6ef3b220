"""The map of one snapshot: finding its places, and the scenario that has them all."""

import copy
import functools
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym.city import City, geometry
from flashgym.city.direct import StraightCity
from flashgym.city.formats.scaled import unscaled
from flashgym.city.places import axes_of, locate, place_roles
from flashgym.city.points import Points
from flashgym.live.records import STORES, Records
from flashgym.scenario import Orders, Scenario, World
from flashgym.scenario.readers.stores import stores_in
from flashgym.scenario.settings.fleet import STOCK_TYPES, like_the_first
from flashgym.tables.table import Table

_ANY_DISTANCE = 1e9  # metres
_KEPT_PLACES = 2000  # of a scenario's own, in a map that a snapshot has made grow
_LARGE_FLEET = 300
_FOR_LARGE_FLEETS = {"vehicles_per_order": 8, "search_limit": 20_000}


class Operation:
    """What all snapshots of a scenario share: its map, depots, vehicle types and rules."""

    def __init__(self, scenario: Scenario, decide_on: str) -> None:
        fleet, named = scenario.fleet, {each.name for each in scenario.fleet}
        flies = scenario.city.coordinates is not None
        stock = [n for n in STOCK_TYPES if n not in named and (flies or n != "drone")]
        self.scenario = replace(
            scenario,
            fleet=(*fleet, *(like_the_first(name, fleet, {}) for name in stock)),
            demand=Orders([], []),
            vehicles=None,
            rules=replace(scenario.rules, decide_on=decide_on),
            readings={},
        )
        self.points = Points(scenario.city) if isinstance(scenario.city, StraightCity) else None
        self.off_street = set(self.scenario.world.node_ids[len(scenario.city) :])
        self.grown = functools.lru_cache(maxsize=2)(self._grown)

    def _grown(self, city: City, depots: tuple[str, ...], types: frozenset[str]) -> Scenario:
        base = self.scenario
        used = {each.name for each in base.types_in_use} | types
        fleet = tuple(replace(t, count=t.count or int(t.name in used)) for t in base.fleet)
        grown = replace(base, city=city, depots=(*base.depots, *depots), fleet=fleet)
        # A world of its own, which pushes none of the user's out of the scenarios' cache.
        grown._store(world=World(city, grown.depots, grown.types_in_use, grown.traffic))
        return grown


class Ground:
    """Finds the places of one snapshot. On straight lines, new ones are added to the map."""

    def __init__(self, operation: Operation) -> None:
        self._operation, self.base = operation, operation.scenario
        self._map: City | Points = self.base.city
        if (known := operation.points) is not None:
            self._map = copy.copy(known)
            vars(self._map).update({name: copy.copy(each) for name, each in vars(known).items()})

    def places(self, records: Records) -> tuple[list[str | None], Floats]:
        """By row: the id of its node, and the metres from its coordinates to that node."""
        found = records.read(place_roles(), self._locate, self._is_off_street)
        for row in (row for row, each in enumerate(found) if each is None):
            records.fault(row, "it needs a place: a node, or lat and lon, or x and y")
        metres = np.array([each[1] if each else 0.0 for each in found])
        limit = records.options.max_snap
        for row in np.flatnonzero(metres > limit).tolist():
            far = f"{metres[row]:,.0f} m off the map, and --max-snap is {limit:g}"
            records.fault(row, f"its place is {far}")
        return [each and each[0] for each in found], metres

    def stores(self, orders: Records) -> list[tuple[str, ...] | None]:
        """By row: the ids of the nodes at which it may be loaded."""

        def read(table: Table) -> Iterable[Any]:
            found = stores_in(table, self._map, self.base.depots, self.base._store_names)
            return [None] * len(table) if found is None else found

        return orders.read(STORES, read)

    def recall(self, spots: Floats) -> list[str]:
        """The ids of the nodes that `spots_of` has described."""
        if isinstance(self._map, Points):
            found = self._map.add(spots)
            return list(self._map.ids[found])
        return list(self._map.ids.take(spots[:, 0].astype(np.int64), mode="clip").tolist())

    def scenario(self, places: Iterable[str], stores: Iterable[str], types: list[str]) -> Scenario:
        """The scenario with these places and stores, for vehicles of these types."""
        base, city = self.base, self.base.city
        depots, used = tuple(sorted({*stores} - {*base.depots})), {*places, *stores}
        if isinstance(self._map, Points) and not used <= city.index.keys():
            kept = city.ids[:: -(-len(city) // _KEPT_PLACES)]
            legs = {name: vars(city)[name] for name in ("detour", "travel_step")}
            city = self._map.city({*used, *base.depots, *kept}, **legs)
        others = frozenset(types) - {each.name for each in base.types_in_use}
        if city is not base.city or depots or others:
            base = self._operation.grown(city, depots, others)
        if len(types) > _LARGE_FLEET:
            usual, base = type(base.planning)(), copy.copy(base)
            unset = (n for n in _FOR_LARGE_FLEETS if vars(base.planning)[n] == vars(usual)[n])
            limits: dict[str, Any] = {name: _FOR_LARGE_FLEETS[name] for name in unset}
            base._store(planning=replace(base.planning, **limits))
        return base

    def _is_off_street(self, node: Any) -> bool:
        """Whether a node is only on the map of a vehicle type that has its own."""
        return isinstance(node, str) and node in self._operation.off_street

    def _locate(self, table: Table) -> Iterable[tuple[str, float]]:
        metres, city = np.zeros(len(table)), self._map
        names = table.texts("node") if "node" in table and table.kind == "vehicles" else [""]
        if all(map(self._is_off_street, names)):
            return zip(names, metres, strict=True)
        table.options = replace(table.options, max_snap=_ANY_DISTANCE)
        found = locate(table, city)
        if isinstance(city, City) and "node" not in table and city.coordinates is not None:
            axes = axes_of(table, city)
            read = table.degrees if city.degrees else table.numbers
            points = np.column_stack([read(axis) for axis in axes])
            points = unscaled(table, axes, points, city.coordinates) if city.degrees else points
            points[~table.good] = 0
            metres = geometry.distance(points, city.coordinates[found], city.degrees)
        return zip(city.ids[found], np.nan_to_num(metres, nan=_ANY_DISTANCE), strict=True)


def spots_of(world: World, nodes: Ints) -> Floats:
    """Two numbers for each node, from which a later snapshot's `Ground` finds it again."""
    if isinstance(world.city, StraightCity):
        return world.city.coordinates[nodes]
    return np.column_stack([nodes, np.zeros(len(nodes))])


def place_of(world: World, node: int) -> dict[str, Any]:
    """A node as a snapshot or a reply gives it: its id, and its coordinates if it has any."""
    city, place = world.city, {"node": world.node_ids[node]}
    if city.coordinates is None or node >= len(city):
        return place
    first, second = city.coordinates[node].tolist()
    return place | ({"lat": second, "lon": first} if city.degrees else {"x": first, "y": second})
