"""What a walk reads and writes: its places, its vehicle, and a frame for each move made."""

from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import inlined, record_type
from flashgym.dispatch._search.found import Found, claim_row, find_slot

DEPOT, START, FIRST_ON_BOARD = 0, 1, 2  # places; the candidates follow the orders on board
_ROUNDING = 1e-6

PLACE = record_type(
    [
        ("order", "i8"),
        ("key", "u8"),  # random: the exclusive or of its orders' keys names a set
        ("size", "f8"),
        ("ready", "f8"),
        ("service", "f8"),
        ("ideal", "f8"),
        ("deadline", "f8"),
        ("max_hop", "f8"),  # to here from another drop-off, if it is a new order
        ("timed_for", "i8"),  # the kind for which its row holds the times to the candidates
    ]
)
FRAME = record_type(
    [
        ("at", "i8"),
        ("time", "f8"),
        ("delay", "f8"),
        ("drive", "f8"),
        ("key", "u8"),
        ("new", "i8"),  # new orders so far
        ("on_board", "i8"),  # orders left of those on board at the start
        ("load", "f8"),  # and their size
        ("loaded", "i8"),  # orders loaded at the last visit; -1 before the first
        ("opened", "f8"),  # when loading could begin there
        ("closed", "f8"),  # and when it ends
        ("ready", "f8"),  # of the order dropped off here, if it is new
        ("room", "f8"),  # capacity left at that visit
        ("since", "i8"),  # drop-offs since that visit
        ("slack", "f8"),  # and the least time that any of them has to spare
        ("stores", "i8"),  # how many it has picked up at, where each pick-up is a move
        ("alive", "i8"),  # how many places may yet be part of the sequence
        ("moves", "i8"),
        ("tried", "i8"),
        ("allowance", "f8"),  # the count of steps at which this branch has had its share
    ]
)


class Block(NamedTuple):
    """The places that a walk can go to."""

    places: Array
    nodes: Ints
    times: Floats
    first_candidate: int


class Walker(NamedTuple):
    """The vehicle."""

    vehicle: int
    kind: int
    capacity: float
    load_time: float
    stop_time: float  # leaving and parking: what a hop has beyond its travel
    first_stop_time: float  # the same for the hop from the start
    last_load: float  # the end of its shift
    hasty: bool  # whether to drop a sequence as soon as another for its orders is cheaper
    waits: bool  # whether a candidate may not be ready when it comes
    drive_weight: float
    pre_empty_returns: bool
    still_loading: bool  # at this depot, so that it may go on even without pre-empty returns
    salt: np.uint64  # of the keys of its trips; where it is not 0, each depot keeps its own


class Reach(NamedTuple):
    """How much of the tree to walk."""

    most_new: int
    keep_order: bool  # drop off what is on board in its present order only
    steps: float
    share: float  # of its parent's remaining steps, for a branch that adds an order
    narrow: bool  # when a branch has had its share: go on with the next, rather than give up


class Stack(NamedTuple):
    """By depth. Frame 1 is the start, and ``alive[0]`` lists the places to consider."""

    frames: Array
    alive: Array
    moves: Array
    promise: Floats  # by move: when it would deliver
    guide: Ints  # the moves that a narrow walk tries first, ended by -1
    trial: Ints  # room for two more such sequences
    spare: Ints
    scratch: Floats
    stops: Array  # room to time what is on board


@inlined
def driving(block: Block, walker: Walker, at: int, target: int) -> float:
    """The part of a hop that is travel."""
    if not (walker.stop_time or walker.first_stop_time):
        return block.times[at, target]
    stop_time = walker.first_stop_time if at == START else walker.stop_time
    return block.times[at, target] - stop_time if block.nodes[at] != block.nodes[target] else 0.0


@inlined
def is_beaten(walker: Walker, frame: Any, found: Found) -> bool:
    """Whether a cheaper trip is known for the orders of the one that ends in `frame`."""
    row = found.slots[find_slot(found, frame.key ^ walker.salt)]
    known = row >= found.fill[0].first_own
    return bool(known and found.trips[row].cost + _ROUNDING < _cost(walker, frame))


@inlined
def _cost(walker: Walker, frame: Any) -> float:
    return float((1 - walker.drive_weight) * frame.delay + walker.drive_weight * frame.drive)


@inlined
def claim_trip(block: Block, walker: Walker, frame: Any, length: int, found: Found) -> int:
    """`claim_row` for the sequence that ends in `frame`, with all that this says written to it."""
    key = frame.key ^ walker.salt if frame.new else frame.key
    row = claim_row(found, key, _cost(walker, frame), length)
    if row >= 0:
        trip = found.trips[row]
        trip.vehicle, trip.size, trip.orders = walker.vehicle, frame.new, frame.key
        trip.delay, trip.drive, trip.slack = frame.delay, frame.drive, frame.slack
        trip.end_time, trip.end_node = frame.time, block.nodes[frame.at]
        trip.depot, trip.load_start = -1, frame.time
    return row
