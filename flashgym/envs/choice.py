"""The interface of TripChoice-v0: the trip table as padded arrays, and a score for each row."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces

from flashgym._arrays import Array, Floats, Ints, frozen
from flashgym._errors import InputError, check_count, check_flag
from flashgym._jit import kernel
from flashgym.dispatch import Assignment, Trips, assign
from flashgym.dispatch.features import relative, whole_state
from flashgym.dispatch.features.sight import LARGEST_FEATURE, bounded
from flashgym.dispatch.shortlist import shortlist
from flashgym.envs.interfaces import Offer, TripInterface, numbers_in
from flashgym.envs.observations import Field
from flashgym.experiments.storage.digests import LATER
from flashgym.scenario import Rules
from flashgym.simulation import State
from flashgym.simulation.plans import NONE

SCORE_UNIT = 10.0  # penalties: what a score of 1 adds to a trip's cost
TRIP_FEATURES = ("size", "cost", *relative.TRIP_FEATURES)
_ROWS = (  # the arrays that a ragged observation shares with a padded one
    "trip_features", "trip_vehicle", "vehicle_features", "vehicle_position", "vehicle_trip",
    "order_features", "order_position", "order_index",
)  # fmt: skip
_FAR = 1000.0  # trip times


@functools.cache
def _fields(trips: int, orders: int, vehicles: int, trip_size: int) -> dict[str, Field]:
    def real(*shape: int, bound: float = LARGEST_FEATURE) -> Field:
        return Field(shape, np.float32, -bound, bound)

    return {
        "state": real(len(whole_state.STATE_FEATURES)),
        "trip_mask": Field((trips,), np.int8, 0, 1),
        "trip_features": real(trips, len(TRIP_FEATURES)),
        "trip_vehicle": Field((trips,), np.int32, NONE, vehicles - 1),
        "trip_orders": Field((trips, trip_size), np.int32, NONE, orders - 1),
        "vehicle_mask": Field((vehicles,), np.int8, 0, 1),
        "vehicle_features": real(vehicles, len(relative.VEHICLE_FEATURES)),
        "vehicle_position": real(vehicles, 2, bound=_FAR),
        "vehicle_trip": Field((vehicles,), np.int32, NONE, trips - 1),
        "order_mask": Field((orders,), np.int8, 0, 1),
        "order_features": real(orders, len(relative.ORDER_FEATURES)),
        "order_position": real(orders, 2, bound=_FAR),
        "order_index": Field((orders,), np.int32, NONE, 2**31 - 1),
    }


@dataclass(frozen=True, kw_only=True)
class ChoiceInterface(TripInterface):
    """The rows and the columns of the arrays. The environment's docstring describes them."""

    max_trips: int = 4096
    max_orders: int = 256
    max_vehicles: int = 64
    max_trip_size: int = 10
    ragged: bool = field(default=False, metadata=LATER)
    _for_each_vehicle: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in "max_trips", "max_orders", "max_vehicles", "max_trip_size":
            vars(self)[name] = check_count(name, vars(self)[name], low=1, high=1e7)
        check_flag("ragged", self.ragged)
        if self.ragged and self._for_each_vehicle:
            raise InputError("ragged=True is for TripChoice-v0, and not for parallel_env")

    @property
    def fields(self) -> dict[str, Field]:
        """The arrays of an observation."""
        return _fields(self.max_trips, self.max_orders, self.max_vehicles, self.max_trip_size)

    def spaces(self) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """A flat dict of boxes, or of sequences of their rows; and a vector."""
        parts: dict[str, Any] = {name: each.box() for name, each in self.fields.items()}
        if self.ragged:
            rows = {name: self.fields[name] for name in _ROWS}
            rows["trip_links"] = Field(
                (0, 2), np.int32, 0, max(self.max_trips, self.max_orders) - 1
            )
            parts = {"state": parts["state"]} | {
                name: spaces.Sequence(each._replace(shape=each.shape[1:]).box(), stack=True)
                for name, each in rows.items()
            }
        return spaces.Dict(parts), spaces.Box(-1, 1, (self.max_trips,), np.float32)

    def check_room(self, vehicles: int, depots: int, trip_size: int) -> None:
        """Refuse an operation that the arrays cannot hold, even with a shortlist."""
        rows = (min(self.waiting_depots, depots) + 1) * (1 if self._for_each_vehicle else vehicles)
        needs = {"max_vehicles": vehicles, "max_trips": rows, "max_trip_size": trip_size}
        for name, need in needs.items():
            if need > vars(self)[name]:
                raise InputError(
                    f"this operation needs a {name} of {need:,} or more, and the observation was "
                    f"made for {vars(self)[name]:,}"
                )

    def offer(self, state: State) -> Offer:
        """All trips if they fit, and else the shortlist."""
        self.check_room(len(state.vehicles), len(state.world.depots), state.planning.max_trip_size)
        trips, each = super().offer(state).trips, self._for_each_vehicle
        most = np.bincount(trips.vehicle).max(initial=0) if each else len(trips)
        if most <= self.max_trips:
            return Offer(trips)
        plain = assign(trips, solver=self._solver)
        rows = shortlist(trips, plain.rows, self.max_trips, each=each)
        shown = trips._of_rows(rows)
        plain = replace(plain, trips=shown, rows=rows.searchsorted(plain.rows))
        return Offer(shown, len(trips) - len(shown), plain)

    def observe(self, offer: Offer) -> Any:
        """The arrays."""
        values = self._unpadded(offer.trips)
        if not self.ragged:
            return {name: each.padded(values[name]) for name, each in self.fields.items()}
        seen = {n: np.array(values[n], self.fields[n].dtype, order="C") for n in ("state", *_ROWS)}
        return seen | {"trip_links": _links(values["trip_orders"])}

    def assign(self, offer: Offer, action: Any) -> Assignment:
        """Scores beyond the bounds count as they are, and those of unused rows do not count."""
        return self._at_scores(offer, self._checked(action, len(offer.trips)))

    def _unpadded(self, trips: Trips) -> dict[str, Array]:
        state, features = trips.state, trips.relative
        world, waiting = state.world, state.open[: self.max_orders]
        penalty, metres = (
            max(state.rules.ignore_penalty, 1.0),
            features.trip_time * world.types[0].speed,
        )
        trip_features = _trip_rows(trips.size, trips.cost, penalty, features.table)
        return {
            "state": features._figures,
            "trip_mask": _ones(len(trips)),
            "trip_features": trip_features,
            "trip_vehicle": trips.vehicle,
            "trip_orders": _order_rows(trips.orders, trips._survey.position, len(waiting)),
            "vehicle_mask": _ones(len(trips.cut)),
            "vehicle_features": features._by_vehicle.T,
            "vehicle_position": _scaled(world.positions, state.vehicles.node, metres),
            "vehicle_trip": features.present_row,
            "order_mask": _ones(len(waiting)),
            "order_features": features._by_order.T[: len(waiting)],
            "order_position": _scaled(world.positions, frozen(state.orders.node[waiting]), metres),
            "order_index": waiting,
        }

    def _checked(self, action: Any, used: int, whose: str = "an") -> Floats:
        scores = numbers_in(action)
        if scores.shape != (self.max_trips,) and not (self.ragged and scores.shape == (used,)):
            given = f"an array of shape {scores.shape}" if scores.ndim else repr(action)
            count, rows = (used, "trip_features") if self.ragged else (self.max_trips, "trip_mask")
            raise InputError(
                f"{whose} action is {count:,} numbers, one for each row of {rows}, not {given}"
            )
        if np.count_nonzero(good := scores[:used] > -np.inf) < used:
            raise InputError(f"{whose} action has {scores[good.argmin()]} for trip {good.argmin()}")
        return scores[:used]

    def _at_scores(self, offer: Offer, scores: Floats) -> Assignment:
        trips = offer.trips
        if offer.plain and not scores.any():
            return offer.plain
        return assign(trips, score_unit(trips.state.rules) * scores, solver=self._solver)


