"""Features that mean the same on any operation.

All come from the past alone. Times are in the operation's own trip time, supply is set against
demand, and amounts that range widely are logarithms.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, ByName, Floats, Ints, frozen
from flashgym._errors import suggestion
from flashgym._jit import inner, kernel
from flashgym.dispatch.columns import TripColumns
from flashgym.dispatch.features.balance import AROUND, Balance, around, balance_of, own_demand
from flashgym.dispatch.features.scales import Scales, scales_of
from flashgym.dispatch.features.sight import (
    Sight,
    bounded,
    first_depot,
    last_start,
    sight_of,
    smallest,
)
from flashgym.dispatch.features.survey import Survey
from flashgym.dispatch.features.whole_state import (
    STATE_FEATURES,
    Settings,
    room_of,
    write_fleet,
    write_operation,
    write_orders,
)
from flashgym.simulation.plans import NONE

_OF_TRIP = (
    "idle", "orders", "kept", "drive", "delay", "busy_time", "time_to_load", "loads_now",
    "way_back", "slack",
)  # fmt: skip
VEHICLE_FEATURES = ("load", "committed", "pace", "spaciousness", "direct", "shift_ending")
TRIP_FEATURES = (
    *_OF_TRIP, "other_depots", "start_demand", *VEHICLE_FEATURES,
    *(f"end_{name}" for name in AROUND),
)  # fmt: skip
ORDER_FEATURES = (
    "time_left", "urgency", "promise_left", "time_to_ready", "remoteness", "way_back", "size",
    "takers", "least_time", "planned", "own_demand", *(f"local_{name}" for name in AROUND),
)  # fmt: skip
_ROW = {name: row for row, name in enumerate(TRIP_FEATURES)}
_OTHER_DEPOTS = 3
_FIRST_OF_PAIR, _VEHICLE_ROWS = _ROW[VEHICLE_FEATURES[0]], len(VEHICLE_FEATURES)
_ORDER_ROWS, _TRIP_ROWS, _FIGURES = len(ORDER_FEATURES), len(TRIP_FEATURES), len(STATE_FEATURES)
_OF_ORDERS_AT, _OF_FLEET_AT = map(STATE_FEATURES.index, ("pressure_now", "fleet_busy"))


class _Rows(NamedTuple):
    """Columns of the trip table."""

    vehicle: Ints
    size: Ints
    depot: Ints
    end_node: Ints
    wait_at: Ints
    delay: Floats
    drive: Floats
    slack: Floats
    load_start: Floats
    end_time: Floats
    wait_time: Floats


class _View(NamedTuple):
    """What the features are made from."""

    sight: Sight
    scales: Scales
    settings: Settings
    survey: Survey
    rows: _Rows
    balance: Balance
    present: Ints


class RelativeFeatures(ByName):
    """The relative features of each trip, by name, as float32.

    Attributes
    ----------
    table
        ``[feature, row]``: all of them in one array, in the order of the names.
    of_orders
        The features of each order in ``state.open``, by name.
    of_vehicles
        The features that are the same for all trips of a vehicle, by name.
    of_state
        Single numbers, by name.
    time_left
        For each open order, the seconds until the last start of loading that can be in time.
    trip_time, step
        The seconds that are the unit of time, and those that are expected until the next decision.
    present_row
        ``[vehicle]``: the trip that carries on with its present plan and waiting place.
    """

    def __init__(self, trips: TripColumns, survey: Survey) -> None:
        state, rules, planning = trips.state, trips.state.rules, trips.state.planning
        sight, scales = sight_of(state), scales_of(state)
        self._world, self.trip_time, self.step = state.world, scales.trip_time, scales.step
        rows = _Rows(*map(vars(trips).__getitem__, _Rows._fields))
        self.present_row = present = survey.present_row.copy()
        _keep_waiting_places(
            present, trips.vehicle, trips.size, trips.wait_at, sight.vehicles.wait_at
        )
        plans = trips.wait_at[present], trips.wait_time[present]
        balance, *self._reach = balance_of(state.world, sight, scales, plans, survey.planned_by)
        flags = rules.pre_empty_returns, planning.rebalancing, planning.max_trip_size
        settings = Settings(rules.ignore_penalty, rules.drive_weight, *map(float, flags))
        self._view = _View(sight, scales, settings, survey, rows, balance, present)
        self._figures, self._by_vehicle, self._by_order, self.time_left = _describe(self._view)

    def __getitem__(self, name: str) -> Array:
        if name not in _ROW:
            raise KeyError(f"there is no feature {name!r}. {suggestion(name, TRIP_FEATURES)}")
        return self.table[_ROW[name]]

    def __iter__(self) -> Iterator[str]:
        return iter(TRIP_FEATURES)

    def __len__(self) -> int:
        return len(TRIP_FEATURES)

    @cached_property
    def table(self) -> Array:
        """The features of the trips."""
        view, world = self._view, self._world
        cells = world.depot_index[view.rows.wait_at], view.balance.heading[view.rows.vehicle]
        near, wide = (each[cells] if len(cells[0]) else np.zeros(0) for each in self._reach)
        far = world.homes(min(_OTHER_DEPOTS, len(world.depots)))[1]
        return frozen(_tabulate(view, self._by_vehicle, near, wide, far))

    @cached_property
    def of_vehicles(self) -> dict[str, Array]:
        """The features of the vehicles."""
        return dict(zip(VEHICLE_FEATURES, self._by_vehicle, strict=True))

    @cached_property
    def of_orders(self) -> dict[str, Array]:
        """The features of the open orders."""
        return dict(zip(ORDER_FEATURES, self._by_order, strict=True))

    @cached_property
    def of_state(self) -> dict[str, float]:
        """The features of the operation, and of the state as a whole."""
        return dict(zip(STATE_FEATURES, self._figures.tolist(), strict=True))


@kernel
def _keep_waiting_places(present: Ints, vehicle: Ints, size: Ints, place: Ints, own: Ints) -> None:
    """Where a vehicle's present trip does nothing, make it the one to its `own` waiting place."""
    for row, v in enumerate(vehicle):
        if size[row] == size[present[v]] == 0 and place[row] == own[v]:
            present[v] = row


