"""The jobs that a fleet must cover."""

from collections import Counter
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Floats, Immutable, Ints, Texts
from flashgym._errors import InputError, check_count, check_number
from flashgym.city.city import City, id_texts

LONGEST = 1e9  # seconds that a task may take or be delayed
_LATEST = 1e11  # leaves room for Unix times


class Tasks(Immutable):
    """Jobs that each take one vehicle from an origin to a destination. Times are seconds.

    Parameters
    ----------
    city
        The map.
    origin, destination
        The ids of the nodes at which each task starts and ends.
    start
        The earliest time at which each task may start.
    duration
        How long each task takes. Where absent or NaN: its shortest path.
    max_delay
        How much later a task may start: one value for all, or one for each.
    id
        The tasks' names; 1, 2, 3, ... by default.

    Attributes
    ----------
    city, origin, destination, start, duration, max_delay, id
        As above, with a value for each task, in the order given.
    """

    city: City
    origin: Texts
    destination: Texts
    start: Floats
    duration: Floats
    max_delay: Floats
    id: Texts

    def __init__(
        self,
        city: City,
        origin: Iterable[object],
        destination: Iterable[object],
        start: ArrayLike,
        duration: ArrayLike | None = None,
        max_delay: ArrayLike = 0.0,
        id: Iterable[object] | None = None,
    ) -> None:
        if not isinstance(city, City):
            raise InputError(f"tasks need a City, such as load_city gives, not {city!r}")
        origins, destinations = id_texts(origin), id_texts(destination)
        names = id_texts(range(1, len(origins) + 1) if id is None else id)
        if not len(origins) == len(destinations) == len(names):
            raise InputError("origin, destination and id need one value for each task")
        if len(set(names)) < len(names):
            raise InputError(f"task {Counter(names).most_common(1)[0][0]!r} appears twice")
        self._store(city=city, origin=origins, destination=destinations, id=names)
        shortest = city.travel_time(self._nodes(origins), self._nodes(destinations))
        given = self._column("duration", np.nan if duration is None else duration)
        durations = np.where(np.isnan(given), shortest, given)
        self._store(
            start=self._checked("start", start, -_LATEST, _LATEST),
            duration=self._checked("duration", durations, 0, LONGEST),
            max_delay=self._checked("max_delay", max_delay, 0, LONGEST),
        )

    def __len__(self) -> int:
        return len(self.id)

    def __repr__(self) -> str:
        return f"<{len(self):,} tasks>"

    def with_max_delay(self, max_delay: ArrayLike) -> "Tasks":
        """The same tasks with another maximum delay."""
        places = self.city, self.origin, self.destination
        return Tasks(*places, self.start, self.duration, max_delay, self.id)

    def _nodes(self, nodes: Texts) -> Ints:
        try:
            return self.city.indices(nodes)
        except InputError as error:
            task = next(t for t, node in zip(self.id, nodes, strict=True) if node not in self.city)
            raise InputError(f"task {task!r}: {error}") from None

    def _column(self, name: str, values: ArrayLike) -> Floats:
        try:
            return np.broadcast_to(np.array(values, float), len(self)).copy()
        except (TypeError, ValueError):
            raise InputError(f"{name} needs a number, or one for each task") from None

    def _checked(self, name: str, values: ArrayLike, low: float, high: float) -> Floats:
        column = self._column(name, values)
        for bad in np.flatnonzero(~((column >= low) & (column <= high))):
            check_number(f"task {self.id[bad]!r}: {name}", column[bad], low=low, high=high)
        return column


def random_tasks(
    city: City, count: int = 1600, *, span: float = 28_800, max_delay: float = 480, seed: int = 0
) -> Tasks:
    """Tasks between uniformly drawn nodes, that start at whole seconds within `span`.

    On ``grid_city(40)`` the defaults are the thesis's Gridworld.
    """
    count = check_count("the number of tasks", count, high=1e6)
    span = check_number("span", span)
    rng = np.random.default_rng(check_count("seed", seed, high=2**53))
    origin, destination = city.ids[rng.integers(len(city), size=(2, count))]
    start = np.sort(rng.integers(int(span) + 1, size=count))
    return Tasks(city, origin, destination, start, max_delay=check_number("max_delay", max_delay))