def score_unit(rules: Rules) -> float:
    """What a score of 1 adds to a trip's cost."""
    return SCORE_UNIT * max(rules.ignore_penalty, 1)


@functools.lru_cache(maxsize=256)
def _ones(count: int) -> Array:
    return frozen(np.ones(count, np.int8))


@kernel
def _trip_rows(size: Ints, cost: Floats, penalty: float, table: Array) -> Array:
    rows = np.empty((len(size), 2 + len(table)), np.float32)
    for row in range(len(size)):
        rows[row, 0], rows[row, 1] = bounded(size[row]), bounded(cost[row] / penalty)
        for feature in range(len(table)):
            rows[row, 2 + feature] = table[feature, row]
    return rows


@kernel
def _order_rows(orders: Array, position: Ints, shown: int) -> Array:
    """The trips' orders by their rows in the observation; -1 for those that have none."""
    rows = np.full(orders.shape, NONE, np.int32)
    for row in range(len(orders)):
        for k, order in enumerate(orders[row]):
            if order != NONE and position[order] < shown:
                rows[row, k] = position[order]
    return rows


@kernel
def _links(orders: Array) -> Array:
    """A row for each order of each trip: the trip's row, and the order's."""
    links, count = np.empty((orders.size, 2), np.int32), 0
    for trip in range(len(orders)):
        for order in orders[trip]:
            if order != NONE:
                links[count, 0], links[count, 1], count = trip, order, count + 1
    return links[:count].copy()


@kernel
def _scaled(positions: Floats, nodes: Ints, unit: float) -> Array:
    scaled = np.empty((len(nodes), 2), np.float32)
    for row, node in enumerate(nodes):
        for axis in range(2):
            scaled[row, axis] = max(min(positions[node, axis] / unit, _FAR), -_FAR)
    return scaled
