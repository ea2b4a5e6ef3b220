"""Split&Route: first choose the orders for the drones, then route each part of the fleet."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from flashgym._arrays import Bools, Ints
from flashgym._errors import check_count
from flashgym.dispatch import Assignment, Trips, assign, generate_trips
from flashgym.dispatch.assignment import find_solver
from flashgym.dispatch.packing import Solver
from flashgym.simulation import Decision, State


@dataclass(frozen=True)
class SplitAndRoute:
    """Give the drones as many of the farthest orders as they can take, and the trucks the rest.

    Drones are the types that move in straight lines; all others count as trucks.

    Attributes
    ----------
    drone_orders
        How many of the farthest open orders the drones are offered. By default two for each
        drone.
    solver
        As for `assign`.
    """

    drone_orders: int | None = None
    _: KW_ONLY
    solver: str | Solver = "fast"

    def __post_init__(self) -> None:
        find_solver(self.solver)
        if self.drone_orders is not None:
            vars(self).update(drone_orders=check_count("drone_orders", self.drone_orders))

    def decide(self, state: State) -> Decision:
        """A trip for each vehicle."""
        trips = generate_trips(state)
        drone = np.array([each.moves == "straight" for each in state.world.types])[
            state.vehicles.kind
        ]
        count = 2 * drone.sum() if self.drone_orders is None else self.drone_orders
        offered = _farthest_first(state)[:count]
        by_air = self._route(trips, drone, offered)
        while len(by_air.orders) < len(offered):
            offered = offered[:-1]
            by_air = self._route(trips, drone, offered)
        by_road = self._route(trips, ~drone, np.setdiff1d(state.open, offered))

        rows = np.where(drone, by_air.rows, by_road.rows)
        left_out = len(state.open) - trips.size[rows].sum()
        cost = trips.cost[rows].sum() + state.rules.ignore_penalty * left_out
        return Assignment(trips, rows, float(cost), by_air.gap + by_road.gap).decision()

    def _route(self, trips: Trips, vehicles: Bools, orders: Ints) -> Assignment:
        """The assignment of some orders to some vehicles."""
        theirs = np.isin(trips.orders, orders).sum(axis=1) == trips.size
        allowed = (vehicles[trips.vehicle] & theirs) | (trips.size == 0)
        return assign(trips, np.where(allowed, 0, np.inf), solver=self.solver)


def _farthest_first(state: State) -> Ints:
    """The open orders, by the time along the streets from their nearest depot."""
    world, nodes = state.world, state.orders.node[state.open]
    by_road = world.city.travel_time(world.depots[world.depot_rank[nodes, 0]], nodes)
    return state.open[np.argsort(-by_road, kind="stable")]
