"""What a state holds privately about its day, for `Simulator.from_state` and for `last_step`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym.scenario.orders import Orders
from flashgym.scenario.scenario import Process, Scenario
from flashgym.scenario.terms import Roster
from flashgym.simulation._motion import MOVE_COLUMNS
from flashgym.simulation.events import Occurrence
from flashgym.simulation.state import State, Status

NO_ORDERS = Orders([], [])


class Frame(NamedTuple):
    """What holds all day, and tells nothing of the orders to come."""

    scenario: Scenario  # with no demand
    start: float | None  # as the day's `Orders` have them
    end: float | None
    midnight: float
    uncertain: bool  # whether noise or events can spoil a plan
    spells: Floats | None  # as from `spells_of`
    real: int | None = None  # how many orders came before the first future of a caller's choosing


class Stretch(NamedTuple):
    """The time since the last decision."""

    start: float
    status: Array  # of the orders at its start
    arcs: Floats  # begun in it: the vehicle and the metres of each
    events: int  # how many there had been before it

    @classmethod
    def first(cls, start: float, status: Array) -> "Stretch":
        """One without arcs or events."""
        return cls(start, status.copy(), np.zeros((0, 2)), 0)


class Tally(NamedTuple):
    """The day so far, beyond what a state shows."""

    roster: Roster
    decisions: int
    totals: tuple[float, ...]
    charged: float
    notes: dict[str, float]
    moves: list[Floats]  # the simulator's own list, which only grows
    stretches: int  # and its length
    done: bool
    last: Stretch
    processes: dict[str, Process]
    events: tuple[Occurrence, ...]
    under_way: Floats  # with travel noise: the moves that have not ended, as they are expected
    begun: Floats  # as in `Luck`

    @classmethod
    def first(
        cls, roster: Roster, last: Stretch, processes: dict[str, Process], uncertain: bool
    ) -> "Tally":
        """That of a day on which nothing has been decided, spent or driven."""
        no_moves = np.zeros((0, MOVE_COLUMNS))
        busy = no_moves, np.zeros((2, len(roster) * uncertain))
        return cls(roster, 0, (0.0,) * 4, 0.0, {}, [no_moves], 1, False, last, processes, (), *busy)


@dataclass(frozen=True, eq=False)
class LastStep:
    """What has happened since the last decision. Orders are given by their numbers.

    Attributes
    ----------
    start
        The time of that decision. In a day's first state it is the state's own time.
    loaded, depots
        The orders whose loading began, and the node at which each was loaded.
    delivered, times, vehicles
        The orders that were delivered, when each was, and by which vehicle.
    ignored
        The orders that were rejected, or ran out of time.
    events
        The events that the processes have given for this state.
    metres
        By vehicle: the length of the arcs that it began.
    """

    start: float
    loaded: Ints
    depots: Ints
    delivered: Ints
    times: Floats
    vehicles: Ints
    ignored: Ints
    events: tuple[Any, ...]
    metres: Floats


def last_step_of(state: State) -> LastStep:
    """Work out a `LastStep`."""
    (_, tally, book), now = state._past, state.orders.status
    (vehicle, depot, _, time, _), (start, before, arcs, first) = book.outcomes, tally.last
    was = np.append(before, np.full(len(now) - len(before), Status.OPEN.value))
    changed = np.flatnonzero(now != was)
    delivered, ignored = (changed[now[changed] == s] for s in (Status.DELIVERED, Status.IGNORED))
    loaded = changed[(was[changed] == Status.OPEN) & (depot[changed] >= 0)]
    metres = np.bincount(arcs[:, 0].astype(np.int64), arcs[:, 1], len(tally.roster)).astype(float)
    events = tuple(each.event for each in tally.events[first:])
    deliveries = delivered, time[delivered], vehicle[delivered]
    return LastStep(start, loaded, depot[loaded], *deliveries, ignored, events, metres)


def without_demand(scenario: Scenario) -> Scenario:
    """A copy with the same world, made without the checks of a new scenario."""
    blank = Scenario.__new__(Scenario)
    blank._store(**{**vars(scenario), "world": scenario.world, "demand": NO_ORDERS, "readings": {}})
    return blank