@kernel
def _describe(view: _View) -> tuple[Array, Array, Array, Floats]:
    """The features of the state, of the vehicles and of the open orders; and `time_left`."""
    sight, scales, count = view.sight, view.scales, len(view.present)
    figures = np.empty(_FIGURES, np.float32)
    by_vehicle = np.empty((_VEHICLE_ROWS, count), np.float32)
    by_order = np.empty((_ORDER_ROWS, len(sight.open)), np.float32)
    time_left, ends, slack = np.empty(len(sight.open)), np.empty(count), np.empty(count)
    for v, row in enumerate(view.present):
        ends[v], slack[v] = view.rows.wait_time[row], view.rows.slack[row]
    _write_vehicles(by_vehicle, view)
    _write_each_order(by_order, time_left, view)
    write_operation(figures, sight, scales, view.settings)
    write_orders(figures[_OF_ORDERS_AT:], sight, scales, view.survey)
    write_fleet(figures[_OF_FLEET_AT:], sight, scales, by_vehicle, ends, slack)
    return figures, by_vehicle, by_order, time_left


@inner
def _write_vehicles(table: Array, view: _View) -> None:
    sight, fleet, unit = view.sight, view.sight.vehicles, view.scales.trip_time
    for v, kind in enumerate(fleet.kind):
        free = view.rows.end_time[view.survey.idle_row[v]]
        values = (
            fleet.load[v] / sight.ground.kinds[kind].capacity,
            (free - sight.now) / unit,
            np.log(unit / view.scales.trip_times[kind]),
            1 - 1 / room_of(sight, view.scales, view.settings, v),
            sight.ground.kinds[kind].direct,
            np.exp(min(free - fleet.off[v], 0.0) / (3 * unit)),
        )
        for feature, value in enumerate(values):
            table[feature, v] = bounded(value)


