"""Features of trips, open orders and the state, for scorers.

All come from the past alone. Times are in units of `UNIT` seconds and counts are relative or
local, so their size does not depend on that of the map or the fleet.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Array, ByName, Floats, Ints, frozen
from flashgym._errors import suggestion
from flashgym._jit import inner, kernel
from flashgym._time import DAY
from flashgym.dispatch.columns import TripColumns, order_sums
from flashgym.dispatch.features.sight import (
    Sight,
    first_depot,
    first_since,
    last_start,
    losses_since,
    sight_of,
    smallest,
)
from flashgym.dispatch.features.surroundings import blur_of
from flashgym.dispatch.features.survey import Survey
from flashgym.simulation.plans import NONE

UNIT = 300.0  # seconds: about the length of a trip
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
_DEMAND_MEMORY = 3600.0
_ASSUMED = 20  # orders that each depot starts with, by its area, since a few real ones say little
_RECENT = 1200.0
_FAR = 3.0  # units: where times that may be infinite are capped
_ROW = {name: row for row, name in enumerate(TRIP_FEATURES)}


class _Parts(NamedTuple):
    """What the trips' features are made of. The first three give three features each."""

    by_vehicle: Floats
    by_depot: Floats
    by_order: Floats
    end: Ints
    own_supply: Floats  # the part of the supply at `end` that is the trip's own vehicle
    delay: Floats
    drive: Floats
    load_start: Floats
    end_time: Floats
    wait_time: Floats


class _Counts(NamedTuple):
    """One look at the state. The exponentials are left to NumPy, which rounds in its own way."""

    figures: Floats  # the `STATE_FEATURES`, and then the `OPERATION_FEATURES`
    by_vehicle: Floats  # [4]: three features, and the exponent of its weight as supply
    heading: Ints  # by vehicle: the depot at which its plan ends
    by_order: Floats  # [6]: the first `ORDER_FEATURES`, with the exponent of the urgency
    depot: Ints  # by open order
    by_depot: Floats  # [2]: the last hour's orders, and the open ones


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
        self._trips, self._survey, self.present_row = trips, survey, survey.present_row
        sight, interval = sight_of(trips.state), trips.state.rules.decision_interval
        self._counts = _Counts(*_count(sight, survey, trips.wait_at, trips.wait_time, interval))
        self._vehicles_each = sight.working / len(sight.ground.area)
        np.exp(urgency := self._counts.by_order[0], out=urgency)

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
        trips, counts, world = self._trips, self._counts, self._trips.state.world
        end, (weight, by_depot) = world.depot_index[trips.wait_at], self._around
        own = weight[trips.vehicle]
        own *= blur_of(world)[counts.heading[trips.vehicle], end] if len(end) else 0
        times = trips.delay, trips.drive, trips.load_start, trips.end_time, trips.wait_time
        parts = _Parts(counts.by_vehicle, by_depot, counts.by_order, end, own, *times)
        table, now = np.empty((len(TRIP_FEATURES), len(end))), float(trips.state.time)
        _fill(table, trips.vehicle, trips.orders, trips.size, self._survey, parts, now)
        return frozen(table)

    @cached_property
    def _around(self) -> tuple[Floats, Floats]:
        """Each vehicle's weight as supply, and the supply, demand and waiting around each depot.

        A vehicle counts more the sooner it is there. An even spread of an idle fleet, or of the
        orders, would give 1. Waiting orders are counted for each vehicle of such a spread.
        """
        counts, blur, each = self._counts, blur_of(self._trips.state.world), self._vehicles_each
        weight, (recent, waiting) = np.exp(counts.by_vehicle[3]) / each, counts.by_depot
        supply = np.bincount(counts.heading, weight, len(recent)) @ blur
        demand = recent @ blur / (np.add.reduce(recent) / len(recent))
        return weight, np.array((supply, demand, waiting @ blur / each))

    @cached_property
    def of_orders(self) -> dict[str, Floats]:
        """The features of the open orders."""
        columns = *self._counts.by_order, *self._around[1][:, self._counts.depot]
        return dict(zip(ORDER_FEATURES, columns, strict=True))

    @cached_property
    def of_state(self) -> dict[str, float]:
        """The features of the state as a whole."""
        return dict(zip(STATE_FEATURES, self._counts.figures.tolist(), strict=False))


