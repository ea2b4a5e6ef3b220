"""The form of a `value` policy: a price on vehicle time, and a value for each trip and order.

A trip is charged for the vehicle time that it uses up, at a price that follows the state, less what
the place and the plan that it leaves the vehicle with are worth. It is credited, for each order,
with what that order would cost if it were left open. With noise, it also pays for the
deliveries that it is likely to make late. All inputs are relative features.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import expit
from scipy.special import logit as logit_of

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym.agents.network import Network, on_one_thread
from flashgym.agents.order_costs import OPTION_FEATURES, option_features
from flashgym.agents.pacing import next_interval
from flashgym.dispatch import Trips
from flashgym.dispatch.assignment import standing
from flashgym.dispatch.features import relative, whole_state

LAST_TRIPS = 1.5  # trip times before a shift's end, in which a vehicle's place ceases to matter
LEAST_UNIT = 0.1  # of the trip time
LARGEST_STAKES = 8.0
_QUIET = 0.3  # orders for each vehicle in a trip time: with fewer, an operation counts as quiet
_SPARE_IDLE = 0.25  # of `fleet_idle`, which is twice the share of vehicles without stops
_SPARE_WEIGHT = 0.3  # of the vehicles' values, while the fleet has time to spare
GATES = 16  # the outputs of a row network, which the context network weighs
# A trip's orders go hand in hand with its time. A network that saw them would charge for orders.
_UNSEEN = relative.TRIP_FEATURES.index("busy_time")
TRIP_INPUTS = relative.TRIP_FEATURES[_UNSEEN:]
STATE_INPUTS = (*whole_state.STATE_FEATURES, "stakes")
CORRECTION_INPUTS = (*STATE_INPUTS, "calm", "quiet", "both", "grace")
ORDER_INPUTS = (*relative.ORDER_FEATURES, *OPTION_FEATURES)
_GATE_NAMES = [f"{network}_{i}" for network in ("trip", "open") for i in range(GATES)]
CONTEXT_OUTPUTS = ("stakes", "time_price", *_GATE_NAMES)
GATED_OUTPUTS = tuple(f"part_{i}" for i in range(GATES))
# What the search on the true objective corrects, and by how much an output of 1 does so.
_TRIP_TERMS = {
    "busy_time": 0.2, "time_to_load": 0.1, "way_back": 0.04, "delay": 0.05,
    "kept": 0.04, "end_supply": 0.04,
}  # fmt: skip
_ORDER_TERMS = {"urgency": 0.5, "remoteness": 0.25, "time_to_ready": 0.4}
_FACTORS = {"vehicle_value": 0.25, "place_value": 0.3, "order_value": 0.3}
# A version 2 file has only the corrections above.
_MOVE_TERMS = {"stores": 0.05, "turn": 0.05}
_MORE_TRIP_TERMS = {
    "drive": 0.1, "other_depots": 0.05, "end_share": 0.03, "end_waiting": 0.04,
    "end_wide_waiting": 0.05,
}  # fmt: skip
_MORE_ORDER_TERMS = {"promise_left": 0.4, "local_supply": 0.15, "option_added": 0.2}
_TERMS = _FACTORS | _TRIP_TERMS | _ORDER_TERMS | _MOVE_TERMS | _MORE_TRIP_TERMS | _MORE_ORDER_TERMS
CORRECTIONS, _STEPS = tuple(_TERMS), np.array(list(_TERMS.values()))
# With noise: two factors on the price of lateness, and more of some corrections.
_RISK_TERMS = {"risk": 0.4, "wide_risk": 0.7}
MARGINS = (*_RISK_TERMS, "order_value", "urgency", "vehicle_value")
_MARGIN_STEPS = np.array([(_RISK_TERMS | _FACTORS | _ORDER_TERMS)[name] for name in MARGINS])
_WIDE_RISK = 0.1  # the weight that the wider estimate of the risk starts with


class Valuation(NamedTuple):
    """The values that a policy gives to one decision's trips and orders, in objective units."""

    state: dict[str, float]  # the `CORRECTION_INPUTS`
    unit: float  # by how much the values of two vehicles usually differ
    trip_inputs: Array
    busy: Floats  # by trip: the trip times that it takes
    vehicle: Floats  # by trip: the value of the vehicle that it leaves behind
    homing: Floats  # by trip: the cost of its drive to the nearest depot, which `cost` leaves out
    order_inputs: dict[str, Array]
    floor: Floats  # by open order: the least that it can cost if it is left open
    room: Floats  # and how much more at most
    guess: Floats  # the logit of its share of that, before the network
    order: Floats  # what it is expected to cost
    adjustment: Floats


