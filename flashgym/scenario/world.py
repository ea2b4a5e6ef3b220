"""The tables that follow from a city, its depots and the vehicle types."""

import copy
import logging
import zlib
from bisect import bisect_right
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Array, Bools, Floats, Immutable, Ints, Texts, frozen
from flashgym._errors import InputError, check_count
from flashgym._time import DAY
from flashgym._tolerances import ON_THE_DOT, TOLERANCE
from flashgym.city import City, geometry
from flashgym.city.city import broadcast_travel
from flashgym.city.direct import StraightCity
from flashgym.city.paths.journeys import Logbook, new_logbook, route_metres
from flashgym.city.paths.nearest import nearest_sites
from flashgym.city.paths.roads import Roads, join_ways, label_graph, travel_table
from flashgym.scenario.traffic import Traffic, by_period
from flashgym.scenario.vehicles import VehicleType

MAX_TABLE_CELLS = 500_000_000
# A look-up in a table beats one in hub labels by far, and a straight line by less.
_KEPT_CELLS = 2**25
_BY_KIND = (
    "capacity",
    "load_time",
    "service_time",
    "parking_time",
    "leaving_time",
    "recharge_time",
)
_AREA = 1000.0  # metres: the side of the squares that share a part of their travel noise
_CACHES = "_worlds", "conditions"  # which a copy makes again
_REMEMBERED_LEGS = 4096
_FEW_IN_RANGE = 0.05  # of the nodes
_log = logging.getLogger(__name__)


class Conditions(NamedTuple):
    """What timing needs where there is traffic or a range. Kernels take None in its place
    elsewhere, and Numba then compiles them without that code."""

    book: Logbook
    charger: Ints  # as in `World`


