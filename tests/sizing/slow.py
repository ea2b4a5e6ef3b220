"""Slow, obvious fleet sizing, to check the fast code against."""

import itertools
import math

import numpy as np

from flashgym.city import City
from flashgym.sizing import Costs, Tasks


def travel_between(tasks):
    city = tasks.city
    return city.travel_table(city.indices(tasks.destination), city.indices(tasks.origin))


def drive_chain(tasks, travel, chain, may_link=lambda first, second: True):
    """Each task's delay and relocation, or None if one vehicle cannot do the chain."""
    delays, drives = [0.0], [0.0]
    for first, second in itertools.pairwise(chain):
        arrival = tasks.start[first] + delays[-1] + tasks.duration[first] + travel[first, second]
        delays.append(max(0.0, arrival - tasks.start[second]))
        drives.append(travel[first, second])
        if delays[-1] > tasks.max_delay[second] + 1e-6 or not may_link(first, second):
            return None
    return delays, drives


def brute_force(tasks, costs, may_link=lambda first, second: True):
    """The least (cost, fleet) over every way to split the tasks into ordered chains."""
    travel, count = travel_between(tasks), len(tasks)
    one_chain = {}

    def extend(chain):
        driven = drive_chain(tasks, travel, chain, may_link)
        if driven is not None:
            cost = costs.vehicle + costs.delay * sum(driven[0]) + costs.relocation * sum(driven[1])
            members = sum(1 << task for task in chain)
            one_chain[members] = min(cost, one_chain.get(members, math.inf))
            for task in set(range(count)) - set(chain):
                extend([*chain, task])

    for task in range(count):
        extend([task])
    best = [(0.0, 0)]
    for members in range(1, 1 << count):
        best.append(
            min(
                (round(best[members ^ part][0] + cost, 6), best[members ^ part][1] + 1)
                for part, cost in one_chain.items()
                if part & members == part
            )
        )
    return best[-1]


def assert_replays(plan, max_relocation=math.inf):
    """The plan covers each task once, keeps every limit, and costs what it says."""
    tasks, costs, city = plan.tasks, plan.costs, plan.tasks.city
    assert sorted(task for chain in plan.chains for task in chain) == list(range(len(tasks)))
    origin, destination = city.indices(tasks.origin), city.indices(tasks.destination)
    cost = costs.vehicle * len(plan.chains)
    for chain in plan.chains:
        drives = [0.0, *city.travel_time(destination[chain[:-1]], origin[chain[1:]])]
        free = -math.inf
        for task, drive in zip(chain, drives, strict=True):
            delay = max(0.0, free + drive - tasks.start[task])
            assert delay <= tasks.max_delay[task] + 1e-6
            assert drive <= max_relocation + 1e-6
            assert abs(plan.delay[task] - delay) + abs(plan.relocation[task] - drive) < 1e-5
            free = tasks.start[task] + delay + tasks.duration[task]
            cost += costs.delay * delay + costs.relocation * drive
    assert math.isclose(plan.cost, cost, rel_tol=1e-9, abs_tol=1e-5)
    assert 0 <= plan.lower_bound <= plan.cost


def small_case(seed, most=7):
    """A few crowded tasks on a one-way ring with chords, with ties, instant tasks and free arcs."""
    rng = np.random.default_rng(seed)
    nodes, count = rng.integers(1, 6), rng.integers(2, most + 1)
    step = rng.choice([10, 0.1])  # round numbers make ties, and tenths rounding errors

    def times(size, most):
        return step * rng.integers(0, most / step + 1, size)

    tail = [*range(nodes), *rng.integers(nodes, size=3)]
    head = [*np.roll(range(nodes), 1), *rng.integers(nodes, size=3)]
    city = City(range(nodes), tail, head, travel_time=times(len(tail), 20))
    duration = times(count, 40) * (rng.random(count) < rng.choice([0.3, 1]))
    max_delay = times(count, rng.choice([0, 30, 60, 120]))
    places = rng.integers(nodes, size=(2, count))
    tasks = Tasks(city, *places, times(count, rng.choice([20, 80])), duration, max_delay)
    vehicle, (delay, relocation) = rng.choice([0, 20, 60, 500]), rng.choice([0, 0.5, 1, 1, 3], 2)
    return tasks, Costs(vehicle, delay=delay, relocation=relocation)
