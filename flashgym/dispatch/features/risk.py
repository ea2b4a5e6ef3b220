"""How many of a trip's deliveries noise is likely to make late.

A delivery's time is taken as normal around its expectation. Its variance adds up what comes before
it: the driving, of which a part shares its luck, the services, and the wait for any order that is
not ready yet.
"""

import math
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._borrowing import borrowed
from flashgym._jit import kernel
from flashgym.city.paths.roads import Roads
from flashgym.dispatch._search.retiming import REMEMBERED_LEGS, spell_out
from flashgym.simulation.handling import Handling
from flashgym.simulation.plans import NONE
from flashgym.simulation.state import Activity, PlacedOrders, Vehicles
from flashgym.simulation.timing import new_clock, time_plan

_SHARED_DRIVE = 120.0  # seconds: about how long a vehicle drives within one area
_LOGISTIC = 1.702  # makes the logistic curve fit the normal one
_SAFE = 5.0  # standard deviations, beyond which the chance counts as none
WIDER = 2.0  # how many times as wide the second estimate takes the noise to be


class Noise(NamedTuple):
    """The rules' spreads, and by kind whether a leg is a single arc."""

    travel: float
    service: float
    ready: float
    direct: Array


@borrowed
class Sequences(NamedTuple):
    """The trips, as the search has written them."""

    vehicle: Ints
    depot: Ints
    size: Ints
    first: Ints
    length: Ints
    moves: Array


@kernel
def late_chances(
    roads: Roads,
    rules: Handling,
    orders: PlacedOrders,
    vehicles: Vehicles,
    trips: Sequences,
    noise: Noise,
    now: float,
) -> Floats:
    """``[2, row]``: the expected late deliveries, and the same if the noise were `WIDER`."""
    longest = 0
    for row in range(len(trips.size)):
        longest = max(longest, trips.length[row] + trips.size[row])
    clock, chances = new_clock(roads, longest, REMEMBERED_LEGS), np.zeros((2, len(trips.size)))
    for row, v in enumerate(trips.vehicle):
        sequence, kind = trips.moves[trips.first[row] :][: trips.length[row]], vehicles.kind[v]
        count = spell_out(sequence, trips.depot[row], orders, now, clock.order, clock.depot)
        stops = clock.order[:count]
        time_plan(roads, rules, orders, vehicles, v, stops, clock.depot, clock)
        busy = vehicles.free_at[v] - now
        drive = busy if vehicles.activity[v] == Activity.DRIVING else 0.0
        variance = (noise.service * busy) ** 2 if vehicles.activity[v] == Activity.SERVING else 0.0
        legs, waiting = drive**2, 0.0
        for stop, order in enumerate(stops):
            drive, legs = drive + clock.leg[stop], legs + clock.leg[stop] ** 2
            if clock.depot[stop] != NONE:
                spread = noise.ready * (orders.ready[order] - orders.placed[order])
                if orders.ready[order] > max(now, clock.start[stop] - spread):
                    waiting = max(waiting, spread**2)
                continue
            variance += (noise.service * orders.service_time[order, kind]) ** 2
            driving = legs if noise.direct[kind] else drive * min(drive, _SHARED_DRIVE) / 2
            deviation = math.sqrt(variance + waiting + noise.travel**2 * driving) + 1e-9
            done = clock.start[stop] + orders.service_time[order, kind]
            spare = (orders.deadline[order, kind] + 1e-5 - done) / deviation
            if spare < WIDER * _SAFE:
                odds = math.exp(_LOGISTIC / WIDER * spare)
                chances[0, row] += 1 / (1 + odds**WIDER)
                chances[1, row] += 1 / (1 + odds)
    return chances
