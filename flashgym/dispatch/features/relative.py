"""Features that mean the same on any operation.

All come from the past alone. Times are in the operation's own trip time, supply is set against
demand, and amounts that range widely are logarithms.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from flashgym._arrays import Array, ByName, Floats, Ints, frozen
from flashgym._errors import suggestion
from flashgym._jit import kernel
from flashgym.city.direct import DirectCity
from flashgym.dispatch.columns import TripColumns, due_times, first_depots
from flashgym.dispatch.features.absolute import LARGEST_FEATURE
from flashgym.dispatch.features.balance import Balance
from flashgym.dispatch.features.scales import scales_of
from flashgym.dispatch.features.survey import Survey
from flashgym.simulation import Status
from flashgym.simulation.plans import NONE

_OF_TRIP = (
    "idle", "orders", "kept", "drive", "delay", "busy_time", "time_to_load", "loads_now",
    "way_back", "slack",
)  # fmt: skip
VEHICLE_FEATURES = ("load", "committed", "pace", "spaciousness", "direct", "shift_ending")
_AROUND = ("demand", "supply", "supply_soon", "share", "waiting", "wide_supply", "wide_waiting")
TRIP_FEATURES = (
    *_OF_TRIP, "other_depots", "start_demand", *VEHICLE_FEATURES,
    *(f"end_{name}" for name in _AROUND),
)  # fmt: skip
ORDER_FEATURES = (
    "time_left", "urgency", "promise_left", "time_to_ready", "remoteness", "way_back", "size",
    "takers", "least_time", "planned", "own_demand", *(f"local_{name}" for name in _AROUND),
)  # fmt: skip
OPERATION_FEATURES = (
    "penalty", "drive_weight", "interval", "promise", "handling", "stops", "preparation",
    "capacity", "vehicles", "depots", "own_stores", "pre_empty_returns", "rebalancing", "direct",
)  # fmt: skip
STATE_FEATURES = (
    *OPERATION_FEATURES,
    "pressure_now", "pressure", "pressure_long", "backlog", "unplanned", "not_ready", "age",
    "scarcity", "loss", "loss_long", "fleet_busy", "fleet_committed", "fleet_idle", "fleet_load",
    "fleet_slack", "fleet_coming", "fleet_going",
)  # fmt: skip
_ROW = {name: row for row, name in enumerate(TRIP_FEATURES)}
_SPANS = np.array([1.5, 5.0, 15.0])  # trip times: what is "now", recent, and long
_OTHER_DEPOTS = 3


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
    trip_time, step
        The seconds that are the unit of time, and those that are expected until the next decision.
    present_row
        ``[vehicle]``: the trip that carries on with its present plan and waiting place.
    """

    def __init__(self, trips: TripColumns, survey: Survey) -> None:
        state = trips.state
        self._state, self._trips, self._survey = state, trips, survey
        self._scales = scales = scales_of(state)
        self.trip_time = unit = scales.trip_time
        self.step = scales.step
        self.present_row = present = survey.present_row.copy()
        sent = np.flatnonzero(trips.size == 0)
        sent = sent[trips.wait_at[sent] == state.vehicles.wait_at[trips.vehicle[sent]]]
        sent = sent[trips.size[present[trips.vehicle[sent]]] == 0]
        present[trips.vehicle[sent]] = sent
        self._busy = (trips.wait_time[present] - state.time) / unit
        heading = state.world.depot_index[trips.wait_at[present]]
        unplanned = state.open[survey.planned_by == NONE]
        self._balance = Balance(state, scales, heading, self._busy, unplanned)
        # By kind: how many orders a trip can have.
        room = state.world.capacity / scales.order_size
        self._room = np.clip(room, 1, state.planning.max_trip_size)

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
        trips, world, scales = self._trips, self._state.world, self._scales
        table = np.empty((len(TRIP_FEATURES), len(trips)), np.float32)
        kind = self._state.vehicles.kind
        times = trips.load_start, trips.end_time, trips.wait_time, trips.drive, trips.delay
        units = self._state.time, scales.trip_time, scales.step, scales.promise
        counts = trips.vehicle, trips.size, self._survey.kept, self._room[kind]
        _fill_times(table, *counts, *times, trips.slack, *units)

        far = world.homes(min(_OTHER_DEPOTS, len(world.depots)))[1]
        further = far[kind[trips.vehicle], trips.end_node, -1] - (trips.wait_time - trips.end_time)
        table[_ROW["other_depots"]] = np.clip(further / scales.trip_time, -3, 3)
        start = world.depot_index[np.where(trips.size > 0, trips.depot, trips.wait_at)]
        table[_ROW["start_demand"]] = self._balance.own_demand[start]

        # The rest depend only on the vehicle and on where it ends, and such pairs are few.
        pair, first = _pairs(trips.vehicle, world.depot_index[trips.wait_at], len(world.depots))
        vehicle, end = trips.vehicle[first], world.depot_index[trips.wait_at[first]]
        own = [column[vehicle] for column in self.of_vehicles.values()]
        by_pair = _bounded([*own, *self._balance.around(end, vehicle).values()])
        by_pair.take(pair, axis=1, out=table[_ROW[VEHICLE_FEATURES[0]] :], mode="clip")
        return frozen(table)

    @cached_property
    def of_vehicles(self) -> dict[str, Array]:
        """The features of the vehicles."""
        state, unit = self._state, self.trip_time
        world, kind = state.world, state.vehicles.kind
        free = self._trips.end_time[self._survey.idle_row]
        columns = (
            state.vehicles.load / world.capacity[kind],
            (free - state.time) / unit,
            np.log(unit / self._scales.trip_times)[kind],
            (1 - 1 / self._room)[kind],
            self._direct[kind],
            np.exp(np.minimum(free - state.vehicles.off, 0) / (3 * unit)),
        )
        return dict(zip(VEHICLE_FEATURES, _bounded(columns), strict=True))

    @cached_property
    def of_orders(self) -> dict[str, Array]:
        """The features of the open orders."""
        state, scales, survey, unit = self._state, self._scales, self._survey, self.trip_time
        orders, waiting = state.orders, state.open
        left, depot = np.maximum(self.time_left, 0), first_depots(self._state)[waiting]
        columns = (
            np.log1p(left / unit),
            1 / (1 + left // scales.step),
            np.minimum(left / scales.promise, 2),
            np.log1p(np.maximum(orders.ready[waiting] - state.time, 0) / unit),
            2 * orders.least_time[waiting].min(axis=1) / unit - 1,
            2 * state.world.home_time[:, orders.node[waiting]].min(axis=0) / unit,
            np.log(orders.size[waiting] / scales.order_size),
            np.log1p(survey.takers) - 1,
            np.minimum(survey.quickest / unit, 3),
            survey.planned_by != NONE,
            self._balance.own_demand[depot],
            *self._balance.around(depot).values(),
        )
        return dict(zip(ORDER_FEATURES, _bounded(columns), strict=True))

    @cached_property
    def time_left(self) -> Floats:
        """For each open order, the seconds until the last start of loading that can be in time."""
        orders, waiting = self._state.orders, self._state.open
        latest = (due_times(self._state, waiting) - orders.least_time[waiting]).max(axis=1)
        return latest - self._state.time

    @cached_property
    def of_state(self) -> dict[str, float]:
        """The features of the operation, and of the state as a whole."""
        figures = _bounded(
            [*self._of_operation(), *self._of_orders_as_a_whole(), *self._of_fleet()]
        )
        return dict(zip(STATE_FEATURES, figures.tolist(), strict=True))

    @cached_property
    def _direct(self) -> Floats:
        """By kind: 1 if it finishes each leg that it begins."""
        world = self._state.world
        no_streets = isinstance(world.city, DirectCity)
        return np.array([no_streets or each.moves == "straight" for each in world.types], float)

    @cached_property
    def _working(self) -> Floats:
        """By vehicle: its weight in a mean over those on shift."""
        on_shift = self._state.on_shift
        return on_shift / max(np.count_nonzero(on_shift), 1)

    @cached_property
    def _vehicles(self) -> int:
        return max(int(np.count_nonzero(self._working)), 1)

    def _of_operation(self) -> list[Any]:
        """The logarithms are set against usual values, so that they lie around zero."""
        state, scales, unit = self._state, self._scales, self.trip_time
        world, rules, kind = state.world, state.rules, state.vehicles.kind
        named = state.orders.stores[-100:, :1] != NONE
        return [
            np.log(max(rules.ignore_penalty, 1) / (20 * unit)),
            3 * rules.drive_weight - 1,
            np.log(4 * scales.step / unit),
            np.log(scales.promise / (2 * unit) + 0.02),
            4 * scales.handling / unit - 1,
            4 * self._working @ (world.parking_time + world.leaving_time)[kind] / unit,
            np.log1p(scales.preparation / unit),
            self._working @ np.log(self._room / 4)[kind],
            np.log(min(self._vehicles, 60) / 15),
            np.log(min(len(world.depots), 100) / 8) / 1.5,
            np.count_nonzero(named) / max(named.size, 1),
            rules.pre_empty_returns,
            state.planning.rebalancing,
            self._working @ self._direct[kind],
        ]

    def _of_orders_as_a_whole(self) -> list[float]:
        state, unit, vehicles = self._state, self.trip_time, self._vehicles
        placed, status = state.orders.placed, state.orders.status
        spans = np.minimum(_SPANS * unit, max(state.time - state.start, self._scales.step))
        first = placed.searchsorted(state.time - spans)
        pressure = np.log((len(placed) - first + 1) * unit / spans / vehicles + 0.05)
        # An order's fate is known only once its time is up.
        first = placed.searchsorted(state.time - spans[1:] - self._scales.promise)
        lost = [np.count_nonzero(status[i:] == Status.IGNORED.value) for i in first]
        ahead = state.orders.ready[state.open] - state.time
        ready = int(np.count_nonzero(ahead <= 0))
        return [
            *pressure,
            np.log(ready / vehicles + 0.2),
            np.log1p(np.count_nonzero(self._survey.planned_by == NONE) / vehicles),
            np.log1p((len(ahead) - ready) / vehicles),
            -3 * float(np.minimum(ahead, 0).sum()) / max(ready, 1) / self._scales.promise,
            3 * float((1 / (1 + self._survey.takers)).sum()) / (len(ahead) + 1),
            *(3 * np.sqrt(lost / (len(placed) - first + 5))),
        ]

    def _of_fleet(self) -> list[Any]:
        state, working, own = self._state, self._working, self.of_vehicles
        on, off, soon = state.vehicles.on, state.vehicles.off, state.time + 2 * self.trip_time
        slack = self._trips.slack[self.present_row]
        return [
            np.log(working @ self._busy + 0.2),
            np.log(working @ own["committed"] + 0.2),
            2 * working @ (state.plans.length == 0),
            3 * working @ own["load"],
            4 * working @ np.minimum(slack / self._scales.promise, 1) - 2,
            np.log1p(2 * np.count_nonzero((on > state.time) & (on <= soon)) / self._vehicles),
            2 * working @ (off <= soon),
        ]


def _bounded(values: object) -> Array:
    array = np.array(values, np.float32)
    return array.clip(-LARGEST_FEATURE, LARGEST_FEATURE, out=array)


@kernel
def _fill_times(
    table: Array,
    vehicle: Ints,
    size: Ints,
    kept: Floats,
    room: Floats,
    load_start: Floats,
    end_time: Floats,
    wait_time: Floats,
    drive: Floats,
    delay: Floats,
    slack: Floats,
    now: float,
    unit: float,
    step: float,
    promise: float,
) -> None:
    """Fill the rows of `_OF_TRIP`."""
    for row, v in enumerate(vehicle):
        orders = max(size[row], 1)
        figures = (
            1.0 if size[row] == 0 else 0.0,
            size[row] / room[v],
            kept[row] / orders,
            drive[row] / unit,
            delay[row] / (orders * promise),
            (wait_time[row] - now) / unit,
            (load_start[row] - now) / unit if size[row] else 0.0,
            1.0 if size[row] and load_start[row] < now + step else 0.0,
            2 * (wait_time[row] - end_time[row]) / unit,
            min(slack[row] / promise, 1.0),
        )
        for feature, figure in enumerate(figures):
            table[feature, row] = max(min(figure, LARGEST_FEATURE), -LARGEST_FEATURE)


@kernel
def _pairs(vehicle: Ints, depot: Ints, depots: int) -> tuple[Ints, Ints]:
    """By row, the number of its pair of a vehicle and a depot; and by pair, its first row."""
    pair, first = np.empty(len(vehicle), np.int64), np.empty(len(vehicle), np.int64)
    latest, count = np.full(depots, -1), 0
    for row, d in enumerate(depot):
        if latest[d] < 0 or vehicle[first[latest[d]]] != vehicle[row]:
            latest[d], first[count] = count, row
            count += 1
        pair[row] = latest[d]
    return pair, first[:count]
