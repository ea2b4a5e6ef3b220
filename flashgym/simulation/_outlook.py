"""What hides a busy vehicle's true times from the dispatcher, and draws them again."""

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym.scenario import Rules, World
from flashgym.simulation.luck import Luck, expected_ends, log_spread, travel_factor
from flashgym.simulation.state import Activity, Vehicles


def as_expected(world: World, rules: Rules, vehicles: Vehicles, begun: Floats, now: float) -> None:
    """Give each arc and service that is under way its expected end in place of its true one."""
    spreads = {Activity.DRIVING: rules.travel_noise, Activity.SERVING: rules.service_noise}
    for activity, spread in spreads.items():
        if spread and len(rows := _busy(vehicles, activity, now)):
            ends = expected_ends(begun[0, rows], begun[1, rows], now, log_spread(spread))
            _end_at(world, vehicles, rows, ends)


def redraw(
    world: World, rules: Rules, vehicles: Vehicles, arcs: Floats, luck: Luck, now: float
) -> None:
    """Give them the ends of another luck, where those are still to come.

    `arcs` are the rows of `Moves` for the vehicles that are under way.
    """
    serving = _busy(vehicles, Activity.SERVING, now)[: None if rules.service_noise else 0]
    ends = arcs[:, :3].astype(np.int64)
    factors = [travel_factor(luck, u, v, t) for (_, u, v), t in zip(ends, arcs[:, 3], strict=True)]
    for rows, factor in (serving, luck.service[vehicles.serving[serving]]), (ends[:, 0], factors):
        drawn = luck.begun[0, rows] + luck.begun[1, rows] * factor
        _end_at(world, vehicles, rows[drawn > now], drawn[drawn > now])


def arriving(arcs: Floats, vehicles: Vehicles) -> Floats:
    """Rows of `Moves` that are under way, with the arrivals that `vehicles` has."""
    arcs = arcs.copy()
    arcs[:, 4] = vehicles.free_at[arcs[:, 0].astype(np.int64)]
    return arcs


def _busy(vehicles: Vehicles, activity: Activity, now: float) -> Ints:
    return np.flatnonzero((vehicles.activity == activity.value) & (vehicles.free_at > now))


def _end_at(world: World, vehicles: Vehicles, rows: Ints, ends: Floats) -> None:
    """Move the end of what some vehicles do, all of one activity, and all that follows from it."""
    kind, vehicles.free_at[rows] = vehicles.kind[rows], ends
    if len(rows) and vehicles.activity[rows[0]] == Activity.DRIVING:
        vehicles.parked_at[rows] = ends + world.parking_time[kind]
        charging = np.isfinite(vehicles.charged_at[rows])
        vehicles.charged_at[rows[charging]] = (ends + world.recharge_time[kind])[charging]
    else:
        vehicles.leave_at[rows] = ends + world.leaving_time[kind]
