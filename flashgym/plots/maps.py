"""Where things are drawn."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from flashgym._arrays import Floats, Ints
from flashgym.city import City
from flashgym.city.paths.roads import REFERENCE_SPEED
from flashgym.plots.style import STREET
from flashgym.scenario import World

_LANDMARKS = 40


class Layout(NamedTuple):
    """A map, ready to draw."""

    points: Floats  # [node, 2]: metres east and north
    streets: Ints  # [street, 2]: its ends; once for both directions
    estimated: bool  # the map has no coordinates, so the points follow from its travel times

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lower left and upper right corners, with a margin."""
        points = self.points
        if not len(self.streets):  # a stray courier far away must not shrink the city to a dot
            away = np.linalg.norm(points - np.median(points, axis=0), axis=1)
            points = points[away <= 2 * np.quantile(away, 0.95)]
        low, high = points.min(axis=0), points.max(axis=0)
        margin = max(0.03 * (high - low).max(), 10.0)
        return low - margin, high + margin


def layout_of(place: World | City) -> Layout:
    """The streets, and a point for each node."""
    city = place if isinstance(place, City) else place.city
    ends = np.sort(np.column_stack([city.arcs.tail, city.arcs.head]), axis=1)
    streets = np.unique(ends, axis=0)
    if city.positions is not None:
        return Layout(np.asarray(place.positions), streets, False)
    points = np.zeros((len(city if isinstance(place, City) else place.node_ids), 2))
    points[: len(city)] = _from_travel_times(city)
    return Layout(points, streets, True)


def draw_streets(axes: Axes, layout: Layout, width: float, unit: float = 1.0) -> Line2D:
    """Draw the streets to scale, with `unit` metres to one unit of the axes; or else the places."""
    x, y = broken_line(layout.points[layout.streets] / unit).T
    (line,) = axes.plot(x, y, color=STREET, linewidth=width, solid_capstyle="round", zorder=1)
    if not len(layout.streets):
        (line,) = axes.plot(*layout.points.T / unit, ".", color=STREET, ms=3 * width, zorder=1)
    (left, bottom), (right, top) = np.array(layout.bounds) / unit
    axes.set(xlim=(left, right), ylim=(bottom, top), aspect="equal")
    return line


def depot_scale(count: int) -> float:
    """A factor on the size of the depots' marks, so that thousands do not hide the map."""
    return float(np.clip((50 / count) ** 0.5, 0.3, 1))


def broken_line(segments: Floats) -> Floats:
    """Segments as one line with gaps, which draws far quicker than a line for each."""
    gaps = np.full((len(segments), 1, 2), np.nan)
    return np.concatenate([segments, gaps], axis=1).reshape(-1, 2)


def _from_travel_times(city: City) -> Floats:
    """Points about as far apart as the nodes are by road: multidimensional scaling by landmarks."""
    nodes = np.arange(len(city))
    landmarks = np.unique(np.linspace(0, len(city) - 1, _LANDMARKS).astype(np.int64))
    both_ways = city.travel_table(landmarks, nodes) + city.travel_table(nodes, landmarks).T
    squares = (both_ways * REFERENCE_SPEED / 2) ** 2
    among = squares[:, landmarks]
    centred = among - among.mean(axis=0) - among.mean(axis=1, keepdims=True) + among.mean()
    values, vectors = np.linalg.eigh(-centred / 2)
    points = np.zeros((len(city), 2))
    for axis, (value, vector) in enumerate(zip(values[::-1][:2], vectors.T[::-1], strict=False)):
        if value > 1e-6 * max(values[-1], 1):
            points[:, axis] = (
                vector @ (among.mean(axis=1, keepdims=True) - squares) / 2 / value**0.5
            )
    return points - points.mean(axis=0)