@on_one_thread
def valuation(networks: Mapping[str, Network], trips: Trips, yielding: bool = False) -> Valuation:
    """Value each trip and each open order.

    If `yielding`, a fleet with time to spare for orders that are being prepared is dispatched
    nearly as by VGA. The networks would put such orders off, for a gain that never comes. Training
    leaves that rule out, since a state in which it holds says nothing about the corrections.
    """
    state, features = trips.state, trips.relative
    rules, trip_time, penalty = state.rules, features.trip_time, state.rules.ignore_penalty
    context = networks["context"]({}, features.of_state)[:, 0]
    stakes = float(context[0].clip(-LARGEST_STAKES, LARGEST_STAKES))
    unit = np.exp(stakes) * usual_unit(trips) + LEAST_UNIT * trip_time
    inputs = {**features.of_state, "stakes": stakes / 2}
    situation = {**inputs, "calm": 1 / (1 + 2 * unit / trip_time)}
    situation["quiet"] = 1 / (1 + (np.exp(inputs["pressure_long"]) / _QUIET) ** 4)
    situation |= {"both": float(rules.decide_on == "both"), "grace": float(rules.grace > 0)}
    outputs = networks["corrections"]({}, situation)[:, 0].clip(-10, 10)
    fix = dict(zip(CORRECTIONS, (_STEPS[: len(outputs)] * outputs).tolist(), strict=False))
    has_all = len(outputs) == len(CORRECTIONS)
    lateness: Floats | float = 0.0
    if rules.noisy and "margin" in networks:
        steps = _MARGIN_STEPS * networks["margin"]({}, situation)[:, 0].clip(-10, 10)
        fix |= {name: fix.get(name, 0) + step for name, step in zip(MARGINS, steps, strict=True)}
        weights = np.exp([fix["risk"], fix["wide_risk"]]) * (1, _WIDE_RISK)
        lateness = rules.cost(0, 0, 0, 1) * (weights @ trips._risks)

    trip_inputs = features.table[_UNSEEN:]
    place = _gated(networks["trip"], context[2 : 2 + GATES]).of_table(trip_inputs, inputs)[0]
    busy, place = _within_shifts(trips, place)
    vehicle = np.exp(fix["place_value"]) * place - (1 + context[1]) * busy
    vehicle *= unit * np.exp(fix["vehicle_value"])
    vehicle -= np.array([unit * fix.get(name, 0) for name in features], "f4") @ features.table
    if has_all:
        further = np.maximum(trips.stores - 1, 0)
        vehicle -= unit * (fix["stores"] * further + max(fix["turn"], 0) * _turns(trips))
        vehicle *= 1 - situation["quiet"]  # a vehicle that nobody needs is worth nothing
    if spare := yielding and has_all and _has_time_to_spare(situation):
        vehicle *= _SPARE_WEIGHT
    homing = np.zeros(len(trips))
    if state.planning.rebalancing:
        kind = state.vehicles.kind[trips.vehicle]
        homing = rules.drive_weight * state.world.home_time[kind, trips.end_node]

    # Seniority raises what an order is worth to the assignment, and so it does here.
    weight, ahead = 1 - rules.drive_weight, state.orders.ready[state.open] - state.time
    plain = penalty - weight * standing(state)
    most = np.maximum(plain, penalty)
    step = next_interval(state, state.time) - state.time if situation["both"] else features.step
    floor = np.minimum(weight * np.maximum(step - ahead, 0), 0.9 * most)
    room = np.maximum(most - floor, 1e-9)
    moving = homing - vehicle + lateness
    moving[_followers(trips, trips.cost + moving)] = np.inf
    options = option_features(trips, trips.cost + moving, room, unit)
    order_inputs = {**features.of_orders, **options}
    guess = logit_of(
        np.minimum(np.exp(options["option_added"] - options["room"]), 0.8, dtype=float)
    )
    logit = guess + fix["order_value"] + sum(fix[n] * order_inputs[n] for n in _ORDER_TERMS)
    if has_all:
        logit += sum(fix[name] * order_inputs[name] for name in _MORE_ORDER_TERMS)
    logit += _gated(networks["open"], context[2 + GATES :])(order_inputs, inputs)[0]
    order = np.where((features.time_left < step) | spare, most, floor + room * expit(logit))

    adjustment = moving + trips.sum_over_orders(plain - order)
    return Valuation(
        situation,
        unit,
        trip_inputs,
        busy,
        vehicle,
        homing,
        order_inputs,
        floor,
        room,
        guess,
        order,
        adjustment,
    )


