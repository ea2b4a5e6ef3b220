"""What there is to see of a running day."""

from itertools import chain
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Bools, Floats, Ints
from flashgym.city.paths.roads import route_steps
from flashgym.plots.style import URGENCY
from flashgym.simulation import Activity, Simulator, State, Status
from flashgym.simulation.plans import NONE
from flashgym.simulation.state import past_deadline

KPI_NAMES = (
    "preparing",
    "open",
    "loaded",
    "delivered",
    "late",
    "ignored",
    "cancelled",
    "served",
    "mean delay",
    "driving",
    "objective",
)


class Scene(NamedTuple):
    """One moment, as points on the map."""

    vehicles: Floats  # [vehicle, 2], of those on shift or on a break
    kind: Ints  # [vehicle]
    on_board: Ints  # [vehicle]: orders
    fullness: Floats  # [vehicle]: their size over the capacity
    held: Bools  # [vehicle]
    resting: Bools  # [vehicle]: on a break
    plans: list[Floats]  # by vehicle: the points that it will pass
    preparing: Floats  # [order, 2]
    open: Floats  # [order, 2], of those that are ready
    urgency: Ints  # [order]: an index into URGENCY
    loaded: Floats  # [order, 2]
    overdue: Floats  # [order, 2], of the open and loaded ones that are past their deadlines


def scene_of(simulator: Simulator, points: Floats) -> Scene:
    """The simulator's present, given a point for each node."""
    state = simulator.state
    orders, fleet = state.orders, state.vehicles
    resting = (state.time < fleet.on) & (simulator._roster.on[fleet.id] < fleet.on)
    resting &= fleet.on <= fleet.off
    shown = np.flatnonzero(state.on_shift | resting)
    places, serving = _places(simulator, points), fleet.serving[shown] != NONE
    # The state shows a vehicle as it will be, so an order being handed over is missing from it.
    on_board = np.array([len(state.cargo(v)) for v in shown.tolist()], np.int64) + serving
    load = fleet.load + np.append(orders.size, 0)[fleet.serving]
    preparing, waiting = _by_readiness(state)
    live = np.flatnonzero(orders.status <= Status.LOADED)
    return Scene(
        places[shown],
        fleet.kind[shown],
        on_board,
        (load / state.world.capacity[fleet.kind])[shown],
        (state.time < fleet.held_until)[shown],
        resting[shown],
        [np.vstack([places[v], points[_way(state, v)]]) for v in shown.tolist()],
        points[orders.node[preparing]],
        points[orders.node[waiting]],
        _urgency(state, waiting),
        points[orders.node[orders.status == Status.LOADED]],
        points[orders.node[live[past_deadline(state)[live].all(axis=1)]]],
    )


def running_kpis(simulator: Simulator) -> list[str]:
    """The day's figures so far, as text, in the order of `KPI_NAMES`."""
    state, delivered, ignored = simulator.state, simulator.delivered, simulator.ignored
    delay, drive, _, late = simulator._totals.tolist()
    loaded = np.sum(state.orders.status == Status.LOADED)
    counts = (
        *map(len, _by_readiness(state)),
        loaded,
        delivered,
        int(late),
        ignored,
        simulator.cancelled,
    )
    return [
        *(f"{count:,}" for count in counts),
        f"{100 * delivered / (delivered + ignored):.1f} %" if delivered + ignored else "–",
        f"{delay / delivered:,.0f} s" if delivered else "–",
        f"{drive / 3600:,.1f} h",
        f"{state.rules.cost(delay, drive, ignored, late):,.0f}",
    ]


def _by_readiness(state: State) -> tuple[Ints, Ints]:
    """The orders that are being prepared, and those that are ready to be loaded."""
    orders = state.open[::-1]  # so that the oldest are drawn on top
    ready = state.orders.ready[orders] <= state.time
    return orders[~ready], orders[ready]


def _places(simulator: Simulator, points: Floats) -> Floats:
    """Where each vehicle is now. The state only has the end of the arc that it is on."""
    fleet, now = simulator.state.vehicles, simulator.time
    places = points[fleet.node]
    under_way = (fleet.activity == Activity.DRIVING) & (fleet.free_at > now)
    rows = {int(fleet.id[row]): row for row in np.flatnonzero(under_way)}
    for moves in chain([simulator.state._past[1].under_way], reversed(simulator._moves)):
        if not rows:
            break
        for vehicle, origin, _, depart, arrive, _ in moves[moves[:, 4] > now].tolist():
            row, left = rows.pop(int(vehicle)), (arrive - now) / (arrive - depart)
            places[row] += left * (points[int(origin)] - places[row])
    return places


def _way(state: State, vehicle: int) -> Ints:
    """The nodes that a vehicle will pass if its plan stands."""
    fleet, length = state.vehicles, state.plans.length[vehicle]
    order, depot = state.plans.order[vehicle, :length], state.plans.depot[vehicle, :length]
    stops = np.where(depot == NONE, state.orders.node[order], depot).tolist()
    if not stops and fleet.wait_at[vehicle] != NONE and state.time < fleet.off[vehicle]:
        stops = [int(fleet.wait_at[vehicle])]
    way = [int(fleet.node[vehicle])]
    for stop in stops:
        steps = route_steps(state.world.roads, int(fleet.kind[vehicle]), way[-1], stop)
        way += steps[:, 0].astype(np.int64).tolist()
    return np.array(way)


def _urgency(state: State, waiting: Ints) -> Ints:
    """By open order: which part of the time from being ready to its last chance it is in."""
    orders = state.orders
    slack = (orders.deadline[waiting] - orders.least_time[waiting]).max(axis=1)
    slack -= orders.ready[waiting]
    spent = (state.time - orders.ready[waiting]) / np.maximum(slack, 1e-9)
    return np.minimum(spent * len(URGENCY), len(URGENCY) - 1).astype(np.int64)