class World(Immutable):
    """The map, the depots and the vehicle types, as read-only arrays.

    With traffic, a state's world has the travel times of the present period, and a scenario's has
    the map's own. `at` gives those of any time.

    A *kind* is an index into `types`. Node indices are the city's, followed by any nodes that
    only a type's own graph has. A time is infinite where a type cannot get there.

    Attributes
    ----------
    city, types
        The streets, and the vehicle types in use.
    node_ids
        ``[node]``: the id that files use.
    depots
        ``[depot]``: its node.
    capacity, load_time, service_time, parking_time, leaving_time
        ``[kind]``: from the types.
    range, recharge_time
        ``[kind]``: the same; the range is infinite where a type has none.
    ideal_duration
        ``[kind, node]``: loading, the way from the nearest depot, and service, for an order
        without terms of its own. ``state.orders.least_time`` holds for any order.
    home, home_time
        ``[kind, node]``: the node of the depot that is quickest to reach, and the time to it.
    depot_rank, from_depot, to_depot
        Tables of all depots and nodes. They are made on first use, and refused if too large.
    """

    city: City
    types: tuple[VehicleType, ...]
    node_ids: Texts
    depots: Ints
    capacity: Floats
    load_time: Floats
    service_time: Floats
    parking_time: Floats
    leaving_time: Floats
    range: Floats
    recharge_time: Floats
    ideal_duration: Floats
    home: Ints
    home_time: Floats
    # The rest is for the package's own use.
    roads: Roads
    depot_index: Ints  # [node]: its depot, or -1
    depot_time: Floats  # [kind, node]: from the nearest depot, with leaving and parking
    kept_from_depot: Floats  # `from_depot` if it is small enough to be worth keeping, or else empty
    kept_to_depot: Floats
    charger: Ints  # `home` without traffic: the depot that a vehicle with a range must reach
    in_range: Bools  # [kind, node]: whether a full range covers the way from a depot and back
    _made: dict[object, Array]  # shared by the copies for scenarios with other counts
    _by_period: dict[int, dict[str, Any]]  # the attributes that traffic changes; shared as well
    _alike: Ints  # [period]: the first one with the same traffic

    def __init__(
        self,
        city: City,
        depots: tuple[str, ...],
        types: tuple[VehicleType, ...],
        traffic: Traffic | None = None,
    ) -> None:
        self._store(city=city, types=types, depots=city.indices(depots), _made={}, _by_period={})
        ids = dict.fromkeys(name for graph in self._graphs() for name in graph.ids)
        self._store(node_ids=np.array(list(ids), dtype=object))
        self._store(**{name: np.array([getattr(t, name) for t in types]) for name in _BY_KIND})
        index = np.full(len(ids), -1)
        index[self.depots] = np.arange(len(depots))
        self._store(depot_index=index, range=np.array([t.range or np.inf for t in types]))
        self._join(traffic)
        self._store(**self._timed())
        self._store(charger=self.home, in_range=self._within_range())

    def __getstate__(self) -> dict[str, Any]:
        return {name: each for name, each in vars(self).items() if name not in _CACHES}

    def at(self, time: float) -> "World":
        """The same world with the expected travel times of a time, in seconds since midnight."""
        if not len(self.roads.periods):
            return self
        index = bisect_right(self.roads.periods, (time + ON_THE_DOT) % DAY) - 1  # `periods_of`
        period, worlds = int(self._alike[index]), vars(self).setdefault("_worlds", {})
        if period not in worlds:
            worlds[period] = world = copy.copy(self)
            if period not in self._by_period:
                ways, kinds = np.arange(len(self.roads.pace)), len(self.types)
                ways[:kinds] += kinds * (period + 2)
                roads = self.roads._replace(
                    first_row=self.roads.first_row[ways], pace=self.roads.pace[ways]
                )
                own: dict[str, Any] = {"roads": roads, "_made": {}}
                world._store(**own)
                self._by_period[period] = own | world._timed()
            world._store(**self._by_period[period])
        return worlds[period]

    def periods_of(self, times: ArrayLike) -> Ints:
        """For the package's own use: a number that is the same for times with the same traffic."""
        of_day = (np.asarray(times) + ON_THE_DOT) % DAY
        return self._alike[self.roads.periods[1:].searchsorted(of_day, "right")]

    def noise_keys(self) -> Array:
        """For the package's own use. ``[2, node]``: numbers for its id, and for its area."""

        def make() -> Array:
            east, north = (self.positions // _AREA).astype(np.int64).T % 2**16
            names = [zlib.crc32(name.encode(errors="replace")) for name in self.node_ids]
            return np.array([names, east << 16 | north], np.uint64)

        return self._once("noise keys", make)

    @property
    def depot_rank(self) -> Ints:
        """``[node, rank]``: the depots, nearest to the node first, by time along the streets."""
        self._check_table("depot_rank")
        return self.nearest_depots(len(self.depots))

    @property
    def from_depot(self) -> Floats:
        """``[kind, depot, node]``: the travel time from the depot to the node."""
        return self._table("from_depot", self.depots, np.arange(len(self.node_ids)))

    @property
    def to_depot(self) -> Floats:
        """``[kind, node, depot]``: the travel time from the node to the depot."""
        return self._table("to_depot", np.arange(len(self.node_ids)), self.depots)

    def nearest_depots(self, count: int) -> Ints:
        """The first `count` columns of `depot_rank`, without the others."""
        count, nodes = min(count, len(self.depots)), np.arange(len(self.city))
        return self._once(
            ("nearest", count),
            lambda: nearest_sites(self.city.roads, 0, self.depots, nodes, count, digits=6)[0],
        )

    def homes(self, count: int) -> tuple[Ints, Floats]:
        """``[kind, node, rank]``: the `count` depots that are quickest to reach, and the times."""
        keys = ("homes", count), ("home times", count)
        if keys[0] not in self._made:
            self._made.update(zip(keys, self._nearest(count, towards=True), strict=True))
        return frozen(self._made[keys[0]]), frozen(self._made[keys[1]])

    def travel_time(self, origins: ArrayLike, destinations: ArrayLike, kind: int = 0) -> Floats:
        """Seconds between node indices for one kind, pair by pair, with broadcasting."""
        kind = check_count("kind", kind, high=len(self.types) - 1)
        return broadcast_travel(self.roads, kind, len(self.node_ids), origins, destinations)

    @cached_property
    def conditions(self) -> Conditions | None:
        """This is not public. It is what timing needs, or None without traffic and ranges."""
        if not len(self.roads.periods) and np.isinf(self.range).all():
            return None
        return Conditions(new_logbook(self.roads, _REMEMBERED_LEGS), self.charger)

    @cached_property
    def positions(self) -> Floats:
        """``[node, 2]``: metres east and north of the middle; zeros without coordinates."""
        coordinates = self._coordinates()
        if coordinates is None:
            return frozen(np.zeros((len(self.node_ids), 2)))
        return frozen(geometry.on_plane(coordinates, self.city.degrees))

    def _timed(self) -> dict[str, Array]:
        """The attributes that follow from the travel times."""
        stops = np.outer(self.parking_time + self.leaving_time, self.depot_index < 0)
        way = self._nearest(1, towards=False)[1][..., 0] + stops
        nearest, home_time = self.homes(1)
        home = self.depots[nearest[..., 0]]
        home[:, self.depots] = self.depots  # even if an arc of zero time leads to another depot
        on_graph, periods = (self.roads.first_row >= 0).any(), len(set(self._alike.tolist()))
        keeps = self._cells() * periods <= (_KEPT_CELLS if on_graph else _KEPT_CELLS // 8)
        return {
            "depot_time": way,
            "ideal_duration": way + (self.load_time + self.service_time)[:, None],
            "home": home,
            "home_time": home_time[..., 0].copy(),
            "kept_from_depot": self.from_depot if keeps else np.zeros((0, 0, 0)),
            "kept_to_depot": self.to_depot if keeps else np.zeros((0, 0, 0)),
        }

    def _within_range(self) -> Bools:
        """Refuse a range with which a type can go nowhere."""
        nodes, customers = np.arange(len(self.node_ids)), self.depot_index[: len(self.city)] < 0
        within = np.ones((len(self.types), len(nodes)), bool)
        for kind, each in enumerate(self.types):
            if each.range is None or not customers.any():
                continue
            source = self.depots[nearest_sites(self.roads, kind, self.depots, nodes, 1)[0][:, 0]]
            book = new_logbook(self.roads, 1)
            metres = route_metres(self.roads, book, kind, source, nodes)
            metres += route_metres(self.roads, book, kind, nodes, self.home[kind].copy())
            within[kind] = metres <= each.range + TOLERANCE
            needs = metres[: len(self.city)][customers]
            usual = f"a round trip from a depot is usually {np.median(needs):,.0f} m"
            if needs.min() > each.range:
                raise InputError(
                    f"{each.name}.range is {each.range:g} m, which is too short to serve anyone: "
                    f"{usual}, and at least {needs.min():,.0f} m"
                )
            if (share := (needs <= each.range).mean()) < _FEW_IN_RANGE:
                reach = f"reaches {share:.1%} of the map"
                _log.warning("%s.range is %g m, which %s: %s.", each.name, each.range, reach, usual)
        return within

    def _once(self, key: object, make: Callable[[], Array]) -> Array:
        if key not in self._made:
            self._made[key] = make()
        return frozen(self._made[key])

    def _cells(self) -> int:
        return len(self.types) * len(self.depots) * len(self.node_ids)

    def _check_table(self, name: str) -> None:
        if self._cells() > MAX_TABLE_CELLS:
            raise InputError(
                f"world.{name} for {len(self.depots):,} depots and {len(self.node_ids):,} nodes "
                "is too large: use world.travel_time, world.home or state.nearest_depots"
            )

    def _table(self, name: str, origins: Ints, destinations: Ints) -> Floats:
        self._check_table(name)
        ends, kinds = (origins.copy(), destinations.copy()), range(len(self.types))
        return self._once(
            name, lambda: np.array([travel_table(self.roads, k, *ends) for k in kinds])
        )

    def _nearest(self, count: int, *, towards: bool) -> tuple[Ints, Floats]:
        nodes = np.arange(len(self.node_ids))
        by_kind = [
            nearest_sites(self.roads, kind, self.depots, nodes, count, towards=towards)
            for kind in range(len(self.types))
        ]
        return np.array([depots for depots, _ in by_kind]), np.array([time for _, time in by_kind])

    def _graphs(self) -> list[City]:
        return [self.city, *(t.moves for t in self.types if isinstance(t.moves, City))]

    def _renumbering(self, graph: City) -> Ints:
        index = {name: i for i, name in enumerate(self.node_ids)}
        return np.array([index[name] for name in graph.ids])

    def _coordinates(self) -> Floats | None:
        """Where a type's own node has none that fit the streets', it gets the first node's."""
        if self.city.coordinates is None:
            return None
        coordinates = np.tile(self.city.coordinates[0], (len(self.node_ids), 1))
        for graph in reversed(self._graphs()):
            if graph.coordinates is not None and graph.degrees == self.city.degrees:
                coordinates[self._renumbering(graph)] = graph.coordinates
        return coordinates

    def _join(self, traffic: Traffic | None) -> None:
        @cache
        def labelled(graph: City) -> Roads:
            if graph is self.city and len(graph) == len(self.node_ids):
                return graph.roads
            index = self._renumbering(graph)
            arcs = graph.arcs._replace(tail=index[graph.arcs.tail], head=index[graph.arcs.head])
            return label_graph(len(self.node_ids), arcs)

        streets = labelled(self.city)
        shared = {"streets": streets, "straight": None}
        ways = [
            labelled(t.moves) if isinstance(t.moves, City) else shared[t.moves] for t in self.types
        ]
        speeds, periods, alike = [t.speed for t in self.types], np.zeros(0), [0]
        if traffic is not None:
            periods, factors, times = by_period(traffic, self.city)
            clear, seen = list(zip(ways, speeds, strict=True)), dict[object, tuple[int, Roads]]()
            ways, speeds, alike = ways * 2, speeds * 2, []
            for period, (factor, own) in enumerate(zip(factors, times, strict=True)):
                key = factor, None if own is None else own.tobytes()
                if key not in seen and own is not None:
                    seen[key] = (
                        period,
                        label_graph(streets.nodes, self.city.arcs._replace(time=own)),
                    )
                first, jammed = seen.setdefault(key, (period, streets))
                alike.append(first)
                for each, (way, speed) in zip(self.types, clear, strict=True):
                    ways.append(jammed if each.moves == "streets" else way)
                    speeds.append(speed / factor if each.moves == "streets" else speed)
        coordinates, degrees = self._coordinates(), self.city.degrees
        points = (
            np.zeros((0, 3)) if coordinates is None else geometry.in_space(coordinates, degrees)
        )
        roads = join_ways(streets, ways, speeds, points, degrees)
        step = self.city.travel_step if isinstance(self.city, StraightCity) else 0.0
        self._store(roads=roads._replace(step=step, periods=periods), _alike=np.array(alike))
