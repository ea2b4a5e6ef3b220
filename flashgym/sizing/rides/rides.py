"""Rides, and the tasks that pooling makes of them."""

import copy
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Floats, Ints, by_rows, frozen
from flashgym._errors import check_count, check_number
from flashgym._time import DAY
from flashgym.city import City
from flashgym.simulation.record import Moves
from flashgym.sizing.tasks.tasks import LONGEST, Tasks

MOST_SEATS = 1000  # of a vehicle, and of a ride


class Rides(Tasks):
    """Requests to be taken from an origin to a destination. As tasks, each has its own vehicle.

    Parameters
    ----------
    city, origin, destination, id
        As for `Tasks`.
    start
        When each ride is requested, which is its earliest pick-up.
    size
        The seats that a ride takes: one value for all, or one for each.

    Attributes
    ----------
    duration
        The seconds of each ride's shortest path.
    """

    size: Floats

    def __init__(
        self,
        city: City,
        origin: Iterable[object],
        destination: Iterable[object],
        start: ArrayLike,
        size: ArrayLike = 1,
        id: Iterable[object] | None = None,
    ) -> None:
        super().__init__(city, origin, destination, start, id=id)
        self._store(size=self._checked("size", size, 1, MOST_SEATS))

    def __repr__(self) -> str:
        return f"<{len(self):,} rides>"


@dataclass(frozen=True)
class Limits:
    """What pooling and chaining keep to, as `pool_rides` describes it."""

    seats: int
    max_wait: float
    max_detour: float

    def __post_init__(self) -> None:
        vars(self).update(
            seats=check_count("the number of seats", self.seats, low=1, high=MOST_SEATS),
            max_wait=check_number("max_wait", self.max_wait, high=DAY),
            max_detour=check_number("max_detour", self.max_detour, high=DAY),
        )


@by_rows
class Bookings(NamedTuple):
    """A row for each ride; or for each part of one that is larger than a vehicle."""

    ride: Ints  # its position among the rides
    seats: Floats
    task: Ints
    pickup: Floats  # if its task starts on time
    dropoff: Floats


class PooledTasks(Tasks):
    """Tasks that each carry some rides, from the first pick-up to the last drop-off.

    `pool_rides` makes them.

    Attributes
    ----------
    rides, limits
        What was pooled, and the `seats`, `max_wait` and `max_detour` that it keeps to.
    bookings
        The arrays `ride` and `task`, which are positions, and `seats`, `pickup` and `dropoff`,
        with a row for each ride or part of one. The times hold if the task starts on time.
    slack
        For each task, the longest delay with which all its rides keep their limits. Its
        `max_delay` is never more.
    """

    rides: Rides
    limits: Limits
    bookings: Bookings
    slack: Floats
    _moves: Moves  # with a task for each vehicle

    def __init__(
        self, tasks: Tasks, rides: Rides, limits: Limits, bookings: Bookings, moves: Moves
    ) -> None:
        self._store(**vars(tasks), slack=tasks.max_delay, rides=rides, limits=limits)
        self._store(bookings=Bookings._make(map(frozen, bookings)), _moves=moves)

    def __repr__(self) -> str:
        return f"<{len(self):,} tasks of {len(self.rides):,} rides>"

    def with_max_delay(self, max_delay: ArrayLike) -> Self:
        """The same tasks, which may each be delayed by this or by its slack, whichever is less."""
        capped, wanted = copy.copy(self), self._checked("max_delay", max_delay, 0, LONGEST)
        capped._store(max_delay=np.minimum(wanted, self.slack))
        return capped


def ride_times(tasks: PooledTasks, task_delay: Floats) -> dict[str, Floats]:
    """By booking, when the tasks are so late: its two times, its wait and its delay."""
    ride, _, task, pickup, dropoff = tasks.bookings
    pickup, dropoff, start = (
        pickup + task_delay[task],
        dropoff + task_delay[task],
        tasks.rides.start,
    )
    times = {"pickup_s": pickup, "dropoff_s": dropoff, "wait_s": pickup - start[ride]}
    return times | {"delay_s": dropoff - start[ride] - tasks.rides.duration[ride]}


def ride_figures(tasks: PooledTasks, task_delay: Floats) -> dict[str, Any]:
    """What a plan's summary says about its rides. Each part of a split ride counts in a mean."""
    times, count = ride_times(tasks, task_delay), len(tasks.bookings.ride)
    return {
        "rides": len(tasks.rides),
        "split_rides": int(np.count_nonzero(tasks.rides.size > tasks.limits.seats)),
        "mean_ride_wait_s": float(times["wait_s"].sum()) / max(count, 1),
        "mean_ride_delay_s": float(times["delay_s"].sum()) / max(count, 1),
    }
