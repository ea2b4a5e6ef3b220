"""What a day's record says about each moment of it.

All times here count from the midnight before the day's start, so that days can be laid over each
other, however late in a file of many they come.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._time import DAY
from flashgym.plots.style import round_step
from flashgym.simulation import Record


class Lives(NamedTuple):
    """By order: when each thing happened to it, or NaN if it never did."""

    placed: Floats
    ready: Floats
    last_chance: Floats  # to be loaded in time
    deadline: Floats
    loaded: Floats
    delivered: Floats
    late: Floats  # its delivery, if that was after the deadline
    ignored: Floats

    @property
    def closed(self) -> Floats:
        """When it stopped waiting for a vehicle."""
        return np.fmin(self.loaded, self.ignored)

    @property
    def opened(self) -> Floats:
        """When it stopped being prepared."""
        return np.clip(self.ready, self.placed, self.closed)


class Spells(NamedTuple):
    """Stretches of time in which a vehicle had a constant number of orders on board."""

    start: Floats
    end: Floats
    orders: Ints


def midnight(time: float) -> float:
    """The start of the day in which `time` falls."""
    return time // DAY * DAY


def span(record: Record) -> tuple[float, float]:
    """The day's start and end."""
    zero = midnight(record.start)
    return record.start - zero, record.end - zero


def lives(record: Record) -> Lives:
    """The times of each order.

    An order that was neither delivered nor rejected counts as ignored from its last chance, or
    from the day's end if that comes first.
    """
    placed, terms, (*_, loaded, delivered) = record.orders.time, record.terms, record.deliveries
    last_chance = np.maximum(terms.last_chance, placed)
    deadline = np.where(record.served, record.for_its_type(terms.deadline), terms.deadline.max(1))
    deadline[np.isinf(deadline)] = np.nan  # no vehicle can get there
    late = np.where(record.late, delivered, np.nan)
    ignored = np.where(record.served, np.nan, np.fmin(record.rejected, last_chance))
    ignored = np.minimum(ignored, record.end)
    times = placed, record.ready, last_chance, deadline, loaded, delivered, late, ignored
    return Lives._make(column - midnight(record.start) for column in times)


def can_be_late(record: Record) -> bool:
    """Whether lateness is worth showing, even if there was none."""
    return record.scenario.rules.noisy or bool(record.late.any())


def load_spells(record: Record) -> tuple[Spells, Spells]:
    """When the vehicles carried orders, and when they drove empty.

    As in the mean load, an order counts from the end of its loading to the end of its service.
    """
    served, moves, zero = record.served, record.moves, midnight(record.start)
    vehicle, _, load_start, delivered = (column[served] for column in record.deliveries)
    on_board = load_start + record.scenario.world.load_time[record.roster.kind[vehicle]]
    time = np.concatenate([on_board, delivered, (moves.depart + moves.arrive) / 2]) - zero
    change = np.repeat([1, -1, 0], [len(vehicle), len(vehicle), len(moves.vehicle)])
    order = np.lexsort((time, np.concatenate([vehicle, vehicle, moves.vehicle])))
    load = np.empty_like(change)
    load[order] = change[order].cumsum()  # each vehicle ends empty, so one sum serves them all

    changes = order[change[order] != 0]
    begins, ends = changes[:-1], changes[1:]
    carrying, empty = load[begins] > 0, load[change == 0] == 0
    return (
        Spells(time[begins[carrying]], time[ends[carrying]], load[begins[carrying]]),
        Spells(moves.depart[empty] - zero, moves.arrive[empty] - zero, load[change == 0][empty]),
    )


def time_bins(spans: Iterable[tuple[float, float]], most: int) -> Floats:
    """The edges of at most about `most` bins of a round length that cover all of `spans`."""
    starts, ends = zip(*spans, strict=True)
    step = round_step(max(ends) - min(starts), most)
    first = min(starts) // step
    return step * np.arange(first, max(np.ceil(max(ends) / step), first + 2) + 1)


def mean_under_way(start: Floats, end: Floats, edges: Floats) -> Floats:
    """For each bin: how many of the intervals are under way, on average."""

    def time_since(moments: Floats) -> Floats:
        moments = np.sort(moments)
        passed = moments.searchsorted(edges)
        return passed * edges - np.append(0, moments.cumsum())[passed]

    return np.maximum(np.diff(time_since(start) - time_since(end)) / np.diff(edges), 0)


def per_hour(moments: Floats, edges: Floats) -> Floats:
    """For each bin: the hourly rate of the moments that are not NaN."""
    return np.histogram(moments[~np.isnan(moments)], edges)[0] * 3600 / np.diff(edges)
