"""How a vehicle type moves, worked out from a run folder's copy of the map."""

import math
from pathlib import Path
from typing import Any, Protocol

import networkx as nx

from flashgym.tables.output import read_written

_MAP_SPEED = 10.0
_EARTH_RADIUS = 6_371_009.0


class Way(Protocol):
    """A type's arcs and travel times."""

    def arc(self, origin: str, destination: str) -> tuple[float, float] | None:
        """The seconds and metres of an arc, if there is one."""
        ...

    def from_nearest_depot(self, node: str) -> float:
        """Seconds to a node; infinite if it cannot be reached."""
        ...


def read_way(folder: Path, mode: str, config: dict[str, Any]) -> Way:
    """The way in which vehicles of a `mode` move."""
    spec = config["fleet"][mode]
    if spec["moves"] == "straight":
        return _StraightLines(folder / "map", spec["speed"], config["depots"])
    name = "map" if spec["moves"] == "streets" else f"map-{mode}"
    return _Network(folder / name, spec["speed"], config["depots"])


class _Network:
    def __init__(self, folder: Path, speed: float, depots: list[str]) -> None:
        names = ["u", "v", "travel_time", "length_m"]
        edges = read_written(folder / "edges.csv", names)
        graph: nx.DiGraph[str] = nx.DiGraph()
        graph.add_nodes_from(depots)
        self._arcs = {}
        for u, v, time, length in zip(*(edges[name] for name in names), strict=True):
            self._arcs[u, v] = float(time) * _MAP_SPEED / speed, float(length)
            graph.add_edge(u, v, weight=self._arcs[u, v][0])
        self._times = nx.multi_source_dijkstra_path_length(graph, set(depots))

    def arc(self, origin: str, destination: str) -> tuple[float, float] | None:
        return self._arcs.get((origin, destination))

    def from_nearest_depot(self, node: str) -> float:
        return float(self._times.get(node, math.inf))


class _StraightLines:
    def __init__(self, folder: Path, speed: float, depots: list[str]) -> None:
        nodes = read_written(folder / "nodes.csv", ["id"])
        self._degrees, self._speed, self._depots = "lat" in nodes, speed, depots
        axes = ("lon", "lat") if self._degrees else ("x_m", "y_m")
        east, north = (map(float, nodes[axis]) for axis in axes)
        self._places = dict(zip(nodes["id"], zip(east, north, strict=True), strict=True))

    def arc(self, origin: str, destination: str) -> tuple[float, float] | None:
        if origin not in self._places or destination not in self._places:
            return None
        first, second = self._places[origin], self._places[destination]
        metres = _haversine(*first, *second) if self._degrees else math.dist(first, second)
        return metres / self._speed, metres

    def from_nearest_depot(self, node: str) -> float:
        return min((self.arc(depot, node) or (math.inf,))[0] for depot in self._depots)


def _haversine(*degrees: float) -> float:
    lon1, lat1, lon2, lat2 = map(math.radians, degrees)
    across = math.cos(lat1) * math.cos(lat2) * math.sin((lon2 - lon1) / 2) ** 2
    return 2 * _EARTH_RADIUS * math.asin(math.sqrt(math.sin((lat2 - lat1) / 2) ** 2 + across))
