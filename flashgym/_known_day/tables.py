"""A piece of the day, as the compiled search reads and changes it.

Orders, vehicles and places are numbered within the piece. A route is a row of stops that begins
with a *head*, which stands for all that the vehicle did before, and ends with a *tail*, which
stands for all that it does afterwards. The vehicle is empty at both, unless its day begins with
*cargo*: orders that have a drop-off alone, and never leave their route. *Gap* k lies after stop k.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import inlined, record_type

NONE = -1

ORDER = record_type(
    [
        ("place", "i8"),
        ("size", "f8"),
        ("release", "f8"),  # its loading starts no earlier
        ("penalty", "f8"),  # for leaving it out
        ("least_cost", "f8"),  # of any way to deal with it
        ("any_depot", "i8"),  # whether it may also be loaded at depots that are not listed for it
        ("cargo", "i8"),
    ]
)
TERMS = record_type([("service", "f8"), ("ideal", "f8"), ("soonest", "f8"), ("deadline", "f8")])
VEHICLE = record_type(
    [
        ("kind", "i8"),
        ("capacity", "f8"),
        ("load_time", "f8"),
        ("stop_time", "f8"),  # parking and leaving: the part of a hop that is not driving
        ("on", "f8"),
        ("off", "f8"),
    ]
)
TAIL = record_type(
    [
        ("latest", "f8"),  # the arrival that still meets its deadlines
        ("to_last_load", "f8"),  # from the arrival, if nothing has to be waited for
        ("last_load", "f8"),  # that loading starts no earlier than this
    ]
)
STOP = record_type(
    [
        ("order", "i4"),  # NONE for a head; a tail has its own number here
        ("place", "i4"),
        ("change", "i2"),  # in the number of orders on board: 1, -1, or 0 for a head or tail
        ("aboard", "i2"),  # the number afterwards
        ("next_wait", "i2"),  # the next stop that has to be waited for, or the tail
        ("drops", "i2"),  # from here until that one
        ("load", "f8"),  # afterwards
        ("drive", "f8"),  # to here
        ("wait", "f8"),
        ("start", "f8"),
        ("end", "f8"),
        ("latest", "f8"),  # the start after which some limit of the route is passed
    ]
)
GAP = record_type([("route", "i4"), ("gap", "i4"), ("bound", "f8")])


class Piece(NamedTuple):
    """What the search cannot change, but for the penalties."""

    hop: Floats  # [kind, from, to]: from the end of one stop until the next can start
    hop_into: Floats  # [kind, to, from]: the same
    orders: Array
    terms: Array  # [kind, order]
    depots: Ints  # [order, rank]: their places, padded with NONE
    related: Ints  # [order, rank]: the orders nearest in place and time, itself first
    vehicles: Array
    tails: Array
    bends: Floats  # [tail, k, 2]: a time, and how many deliveries a later arrival delays
    delay_weight: float
    drive_weight: float
    focus: float
    impatience: float
    pre_empty_returns: bool


class Routes(NamedTuple):
    """The vehicles' stops."""

    stops: Array  # [route, stop]
    length: Ints
    cost: Floats


class Work(NamedTuple):
    """The state of a search, besides its routes."""

    route_of: Ints  # [order]; NONE if it is left out
    saved: Routes  # those that this step has changed, as they were
    changed: Ints  # their number, and then which they are
    loose: Ints  # the orders that this step has to place
    keys: Floats  # by which they are sorted
    gaps: Array
    random: Array  # the generator's one word


@inlined
def uniform(random: Array) -> float:
    """The next number in [0, 1) of a xorshift generator, which is the same on every machine."""
    word = random[0]
    word ^= word << np.uint64(13)
    word ^= word >> np.uint64(7)
    word ^= word << np.uint64(17)
    random[0] = word
    return float(np.int64(word >> np.uint64(11)) * 2.0**-53)


@inlined
def below(random: Array, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return int(uniform(random) * count)