@inner
def _write_each_order(table: Array, time_left: Floats, view: _View) -> None:
    sight, scales, survey, unit = view.sight, view.scales, view.survey, view.scales.trip_time
    for i, order in enumerate(sight.open):
        time_left[i] = last_start(sight.orders, order) - sight.now
        left, depot, way_back = max(time_left[i], 0.0), first_depot(sight, order), np.inf
        for kind in range(len(sight.ground.kinds)):
            way_back = min(way_back, sight.ground.home_time[kind, sight.orders.node[order]])
        values = (
            np.log1p(left / unit),
            1 / (1 + left // scales.step),
            min(left / scales.promise, 2.0),
            np.log1p(max(sight.orders.ready[order] - sight.now, 0.0) / unit),
            2 * smallest(sight.orders.least_time[order]) / unit - 1,
            2 * way_back / unit,
            np.log(sight.orders.size[order] / scales.order_size),
            np.log1p(survey.takers[i]) - 1,
            min(survey.quickest[i] / unit, 3.0),
            1.0 if survey.planned_by[i] != NONE else 0.0,
            own_demand(view.balance, depot),
            *around(view.balance, depot, (0.0, 0.0, 0.0)),
        )
        for feature, value in enumerate(values):
            table[feature, i] = bounded(value)


@kernel
def _tabulate(view: _View, by_vehicle: Array, near: Floats, wide: Floats, far: Floats) -> Array:
    """By row, `near` and `wide` are the weights between its waiting place and its vehicle's."""
    table = np.empty((_TRIP_ROWS, len(near)), np.float32)
    depots = len(view.balance.need)
    start_demand, latest = np.empty(depots), np.full(depots, NONE)
    for depot in range(depots):
        start_demand[depot] = own_demand(view.balance, depot)
    _write_trips(table, view, start_demand, far)
    _write_ends(table[_FIRST_OF_PAIR:], view, by_vehicle, near, wide, latest)
    return table


@inner
def _write_trips(table: Array, view: _View, start_demand: Floats, far: Floats) -> None:
    sight, rows, scales, unit = view.sight, view.rows, view.scales, view.scales.trip_time
    for row, v in enumerate(rows.vehicle):
        size, orders = rows.size[row], max(rows.size[row], 1)
        way_back = rows.wait_time[row] - rows.end_time[row]
        further = far[sight.vehicles.kind[v], rows.end_node[row], -1] - way_back
        values = (
            0.0 if size else 1.0,
            size / room_of(sight, scales, view.settings, v),
            view.survey.kept[row] / orders,
            rows.drive[row] / unit,
            rows.delay[row] / (orders * scales.promise),
            (rows.wait_time[row] - sight.now) / unit,
            (rows.load_start[row] - sight.now) / unit if size else 0.0,
            1.0 if size and rows.load_start[row] < sight.now + scales.step else 0.0,
            2 * way_back / unit,
            min(rows.slack[row] / scales.promise, 1.0),
            min(max(further / unit, -3.0), 3.0),
        )
        for feature, value in enumerate(values):
            table[feature, row] = bounded(value)
        start = sight.ground.depot_index[rows.depot[row] if size else rows.wait_at[row]]
        table[len(values), row] = start_demand[start]


@inner
def _write_ends(
    table: Array, view: _View, by_vehicle: Array, near: Floats, wide: Floats, latest: Ints
) -> None:
    """The features that depend only on the vehicle and on where it ends. Such pairs are few, so
    most rows are copies of the `latest` new one for their depot."""
    vehicle, weight = view.rows.vehicle, view.balance.weight
    for row, v in enumerate(vehicle):
        depot = view.sight.ground.depot_index[view.rows.wait_at[row]]
        if latest[depot] != NONE and vehicle[latest[depot]] == v:
            for feature in range(len(table)):
                table[feature, row] = table[feature, latest[depot]]
            continue
        latest[depot] = row
        for feature in range(_VEHICLE_ROWS):
            table[feature, row] = by_vehicle[feature, v]
        own = near[row] * weight[0, v], near[row] * weight[1, v], wide[row] * weight[0, v]
        for feature, value in enumerate(around(view.balance, depot, own)):
            table[_VEHICLE_ROWS + feature, row] = bounded(value)
