"""Hindsight from any state: an expert whose decisions a learner can imitate."""

from dataclasses import dataclass

import numpy as np

from flashgym._arrays import Ints, frozen
from flashgym._errors import InfeasibleDecision, InputError, check_count, check_number
from flashgym._known_day.day import check_coverage
from flashgym._known_day.rest import Start, plan_rest
from flashgym.baselines.priced import at_rates
from flashgym.dispatch import Trips, assign, generate_trips
from flashgym.scenario import Orders
from flashgym.scenario.orders import taken_from
from flashgym.simulation import Decision, State
from flashgym.simulation._checks import check_decision
from flashgym.simulation.futures import still_to_come
from flashgym.simulation.plans import NONE


@dataclass(frozen=True, eq=False)
class Advice:
    """What to do now, if the future is the one that was given.

    Attributes
    ----------
    decision
        The decision to take. Each vehicle gets the orders of its next loading, and is then sent to
        the depot at which it will be needed.
    trips
        The trip table to which the rows refer.
    rows
        By vehicle: the trip that takes on the same orders, or -1 where the table has none. Of the
        do-nothing trips, it is the one that waits nearest to where the vehicle will be needed.
    nearest_rows
        The same, but in place of -1 the trip with the most of those orders and no others. These
        rows always make an assignment, as ``trips.decision(nearest_rows)``.
    """

    decision: Decision
    trips: Trips
    rows: Ints
    nearest_rows: Ints


def advise(
    state: State,
    future: Orders | None = None,
    *,
    trips: Trips | None = None,
    steps: int = 100,
    horizon: float | None = None,
) -> Advice:
    """Plan the rest of the day with `future` known, and say what that plan does now.

    The search starts from the decision of `Priced`. The same arguments give the same advice.

    Parameters
    ----------
    future
        The orders to come, as for `Simulator.from_state`: the whole true day, some from
        `draw_future`, or none.
    trips
        The state's trip table, such as ``env.unwrapped.trips``. By default it is made here, with
        three waiting depots.
    steps
        The search's steps for each order that is open, on board or to come.
    horizon
        If set, only the orders count that are placed within so many seconds.
    """
    if not isinstance(state, State):
        raise InputError(f"advise needs a State, such as env.unwrapped.state, not {state!r}")
    if not isinstance(future, Orders | None):
        raise InputError(f"a future is Orders, as from draw_future, or None: {future!r}")
    check_coverage(state._past[0].scenario)
    steps = check_count("steps", steps)
    until = state.time + (np.inf if horizon is None else check_number("horizon", horizon))
    if trips is None:
        trips = generate_trips(state, waiting_depots=3)
    elif not isinstance(trips, Trips) or trips.state.time != state.time:
        raise InputError("trips must be the trip table of this state")
    future = still_to_come(future or Orders([], []), state)
    rows = np.flatnonzero(future.time <= until)
    first = assign(trips, at_rates(state, trips)).decision()
    plans = check_decision(state, first).plans
    (starts,) = plan_rest(state, plans, [taken_from(future, rows, future.id[rows])], steps)
    nearest = np.array([_nearest_row(trips, v, each) for v, each in enumerate(starts)], np.int64)
    matched = trips.size[nearest] == [len(each.orders) for each in starts]
    rows = frozen(np.where(matched, nearest, NONE))
    return Advice(_decision(trips, starts, nearest), trips, rows, frozen(nearest))


def _nearest_row(trips: Trips, vehicle: int, start: Start) -> int:
    rows = np.arange(*trips.vehicle.searchsorted([vehicle, vehicle + 1]))
    rows = rows[np.isin(trips.orders[rows], start.orders).sum(axis=1) == trips.size[rows]]
    rows = rows[trips.size[rows] == trips.size[rows].max()]
    if trips.size[rows[0]] or start.wait_at == NONE:
        return int(rows[trips.cost[rows].argmin()])
    kind = trips.state.vehicles.kind[vehicle]
    return int(
        rows[trips.state.world.travel_time(trips.wait_at[rows], start.wait_at, kind).argmin()]
    )


def _decision(trips: Trips, starts: list[Start], rows: Ints) -> Decision:
    state = trips.state
    homes = trips.wait_at[rows] if state.planning.rebalancing else np.full(len(rows), NONE)
    places = [
        home if s.wait_at == NONE else s.wait_at for s, home in zip(starts, homes, strict=True)
    ]
    wait_at = {v: place for v, place in enumerate(places) if place != NONE}
    decision = Decision({v: each.stops for v, each in enumerate(starts)}, wait_at=wait_at)
    try:
        check_decision(state, decision)
    except InfeasibleDecision:  # a plan can be slower without a stop, where a detour is quicker
        return trips.decision(rows)
    return decision
