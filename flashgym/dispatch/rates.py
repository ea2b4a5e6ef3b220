"""A price on vehicle time and a value for each open order, by a plain rule from the state."""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats
from flashgym.dispatch.features.scales import scales_of
from flashgym.simulation import State, Status

C = dict(
    a=2.5,
    b=0.55,
    c=0.2,
    d=3.0,
    th=1.2,
    th2=0.7,
    k=3.0,
    kap=0.05,
    rho=1.5,
    sh=0.5,
    hop=0.5,
    g=0.5,
    vpo=4, rem=1.0, ttl=1.0, wb=1.0, dl=1.0, age=1.0,
)
_MEMORY = 5.0  # trip times


class Rates(NamedTuple):
    """The first is the price of a second. The others are by open order."""

    time: float
    value: Floats
    max_hop: Floats  # the longest way from another customer that its value can pay for


def rates_of(state: State) -> Rates:
    """The rates at a decision."""
    rules, orders, scales, now = state.rules, state.orders, scales_of(state), state.time
    unit, penalty, weight = scales.trip_time, rules.ignore_penalty, rules.drive_weight
    span = min(_MEMORY * unit, max(now - state.start, scales.step))
    first, settled = orders.placed.searchsorted((now - span, now - span - scales.promise)).tolist()
    count = len(orders.placed)
    lost = np.count_nonzero(orders.status[settled:] == Status.IGNORED.value) / (count - settled + 5)
    room = state.world.capacity[state.vehicles.kind[state.on_shift]] / scales.order_size
    sharing = (
        np.minimum(room, min(1 + 2 * scales.promise / unit, state.planning.max_trip_size))
        ** C["sh"]
    )
    load = (count - first + 0.1) / span * unit / max(np.add.reduce(sharing), 1)
    scarcity = min(1 / (1 + (C["b"] / load) ** (1 / C["c"])), 1)
    price = C["a"] * scarcity * (1 + C["d"] * lost) * (penalty / (20 * unit)) ** C["g"]
    waiting = state.open
    due = np.maximum(orders.deadline[waiting], orders.planning_deadline[waiting])
    left = np.maximum((due - orders.least_time[waiting]).max(axis=1) - now, 0)
    usual = min(
        price * C["th"] * unit + C["th2"] * ((1 - weight) * scales.promise + weight * unit), penalty
    )
    way = orders.least_time[waiting].min(axis=1) - scales.way - scales.handling
    usual = np.minimum(usual + price * np.log(C["rem"]) * np.minimum(way, 3 * unit) + np.log(C["age"]) * scarcity * (1 - weight) * np.maximum(now - orders.ready[waiting], 0), penalty)
    share = np.maximum(C["kap"] * np.exp(-C["rho"] * left / unit), (1 - scarcity) ** C["k"])
    value = usual + (penalty - usual) * share
    waited = (1 - weight) * np.maximum(now - orders.ready[waiting], 0)
    hop = C["hop"] * (value - waited - price * scales.handling) / (price + 1)
    return Rates(price, value, hop)
