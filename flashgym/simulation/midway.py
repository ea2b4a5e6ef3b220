"""A simulator that starts in the middle of a day which it has not played."""

from dataclasses import replace

import numpy as np

from flashgym._arrays import Array, Floats, Ints, Texts
from flashgym.scenario import Orders, Scenario
from flashgym.scenario.orders import midnight_of
from flashgym.scenario.terms import Roster
from flashgym.simulation._history import Frame, Stretch, Tally
from flashgym.simulation._ledger import OWN_TIMES, Ledger
from flashgym.simulation.plans import NONE, Plans
from flashgym.simulation.processes import processes_of
from flashgym.simulation.simulator import Simulator
from flashgym.simulation.state import State, Status, Vehicles


class Midway(Simulator):
    """Builds a state from what somebody else knows: first the orders, and then the fleet.

    Parameters
    ----------
    day, status
        The orders placed so far, from the day's start on, and the `Status` of each.
    now, since
        The time of this decision, and of the last.
    """

    def __init__(
        self, scenario: Scenario, day: Orders, status: Array, now: float, since: float
    ) -> None:
        self.scenario, self.time, self._seed, self._orders = scenario, now, None, None
        self._day, self._since = day, since
        self._ledger = Ledger(scenario, day, None)
        self._ledger.status[:] = status

    def disrupt(self, ready: Floats, declined: list[tuple[int, int]], closed: Ints) -> None:
        """Note the ready times that have changed (or NaN), refusals, and the closed depots."""
        if not np.isnan(ready).all():
            self._ledger._writable("told")[:] = ready
        for order, vehicle in declined:
            self._ledger.decline(order, vehicle)
        if len(closed):
            self._ledger.close(closed)

    def wind_clocks(self, orders: Ints, clocks: Floats) -> None:
        """Restore planning clocks from `clocks_of`, for the orders whose promise is the same."""
        kept, promise = self._ledger._clocks, self._ledger._column("deadline")[orders]
        if kept is not None and clocks.shape[1:] == (3 + promise.shape[1],):
            same = np.isclose(clocks[:, 0], promise.max(axis=1), rtol=0, atol=1e-3)
            latest = promise[same] + self.scenario.rules._grace
            values = np.minimum(clocks[same, 3:], latest), clocks[same, 1], clocks[same, 2]
            for column, value in zip(kept.columns, values, strict=True):
                column[orders[same]] = value

    def preview(self, fleet: Vehicles, ids: Texts) -> State:
        """A state without plans, in which no order has expired yet."""
        day, ledger, interval = self._day, self._ledger, self.scenario.rules.decision_interval
        every = np.flatnonzero(ledger.status == Status.OPEN.value)[None].copy()
        ledger.catch_up(self.time, Plans(np.array([every.size]), every, np.full_like(every, NONE)))
        ledger.cancelled = int((ledger.status == Status.CANCELLED.value).sum())
        roster = Roster(*map(np.copy, (fleet.kind, fleet.node, fleet.on, fleet.off)))
        start, last = day.start or 0.0, Stretch.first(self._since, ledger.status)
        frame = Frame(self.scenario, start, None, midnight_of(day), uncertain=True, spells=None)
        self._begin(start, frame, Tally.first(roster, last, {}, uncertain=True))
        self._decisions = int((self.time - start) // interval)
        self._vehicles, self._vehicle_ids, self._plans = fleet, ids, Plans.empty(len(fleet))
        return self.state

    def settle(self, fleet: Vehicles, plans: Plans, status: Array) -> State:
        """After `preview`: the state in which orders have expired and left failing plans."""
        self._vehicles, self._plans, self._state = fleet, plans, None
        self._ledger.status[:] = status
        carrier, stop = np.nonzero(np.append(status, 0)[plans.order] == Status.LOADED.value)
        self._ledger.deliveries.vehicle[plans.order[carrier, stop]] = carrier
        self._totals[2] = (status == Status.DELIVERED.value).sum()
        self._come_to_decision()
        self._processes, self._state = processes_of(self.scenario), None  # for `from_state` only
        return self.state


def with_plans(state: State, plans: Plans) -> State:
    """The state with other plans, to have their `plan_times`."""
    return replace(state, plans=plans)


def clocks_of(state: State, orders: Ints) -> Floats | None:
    """A row for each order: its promise, when its planning clock started, the rounds that it has
    left, and its planning deadline for each kind. None if the scenario has no such clocks."""
    if not (clocks := state._past[2].clocks):
        return None
    deadline, started, rounds = (column[orders] for column in clocks)
    return np.column_stack([state.orders.deadline[orders].max(axis=1), started, rounds, deadline])


def own_terms_of(state: State) -> dict[str, Floats]:
    """By order: the ready time from which its delay counts; and its own deadline and service
    time, or NaN where the rules give them."""
    book, orders = state._past[2], state.orders
    terms = dict(zip(OWN_TIMES, book.own.T, strict=True))
    terms["ready"] = book.drawn[0] if book.drawn else book.as_placed.get("ready", orders.ready)
    if "deadline" in book.as_placed:
        amended = (book.as_placed["deadline"] != orders.deadline).any(axis=1)
        terms["deadline"] = np.where(amended, orders.deadline.max(axis=1), terms["deadline"])
    return terms
