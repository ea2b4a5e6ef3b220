"""Legs whose time depends on when they begin, and the metres that they take.

An arc takes the time of the period in which it is entered. At each node a vehicle takes the first
arc of the path that is quickest in that period. So its way follows from its node and the time
alone, and can be foretold exactly however often a decision interrupts it.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import inlined, inner, kernel, record_type
from flashgym._time import DAY
from flashgym._tolerances import ON_THE_DOT
from flashgym.city.paths.roads import Roads, route, travel

_ANY_TIME = -1.0
_LEG = record_type(
    [
        ("way", "i8"),
        ("origin", "i8"),
        ("destination", "i8"),
        ("depart", "f8"),  # `_ANY_TIME` for the leg within one period
        ("seconds", "f8"),
        ("metres", "f8"),  # NaN until they are asked for
    ]
)


class Logbook(NamedTuple):
    """Room for a route, and the legs that were last worked out."""

    steps: Floats
    legs: Array


def new_logbook(roads: Roads, legs: int) -> Logbook:
    """An empty logbook that remembers so many `legs`, a power of two."""
    book = Logbook(np.empty((2 * roads.nodes, 3)), np.zeros(legs, _LEG))
    book.legs["way"] = -1
    return book


@kernel
def route_metres(roads: Roads, book: Logbook, kind: int, origins: Ints, ends: Ints) -> Floats:
    """`clear_metres` from each origin to the end in the same place."""
    metres = np.empty(len(origins))
    for i, origin in enumerate(origins):
        metres[i] = clear_metres(roads, book, kind, origin, ends[i])
    return metres


@inner
def period_at(roads: Roads, kind: int, time: float) -> tuple[int, float]:
    """A kind's way at a time, and the seconds until that period ends."""
    count = len(roads.periods)
    if not count:
        return kind, np.inf
    of_day, period, after = (time + ON_THE_DOT) % DAY, 0, count
    while after - period > 1:
        middle = (period + after) // 2
        period, after = (middle, after) if roads.periods[middle] <= of_day else (period, middle)
    end = roads.periods[after] if after < count else DAY
    return len(roads.pace) // (count + 2) * (period + 2) + kind, end - of_day


@inner
def clear_metres(roads: Roads, book: Logbook, kind: int, origin: int, destination: int) -> float:
    """The metres of the quickest path when there is no traffic."""
    way = kind + (len(roads.pace) // (len(roads.periods) + 2) if len(roads.periods) else 0)
    return _within_period(roads, book, way, origin, destination, True)[1]


@inlined
def journey(
    roads: Roads,
    book: Logbook,
    kind: int,
    origin: int,
    destination: int,
    depart: float,
    measured: bool,
) -> tuple[float, float]:
    """The expected seconds of a leg that begins at `depart`; and its metres, if `measured`."""
    way, left = period_at(roads, kind, depart)
    seconds, metres = _within_period(roads, book, way, origin, destination, measured)
    if seconds <= left or depart + seconds == np.inf or roads.first_row[way] < 0:
        return seconds, metres
    return _across_periods(roads, book, kind, origin, destination, depart, measured)


@inner
def _across_periods(
    roads: Roads,
    book: Logbook,
    kind: int,
    origin: int,
    destination: int,
    depart: float,
    measured: bool,
) -> tuple[float, float]:
    slot = _slot(book, kind, origin, destination, depart)
    if _holds(book, slot, kind, origin, destination, depart):
        return book.legs[slot].seconds, book.legs[slot].metres
    node, time, metres = origin, depart, 0.0
    while node != destination:
        way, left = period_at(roads, kind, time)
        rest, rest_metres = _within_period(roads, book, way, node, destination, measured)
        if rest <= left:
            time, metres = time + rest, metres + rest_metres
            break
        node, seconds, more = _go(roads, book, way, node, destination, left)
        time, metres = time + seconds, metres + more
    _note(book, slot, kind, origin, destination, depart, time - depart, metres)
    return time - depart, metres


@inlined
def _within_period(
    roads: Roads, book: Logbook, way: int, origin: int, destination: int, measured: bool
) -> tuple[float, float]:
    slot = _slot(book, way, origin, destination, _ANY_TIME)
    known = _holds(book, slot, way, origin, destination, _ANY_TIME)
    if not known or (measured and np.isnan(book.legs[slot].metres)):
        _look_up(roads, book, slot, way, origin, destination, measured)
    return book.legs[slot].seconds, book.legs[slot].metres


@inner
def _look_up(
    roads: Roads, book: Logbook, slot: int, way: int, origin: int, destination: int, measured: bool
) -> None:
    seconds, metres = travel(roads, way, origin, destination), np.nan
    if measured and seconds == np.inf:
        metres = np.inf
    elif measured:
        metres = _go(roads, book, way, origin, destination, np.inf)[2]
    _note(book, slot, way, origin, destination, _ANY_TIME, seconds, metres)


@inner
def _go(
    roads: Roads, book: Logbook, way: int, node: int, destination: int, left: float
) -> tuple[int, float, float]:
    """Take the arcs that begin within `left` seconds: the node reached, the seconds and metres."""
    seconds = metres = 0.0
    while node != destination and seconds < left:
        for i in range(route(roads, way, node, destination, book.steps, 0.0)):
            node = int(book.steps[i, 0])
            seconds, metres = seconds + book.steps[i, 1], metres + book.steps[i, 2]
    return node, seconds, metres


@inlined
def _slot(book: Logbook, way: int, origin: int, destination: int, depart: float) -> int:
    mixed = origin * 40_503 + destination * 7_919 + way * 613 + int(depart * 16)
    return mixed & (len(book.legs) - 1)


@inlined
def _holds(
    book: Logbook, slot: int, way: int, origin: int, destination: int, depart: float
) -> bool:
    leg = book.legs[slot]
    ends = leg.origin == origin and leg.destination == destination
    return bool(leg.way == way and ends and leg.depart == depart)


@inlined
def _note(
    book: Logbook,
    slot: int,
    way: int,
    origin: int,
    destination: int,
    depart: float,
    seconds: float,
    metres: float,
) -> None:
    leg = book.legs[slot]
    leg.way, leg.origin, leg.destination, leg.depart = way, origin, destination, depart
    leg.seconds, leg.metres = seconds, metres
