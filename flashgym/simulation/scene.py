"""A state, as compiled code reads it."""

import functools
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._jit import inlined, inner
from flashgym.city.paths.roads import Roads, leg_time, travel
from flashgym.scenario import Rules, World
from flashgym.simulation.clock import KIND
from flashgym.simulation.state import PlacedOrders, State, Vehicles


class Scene(NamedTuple):
    """What it takes to time and to judge the plans of a state."""

    roads: Roads
    kinds: Array  # a row of `KIND` for each vehicle type
    orders: PlacedOrders
    vehicles: Vehicles


class Depots(NamedTuple):
    """The depots' nodes, and the tables of their travel times, which a large world leaves empty."""

    node: Ints
    outward: Floats
    inward: Floats


def scene_of(state: State) -> Scene:
    """Gather a `Scene`."""
    return Scene(
        state.world.roads, kinds_of(state.world, state.rules), state.orders, state.vehicles
    )


def kinds_of(world: World, rules: Rules) -> Array:
    """The table of `KIND`."""
    return _kinds(world, rules.pre_empty_returns, rules.reordering, rules._grace)


@functools.lru_cache(maxsize=1)  # by these few values, since whole rules are slow to hash
def _kinds(world: World, pre_empty_returns: bool, reordering: bool, grace: float) -> Array:
    kinds = np.zeros(len(world.types), KIND)
    rules = {"pre_empty_returns": pre_empty_returns, "reordering": reordering, "grace": grace}
    given = vars(world) | rules | {"row": range(len(kinds))}
    for name in KIND.names or ():
        kinds[name] = given[name]
    return kinds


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


@inner
def _travel(roads: Roads, kind: int, origin: int, destination: int) -> float:
    """`travel` as a call, which keeps its code out of the loops that mostly read a table."""
    return travel(roads, kind, origin, destination)
