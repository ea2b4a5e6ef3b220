"""How a vehicle type moves, worked out from a run folder's copy of the map."""

import copy
import itertools
import math
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, Protocol, Self

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from flashgym.tables.output import read_written

Pair = tuple[str, str]

MAP_SPEED = 10.0
_EARTH_RADIUS = 6_371_009.0


class Way(Protocol):
    """A type's arcs and travel times."""

    metric: bool  # whether the quickest way between two places is also the shortest

    def arc(self, origin: str, destination: str) -> tuple[float, float] | None:
        """The seconds and metres of an arc, if there is one."""
        ...

    def times(self, pairs: Iterable[Pair]) -> dict[Pair, float]:
        """The seconds from one node to another; infinite if it cannot be reached."""
        ...

    def from_nearest_depot(self, node: str) -> float:
        """The same, from the best of the depots."""
        ...

    def least_metres(self, origin: str, destinations: Collection[str]) -> float:
        """The shortest way to any of some nodes."""
        ...

    def in_traffic(self, factor: float, times: dict[Pair, float]) -> "Way":
        """The same way with all times multiplied, and with other map times for some arcs."""
        ...


def read_way(folder: Path, mode: str, spec: dict[str, Any], config: dict[str, Any]) -> Way:
    """The way in which the vehicles of a `mode` move, given their `spec` in the configuration."""
    speed, depots = spec["speed"], config.get("depots", [])
    if spec["moves"] == "straight":
        return _StraightLines(folder / "map", speed, depots, 1.0, 0.0)
    if spec["moves"] != "streets":
        return _Network(folder / f"map-{mode}", speed, depots)
    if "detour" in config:
        legs = config["detour"], config["travel_step"]
        return _StraightLines(folder / "map", speed, depots, *legs)
    if (folder / "map" / "matrix.csv").exists():
        return _Matrix(folder / "map" / "matrix.csv", speed, depots)
    return _Network(folder / "map", speed, depots)


def has_legs(way: Way) -> bool:
    """Whether a vehicle goes from stop to stop in one arc."""
    return isinstance(way, _Legs)


class _Network:
    def __init__(self, folder: Path, speed: float, depots: list[str]) -> None:
        names = ["u", "v", "travel_time", "length_m"]
        edges = read_written(folder / "edges.csv", names)
        self._map = {
            (u, v): (float(time), float(length))
            for u, v, time, length in zip(*(edges[name] for name in names), strict=True)
        }
        nodes = dict.fromkeys([*depots, *edges["u"], *edges["v"]])
        self._index = index = {name: i for i, name in enumerate(nodes)}
        ends = [[index[arc[end]] for arc in self._map] for end in (0, 1)]
        self._ends = np.array(ends, np.int32)  # SciPy before 1.15 finds no paths with int64
        self._speed, self._sources = speed, [index[depot] for depot in depots] or [len(index)]
        self._lengths = self._weighted([length for _, length in self._map.values()])
        self.metric = all(math.isclose(t * MAP_SPEED, m) for t, m in self._map.values())
        self._time(1.0, {})

    def in_traffic(self, factor: float, times: dict[Pair, float]) -> Self:
        return copy.copy(self)._time(factor, times)

    def least_metres(self, origin: str, destinations: Collection[str]) -> float:
        reached = dijkstra(self._lengths, indices=self._index[origin])
        return min(self._at(reached, node) for node in destinations)

    def _time(self, factor: float, times: dict[Pair, float]) -> Self:
        self._arcs = {
            arc: (times.get(arc, time) * factor * MAP_SPEED / self._speed, length)
            for arc, (time, length) in self._map.items()
        }
        self._graph = self._weighted([time for time, _ in self._arcs.values()])
        self._nearest = dijkstra(self._graph, indices=self._sources, min_only=True)
        return self

    def _weighted(self, weights: list[float]) -> Any:
        return csr_array((weights, self._ends), shape=(len(self._index) + 1,) * 2)

    def arc(self, origin: str, destination: str) -> tuple[float, float] | None:
        return self._arcs.get((origin, destination))

    def times(self, pairs: Iterable[Pair]) -> dict[Pair, float]:
        times: dict[Pair, float] = {}
        for origin, own in itertools.groupby(sorted(set(pairs)), key=lambda pair: pair[0]):
            reached = dijkstra(self._graph, indices=self._index.get(origin, len(self._index)))
            times |= {
                pair: 0.0 if pair[1] == origin else self._at(reached, pair[1]) for pair in own
            }
        return times

    def from_nearest_depot(self, node: str) -> float:
        return self._at(self._nearest, node)

    def _at(self, times: Any, node: str) -> float:
        return float(times[self._index[node]]) if node in self._index else math.inf


