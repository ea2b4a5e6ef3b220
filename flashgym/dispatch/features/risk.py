"""How many of a trip's deliveries noise is likely to make late.

A delivery's time is taken as normal around its expectation. Its variance adds up what comes before
it: the driving, of which a part shares its luck, the services, and the wait for any order that is
not ready yet.
"""

import math
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import kernel
from flashgym._tolerances import LATE_BY
from flashgym.dispatch._search.retiming import spell_out
from flashgym.scenario.world import Conditions
from flashgym.simulation.clock import STOP, cursor_of, write_plan
from flashgym.simulation.scene import Scene
from flashgym.simulation.state import Activity
from flashgym.simulation.timing import time_plan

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
    scene: Scene, conditions: Conditions | None, trips: Sequences, noise: Noise, now: float
) -> Floats:
    """``[2, row]``: the expected late deliveries, and the same if the noise were `WIDER`."""
    roads, kinds, orders, vehicles = scene
    longest = 0
    for row in range(len(trips.size)):
        longest = max(longest, trips.length[row] + trips.size[row])
    room, plan = np.empty(longest, STOP), np.empty((2, longest), np.int64)
    chances = np.zeros((2, len(trips.size)))
    for row, v in enumerate(trips.vehicle):
        sequence, kind = trips.moves[trips.first[row] :][: trips.length[row]], vehicles.kind[v]
        stops = room[: spell_out(sequence, trips.depot[row], orders, now, plan[0], plan[1])]
        at = cursor_of(kinds, vehicles, v)
        write_plan(stops, at, orders, plan[0, : len(stops)], plan[1])
        time_plan(roads, conditions, at, stops)
        busy = vehicles.free_at[v] - now
        drive = busy if vehicles.activity[v] == Activity.DRIVING else 0.0
        variance = (noise.service * busy) ** 2 if vehicles.activity[v] == Activity.SERVING else 0.0
        legs, waiting = drive**2, 0.0
        for stop in stops:
            order, drive, legs = stop.order, drive + stop.leg, legs + stop.leg**2
            if stop.loads:
                spread = noise.ready * (orders.ready[order] - orders.placed[order])
                if orders.ready[order] > max(now, stop.start - spread):
                    waiting = max(waiting, spread**2)
                continue
            variance += (noise.service * orders.service_time[order, kind]) ** 2
            driving = legs if noise.direct[kind] else drive * min(drive, _SHARED_DRIVE) / 2
            deviation = math.sqrt(variance + waiting + noise.travel**2 * driving) + 1e-9
            spare = (orders.deadline[order, kind] + LATE_BY - stop.end) / deviation
            if spare < WIDER * _SAFE:
                odds = math.exp(_LOGISTIC / WIDER * spare)
                chances[0, row] += 1 / (1 + odds**WIDER)
                chances[1, row] += 1 / (1 + odds)
    return chances
