"""What is to be designed, and the days on which designs are tried."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._errors import InputError
from flashgym._time import DAY, HOUR
from flashgym.scenario import Orders, Scenario, Shifts
from flashgym.scenario.demand import day_of
from flashgym.scenario.orders import midnight_of

PERIOD = 600.0  # the seconds over which orders and losses are counted
SLOT = 1800.0  # shifts start at multiples of this
WEEK = 7
CHECK_SEEDS = WEEK * 300_000  # the first of the days that only checks get
_SEARCH_SEEDS = range(WEEK * 150_000, WEEK * 150_030)
_NINE_IN_TEN = 1.28  # standard deviations


class Shift(NamedTuple):
    """A vehicle's day: its times since midnight, and indices of its type and its start site."""

    on: float
    off: float
    kind: int
    site: int


class Layout(NamedTuple):
    """A design in indices. Both parts are sorted."""

    sites: tuple[int, ...]
    shifts: tuple[Shift, ...]


@dataclass(frozen=True, eq=False)
class Question:
    """The choices and the target.

    Attributes
    ----------
    scenario
        Its depots are all the sites, and its fleet has one vehicle of each type on offer.
    on_time, margin
        The target in percent, and the points above it to aim at if the user has set them.
    hours
        The shortest and the longest shift.
    kept, counts
        The sites that must be open, and how many may be.
    caps
        By kind: the most vehicles on shift at once.
    """

    scenario: Scenario
    on_time: float
    margin: float | None
    hours: tuple[float, float]
    kept: tuple[int, ...]
    counts: range
    caps: Floats

    @cached_property
    def _pool(self) -> tuple[Floats, Floats]:
        """The periods' edges, and ``[day, period]``: the orders that become ready."""
        times, first = [], math.inf
        for day in map(self.day, _SEARCH_SEEDS):
            times.append(ready_times(self.scenario, day))
            first = min(first, day.time.min(initial=math.inf) - midnight_of(day))
        if first == math.inf:
            raise InputError("there are no orders to design for")
        last = max(each.max(initial=0) for each in times)
        edges = np.arange(first // SLOT * SLOT, last + PERIOD + 1e-6, PERIOD)
        return edges, np.array([by_period(edges, each) for each in times], float)

    @property
    def edges(self) -> Floats:
        """Where the day's periods begin and end."""
        return self._pool[0]

    @property
    def arrivals(self) -> Floats:
        """``[day, period]``: the orders of many days, most of which are never simulated."""
        return self._pool[1]

    @property
    def orders(self) -> float:
        """The mean of a day."""
        return float(self.arrivals.sum(axis=1).mean())

    @cached_property
    def spans(self) -> Floats:
        """``[span, 2]``: the on and off times that a shift may have."""
        shortest, longest = np.multiply(self.hours, HOUR).round()
        whole = np.arange(math.ceil(shortest / SLOT), longest // SLOT + 1) * SLOT
        first, last = self.edges[[0, -1]]
        starts = np.arange(first, min(last + SLOT, first + DAY), SLOT)
        spans = np.array([(on, on + t) for on in starts for t in {shortest, *whole, longest}])
        # A shift runs into tomorrow's hours only for the sake of today's last orders.
        close = max(first + DAY, last + SLOT, first + shortest)
        return np.unique(spans[spans[:, 1] <= close], axis=0)

    @cached_property
    def wages(self) -> Floats:
        """By kind: the cost of an hour."""
        return np.array([each.hour_cost for each in self.scenario.fleet], float)

    def day(self, seed: int) -> Orders:
        """The orders of a seed."""
        return day_of(self.scenario.demand, self.scenario.city, seed)

    def search_seeds(self) -> Iterator[int]:
        """The common days. Calm and busy ones take turns, so that even a few are typical."""
        by_volume = self.arrivals.sum(axis=1).argsort(kind="stable")
        golden = (0.3 + 0.618034 * np.arange(len(by_volume))) % 1
        yield from (_SEARCH_SEEDS[day] for day in by_volume[golden.argsort().argsort()])
        yield from count(_SEARCH_SEEDS.stop)

    def allowed_loss(self, mean: float, spread: float, days: int) -> float:
        """The orders that a mean day may lose, if its losses have this mean and spread on `days`.

        Nine fresh weeks in ten then meet the target. The spread is taken to go with the mean.
        """
        allowed = self.orders * max(100 - self.on_time - (self.margin or 0), 0) / 100
        if self.margin is not None or not mean:
            return allowed
        return allowed / (1 + _NINE_IN_TEN * spread / mean * math.sqrt(1 / WEEK + 1 / days))

    def rent(self, sites: tuple[int, ...]) -> float:
        """The cost of some stores for a day."""
        return (self.scenario.rules.store_cost or 0) * len(sites)

    def planned_cost(self, layout: Layout) -> float:
        """The rent and the shifts' hours, without overtime and kilometres."""
        wages = sum(self.wages[each.kind] * (each.off - each.on) for each in layout.shifts)
        return self.rent(layout.sites) + float(wages) / HOUR

    def realise(self, layout: Layout) -> Scenario:
        """The scenario with a layout's depots and vehicles."""
        scenario, (on, off, kinds, sites) = self.scenario, zip(*layout.shifts, strict=True)
        types, nodes = [scenario.fleet[k].name for k in kinds], [scenario.depots[s] for s in sites]
        depots = tuple(scenario.depots[site] for site in layout.sites)
        names = {name: node for name, node in scenario._store_names.items() if node in depots}
        vehicles = Shifts(types, nodes, on, off, range(1, len(types) + 1))
        return replace(scenario, depots=depots, vehicles=vehicles, _store_names=names)


def ready_times(scenario: Scenario, day: Orders) -> Floats:
    """When each order is expected to be ready, in seconds since its day's midnight."""
    usual = day.time + scenario.rules.picking_time
    ready = usual if day.ready is None else np.where(np.isnan(day.ready), usual, day.ready)
    return ready - midnight_of(day)


def by_period(edges: Floats, times: Floats, weights: Floats | None = None) -> Ints:
    """How many of `times` each period has. The first and the last take those outside."""
    return np.bincount(edges[1:-1].searchsorted(times, "right"), weights, len(edges) - 1)
