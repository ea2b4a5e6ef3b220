"""Gathering the points of a user's tables into a map of straight lines."""

import numpy as np

from flashgym._arrays import Floats, Ints, Texts
from flashgym._errors import InputError
from flashgym.city.city import City
from flashgym.city.direct import straight_city

NOWHERE = -1


class Points:
    """A map that grows by each new point that a table names.

    A point's id spells its coordinates, such as ``52.01N4.36E`` or ``x900y1500``, unless its
    table gives it a name.

    Attributes
    ----------
    degrees
        Whether the points are (lon, lat); None until the first is added.
    """

    def __init__(self, old: City | None = None) -> None:
        self.degrees = None if old is None else old.degrees
        self.dropped: frozenset[str] = frozenset()
        self.index: dict[str, int] = {} if old is None else dict(old.index)
        self._points = [] if old is None else list(map(tuple, np.array(old.coordinates).tolist()))
        self._at = {point: i for i, point in reversed(list(enumerate(self._points)))}

    @property
    def ids(self) -> Texts:
        """The ids of the points so far, and a last one for rows that have none."""
        return np.array([*self.index, ""], object)

    @property
    def coordinates(self) -> Floats | None:
        """The points so far, if there are any."""
        return np.array(self._points) if self._points else None

    def add(self, points: Floats, names: Texts | None = None) -> Ints:
        """The index of each point, or -1 for NaN. A name that is taken is passed over."""
        nodes = np.full(len(points), NOWHERE)
        for row in np.flatnonzero(~np.isnan(points).any(axis=1)).tolist():
            point = tuple((points[row] + 0.0).tolist())  # -0.0 is 0.0
            if point not in self._at:
                name = "" if names is None else names[row]
                if not name or name in self.index:
                    name = self._spelled(*point)
                while name in self.index:
                    name += "_"
                self._at[point] = self.index[name] = len(self._points)
                self._points.append(point)
            nodes[row] = self._at[point]
        return nodes

    def city(self, used: set[str], **legs: float) -> City:
        """The map of the points with the ids `used`."""
        kept = [i for name, i in self.index.items() if name in used]
        if not kept:
            raise InputError("straight lines need a table of orders or tasks with coordinates")
        points = np.array(self._points)[kept]
        return straight_city(self.ids[kept], points, degrees=bool(self.degrees), **legs)

    def _spelled(self, first: float, second: float) -> str:
        def digits(value: float) -> str:
            return repr(value).removesuffix(".0")

        if not self.degrees:
            return f"x{digits(first)}y{digits(second)}"
        return f"{digits(abs(second))}{'NS'[second < 0]}{digits(abs(first))}{'EW'[first < 0]}"
