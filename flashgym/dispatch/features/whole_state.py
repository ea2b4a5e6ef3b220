"""The relative features of the operation and of the state as a whole.

The logarithms are set against usual values, so that they lie around zero.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats
from flashgym._jit import inlined, inner
from flashgym.dispatch.features.scales import Scales
from flashgym.dispatch.features.sight import Sight, bounded, first_since, losses_since
from flashgym.dispatch.features.survey import Survey
from flashgym.simulation.plans import NONE

OPERATION_FEATURES = (
    "penalty", "drive_weight", "interval", "promise", "handling", "stops", "preparation",
    "capacity", "vehicles", "depots", "own_stores", "pre_empty_returns", "rebalancing", "direct",
)  # fmt: skip
_OF_ORDERS = (
    "pressure_now", "pressure", "pressure_long", "backlog", "unplanned", "not_ready", "age",
    "scarcity", "loss", "loss_long",
)  # fmt: skip
_OF_FLEET = (
    "fleet_busy", "fleet_committed", "fleet_idle", "fleet_load", "fleet_slack", "fleet_coming",
    "fleet_going",
)  # fmt: skip
STATE_FEATURES = (*OPERATION_FEATURES, *_OF_ORDERS, *_OF_FLEET)
_SPANS = 1.5, 5.0, 15.0  # trip times: what is "now", recent, and long
_SAMPLE = 100  # orders, for the share that have their own stores


class Settings(NamedTuple):
    """What the relative features read of `Rules` and `Planning`."""

    ignore_penalty: float
    drive_weight: float
    pre_empty_returns: float
    rebalancing: float
    max_trip_size: float


@inlined
def room_of(sight: Sight, scales: Scales, settings: Settings, vehicle: int) -> float:
    """How many orders a trip of the vehicle can have."""
    capacity = sight.ground.kinds[sight.vehicles.kind[vehicle]].capacity
    return float(min(max(capacity / scales.order_size, 1.0), settings.max_trip_size))


@inner
def write_operation(figures: Array, sight: Sight, scales: Scales, settings: Settings) -> None:
    """Fill in the `OPERATION_FEATURES`."""
    unit, stores = scales.trip_time, sight.orders.stores
    stops = room = direct = named = 0.0
    for v, kind in enumerate(sight.vehicles.kind):
        if sight.on_shift[v]:
            stops += sight.ground.kinds[kind].stop_time
            direct += sight.ground.kinds[kind].direct
            room += np.log(room_of(sight, scales, settings, v) / 4)
    sample = min(len(stores), _SAMPLE) if stores.shape[1] else 0
    for order in range(len(stores) - sample, len(stores)):
        named += stores[order, 0] != NONE
    values = (
        np.log(max(settings.ignore_penalty, 1.0) / (20 * unit)),
        3 * settings.drive_weight - 1,
        np.log(4 * scales.step / unit),
        np.log(scales.promise / (2 * unit) + 0.02),
        4 * scales.handling / unit - 1,
        4 * stops / sight.working / unit,
        np.log1p(scales.preparation / unit),
        room / sight.working,
        np.log(min(sight.working, 60) / 15),
        np.log(min(len(sight.ground.area), 100) / 8) / 1.5,
        named / max(sample, 1),
        settings.pre_empty_returns,
        settings.rebalancing,
        direct / sight.working,
    )
    for i, value in enumerate(values):
        figures[i] = bounded(value)


@inner
def write_orders(figures: Array, sight: Sight, scales: Scales, survey: Survey) -> None:
    """Fill in the features of the orders as a whole."""
    orders, now, unit, vehicles = sight.orders, sight.now, scales.trip_time, sight.working
    for i, trip_times in enumerate(_SPANS):
        span = min(trip_times * unit, max(now - sight.start, scales.step))
        count = len(orders.placed) - first_since(orders.placed, now - span)
        figures[i] = bounded(np.log((count + 1) * unit / span / vehicles + 0.05))
        if i:  # an order's fate is known only once its time is up
            lost, count = losses_since(orders, now - span - scales.promise)
            figures[7 + i] = 3 * np.sqrt(lost / (count + 5))
    ready = unplanned = waited = scarcity = 0.0
    for i, order in enumerate(sight.open):
        ready += orders.ready[order] <= now
        unplanned += survey.planned_by[i] == NONE
        waited += max(now - orders.ready[order], 0.0)
        scarcity += 1 / (1 + survey.takers[i])
    values = (
        np.log(ready / vehicles + 0.2),
        np.log1p(unplanned / vehicles),
        np.log1p((len(sight.open) - ready) / vehicles),
        3 * waited / max(ready, 1.0) / scales.promise,
        3 * scarcity / (len(sight.open) + 1),
    )
    for i, value in enumerate(values):
        figures[3 + i] = bounded(value)


@inner
def write_fleet(
    figures: Array, sight: Sight, scales: Scales, own: Array, ends: Floats, slack: Floats
) -> None:
    """Fill in the features of the fleet as a whole.

    By vehicle, `own` has its features, `ends` the end of its plan and `slack` that plan's slack.
    """
    fleet, soon, count = sight.vehicles, sight.now + 2 * scales.trip_time, sight.working
    busy = committed = idle = load = spare = coming = going = 0.0
    for v in range(len(ends)):
        coming += sight.now < fleet.on[v] <= soon
        if sight.on_shift[v]:
            busy += (ends[v] - sight.now) / scales.trip_time
            load, committed = load + float(own[0, v]), committed + float(own[1, v])
            idle, going = idle + (sight.stops[v] == 0), going + (fleet.off[v] <= soon)
            spare += min(slack[v] / scales.promise, 1.0)
    values = (
        np.log(busy / count + 0.2),
        np.log(committed / count + 0.2),
        2 * idle / count,
        3 * load / count,
        4 * spare / count - 2,
        np.log1p(2 * coming / count),
        2 * going / count,
    )
    for i, value in enumerate(values):
        figures[i] = bounded(value)
