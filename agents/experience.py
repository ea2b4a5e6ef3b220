"""What the assignment teaches about values.

The ILP's relaxation puts a price on each open order. At those prices each vehicle's best trip
earns a surplus over carrying on with its plan, and each order is worth its price more than if it
were left open. These are what the vehicle and the order add to the best assignment at the next
decision, so they are the rewards from which both values are learned by temporal differences.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym.agents.policy import VALUE_UNIT, Policy, value_adjustment, values
from flashgym.dispatch import Trips, assign, generate_trips
from flashgym.dispatch.assignment import order_prices
from flashgym.scenario import Scenario
from flashgym.simulation import Simulator

_DISCOUNT = 0.99  # a decision
_WITHHELD = 0.03  # the share of orders kept back, to see what becomes of those that VGA would take
_WITHHELD_WEIGHT = 2.0
_NOISE = 0.01  # on each trip's cost, in mean order values


class Samples(NamedTuple):
    """Inputs of a network, what it should give for them, and how much each matters."""

    inputs: Array
    targets: Floats
    weights: Floats
    group: Ints  # vehicle values mean something only beside those of the same decision


class Experience(NamedTuple):
    """The samples of one day, by network, and how the day went."""

    samples: dict[str, Samples]
    objective: float


class _Decided(NamedTuple):
    """A decision, waiting for the next to show what it was worth."""

    vehicle_inputs: Array
    vehicle_weight: float
    left_open: Ints
    order_inputs: Array
    order_weights: Floats


def explore(policy: Policy, day: Scenario, seed: int) -> Experience:
    """Play a day with a little noise, and gather samples for the vehicle and order networks."""
    rng, simulator = np.random.default_rng(seed), Simulator(day)
    orders, penalty = len(day.demand.day(day.city, 0)), day.rules.ignore_penalty
    gathered: dict[str, list[Samples]] = {"vehicle": [], "order": []}
    last, steps = None, 0
    while not simulator.done:
        state = simulator.state
        trips = generate_trips(state, waiting_depots=policy.waiting_depots)
        vehicle, order = values(policy, trips)
        adjustment = value_adjustment(trips, vehicle, order)
        # That the orders run out is the window's doing, and nothing to learn from.
        if last and len(state.orders.placed) < orders:
            for role, samples in _samples(last, trips, vehicle, order, adjustment, steps).items():
                gathered[role].append(samples)

        scale = order.mean() if len(order) else VALUE_UNIT * penalty
        withheld = rng.random(len(order)) < _WITHHELD
        adjustment += rng.normal(0, _NOISE * scale, len(trips))
        adjustment[trips.features.sum_over_orders(withheld) > 0] = np.inf
        choice = assign(trips, adjustment)
        left = ~np.isin(state.open, choice.orders)
        features, networks = trips.features, policy.networks
        last = _Decided(
            networks["vehicle"].inputs(features, features.of_state, choice.rows),
            (scale / penalty + 0.2) ** -2,  # calm hours have small values, which must be right too
            state.open[left],
            networks["order"].inputs(features.of_orders, features.of_state, left),
            np.where(withheld[left], _WITHHELD_WEIGHT, 1.0),
        )
        simulator.step(choice.decision())
        steps += 1
    by_role = {role: joined(parts) for role, parts in gathered.items() if parts}
    return Experience(by_role, simulator.record.summary()["objective"])


def joined(parts: list[Samples]) -> Samples:
    """The samples of all parts, one after the other."""
    return Samples._make(map(np.concatenate, zip(*parts, strict=True)))


def _samples(
    last: _Decided, trips: Trips, vehicle: Floats, order: Floats, adjustment: Floats, step: int
) -> dict[str, Samples]:
    state, features = trips.state, trips.features
    penalty, present = state.rules.ignore_penalty, features.present_row
    prices = order_prices(trips, adjustment)
    gain = penalty * trips.size - trips.cost - adjustment - features.sum_over_orders(prices)
    best = np.full(len(present), -np.inf)
    np.maximum.at(best, trips.vehicle, gain)
    worth = _DISCOUNT * (vehicle[present] + best - gain[present]) / (VALUE_UNIT * penalty)

    lost_by_waiting = np.full(len(state.orders.placed), penalty)  # all of it, if it was ignored
    lost_by_waiting[state.open] = order - prices
    lost = (lost_by_waiting[last.left_open] / penalty).clip(0, 1)
    weights = np.full(len(worth), last.vehicle_weight)
    return {
        "vehicle": Samples(last.vehicle_inputs, worth, weights, np.full(len(worth), step)),
        "order": Samples(last.order_inputs, lost, last.order_weights, np.full(len(lost), step)),
    }