@kernel
def _count(
    sight: Sight, survey: Survey, wait_at: Ints, wait_time: Floats, interval: float
) -> tuple[Floats, Floats, Ints, Floats, Ints, Floats]:
    """The fields of `_Counts`."""
    ground, fleet, placed, waiting = sight.ground, sight.vehicles, sight.orders.placed, sight.open
    by_vehicle, heading = np.empty((4, len(fleet.kind))), np.empty(len(fleet.kind), np.int64)
    for v, row in enumerate(survey.present_row):
        kind, heading[v] = ground.kinds[fleet.kind[v]], ground.depot_index[wait_at[row]]
        by_vehicle[0, v], by_vehicle[2, v] = fleet.load[v] / kind.capacity, kind.flies
        by_vehicle[1, v] = 1 - 1 / max(kind.capacity, 1.0)
        stays = sight.now <= fleet.off[v]
        by_vehicle[3, v] = (sight.now - wait_time[row]) / UNIT if stays else -np.inf
    by_order, depot = np.empty((6, len(waiting))), np.empty(len(waiting), np.int64)
    by_depot, figures = np.zeros((2, len(ground.area))), np.empty(14)
    for i, order in enumerate(waiting):
        depot[i] = first_depot(sight, order)
        by_depot[1, depot[i]] += 1
    for order in range(first_since(placed, sight.now - _DEMAND_MEMORY), len(placed)):
        by_depot[0, first_depot(sight, order)] += 1
    for each, area in enumerate(ground.area):
        by_depot[0, each] += _ASSUMED * area
    _write_orders(by_order, sight, survey)
    _write_figures(figures, sight, survey, wait_time, interval)
    return figures, by_vehicle, heading, by_order, depot, by_depot


@inner
def _write_orders(table: Floats, sight: Sight, survey: Survey) -> None:
    orders, kinds = sight.orders, sight.ground.kinds
    for i, order in enumerate(sight.open):
        way, capacity = np.inf, 0.0
        for k in range(len(kinds)):
            handling = kinds[k].load_time + orders.service_time[order, k]
            way = min(way, orders.least_time[order, k] - handling)
            capacity = max(capacity, kinds[k].capacity)
        table[0, i] = (sight.now - last_start(orders, order)) / UNIT
        table[1, i], table[2, i] = min(way / UNIT, _FAR), 1 / (1 + survey.takers[i])
        table[3, i], table[4, i] = (
            min(survey.quickest[i] / UNIT, _FAR),
            survey.planned_by[i] != NONE,
        )
        table[5, i] = orders.size[order] / capacity


@inner
def _write_figures(
    figures: Floats, sight: Sight, survey: Survey, wait_time: Floats, interval: float
) -> None:
    now, fleet, vehicles, waiting = sight.now, sight.vehicles, sight.working, len(sight.open)
    busy = committed = idle = working = coming = going = early = ahead = 0.0
    for v in range(len(fleet.kind)):
        coming += 0 < fleet.on[v] - now <= _RECENT
        if sight.on_shift[v]:
            busy += wait_time[survey.present_row[v]] - now
            committed += wait_time[survey.idle_row[v]] - now
            idle, working = idle + (sight.stops[v] == 0), working + 1
            going += fleet.off[v] - now <= _RECENT
    for order in sight.open:
        early += sight.orders.ready[order] > now
        ahead += max(sight.orders.ready[order] - now, 0.0)
    lost, recent = losses_since(sight.orders, now - _RECENT)
    angle = 2 * np.pi * (now % DAY) / DAY
    values = (
        _pressure(sight, _RECENT, interval),
        _pressure(sight, UNIT, interval),
        waiting / vehicles,
        lost / max(recent, 1),
        busy / UNIT / vehicles,
        committed / UNIT / vehicles,
        idle / vehicles,
        np.sin(angle),
        np.cos(angle),
        early / max(waiting, 1),
        ahead / max(waiting, 1) / UNIT,
        working / max(len(fleet.kind), 1),
        coming / vehicles,
        going / vehicles,
    )
    for i, value in enumerate(values):
        figures[i] = value


@inner
def _pressure(sight: Sight, seconds: float, interval: float) -> float:
    """The work that the last `seconds` brought, at each order's ideal duration, over the fleet's
    time in them."""
    orders, work = sight.orders, 0.0
    for order in range(first_since(orders.placed, sight.now - seconds), len(orders.placed)):
        least = smallest(orders.least_time[order])
        work += least if least < np.inf else 0.0
    return work / max(min(seconds, sight.now - sight.start), interval) / sight.working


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
        table[10, row] -= parts.own_supply[row]
