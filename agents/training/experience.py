"""Plays days, and turns the assignment's prices into targets for the value networks.

The ILP's relaxation puts a price on each open order. At those prices each vehicle's best trip
earns a surplus over carrying on with its plan, and each order is worth its price more than if it
were left open. These are what the vehicle and the order add to the best assignment at the next
decision, so they are the rewards from which both values are learned by temporal differences.
"""

from typing import NamedTuple

import numpy as np

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym.agents.learned import Learned
from flashgym.agents.policy import Policy
from flashgym.agents.training.curriculum import TRAINING_SEEDS, Curriculum, at_intervals
from flashgym.agents.valuation import (
    LAST_TRIPS,
    LEAST_UNIT,
    STATE_INPUTS,
    Valuation,
    usual_unit,
    valuation,
)
from flashgym.dispatch import Assignment, Trips, assign
from flashgym.dispatch.assignment import adjusted_cost, order_prices
from flashgym.simulation import Cancel, Simulator
from flashgym.simulation.plans import NONE

_WITHHELD = 0.04  # the share of orders kept back, to see what becomes of those that would be taken
_WITHHELD_WEIGHT = 3.0
_NOISE = 0.01  # on each trip's cost, in units
_HORIZON = 100.0  # trip times, over which the future counts less by e
_TRACE = 1.0  # trip times, over which a later error counts less by e
_SAMPLES = 1536  # of each kind from a day, so that all days weigh the same


class VehicleSamples(NamedTuple):
    """Training samples of two vehicles at one decision: only the difference in value matters."""

    state: Array  # [pair, input]
    inputs: Array  # [pair, 2, input]
    usual_unit: Array
    least_unit: Array
    busy: Array  # the first's less the second's
    target: Array


class OrderSamples(NamedTuple):
    """Training samples of orders that were left open. The target is a share of their `room`."""

    state: Array
    inputs: Array
    guess: Array
    weight: Array
    target: Array


class Experience(NamedTuple):
    """The samples of one day, if it gave any, and how the day went."""

    vehicles: VehicleSamples | None
    orders: OrderSamples | None
    objective: float


class _Step(NamedTuple):
    """What one decision records: the values it expected, and those found for the one before."""

    state: Array
    unit: float
    usual_unit: float
    least_unit: float
    elapsed: float  # trip times since the last decision
    kind: Ints  # by vehicle
    counts: Bools  # by vehicle: whether it is on shift or nearly, and will be for a while
    trip_inputs: Array
    busy: Floats
    expected: Floats
    found: Floats  # what the vehicle of the last decision turns out to be worth
    held_back: Array  # [vehicle, k]: the orders of its trip, if the decision did not send it yet
    held_back_cost: Floats
    open: Ints
    cancelled: list[int]  # since the last decision
    order_inputs: Array
    order_terms: Floats  # [open order, 4]: floor, room, guess and weight; no weight if it was taken
    expected_cost: Floats
    cost: Floats  # what the order adds to the best assignment


def explore(policy: Policy, curriculum: Curriculum, number: int) -> Experience:
    """Play a day with a little noise, and gather samples."""
    day, rng = at_intervals(curriculum.window(number)), np.random.default_rng([number, 1])
    simulator, orders = Simulator(day, TRAINING_SEEDS + number), len(day.demand.day(day.city, 0))
    steps, before = [], simulator.time
    agent = Learned(policy)
    while not simulator.done:
        state = simulator.state
        trips = agent._trips(state)
        values = valuation(policy.networks, trips)
        noisy = values.adjustment + rng.normal(0, _NOISE * values.unit, len(trips))
        noisy = policy._guarded(trips, noisy)
        can_wait = trips.relative.time_left >= trips.relative.step
        withheld = can_wait & (rng.random(len(state.open)) < _WITHHELD)
        noisy[trips.sum_over_orders(withheld) > 0] = np.inf
        choice = assign(trips, noisy)
        decision = choice.decision()
        # That the orders run out is the window's doing, and nothing to learn from.
        if len(state.orders.placed) < orders:
            weights = can_wait * np.where(withheld, _WITHHELD_WEIGHT, 1.0)
            sent = (decision._plans.depot != NONE).any(axis=1)
            steps.append(_step(trips, values, choice, sent, weights, state.time - before))
        before = state.time
        simulator.step(decision)
    objective = simulator.record.summary()["objective"]
    return Experience(
        _vehicle_samples(steps, orders, rng), _order_samples(steps, orders, rng), objective
    )