def _has_time_to_spare(situation: dict[str, float]) -> bool:
    ample = situation["fleet_idle"] > _SPARE_IDLE and not situation["loss_long"]
    return bool(ample and situation["preparation"] > 0 and situation["quiet"] < 0.5)


def usual_unit(trips: Trips) -> float:
    """Roughly what one trip time of a vehicle is worth, before the network's `stakes` scale it.

    It is the number of orders that a vehicle delivers in that time, times the cost of one. An order
    costs a part of the trip time in an idle fleet and most of the penalty in an overrun one, so the
    cost used here lies between the two.
    """
    features, penalty = trips.relative, trips.state.rules.ignore_penalty
    orders = np.exp(features.of_state["pressure_long"]) / (1 + features.of_state["loss_long"] / 4)
    return float(orders**0.8 * penalty**0.75 * features.trip_time**0.25)


def _within_shifts(trips: Trips, place: Floats) -> tuple[Floats, Floats]:
    """For each trip, its length in trip times and its `place` value, cut at the shift's end.

    The networks learn only from vehicles whose shifts go on. Time after a shift is free of charge,
    and where the vehicle ends up matters less as the shift's end comes near.
    """
    state, trip_time = trips.state, trips.relative.trip_time
    free = trips.wait_time if state.planning.rebalancing else trips.end_time
    if np.isfinite(state.vehicles.off).any():
        off, idle = state.vehicles.off[trips.vehicle], place[trips._survey.idle_row][trips.vehicle]
        place = idle + (place - idle) * np.clip((off - free) / (LAST_TRIPS * trip_time), 0, 1)
        free = np.minimum(free, off)
    return (free - state.time) / trip_time, place


def _turns(trips: Trips) -> Bools:
    """Which rows newly send a vehicle to wait at another depot than its nearest."""
    turns = (trips.size == 0) & (trips.wait_at != trips.state.vehicles.wait_at[trips.vehicle])
    turns[trips._survey.idle_row] = False
    return turns


def _followers(trips: Trips, cost: Floats) -> Ints:
    """The empty trips to forbid: those to a waiting depot where another vehicle gains more.

    All vehicles see the same gap in the supply, and would rush to it together. So only one at a
    decision may turn to each depot. Without `rebalancing`, none may.
    """
    nearest, rows = trips._survey.idle_row, np.flatnonzero(trips.size == 0)
    rows = rows[rows != nearest[trips.vehicle[rows]]]
    if not trips.state.planning.rebalancing:
        return rows
    staying = trips.wait_at[rows] == trips.state.vehicles.wait_at[trips.vehicle[rows]]
    without_turning = cost[nearest]
    np.minimum.at(without_turning, trips.vehicle[rows[staying]], cost[rows[staying]])
    rows = rows[~staying]
    rows = rows[(cost[rows] - without_turning[trips.vehicle[rows]]).argsort(kind="stable")]
    return np.delete(rows, np.unique(trips.wait_at[rows], return_index=True)[1])


def _gated(network: Network, gates: Floats) -> Network:
    """The network with one more layer, which sums its outputs with the weights `gates`."""
    last = np.array(gates, np.float32)[:, None], np.zeros(1, np.float32)
    return replace(network, layers=(*network.layers, last))
