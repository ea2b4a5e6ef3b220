"""The trips found so far: the cheapest sequence for each vehicle and set of orders."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array
from flashgym._jit import inlined, inner, record_type

VISIT = -1  # in a sequence of drop-offs: go to the depot, and load all up to the next visit
PICKUP = -2  # or one pick-up, in two entries: this less the store's node, and this less the order

TRIP = record_type(
    [
        ("key", "u8"),  # under which it is kept
        ("orders", "u8"),  # the key of its set of new orders
        ("cost", "f8"),
        ("vehicle", "i8"),
        ("size", "i8"),
        ("depot", "i8"),
        ("delay", "f8"),
        ("drive", "f8"),
        ("slack", "f8"),
        ("load_start", "f8"),
        ("end_time", "f8"),
        ("end_node", "i8"),
        ("first", "i8"),  # its sequence is sequences[first:first + length]
        ("length", "i8"),
    ]
)
_FILL = record_type([(name, "i8") for name in ("trips", "sequences", "first_own", "overflowed")])
_TIE = 1e-9


class Found(NamedTuple):
    """Fixed-size storage. A hash slot counts as empty unless it holds the current vehicle's row."""

    trips: Array
    sequences: Array
    slots: Array
    fill: Array

    @classmethod
    def with_room(cls, rows: int) -> "Found":
        """Empty storage for at least so many trips, or else for a first part of them."""
        return cls._of_size(2 ** min(max(rows.bit_length(), 8), 14))

    @classmethod
    def _of_size(cls, rows: int) -> "Found":
        slots = np.empty(2 * rows, np.int32)
        slots.fill(-1)
        return cls(np.empty(rows, TRIP), np.empty(16 * rows, np.int32), slots, np.zeros(1, _FILL))

    def enlarged(self) -> "Found":
        """Larger storage, with the trips of all vehicles before the current one."""
        larger = Found._of_size(4 * len(self.trips))
        trips, sequences = self.fill["first_own"][0], self.fill["sequences"][0]
        larger.trips[:trips] = self.trips[:trips]
        larger.sequences[:sequences] = self.sequences[:sequences]
        larger.fill["trips"], larger.fill["sequences"] = trips, sequences
        return larger


@inlined
def find_slot(found: Found, key: np.uint64) -> int:
    """The slot of the current vehicle's trip with this key, or else the empty slot for it."""
    mask, first_own = len(found.slots) - 1, found.fill[0].first_own
    slot = np.int64(key >> np.uint64(1)) & mask
    while found.slots[slot] >= first_own and found.trips[found.slots[slot]].key != key:
        slot = (slot + 1) & mask
    return slot  # type: ignore[return-value]


@inlined
def claim_row(found: Found, key: np.uint64, cost: float, length: int) -> int:
    """The row to write a trip to, with room for its sequence; -1 if it is not wanted."""
    fill, slot = found.fill[0], find_slot(found, key)
    row = np.int64(found.slots[slot])
    known = row >= fill.first_own
    if known and found.trips[row].cost <= cost + _TIE:
        return -1
    if fill.trips == len(found.trips) or fill.sequences + length > len(found.sequences):
        fill.overflowed = True
        return -1
    if not known:
        row = found.slots[slot] = fill.trips
        fill.trips += 1
    trip = found.trips[row]
    if not known or length > trip.length:
        trip.first = fill.sequences
        fill.sequences += length
    trip.key, trip.cost, trip.length = key, cost, length
    return row  # type: ignore[return-value]


@inlined
def has_trip(found: Found, key: np.uint64) -> bool:
    """Whether the current vehicle has a trip with this key."""
    return bool(found.slots[find_slot(found, key)] >= found.fill[0].first_own)


@inner
def forget_from(found: Found, first: int) -> None:
    """Drop the current vehicle's trips from row `first` on, which is not its do-nothing trip."""
    fill = found.fill[0]
    for row in range(fill.trips - 1, first - 1, -1):  # backwards keeps the probe chains whole
        found.slots[find_slot(found, found.trips[row].key)] = -1
    fill.trips, fill.sequences = first, 0
    for row in range(fill.first_own, first):
        fill.sequences = max(fill.sequences, found.trips[row].first + found.trips[row].length)
