"""The rules of a stop, as compiled code reads them.

A *hop* is the time from the end of one loading or service until the next can start. It is nothing
within one visit, and otherwise leaving, travel and parking.
"""

import functools
from typing import NamedTuple

from flashgym._arrays import Floats, Ints
from flashgym._borrowing import borrowed
from flashgym._jit import inlined, inner
from flashgym.city.paths.roads import Roads, leg_time, travel
from flashgym.scenario import World
from flashgym.simulation.state import TOLERANCE, State, Vehicles


@borrowed
class Handling(NamedTuple):
    """The world's arrays that plans are timed and checked with."""

    depot_index: Ints
    capacity: Floats
    load_time: Floats
    parking_time: Floats
    leaving_time: Floats
    range: Floats
    recharge_time: Floats
    charger: Ints
    pre_empty_returns: bool
    reordering: bool
    noisy: bool
    plain: bool  # whether there is neither traffic nor a range, so that a leg is one look-up


@borrowed
class Depots(NamedTuple):
    """The depots' nodes, and the tables of their travel times, which a large world leaves empty."""

    node: Ints
    outward: Floats
    inward: Floats


def handling(state: State) -> Handling:
    """Gather a `Handling`."""
    rules = state.rules  # whose own hash would take longer than all else here
    return _gathered(state.world, rules.pre_empty_returns, rules.reordering, rules.noisy)


@functools.lru_cache(maxsize=1)
def _gathered(world: World, *flags: bool) -> Handling:
    times = world.load_time, world.parking_time, world.leaving_time
    batteries = world.range, world.recharge_time, world.charger
    return Handling._make(
        (world.depot_index, world.capacity, *times, *batteries, *flags, world.plain)
    )


def depots_of(state: State) -> Depots:
    """Gather the `Depots`."""
    return Depots(state.world.depots, state.world.kept_from_depot, state.world.kept_to_depot)


@inlined
def from_depot(roads: Roads, depots: Depots, kind: int, depot: int, node: int) -> float:
    """The travel time from a depot, given by its index."""
    if len(depots.outward):
        return depots.outward[kind, depot, node]
    return _travel(roads, kind, depots.node[depot], node)


@inlined
def to_depot(roads: Roads, depots: Depots, kind: int, node: int, depot: int) -> float:
    """The travel time to a depot, given by its index."""
    if len(depots.inward):
        return depots.inward[kind, node, depot]
    if roads.first_row[kind] < 0:  # each vehicle is timed to each depot, so this must be quick
        return leg_time(roads, kind, node, depots.node[depot])
    return _travel(roads, kind, node, depots.node[depot])


@inlined
def hop(rules: Handling, kind: int, leg: float, stays: bool) -> float:
    """The hop for a leg of so many seconds, unless the vehicle `stays` at its node."""
    return 0.0 if stays else leg + (rules.leaving_time[kind] + rules.parking_time[kind])


@inlined
def first_hop(rules: Handling, vehicles: Vehicles, v: int, leg: float, stays: bool) -> float:
    """The same from `free_at`, when parking or leaving may be partly over."""
    if stays:
        return max(vehicles.parked_at[v] - vehicles.free_at[v], 0.0)
    leaving = max(vehicles.leave_at[v] - vehicles.free_at[v], 0.0)
    return leg + (leaving + rules.parking_time[vehicles.kind[v]])


@inlined
def hop_of(
    rules: Handling, vehicles: Vehicles, v: int, first: bool, leg: float, stays: bool
) -> float:
    """Any hop in a vehicle's plan, given whether it is the `first`."""
    if first:
        return first_hop(rules, vehicles, v, leg, stays)
    return hop(rules, vehicles.kind[v], leg, stays)


@inner
def may_load(rules: Handling, load: float, still_loading: bool) -> bool:
    """Without pre-empty returns a vehicle starts to load only when empty, but may go on."""
    return rules.pre_empty_returns or still_loading or load <= TOLERANCE


@inner
def _travel(roads: Roads, kind: int, origin: int, destination: int) -> float:
    """`travel` as a call, which keeps its code out of the loops that mostly read a table."""
    return travel(roads, kind, origin, destination)