def _step(
    trips: Trips,
    values: Valuation,
    choice: Assignment,
    sent: Bools,
    weights: Floats,
    elapsed: float,
) -> _Step:
    state, features, rows = trips.state, trips.relative, choice.rows
    penalty, unit, present = state.rules.ignore_penalty, features.trip_time, features.present_row
    prices = order_prices(trips, values.adjustment)
    gain = trips.sum_over_orders(penalty - prices) - adjusted_cost(trips, values.adjustment)
    idle = trips._survey.idle_row
    best, held = np.maximum.reduceat(gain, idle), (trips.size[rows] > 0) & ~sent
    weights = weights * ~np.isin(state.open, choice.orders)
    on, off = state.vehicles.on - state.time, state.vehicles.off - trips.wait_time[rows]
    return _Step(
        state=np.array([values.state[name] for name in STATE_INPUTS], np.float32),
        unit=values.unit,
        usual_unit=usual_unit(trips),
        least_unit=LEAST_UNIT * unit,
        elapsed=elapsed / unit,
        kind=state.vehicles.kind,
        counts=(on < 2 * unit) & (off > (LAST_TRIPS + 1) * unit),
        trip_inputs=values.trip_inputs[:, rows].T,
        busy=values.busy[rows],
        expected=values.vehicle[rows],
        found=values.vehicle[present] + best - gain[present],
        held_back=np.where(held[:, None], trips.orders[rows], NONE),
        held_back_cost=held * (trips.cost[rows] + values.homing[rows] - values.homing[idle]),
        open=state.open,
        cancelled=[event.order for event in state.last_step.events if type(event) is Cancel],
        order_inputs=np.array(list(values.order_inputs.values())).T,
        order_terms=np.column_stack([values.floor, values.room, values.guess, weights]),
        expected_cost=values.order,
        cost=values.order - prices,
    )


def _vehicle_samples(
    steps: list[_Step], orders: int, rng: np.random.Generator
) -> VehicleSamples | None:
    """The vehicles' samples of a day.

    A target is the value that the next decision found, plus the later errors, which count less the
    later they come. A pair is of one type, since no decision can change a vehicle's type.
    """
    parts: list[VehicleSamples] = []
    later = np.zeros(len(steps[-1].counts) if steps else 0)
    for step, after in zip(steps[-2::-1], steps[:0:-1], strict=True):
        counted = np.flatnonzero(step.counts)
        discount, fading = np.exp(-after.elapsed / _HORIZON), np.exp(-after.elapsed / _TRACE)
        # A trip that is no longer the vehicle's plan has been paid for orders that it gives back.
        cost = np.zeros(orders + 1)
        cost[after.open] = after.cost
        rows = slice(len(step.counts))  # without the vehicles that have joined since
        found = after.found[rows] - cost[step.held_back].sum(axis=1) + step.held_back_cost
        target = discount * (found + fading * later[rows])
        error = (target - step.expected) * step.counts
        later = (error - error.sum() / max(len(counted), 1)) * step.counts
        first = rng.permutation(counted)
        first = first[step.kind[first].argsort(kind="stable")]
        second = np.roll(first, 1)
        alike = (step.kind[first] == step.kind[second]) & (first != second)
        first, second = first[alike], second[alike]
        if len(first):
            parts.append(
                VehicleSamples(
                    np.tile(step.state, (len(first), 1)),
                    step.trip_inputs[np.column_stack([first, second])],
                    np.full(len(first), step.usual_unit),
                    np.full(len(first), step.least_unit),
                    step.busy[first] - step.busy[second],
                    target[first] - target[second],
                )
            )
    return VehicleSamples(*_drawn(parts, rng)) if parts else None


def _order_samples(
    steps: list[_Step], orders: int, rng: np.random.Generator
) -> OrderSamples | None:
    """The orders' samples of a day. Later errors count for as long as an order stayed open."""
    parts: list[OrderSamples] = []
    later = np.zeros(orders)
    for step, after in zip(steps[-2::-1], steps[:0:-1], strict=True):
        floor, room, guess, weight = step.order_terms.T
        weight = weight * ~np.isin(
            step.open, after.cancelled
        )  # nobody learns what those would cost
        found = np.full(orders, np.inf)  # all that there is room for, if it was ignored
        found[after.open] = after.cost + np.exp(-after.elapsed / _TRACE) * later[after.open]
        share, left = ((found[step.open] - floor) / room).clip(0, 1), weight > 0
        later[step.open] = left * (floor + room * share - step.expected_cost)
        if left.any():
            state = np.tile(step.state, (int(left.sum()), 1))
            # Where orders cost a small part of the penalty, small shares must be right.
            weight = weight * np.clip(room / step.unit, 1, 30)
            columns = (each[left] for each in (step.order_inputs, guess, weight, share))
            parts.append(OrderSamples(state, *columns))
    return OrderSamples(*_drawn(parts, rng)) if parts else None


def _drawn(
    parts: list[VehicleSamples] | list[OrderSamples], rng: np.random.Generator
) -> list[Array]:
    columns = [np.concatenate(column, dtype=np.float32) for column in zip(*parts, strict=True)]
    rows = rng.permutation(len(columns[0]))[:_SAMPLES]
    return [column[rows] for column in columns]
