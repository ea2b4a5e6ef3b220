"""States as fixed-size arrays."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from flashgym._arrays import Array, Immutable
from flashgym._errors import InputError, check_count
from flashgym._time import DAY
from flashgym.envs.playing import playing
from flashgym.scenario import Scenario, World
from flashgym.simulation import State, Status
from flashgym.simulation.plans import NONE

USUAL_ORDERS = 256
_FAR = 1e10  # a bound for seconds, metres and sizes, since Gymnasium wants finite ones
_MOST = 2**31 - 1


class Field(NamedTuple):
    """One array of the observation. Whole numbers are padded with -1, the others with 0."""

    shape: tuple[int, ...]
    dtype: Any
    low: float
    high: float

    def padded(self, values: Array) -> Array:
        """The values at the start of a new array."""
        if self.dtype is np.int32:
            (array := np.empty(self.shape, np.int32)).view(np.int8).fill(NONE)  # bytes are quickest
        else:
            array = np.zeros(self.shape, self.dtype)
        array[tuple(map(slice, values.shape))] = values
        return array

    def box(self) -> spaces.Box:
        """Its space."""
        return spaces.Box(self.low, self.high, self.shape, self.dtype)


class Room(NamedTuple):
    """The most of each thing that an observation can describe."""

    vehicles: int
    depots: int
    nodes: int
    kinds: int

    @classmethod
    def of(cls, source: Scenario | State) -> "Room":
        """Just enough for a scenario or a state."""
        world = source.world
        fleet = len(source.vehicles) if isinstance(source, State) else fleet_size(source)
        return cls(fleet, len(world.depots), len(world.node_ids), len(world.types))


def fleet_size(scenario: Scenario) -> int:
    """How many vehicles it has."""
    return sum(each.count for each in scenario.fleet)


class Observer(Immutable):
    """Turns states into observations."""

    def __init__(
        self, source: Scenario | State, room: Room, max_orders: int, *, full: bool
    ) -> None:
        orders = check_count("max_orders", max_orders, low=1, high=1e7)
        vehicles = max(check_count("max_vehicles", room.vehicles, high=1e7), 1)
        world, planning, nodes, depots = source.world, source.planning, room.nodes, room.depots

        def whole(rows: int, limit: int = _MOST) -> Field:
            return Field((rows,), np.int32, NONE, limit)

        def real(*shape: int, low: float = 0) -> Field:
            return Field(shape, np.float32, low, _FAR)

        def flag(rows: int) -> Field:
            return Field((rows,), np.int8, 0, 1)

        self.max_orders, self.max_vehicles, self.full = orders, vehicles, full
        self._fields = {
            "time_of_day": Field((1,), np.float32, 0, DAY),
            "hidden_orders": real(1),
            "order_mask": flag(orders),
            "order_index": whole(orders),
            "order_node": whole(orders, nodes),
            "order_position": real(orders, 2, low=-_FAR),
            "order_size": real(orders),
            "order_age": real(orders),
            "order_due_in": real(orders),
            "order_loaded": flag(orders),
            "order_vehicle": whole(orders, vehicles),
            "order_stop": whole(orders),
            "order_depot": whole(orders, nodes),
            "vehicle_mask": flag(vehicles),
            "vehicle_kind": whole(vehicles, room.kinds),
            "vehicle_node": whole(vehicles, nodes),
            "vehicle_position": real(vehicles, 2, low=-_FAR),
            "vehicle_free_in": real(vehicles),
            "vehicle_load": real(vehicles),
            "vehicle_capacity": real(vehicles),
            "vehicle_stops": whole(vehicles),
            "vehicle_wait_at": whole(vehicles, nodes),
            "depot_node": whole(depots, nodes),
            "depot_position": real(depots, 2, low=-_FAR),
        }
        if full:
            choices = min(planning.depots_per_order, depots)
            self._fields |= {
                "order_ready_in": real(orders),
                "order_service_time": real(orders),
                "order_depots": Field((orders, choices), np.int32, NONE, nodes),
                "vehicle_on_shift": flag(vehicles),
                "vehicle_on_in": real(vehicles),
                "vehicle_off_in": real(vehicles),
                "vehicle_parked_in": real(vehicles),
                "vehicle_leaves_in": real(vehicles),
            }
        if np.isfinite(world.range).any():
            self._fields |= {"vehicle_range": real(vehicles), "vehicle_charged_in": real(vehicles)}

    def __repr__(self) -> str:
        return f"Observer(max_orders={self.max_orders}, full={self.full})"

    def spaces(self) -> tuple[spaces.Space[Any], None]:
        """A new observation space. That of the decisions is the environment's to make."""
        return spaces.Dict({name: field.box() for name, field in self._fields.items()}), None

    def decide(self, state: State, act: Callable[[Any], Any]) -> Any:
        """What `act` makes of the observation."""
        self.check_room(state.world, len(state.vehicles))
        with playing(state):
            return act(self(state))

    def check_room(self, world: World, vehicles: int) -> None:
        """Refuse a world or a fleet that the arrays cannot hold."""
        fields = self._fields
        if vehicles > (rows := fields["vehicle_mask"].shape[0]):
            raise InputError(
                f"a fleet of {vehicles:,} needs an env with max_vehicles={vehicles}, not {rows}"
            )
        if (
            len(world.depots) > fields["depot_node"].shape[0]
            or len(world.types) - 1 > fields["vehicle_kind"].high
            or len(world.node_ids) - 1 > fields["vehicle_node"].high
        ):
            raise InputError("the observation was made for fewer depots, nodes or vehicle types")

    def __call__(self, state: State) -> dict[str, Array]:
        """The observation, in new arrays."""
        world, vehicles = state.world, state.vehicles
        values = {
            "time_of_day": np.array([state.time % DAY]),
            **self._orders(state),
            "vehicle_mask": np.ones(len(vehicles.id)),
            "vehicle_kind": vehicles.kind,
            "vehicle_node": vehicles.node,
            "vehicle_position": world.positions[vehicles.node],
            "vehicle_free_in": np.maximum(vehicles.free_at, vehicles.held_until) - state.time,
            "vehicle_load": vehicles.load,
            "vehicle_capacity": world.capacity[vehicles.kind],
            "vehicle_stops": state.plans.length,
            "vehicle_wait_at": vehicles.wait_at,
            "depot_node": world.depots,
            "depot_position": world.positions[world.depots],
        }
        if "vehicle_range" in self._fields:
            values["vehicle_range"] = vehicles.range_left.clip(0, _FAR)
            values["vehicle_charged_in"] = (vehicles.charged_at - state.time).clip(0, _FAR)
        if self.full:
            values |= self._terms(state, values["order_index"])
        return {name: field.padded(values[name]) for name, field in self._fields.items()}

    def _terms(self, state: State, shown: Array) -> dict[str, Any]:
        """What real operations add: the orders' own terms, and the vehicles' shifts."""
        orders, vehicles = state.orders, state.vehicles
        moments = {
            "order_ready_in": orders.ready[shown],
            "vehicle_on_in": vehicles.on,
            "vehicle_off_in": vehicles.off,
            "vehicle_parked_in": np.maximum(vehicles.parked_at, vehicles.held_until),
            "vehicle_leaves_in": np.maximum(vehicles.leave_at, vehicles.held_until),
        }
        ranked = orders.depots[shown, : self._fields["order_depots"].shape[1]]
        depots = np.full((len(shown), self._fields["order_depots"].shape[1]), NONE)
        depots[:, : ranked.shape[1]] = np.where(ranked == NONE, NONE, state.world.depots[ranked])
        return {
            **{name: (times - state.time).clip(0, _FAR) for name, times in moments.items()},
            "order_service_time": orders.service_time[shown].max(axis=1),
            "order_depots": depots,
            "vehicle_on_shift": state.on_shift,
        }

    def _orders(self, state: State) -> dict[str, Any]:
        """The orders that are open or have yet to be dropped off, the most urgent first."""
        orders, plans = state.orders, state.plans
        picks = plans.depot != NONE
        vehicle, stop = np.nonzero((plans.order != NONE) & ~picks)
        active = np.union1d(state.open, plans.order[vehicle, stop])
        planned = np.full((3, len(active)), NONE)
        planned[:2, active.searchsorted(plans.order[vehicle, stop])] = vehicle, stop
        planned[2, active.searchsorted(plans.order[picks])] = plans.depot[picks]
        deadline = orders.deadline[active].max(axis=1)
        rows = deadline.argsort(kind="stable")[: self.max_orders]
        shown = active[rows]
        return {
            "hidden_orders": np.array([len(active) - len(shown)]),
            "order_mask": np.ones(len(shown)),
            "order_index": shown,
            "order_node": orders.node[shown],
            "order_position": state.world.positions[orders.node[shown]],
            "order_size": np.minimum(orders.size[shown], _FAR),
            "order_age": state.time - orders.placed[shown],
            "order_due_in": np.maximum(deadline[rows] - state.time, 0),
            "order_loaded": orders.status[shown] == Status.LOADED.value,
            "order_vehicle": planned[0, rows],
            "order_stop": planned[1, rows],
            "order_depot": planned[2, rows],
        }
