"""Supply and demand around each depot."""

import functools

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym.scenario import World
from flashgym.simulation import State

UNIT = 300.0  # seconds: about the length of a trip
_NEIGHBOURHOOD = 100.0  # seconds over which one depot's weight for another falls by e
_DEMAND_MEMORY = 3600.0


class Surroundings:
    """Figures by depot, each a weighted mean over its neighbourhood, per depot.

    Attributes
    ----------
    supply, own_supply
        Vehicles heading there, the sooner the more they count; and ``[vehicle, depot]``, each
        one's part in that. 1 is what an even spread of an idle fleet would give.
    demand
        The last hour's orders. 1 is what an even spread of them would give.
    waiting
        Open orders, for each vehicle of an even spread.
    """

    def __init__(self, state: State, end_depot: Ints, busy_time: Floats) -> None:
        self._state = state
        world, placed = state.world, state.orders.placed
        self.depot_index, blur, by_area = _layout(world)
        depots = len(world.depots)
        vehicles_each = max(len(end_depot), 1) / depots
        self.own_supply = blur[self.depot_index[end_depot]] * np.exp(-busy_time)[:, None]
        self.own_supply /= vehicles_each
        self.supply = self.own_supply.sum(axis=0)

        def count(orders: Ints | slice) -> Ints:
            return np.bincount(world.depot_rank[state.orders.node[orders], 0], minlength=depots)

        # A few orders say little, so each depot starts from its share of the nodes.
        recent = count(slice(placed.searchsorted(state.time - _DEMAND_MEMORY), None)) + 20 * by_area
        self.demand = recent @ blur / recent.mean()
        self.waiting = count(state.open) @ blur / vehicles_each

    def pressure(self, seconds: float) -> float:
        """The work that the last `seconds` brought, at each order's ideal duration, over the
        fleet's time in them."""
        state = self._state
        nodes = state.orders.node[state.orders.placed.searchsorted(state.time - seconds) :]
        work = state.world.ideal_duration[:, nodes].min(axis=0)
        elapsed = max(min(seconds, state.time - state.start), state.rules.decision_interval)
        return float(work[np.isfinite(work)].sum() / elapsed / max(len(state.vehicles.id), 1))


@functools.lru_cache(maxsize=4)
def _layout(world: World) -> tuple[Ints, Floats, Floats]:
    """Each node's depot index; ``[from, to]`` weights that sum to 1 for each `to`; and each
    depot's share of the nodes, with a mean of 1."""
    depots = world.depots
    index = np.zeros(len(world.node_ids), np.int64)
    index[depots] = np.arange(len(depots))
    weights = np.exp(-world.city.travel_table(depots, depots).T / _NEIGHBOURHOOD)
    area = np.bincount(world.depot_rank[:, 0], minlength=len(depots))
    return index, weights / weights.sum(axis=0), area / area.mean()
