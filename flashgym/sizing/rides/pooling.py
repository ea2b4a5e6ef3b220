"""Pooling rides into tasks: a day on which each ride is an order from a store at its origin."""

import logging

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._errors import InputError, check_flag, check_number
from flashgym._progress import OnProgress, silent
from flashgym._time import DAY
from flashgym.city.direct import StraightCity
from flashgym.scenario import Orders, Planning, Rules, Scenario, VehicleType
from flashgym.scenario.orders import LONGEST
from flashgym.simulation.record import Moves
from flashgym.sizing._day.pooling import pool
from flashgym.sizing._day.stitching import tasks_of
from flashgym.sizing.rides.rides import Bookings, Limits, PooledTasks, Rides
from flashgym.sizing.tasks.tasks import Tasks

_LONGEST_INTERVAL, _SHORTEST_INTERVAL = 30.0, 1.0  # seconds between two decisions
_PLANNING = Planning(
    depots_per_order=1, stores_per_trip=Planning.max_trip_size, search_limit=100_000
)
_log = logging.getLogger(__name__)


def pool_rides(
    rides: Rides,
    seats: int,
    *,
    max_wait: float,
    max_detour: float,
    drive_weight: float = 1.0,
    pooling: bool = True,
    on_progress: OnProgress = silent,
) -> PooledTasks:
    """Tasks that serve all rides, for `size_fleet` to chain. Each may be delayed by its slack.

    Parameters
    ----------
    seats
        The seats of a vehicle. A larger ride is split into full vehicles and a rest.
    max_wait
        The most seconds from a ride's request to its pick-up.
    max_detour
        The most seconds by which a ride may arrive later than it would by the shortest path from
        the moment of its request. Its wait counts towards this.
    drive_weight
        The weight on driving time in pooling. The rides' delay has one minus this.
    pooling
        If false, each ride is a task of its own from its request.
    on_progress
        Called with the share of the pooling that is done.
    """
    if not isinstance(rides, Rides):
        raise InputError(f"pooling needs Rides, such as read_rides gives, not {rides!r}")
    if isinstance(rides.city, StraightCity) and rides.city.travel_step:
        raise InputError("tasks take a map's own times, so pooling cannot keep to a travel_step")
    limits = Limits(seats, max_wait, max_detour)
    # A ride is known from the next decision on, which must leave it time to be pooled.
    interval = min(limits.max_wait / 2, limits.max_detour / 2, _LONGEST_INTERVAL)
    patient = interval >= _SHORTEST_INTERVAL
    rules = Rules(
        max_delay=limits.max_detour,
        decision_interval=interval if patient else _LONGEST_INTERVAL,
        decide_on="interval" if patient else "arrival",
        drive_weight=check_number("drive_weight", drive_weight, high=1),
    )
    check_flag("pooling", pooling)
    if limits.max_wait > limits.max_detour:
        _log.warning("No ride waits over %g s, since a wait counts as detour.", limits.max_detour)
    if not len(rides):
        none, never = np.zeros(0, np.int64), np.zeros(0)
        nothing = Bookings(none, never, none, never, never), Moves(*[none] * 3, *[never] * 3)
        return PooledTasks(Tasks(rides.city, [], [], []), rides, limits, *nothing)

    ride, size = _parts(rides, limits.seats)
    zero = rides.start.min() // DAY * DAY
    day = _as_orders(rides, ride, size, zero)
    vehicles = VehicleType(count=0, capacity=limits.seats, load_time=0, service_time=0)
    origins = tuple(dict.fromkeys(each[0] for each in day.store))  # type: ignore[union-attr]
    scenario = Scenario(rides.city, origins, (vehicles,), day, rules, _PLANNING)
    surcharge = rules.cost(limits.max_detour / 2, 0, 0) if pooling else None
    record = pool(scenario, day, surcharge, on_progress, limits.max_wait)
    record, found, vehicle, task = tasks_of(record, limits.max_wait)

    rows = day.id.astype(np.int64).argsort()
    pickup, dropoff = record.deliveries.load_start[rows], record.deliveries.delivered[rows]
    bookings = Bookings(ride, size, task[rows], pickup + zero, dropoff + zero)
    driver, origin, destination, depart, arrive, metres = record.moves
    moves = Moves(
        vehicle.searchsorted(driver), origin, destination, depart + zero, arrive + zero, metres
    )
    places = rides.city, found.origin, found.destination
    tasks = Tasks(*places, found.start + zero, found.duration, found.max_delay)
    return PooledTasks(tasks, rides, limits, bookings, moves)


def _parts(rides: Rides, seats: int) -> tuple[Ints, Floats]:
    """For each part that one vehicle can take: its ride, and its size."""
    counts = np.ceil(rides.size / seats).astype(np.int64)
    ride = np.arange(len(rides)).repeat(counts)
    if (large := counts > 1).any():
        _log.warning(
            "%s of the %s rides need more than %d seats, such as %r. Each is split over vehicles.",
            *(f"{large.sum():,}", f"{len(rides):,}", seats, rides.id[large.argmax()]),
        )
    earlier = np.arange(len(ride)) - ride.searchsorted(ride)
    return ride, np.minimum(rides.size[ride] - earlier * seats, seats)


def _as_orders(rides: Rides, ride: Ints, size: Floats, zero: float) -> Orders:
    """The parts as orders, whose ids are their rows and whose times count from `zero`."""
    if (span := np.ptp(rides.start)) > LONGEST:
        raise InputError(
            f"the rides span {span / DAY:.1f} days, and {LONGEST / DAY:g} can be pooled at once: "
            "pool a part of them at a time"
        )
    time, rows = rides.start[ride] - zero, range(len(ride))
    return Orders(time, rides.destination[ride], size, rows, store=rides.origin[ride])
