"""The tables that follow from a city, its depots and the vehicle types."""

from collections.abc import Callable
from functools import cache, cached_property, partial

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Array, Floats, Immutable, Ints, Texts, frozen
from flashgym._errors import InputError, check_count
from flashgym.city import City, geometry
from flashgym.city.city import broadcast_travel
from flashgym.city.direct import StraightCity
from flashgym.city.nearest import nearest_sites
from flashgym.city.roads import Roads, join_ways, label_graph, travel_table
from flashgym.scenario.vehicles import VehicleType

MAX_TABLE_CELLS = 500_000_000
# A look-up in a table beats one in hub labels by far, and a straight line by less.
_KEPT_CELLS = 2**25
_BY_KIND = ("capacity", "load_time", "service_time", "parking_time", "leaving_time")


class World(Immutable):
    """What never changes during a day, as read-only arrays.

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
    ideal_duration: Floats
    home: Ints
    home_time: Floats
    # The rest is for the package's own use.
    roads: Roads
    depot_index: Ints  # [node]: its depot, or -1
    depot_time: Floats  # [kind, node]: from the nearest depot, with leaving and parking
    kept_from_depot: Floats  # `from_depot` if it is small enough to be worth keeping, or else empty
    kept_to_depot: Floats
    _made: dict[object, Array]  # shared by the copies for scenarios with other counts

    def __init__(self, city: City, depots: tuple[str, ...], types: tuple[VehicleType, ...]) -> None:
        self._store(city=city, types=types, depots=city.indices(depots), _made={})
        ids = dict.fromkeys(name for graph in self._graphs() for name in graph.ids)
        self._store(node_ids=np.array(list(ids), dtype=object))
        self._store(**{name: np.array([getattr(t, name) for t in types]) for name in _BY_KIND})
        self._store(roads=self._join())
        index = np.full(len(ids), -1)
        index[self.depots] = np.arange(len(depots))
        stops = np.outer(self.parking_time + self.leaving_time, index < 0)
        way = self._nearest(1, towards=False)[1][..., 0] + stops
        nearest, home_time = self._nearest(1, towards=True)
        home = self.depots[nearest[..., 0]]
        home[:, self.depots] = self.depots  # even if an arc of zero time leads to another depot
        on_graph = (self.roads.first_row >= 0).any()
        keeps = self._cells() <= (_KEPT_CELLS if on_graph else _KEPT_CELLS // 8)
        self._store(
            depot_index=index,
            depot_time=way,
            ideal_duration=way + (self.load_time + self.service_time)[:, None],
            home=home,
            home_time=home_time[..., 0].copy(),
            kept_from_depot=self.from_depot if keeps else np.zeros((0, 0, 0)),
            kept_to_depot=self.to_depot if keeps else np.zeros((0, 0, 0)),
        )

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
        find = cache(partial(self._nearest, count, towards=True))
        depots = self._once(("homes", count), lambda: find()[0])
        return depots, self._once(("home times", count), lambda: find()[1])

    def travel_time(self, origins: ArrayLike, destinations: ArrayLike, kind: int = 0) -> Floats:
        """Seconds between node indices for one kind, pair by pair, with broadcasting."""
        kind = check_count("kind", kind, high=len(self.types) - 1)
        return broadcast_travel(self.roads, kind, len(self.node_ids), origins, destinations)

    @cached_property
    def positions(self) -> Floats:
        """``[node, 2]``: metres east and north of the middle; zeros without coordinates."""
        coordinates = self._coordinates()
        if coordinates is None:
            return frozen(np.zeros((len(self.node_ids), 2)))
        return frozen(geometry.on_plane(coordinates, self.city.degrees))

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

    def _join(self) -> Roads:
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
        coordinates, degrees = self._coordinates(), self.city.degrees
        points = (
            np.zeros((0, 3)) if coordinates is None else geometry.in_space(coordinates, degrees)
        )
        roads = join_ways(streets, ways, [t.speed for t in self.types], points, degrees)
        step = self.city.travel_step if isinstance(self.city, StraightCity) else 0.0
        return roads._replace(step=step)
