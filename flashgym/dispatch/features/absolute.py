"""Features of trips, open orders and the state, for scorers.

All come from the past alone. Times are in units of `UNIT` seconds and counts are relative or
local, so their size does not depend on that of the map or the fleet.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Array, ByName, Floats, Ints, frozen
from flashgym._errors import suggestion
from flashgym._jit import kernel
from flashgym._time import DAY
from flashgym.dispatch.columns import TripColumns, due_times, first_depots, order_sums
from flashgym.dispatch.features.surroundings import UNIT, Surroundings
from flashgym.dispatch.features.survey import Survey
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
_ROW = {name: row for row, name in enumerate(TRIP_FEATURES)}


class _Parts(NamedTuple):
    """What the trips' features are made of. The first three have a row for each of three."""

    by_vehicle: Floats
    by_depot: Floats
    by_order: Floats
    end: Ints
    delay: Floats
    drive: Floats
    load_start: Floats
    end_time: Floats
    wait_time: Floats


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
        self.present_row = present = survey.present_row
        self._busy = (trips.wait_time[present] - state.time) / UNIT
        self._around = Surroundings(state, trips.wait_at[present], self._busy)

    def __getitem__(self, name: str) -> Floats:
        if name not in _ROW:
            raise KeyError(f"there is no feature {name!r}. {suggestion(name, TRIP_FEATURES)}")
        return self._table[_ROW[name]]

    def __iter__(self) -> Iterator[str]:
        return iter(TRIP_FEATURES)

    def __len__(self) -> int:
        return len(TRIP_FEATURES)

    def sum_over_orders(self, values: ArrayLike) -> Floats:
        """For each trip, the sum over its new orders of a value for each of ``state.open``."""
        return order_sums(self._trips, values)

    @cached_property
    def _table(self) -> Floats:
        """``[feature, row]``."""
        state, trips, around = self._state, self._trips, self._around
        world, kind = state.world, state.vehicles.kind
        capacity, end = world.capacity[kind], world.depot_index[trips.wait_at]
        flies = np.array([each.moves == "straight" for each in world.types], float)[kind]
        by_vehicle = state.vehicles.load / capacity, 1 - 1 / np.maximum(capacity, 1), flies
        by_depot = around.supply, around.demand, around.waiting
        by_order = [self.of_orders[name] for name in TRIP_FEATURES[-3:]]
        times = trips.delay, trips.drive, trips.load_start, trips.end_time, trips.wait_time
        parts = _Parts(np.array(by_vehicle), np.array(by_depot), np.array(by_order), end, *times)
        table = np.empty((len(TRIP_FEATURES), len(trips)))
        _fill(table, trips.vehicle, trips.orders, trips.size, self._survey, parts, state.time)
        table[_ROW["end_supply"]] -= around.own_supply(trips.vehicle, end)
        return frozen(table)

    @cached_property
    def of_orders(self) -> dict[str, Floats]:
        """The features of the open orders."""
        state, around = self._state, self._around
        world, duration = state.world, state.orders.least_time[state.open].T
        latest = (due_times(state, state.open).T - duration).max(axis=0)
        handling = (world.load_time + state.orders.service_time[state.open]).T
        depot = first_depots(state)[state.open]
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
        committed = self._trips.wait_time[self._survey.idle_row] - state.time
        angle = 2 * math.pi * (state.time % DAY) / DAY
        return {
            "pressure": self._around.pressure(_RECENT),
            "pressure_now": self._around.pressure(UNIT),
            "backlog": len(state.open) / vehicles,
            "loss": np.count_nonzero(recent == Status.IGNORED.value) / max(len(recent), 1),
            "fleet_busy": float(self._busy @ working) / vehicles,
            "fleet_committed": float(committed @ working) / UNIT / vehicles,
            "fleet_idle": np.count_nonzero(state.plans.length[working] == 0) / vehicles,
            "day_sin": math.sin(angle),
            "day_cos": math.cos(angle),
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


@kernel
def _fill(
    table: Floats,
    vehicle: Ints,
    orders: Array,
    size: Ints,
    survey: Survey,
    parts: _Parts,
    now: float,
) -> None:
    """Fill the rows of `TRIP_FEATURES`."""
    for row, v in enumerate(vehicle):
        table[0, row], table[1, row] = size[row], (parts.wait_time[row] - now) / UNIT
        table[2, row], table[3, row] = parts.delay[row] / UNIT, parts.drive[row] / UNIT
        table[4, row] = (parts.load_start[row] - now) / UNIT
        table[5, row] = (parts.wait_time[row] - parts.end_time[row]) / UNIT
        table[6, row] = survey.kept[row]
        for i in range(3):
            total = 0.0
            for k in range(size[row]):
                total += parts.by_order[i, survey.position[orders[row, k]]]
            table[7 + i, row], table[13 + i, row] = parts.by_vehicle[i, v], total
            table[10 + i, row] = parts.by_depot[i, parts.end[row]]
