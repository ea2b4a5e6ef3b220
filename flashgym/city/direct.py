"""Maps without streets, on which each leg from one place to another is a single arc."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Floats, Texts
from flashgym._errors import InputError, check_number
from flashgym.city import geometry
from flashgym.city.city import City, check_nodes, id_texts
from flashgym.city.formats.assembly import check_size
from flashgym.city.no_route import connect, routes
from flashgym.city.paths.roads import DETOUR, MATRIX, Arcs, Roads, direct_roads

MAX_MATRIX = 5_000  # places


class DirectCity(City):
    """Places without arcs between them."""

    def __init__(self, ids: Texts, coordinates: Floats | None, degrees: bool) -> None:
        check_size(len(ids), 0)
        check_nodes(ids, coordinates, degrees)
        none = np.zeros(0, np.int64)
        self._store(
            ids=ids,
            arcs=Arcs(none, none, np.zeros(0), np.zeros(0)),
            coordinates=coordinates,
            degrees=degrees,
            source=None,
            dropped=frozenset(),
        )


class StraightCity(DirectCity):
    """What `straight_city` makes."""

    coordinates: Floats
    detour: float
    travel_step: float

    def __repr__(self) -> str:
        return f"<City of {len(self):,} places, with straight lines between them>"

    @property
    def legs(self) -> tuple[Any, ...]:
        """The detour and the step."""
        return self.detour, self.travel_step

    @cached_property
    def roads(self) -> Roads:
        """Legs are not rounded here, since that needs a vehicle's own speed."""
        points = geometry.in_space(self.coordinates, self.degrees)
        return direct_roads(DETOUR, point=points, on_sphere=self.degrees, detour=self.detour)


class MatrixCity(DirectCity):
    """What `matrix_city` makes."""

    times: Floats

    def __init__(
        self,
        ids: Texts,
        times: Floats,
        points: Floats | None = None,
        degrees: bool = False,
        dropped: Iterable[str] = (),
    ) -> None:
        super().__init__(ids, points, degrees and points is not None)
        self._store(times=times, dropped=frozenset(dropped))

    def __repr__(self) -> str:
        return f"<City of {len(self):,} places, with a matrix of travel times>"

    @property
    def legs(self) -> tuple[Any, ...]:
        """The matrix."""
        return (self.times,)

    @cached_property
    def roads(self) -> Roads:
        """A copy of the times, since kernels are compiled for arrays that can be written."""
        return direct_roads(MATRIX, matrix=self.times.copy())


def straight_city(
    ids: Iterable[object],
    coordinates: ArrayLike,
    *,
    degrees: bool = False,
    detour: float = 1.0,
    travel_step: float = 0.0,
) -> City:
    """Places between which vehicles go in straight lines, and finish each leg that they begin.

    Parameters
    ----------
    ids, coordinates, degrees
        As for `City`.
    detour
        How many times as long as the straight line a leg is. Drones make no detour.
    travel_step
        If not 0, the time of a leg is rounded up to a multiple of so many seconds.

    Examples
    --------
    >>> float(straight_city("ab", [(0, 0), (300, 400)], detour=1.2).travel_time(0, 1))
    60.0
    """
    city = StraightCity(id_texts(ids), _numbers("coordinates", coordinates), bool(degrees))
    city._store(
        detour=check_number("detour", detour, low=1, high=100),
        travel_step=check_number("travel_step", travel_step, high=3600),
    )
    return city


def matrix_city(ids: Iterable[object], travel_time: ArrayLike) -> City:
    """Places with given travel times, between which vehicles finish each leg that they begin.

    Parameters
    ----------
    travel_time
        ``[origin, destination]``: the seconds for a vehicle whose speed is 10 m/s. They are taken
        as they are, even where the way past a third place is quicker. The diagonal is not used.
        None, NaN, -1 and any time over a week mean that there is no route. Such a leg takes as long
        as the quickest way through other places, and places that are cut off are dropped.
    """
    names, times = id_texts(ids), _numbers("travel_time", travel_time)
    if times.shape != (len(names), len(names)):
        raise InputError(f"{len(names)} places need a square of that side, not {times.shape}")
    return from_cells(names, times)


def from_cells(
    ids: Texts,
    cells: Floats,
    unit: float = 1.0,
    points: Floats | None = None,
    degrees: bool = False,
) -> MatrixCity:
    """The city of a matrix whose cells count in `unit` seconds, and may say "no route"."""
    check_places(len(ids))
    check_nodes(ids, points, degrees)
    kept, times = connect(ids, cells, routes(cells, unit))
    return MatrixCity(
        ids[kept], times, None if points is None else points[kept], degrees, ids[~kept]
    )


def check_places(count: int) -> None:
    """Refuse a matrix that is past the limit."""
    if count > MAX_MATRIX:
        raise InputError(
            f"a matrix may have {MAX_MATRIX:,} places, not {count:,}: use straight lines or streets"
        )


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.array(values, float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be a table of numbers: {error}") from None