class _Legs:
    """Each pair of places has an arc."""

    metric = True
    _speed: float

    def __init__(self, ids: list[str], depots: list[str]) -> None:
        self._index = {name: i for i, name in enumerate(ids)}
        self._depots = np.array([self._index[depot] for depot in depots], int)
        self._nearest: dict[str, float] = {}

    def arc(self, origin: str, destination: str) -> tuple[float, float] | None:
        if origin not in self._index or destination not in self._index:
            return None
        seconds, metres = self._legs(self._index[origin], self._index[destination])
        return float(seconds), float(metres)

    def times(self, pairs: Iterable[Pair]) -> dict[Pair, float]:
        return {pair: (self.arc(*pair) or (math.inf,))[0] for pair in set(pairs)}

    def from_nearest_depot(self, node: str) -> float:
        if node not in self._nearest and node in self._index:
            self._nearest[node] = float(self._legs(self._depots, self._index[node])[0].min())
        return self._nearest.get(node, math.inf)

    def least_metres(self, origin: str, destinations: Collection[str]) -> float:
        others = np.array([self._index[node] for node in destinations])
        return float(self._legs(others, self._index[origin])[1].min())  # as long either way

    def in_traffic(self, factor: float, times: dict[Pair, float]) -> Self:
        slowed = copy.copy(self)
        slowed._speed, slowed._nearest = self._speed / factor, {}
        return slowed

    def _legs(self, origins: Any, destination: int) -> tuple[Any, Any]:
        """The seconds and the metres, from one place or from an array of them."""
        raise NotImplementedError


class _StraightLines(_Legs):
    def __init__(
        self, folder: Path, speed: float, depots: list[str], detour: float, step: float
    ) -> None:
        nodes = read_written(folder / "nodes.csv", ["id"])
        super().__init__(nodes["id"], depots)
        self._degrees, self._speed, self._detour, self._step = "lat" in nodes, speed, detour, step
        axes = ("lon", "lat") if self._degrees else ("x_m", "y_m")
        self._east, self._north = (np.array(nodes[axis], float) for axis in axes)

    def _legs(self, origins: Any, destination: int) -> tuple[Any, Any]:
        x1, y1, x2, y2 = (c[i] for i in (origins, destination) for c in (self._east, self._north))
        metres = _haversine(x1, y1, x2, y2) if self._degrees else np.hypot(x2 - x1, y2 - y1)
        seconds = metres * self._detour / self._speed
        if self._step:
            seconds = np.ceil(np.round(seconds / self._step, 9)) * self._step
        return seconds, metres * self._detour


class _Matrix(_Legs):
    metric = False

    def __init__(self, path: Path, speed: float, depots: list[str]) -> None:
        (_, ids), *columns = read_written(path).items()
        super().__init__(ids, depots)
        to = dict(columns)
        self._speed, self._to = speed, np.array([to[name] for name in ids], float)

    def least_metres(self, origin: str, destinations: Collection[str]) -> float:
        reached = dijkstra(self._to.T + 1e-12, indices=self._index[origin])  # 0 would be no arc
        return MAP_SPEED * min(reached[self._index[node]] for node in destinations)

    def _legs(self, origins: Any, destination: int) -> tuple[Any, Any]:
        metres = self._to[destination, origins] * MAP_SPEED
        return metres / self._speed, metres


def _haversine(*degrees: Any) -> Any:
    lon1, lat1, lon2, lat2 = map(np.radians, degrees)
    across = np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * _EARTH_RADIUS * np.arcsin(np.sqrt(np.sin((lat2 - lat1) / 2) ** 2 + across))
