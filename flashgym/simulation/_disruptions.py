"""Calling a day's processes, and applying their events to the simulator."""

import copy
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from flashgym._errors import InputError, check_count, check_number
from flashgym.scenario.orders import LONGEST
from flashgym.scenario.scenario import Process, name_of
from flashgym.simulation import events
from flashgym.simulation.plans import NONE, Plans, drop_out
from flashgym.simulation.processes import Dice
from flashgym.simulation.state import Activity, State, Status

if TYPE_CHECKING:
    from flashgym.simulation.simulator import Simulator


def disrupt(simulator: "Simulator") -> None:
    """Call each process in turn. It sees the state that the events of those before it have left.

    A copy is called and kept, so that each state holds the processes as they were at its time.
    """
    for source, process in simulator._processes.items():
        dice, happened = Dice(simulator._seed, source, simulator._decisions), []
        called, given = _call(process, simulator.state, dice)
        if given:
            change = _Change(simulator)
            for event in given:
                try:
                    happened.append(events.Occurrence(simulator.time, event, source, change(event)))
                except InputError as error:
                    raise InputError(f"process {name_of(process)} gave {event}: {error}") from None
        if given or called is not process:
            simulator._processes = simulator._processes | {source: called}
            simulator._events, simulator._state = (*simulator._events, *happened), None
        if given:
            simulator._catch_up()


def _call(process: Process, state: State, dice: Dice) -> tuple[Process, list[events.Event]]:
    name = f"process {name_of(process)}"
    try:
        called = copy.deepcopy(process)
    except Exception as error:
        raise InputError(f"{name} cannot be copied, which each day needs: {error}") from error
    try:
        given: Any = called(state, dice)
        listed = [] if given is None else list(given) if isinstance(given, Iterable) else None
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"{name} failed at {state.time:.10g} s with {cause}") from error
    if listed is None or not all(type(each) in events.EVENTS.values() for each in listed):
        shown = repr(listed or given)[:200]
        raise InputError(f"{name} must return a list of events, such as Cancel, not {shown}")
    return called, listed


class _Change:
    """Applies the events of one process."""

    def __init__(self, simulator: "Simulator") -> None:
        self._simulator, self._ledger, self._now = simulator, simulator._ledger, simulator.time
        self._seen = simulator.state
        simulator._plans = Plans(*map(np.ndarray.copy, simulator._plans))  # the state has the old

    def __call__(self, event: Any) -> float | None:
        """Apply an event. For a hold, return when it ends."""
        ledger, fleet = self._ledger, self._simulator._vehicles
        if hasattr(event, "vehicle") and event.vehicle >= len(fleet):
            raise InputError(f"there is no such vehicle among {len(fleet)}")
        if hasattr(event, "order"):
            self._check_order(event)
        match event:
            case events.Cancel(order):
                self._cancel(order)
            case events.Amend(order, ready, deadline, depots):
                self._amend(order, ready, deadline, depots)
            case events.Decline(v, order):
                ledger.decline(order, v)
                drop_out(self._simulator._plans, v, order)
            case events.Hold(v, seconds):
                free_at = (self._seen.vehicles if v < len(self._seen.vehicles) else fleet).free_at
                fleet.held_until[v] = max(fleet.held_until[v], free_at[v] + seconds)
                return float(fleet.held_until[v])
            case events.EndShift(v):
                fleet.off[v] = min(fleet.off[v], self._now)
            case events.Join(node, kind, off):
                check_count("its node", node, high=len(self._seen.world.city) - 1)
                last = np.inf if off is None else check_number("off", off, low=self._now)
                self._simulator._add_vehicles([node], kind, (self._now, last))
            case events.CloseDepot(depot):
                ledger.close(np.union1d(ledger.closed, self._depots([depot])))
                self._leave_plans(self._simulator._plans.depot == depot)
            case events.OpenDepot(depot):
                ledger.close(np.setdiff1d(ledger.closed, self._depots([depot])))
        return None

    def _check_order(self, event: Any) -> None:
        if event.order >= self._ledger.known:
            raise InputError("no such order has been placed")
        status = Status(self._ledger.status[event.order])
        amends = isinstance(event, events.Amend) and (event.ready, event.depots) != (None, None)
        needs_open = amends or isinstance(event, events.Decline)
        if status > (Status.OPEN if needs_open else Status.LOADED):
            raise InputError(f"the order is {status.name.lower()} already")

    def _cancel(self, order: int) -> None:
        ledger, fleet, plans = self._ledger, self._simulator._vehicles, self._simulator._plans
        self._leave_plans(plans.order == order)
        v, loaded = ledger.deliveries.vehicle[order], ledger.status[order] == Status.LOADED
        ledger.cancel(order)
        if loaded:
            stops = plans.order[v, : plans.length[v]]
            fleet.load[v] = self._seen.orders.size[
                stops[ledger.status[stops] == Status.LOADED]
            ].sum()
        if loaded and fleet.serving[v] == order:
            fleet.serving[v], fleet.activity[v], fleet.free_at[v] = (
                NONE,
                Activity.WAITING,
                self._now,
            )
            fleet.leave_at[v] = self._now + self._seen.world.leaving_time[fleet.kind[v]]

    def _amend(self, order: int, ready: Any, deadline: Any, depots: Any) -> None:
        placed, plans = float(self._seen.orders.placed[order]), self._simulator._plans
        for name, time in ("its ready time", ready), ("its deadline", deadline):
            if time is not None:
                check_number(name, time, low=placed, high=placed + LONGEST)
        self._ledger.amend(order, self._now, ready, deadline, depots and self._depots(depots))
        if depots:
            elsewhere = (plans.depot != NONE) & ~np.isin(plans.depot, depots)
            self._leave_plans((plans.order == order) & elsewhere)

    def _depots(self, nodes: Iterable[int]) -> list[int]:
        if wrong := set(nodes) - set(self._seen.world.depots.tolist()):
            raise InputError(f"there is no depot at node {min(wrong)}")
        return list(nodes)

    def _leave_plans(self, stops: Any) -> None:
        """Take the orders of some stops, given as a mask of the plans, out of those plans."""
        plans = self._simulator._plans
        for v, order in zip(np.nonzero(stops)[0].tolist(), plans.order[stops], strict=True):
            drop_out(plans, v, order)
