"""Split&Route: first choose the orders for the drones, then route each part of the fleet."""

from dataclasses import KW_ONLY, dataclass

import numpy as np

from flashgym._arrays import Bools, Ints
from flashgym._errors import check_count
from flashgym.dispatch import Assignment, Trips, assign, generate_trips
from flashgym.dispatch.assignment import find_solver
from flashgym.dispatch.solvers.packing import Solver
from flashgym.simulation import Decision, State


@dataclass(frozen=True)
class SplitAndRoute:
    """Give the drones as many of the farthest orders as they can take, and the trucks the rest.

    Drones are the types that move in straight lines; all others count as trucks.

    Attributes
    ----------
    drone_orders
        How many of the farthest open orders within their range the drones are offered. By default
        two for each drone, which did best in ``flashgym reproduce split-route-tuning``.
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
        far = _farthest_first(state)
        in_range = state.world.in_range[np.unique(state.vehicles.kind[drone])]
        far = far[in_range[:, state.orders.node[far]].any(axis=0)]
        by_air = self._longest_prefix(trips, drone, far[:count])
        by_road = self._route(trips, ~drone, np.setdiff1d(state.open, by_air.orders))

        rows = np.where(drone, by_air.rows, by_road.rows)
        left_out = len(state.open) - trips.size[rows].sum()
        cost = trips.cost[rows].sum() + state.rules.ignore_penalty * left_out
        return Assignment(trips, rows, float(cost), by_air.gap + by_road.gap).decision()

    def _longest_prefix(self, trips: Trips, vehicles: Bools, orders: Ints) -> Assignment:
        """The assignment of as many of the first `orders` as can be served, with none left out.

        The thesis drops the last order and solves again. Fewer orders are never harder to serve,
        so bisection ends at the same number with fewer solves.
        """
        best, too_many = self._route(trips, vehicles, orders[:0]), len(orders) + 1
        while len(best.orders) + 1 < too_many:
            count = (len(best.orders) + too_many) // 2
            tried = self._route(trips, vehicles, orders[:count])
            best, too_many = (tried, too_many) if len(tried.orders) == count else (best, count)
        return best

    def _route(self, trips: Trips, vehicles: Bools, orders: Ints) -> Assignment:
        """The assignment of some orders to some vehicles."""
        allowed, own = trips.size == 0, vehicles[trips.vehicle]
        allowed[own] = np.isin(trips.orders[own], orders).sum(axis=1) == trips.size[own]
        return assign(trips, np.where(allowed, 0, np.inf), solver=self.solver)


def _farthest_first(state: State) -> Ints:
    """The open orders, by the time along the streets from their nearest depot."""
    world, nodes = state.world, state.orders.node[state.open]
    first = state.orders.depots[state.open, 0]
    first = np.where(first < 0, world.nearest_depots(1)[nodes, 0], first)  # if all are closed
    by_road = world.city.travel_time(world.depots[first], nodes)
    return state.open[np.argsort(-by_road, kind="stable")]
