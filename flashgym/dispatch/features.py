"""Features of trips, open orders and the state, for scorers.

All come from the past alone. Times are in units of `UNIT` seconds and counts are relative or
local, so their size does not depend on that of the map or the fleet.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import ByName, Floats, frozen
from flashgym._errors import suggestion
from flashgym._time import DAY
from flashgym.dispatch._surroundings import UNIT, Surroundings
from flashgym.dispatch._survey import Survey
from flashgym.dispatch.columns import TripColumns, order_sums
from flashgym.simulation import Status
from flashgym.simulation.plans import NONE

TRIP_FEATURES = (
    "orders", "busy_time", "delay", "drive", "time_to_load", "way_back", "kept_orders", "load",
    "spaciousness", "drone", "end_supply", "end_demand", "end_waiting",
    "urgency", "remoteness", "scarcity",
)  # fmt: skip
ORDER_FEATURES = (
    "urgency", "remoteness", "scarcity", "least_time", "planned", "size",
    "local_supply", "local_demand", "local_waiting",
)  # fmt: skip
STATE_FEATURES = (
    "pressure", "pressure_now", "backlog", "loss", "fleet_busy", "fleet_committed", "fleet_idle",
    "day_sin", "day_cos",
)  # fmt: skip
OPERATION_FEATURES = ("not_ready", "time_to_ready", "fleet_on_shift", "fleet_coming", "fleet_going")
LARGEST_FEATURE = 20.0  # learners see no more, so that an unheard-of state gives a finite score
_RECENT = 1200.0
_FAR = 3.0  # units: where times that may be infinite are capped


class Features(ByName):
    """The features of each trip, by name.

    Attributes
    ----------
    of_orders
        The features of each order in ``state.open``, by name.
    of_state
        Single numbers, by name.
    present_row
        ``[vehicle]``: the trip that carries on with its present plan.
    """

    def __init__(self, trips: TripColumns, survey: Survey) -> None:
        state = trips.state
        self._state, self._trips, self._survey = state, trips, survey
        self._busy = (trips.wait_time - state.time) / UNIT
        self.present_row = present = survey.present_row
        self._around = around = Surroundings(state, trips.wait_at[present], self._busy[present])

        world, vehicle, size = state.world, trips.vehicle, trips.size
        kind, end = state.vehicles.kind, world.depot_index[trips.wait_at]
        capacity = world.capacity[kind]
        flies = np.array([each.moves == "straight" for each in world.types], float)[kind]
        self._columns = {
            "orders": size.astype(float),
            "busy_time": self._busy,
            "delay": trips.delay / UNIT,
            "drive": trips.drive / UNIT,
            "time_to_load": (trips.load_start - state.time) / UNIT,
            "way_back": (trips.wait_time - trips.end_time) / UNIT,
            "kept_orders": survey.kept,
            "load": (state.vehicles.load / capacity)[vehicle],
            "spaciousness": (1 - 1 / np.maximum(capacity, 1))[vehicle],
            "drone": flies[vehicle],
            "end_supply": around.supply[end] - around.own_supply(vehicle, end),
            "end_demand": around.demand[end],
            "end_waiting": around.waiting[end],
        }

    def __getitem__(self, name: str) -> Floats:
        if name not in TRIP_FEATURES:
            raise KeyError(f"there is no feature {name!r}. {suggestion(name, TRIP_FEATURES)}")
        if name not in self._columns:
            self._columns[name] = self.sum_over_orders(self.of_orders[name])
        return frozen(self._columns[name])

    def __iter__(self) -> Iterator[str]:
        return iter(TRIP_FEATURES)

    def __len__(self) -> int:
        return len(TRIP_FEATURES)

    def sum_over_orders(self, values: ArrayLike) -> Floats:
        """For each trip, the sum over its new orders of a value for each of ``state.open``."""
        return order_sums(self._trips, values)

    @cached_property
    def of_orders(self) -> dict[str, Floats]:
        """The features of the open orders."""
        state, around = self._state, self._around
        world, duration = state.world, state.orders.least_time[state.open].T
        latest = (state.orders.deadline[state.open].T - duration).max(axis=0)
        handling = (world.load_time + state.orders.service_time[state.open]).T
        depot = state.orders.depots[state.open, 0]
        return {
            "urgency": np.exp((state.time - latest) / UNIT),
            "remoteness": np.minimum((duration - handling).min(axis=0) / UNIT, _FAR),
            "scarcity": 1 / (1 + self._survey.takers),
            "least_time": np.minimum(self._survey.quickest / UNIT, _FAR),
            "planned": (self._survey.planned_by != NONE).astype(float),
            "size": state.orders.size[state.open] / world.capacity.max(),
            "local_supply": around.supply[depot],
            "local_demand": around.demand[depot],
            "local_waiting": around.waiting[depot],
        }

    @cached_property
    def of_state(self) -> dict[str, float]:
        """The features of the state as a whole."""
        state, orders = self._state, self._state.orders
        working, vehicles = self._around.working, self._around.vehicles
        recent = orders.status[orders.placed.searchsorted(state.time - _RECENT) :]
        angle = 2 * np.pi * (state.time % DAY) / DAY
        return {
            "pressure": self._around.pressure(_RECENT),
            "pressure_now": self._around.pressure(UNIT),
            "backlog": len(state.open) / vehicles,
            "loss": np.count_nonzero(recent == Status.IGNORED.value) / max(len(recent), 1),
            "fleet_busy": float(self._busy[self.present_row[working]].sum()) / vehicles,
            "fleet_committed": float(self._busy[self._survey.idle_row[working]].sum()) / vehicles,
            "fleet_idle": np.count_nonzero(state.plans.length[working] == 0) / vehicles,
            "day_sin": float(np.sin(angle)),
            "day_cos": float(np.cos(angle)),
        }

    @cached_property
    def of_operation(self) -> dict[str, float]:
        """The features of the state that only ready times and shifts give."""
        state, working = self._state, self._around.working
        ahead = np.maximum(state.orders.ready[state.open] - state.time, 0)
        orders, vehicles = max(len(ahead), 1), self._around.vehicles
        on, off = state.vehicles.on - state.time, state.vehicles.off - state.time
        return {
            "not_ready": np.count_nonzero(ahead) / orders,
            "time_to_ready": float(ahead.sum()) / orders / UNIT,
            "fleet_on_shift": np.count_nonzero(working) / max(len(working), 1),
            "fleet_coming": np.count_nonzero((on > 0) & (on <= _RECENT)) / vehicles,
            "fleet_going": np.count_nonzero(working & (off <= _RECENT)) / vehicles,
        }
