"""The trips of some routes as tasks, chained afresh."""

import functools
from itertools import pairwise

import numpy as np

from flashgym._known_day.day import Day, Route
from flashgym._progress import OnProgress
from flashgym.city.paths.roads import travel_table
from flashgym.sizing.tasks.options import NO_PRUNING, Costs
from flashgym.sizing.tasks.solve import solve
from flashgym.sizing.tasks.tasks import Tasks

_VEHICLE_COST = 20  # in mean durations of a trip, beside a second of relocation; delay is free


def rechained(
    day: Day, routes: list[Route], seconds: float, on_progress: OnProgress
) -> list[Route]:
    """Routes for as few vehicles as chaining finds. A trip runs from empty to empty."""
    trips = [
        Route._make([*(column[first:end] for column in route[:-1]), 0.0])
        for route in routes
        for first, end in pairwise(route.empty_at.tolist())
    ]
    city = day.world.city
    origin, destination = city.ids[np.array([trip.node[[0, -1]] for trip in trips]).T]
    start, duration, spare = np.array([_times(day, trip) for trip in trips]).T
    tasks = Tasks(city, origin, destination, start, duration, spare)
    costs = Costs(_VEHICLE_COST * max(float(duration.mean()), 1.0), delay=0.0)
    travel = functools.partial(travel_table, day.world.roads, 0)
    plan = solve(tasks, costs, NO_PRUNING, "search", seconds, on_progress, travel)
    stops = (zip(*(trips[task][:3] for task in chain), strict=True) for chain in plan.chains)
    return [day.route_via(0, *map(np.concatenate, columns)) for columns in stops]


def _times(day: Day, trip: Route) -> tuple[float, float, float]:
    """A trip's start, its duration until the next can begin, and by how much it may be delayed.

    It starts so late that it waits for no order, if its deadlines allow that.
    """
    start, end = day.unhindered(0, trip, 0)
    earliest = (day.release[trip.order] - start)[trip.loads].max()
    latest = (day.terms.deadline[trip.order, 0] - end)[~trip.loads].min()
    begin = min(earliest, latest)
    stop_time = day.world.leaving_time[0] + day.world.parking_time[0]
    return begin, earliest - begin + end[-1] + stop_time, latest - begin
