"""What a day's record says about each moment of it.

All times here count from the midnight before the day's start, so that days can be laid over each
other, however late in a file of many they come.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._time import DAY
from flashgym._tolerances import TOLERANCE
from flashgym.plots.style import round_step
from flashgym.simulation import Amend, Record


class Lives(NamedTuple):
    """By order: when each thing happened to it, or NaN if it never did."""

    placed: Floats
    ready: Floats
    last_chance: Floats  # to be loaded in time for its cut-off
    deadline: Floats  # after the last amendment
    loaded: Floats
    delivered: Floats
    late: Floats  # its delivery, if that was after the deadline
    ignored: Floats
    cancelled: Floats

    @property
    def closed(self) -> Floats:
        """When it stopped waiting for a vehicle."""
        return np.fmin.reduce([self.loaded, self.ignored, self.cancelled])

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
    """The day's start, and its end or the last event of an order, whichever is later."""
    zero = midnight(record.start)
    events = (each.time for each in record.events if hasattr(each.event, "order"))
    return record.start - zero, max([record.end, *events]) - zero


def lives(record: Record) -> Lives:
    """The times of each order.

    An order that was not delivered, cancelled or rejected counts as ignored from its last chance,
    or from the day's end if that comes first.
    """
    (*_, loaded, delivered), cancelled = record.deliveries, record.cancelled
    placed, promised, zero = record.orders.time, record.deadline, midnight(record.start)
    alive = placed.copy()  # the last moment at which it is known not to have been ignored
    for time, event, *_ in record.events:
        if hasattr(event, "order"):
            alive[event.order] = time
    last_chance = np.maximum(last_chances(record), alive)
    deadline = np.where(record.served, record.for_its_type(promised), promised.max(1))
    deadline[np.isinf(deadline)] = np.nan  # no vehicle can get there
    late = np.where(record.late, delivered, np.nan)
    ignored = np.minimum(np.fmin(record.rejected, last_chance), span(record)[1] + zero)
    if record.scenario.rules.grace and not (record.events or record.scenario._eventful):
        ignored = np.minimum(ignored, np.maximum(record.roster.off.max(initial=0), placed))
    ignored[record.served | ~np.isnan(cancelled)] = np.nan
    times = placed, record.ready, last_chance, deadline, loaded, delivered, late, ignored, cancelled
    return Lives._make(column - zero for column in times)


def last_chances(record: Record) -> Floats:
    """`Terms.last_chance`, for the cut-offs and after all amendments. It is not from midnight."""
    terms, rules, ready = record.terms, record.scenario.rules, record.terms.ready.copy()
    for each in record.events:
        if isinstance(each.event, Amend) and each.event.ready is not None:
            ready[each.event.order] = each.event.ready
    last = terms._replace(ready=ready, deadline=record.deadline + rules._grace).last_chance
    too_large = record.orders.size > record.scenario.world.capacity.max() + TOLERANCE
    return np.where(too_large & bool(rules.grace), -np.inf, last)


def can_be_late(record: Record) -> bool:
    """Whether lateness is worth showing, even if there was none."""
    rules = record.scenario.rules
    return rules.noisy or bool(rules.grace or record.late.any())


def load_spells(record: Record) -> tuple[Spells, Spells]:
    """When the vehicles carried orders, and when they drove empty.

    As in the mean load, an order counts from the end of its loading to the end of its service.
    One that is cancelled on board counts until then.
    """
    taken, moves, zero = record.deliveries.vehicle >= 0, record.moves, midnight(record.start)
    vehicle, _, load_start, delivered = (column[taken] for column in record.deliveries)
    gone = np.fmin(delivered, record.cancelled[taken])
    on_board = load_start + record.scenario.world.load_time[record.roster.kind[vehicle]]
    time = np.concatenate([on_board.clip(max=gone), gone, (moves.depart + moves.arrive) / 2])
    time -= zero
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
