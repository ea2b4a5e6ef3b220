"""What hides a busy vehicle's true times from the dispatcher, and draws them again."""

import numpy as np

from flashgym._arrays import Floats
from flashgym._jit import kernel
from flashgym.scenario import Rules, World
from flashgym.simulation.luck import Luck, expected_end, log_spread, travel_factor
from flashgym.simulation.state import Activity, Vehicles

_Stops = tuple[Floats, Floats, Floats]  # by kind: the times to park, to leave and to recharge


def as_expected(world: World, rules: Rules, vehicles: Vehicles, begun: Floats, now: float) -> None:
    """Give each arc and service that is under way its expected end in place of its true one."""
    sigmas = log_spread(rules.travel_noise), log_spread(rules.service_noise)
    _expect(_stops(world), vehicles, begun, now, *sigmas)


def redraw(
    world: World, rules: Rules, vehicles: Vehicles, arcs: Floats, luck: Luck, now: float
) -> None:
    """Give them the ends of another luck, where those are still to come.

    `arcs` are the rows of `Moves` for the vehicles that are under way.
    """
    factors = {int(v): travel_factor(luck, int(a), int(b), t) for v, a, b, t in arcs[:, :4]}
    serving = (vehicles.activity == Activity.SERVING.value) & (vehicles.free_at > now)
    if rules.service_noise:
        factors |= {v: luck.service[vehicles.serving[v]] for v in np.flatnonzero(serving).tolist()}
    for v, factor in factors.items():
        if (end := luck.begun[0, v] + luck.begun[1, v] * factor) > now:
            _end_at(_stops(world), vehicles, v, end)


def arriving(arcs: Floats, vehicles: Vehicles) -> Floats:
    """Rows of `Moves` that are under way, with the arrivals that `vehicles` has."""
    arcs = arcs.copy()
    arcs[:, 4] = vehicles.free_at[arcs[:, 0].astype(np.int64)]
    return arcs


def _stops(world: World) -> _Stops:
    return world.parking_time, world.leaving_time, world.recharge_time


@kernel
def _expect(
    stops: _Stops, vehicles: Vehicles, begun: Floats, now: float, travel: float, service: float
) -> None:
    for v, activity in enumerate(vehicles.activity):
        sigma = service if activity == Activity.SERVING else travel * (activity == Activity.DRIVING)
        if sigma and vehicles.free_at[v] > now:
            _end_at(stops, vehicles, v, expected_end(begun[0, v], begun[1, v], now, sigma))


@kernel
def _end_at(stops: _Stops, vehicles: Vehicles, v: int, end: float) -> None:
    """Move the end of a vehicle's arc or service, and all that follows from it."""
    (parking, leaving, recharging), kind = stops, vehicles.kind[v]
    vehicles.free_at[v] = end
    if vehicles.activity[v] != Activity.DRIVING:
        vehicles.leave_at[v] = end + leaving[kind]
        return
    vehicles.parked_at[v] = end + parking[kind]
    if vehicles.charged_at[v] < np.inf:
        vehicles.charged_at[v] = end + recharging[kind]
