"""Relative features, and the form of a value policy."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from flashgym.agents import Learned, load_policy
from flashgym.agents.order_costs import option_features
from flashgym.agents.valuation import valuation
from flashgym.baselines import VGA
from flashgym.dispatch import generate_trips
from flashgym.dispatch.features import relative
from flashgym.scenario import Orders, load_scenario
from flashgym.simulation import Pickup, Simulator
from tests.conftest import need_torch
from tests.instances import line, steps
from tests.strategies import Erratic, operations


def everything(features):
    return {
        **features,
        **{f"order {n}": v for n, v in features.of_orders.items()},
        **features.of_state,
    }


def tables(scenario, **more):
    return [generate_trips(state, **more) for state, _, _ in steps(scenario, VGA())]


def test_an_operation_in_slow_motion_has_the_same_features_and_scores():
    """With four times each time and each cost, nothing that a learner sees may differ."""

    def slowed(factor):
        usual = load_scenario("small", drones=1, parking_time=10, picking_time=40)
        day = usual.demand.day(usual.city, 0)
        times = {
            name: factor * value
            for name, value in {
                "load_time": 15, "service_time": 30, "parking_time": 10, "picking_time": 40,
                "max_delay": 480, "decision_interval": 100, "ignore_penalty": 10_000,
                "look_ahead": 1200,
            }.items()
        }  # fmt: skip
        speeds = {"speed": 10 / factor, "drone.speed": 15 / factor}
        orders = Orders(factor * (day.time - day.start), day.node, start=0)
        return tables(load_scenario(usual, orders=orders, **times, **speeds), waiting_depots=3)

    policy = replace(load_policy(), ranges={})
    for quick, slow in zip(slowed(1), slowed(4), strict=True):
        for name, values in everything(quick.relative).items():
            assert everything(slow.relative)[name] == pytest.approx(values, abs=1e-4), name
        # Of two vehicles that are alike, rounding decides which may turn to a depot.
        scores = np.array([policy(slow.state, slow), 4 * policy(quick.state, quick)])
        assert np.sort(scores[0]) == pytest.approx(np.sort(scores[1]), rel=1e-3, abs=5)
        scores = scores[:, np.isfinite(scores).all(axis=0)]
        assert scores[0] == pytest.approx(scores[1], rel=1e-3, abs=5)


@settings(max_examples=20)
@given(operations(("streets", "straight", "matrix")))
def test_features_are_named_and_finite_under_all_rules(scenario):
    for state, _, _ in steps(scenario, Erratic(scenario)):
        features = generate_trips(state, waiting_depots=2).relative
        assert (*features,) == relative.TRIP_FEATURES
        assert (*features.of_orders,) == relative.ORDER_FEATURES
        assert (*features.of_state,) == relative.STATE_FEATURES
        assert all(np.isfinite(values).all() for values in everything(features).values())


def test_features_come_from_the_past_alone():
    scenario = load_scenario("small")
    day = scenario.demand.day(scenario.city, 0)
    noon = day.start + 1800
    both = (tables(load_scenario(scenario, orders=o)) for o in (day, day.between(day.start, noon)))
    for whole, half in zip(*both, strict=False):
        if whole.state.time < noon:
            np.testing.assert_equal(everything(whole.relative), everything(half.relative))


def test_features_worked_out_by_hand():
    """One order at node 3: 15 s to load, 120 s there, 30 s to serve, and 120 s back."""
    trips = generate_trips(Simulator(line([(0, 3)])).state)
    features = trips.relative
    assert features.trip_time == pytest.approx(285)
    assert trips.slack == pytest.approx([np.inf, 480])
    expected = {"idle": [1, 0], "busy_time": [0, 1], "loads_now": [0, 1], "orders": [0, 1 / 6]}
    for name, values in expected.items():
        assert features[name] == pytest.approx(values), name
    assert features.of_orders["urgency"] == pytest.approx([1 / 5])  # five decisions are left


@settings(max_examples=20)
@given(operations())
def test_slack_is_the_least_time_that_a_dropoff_has_to_spare(scenario):
    for state, _, _ in steps(scenario, VGA()):
        trips = generate_trips(state)
        for row in np.flatnonzero(trips.size)[-2:]:
            vehicle, simulator = trips.vehicle[row], Simulator.from_state(state)
            others = generate_trips(state).decision(np.flatnonzero(trips.size == 0)).plans
            simulator.step(others | trips.decision([row]).plans)
            while not simulator.done:
                simulator.step({})
            own = [stop.order for stop in trips.decision([row]).plans[vehicle]]
            deadline = state.orders.deadline[own, state.vehicles.kind[vehicle]]
            spare = deadline - simulator.record.deliveries.delivered[own]
            assert trips.slack[row] == pytest.approx(spare.min(), abs=1e-4)


def test_extra_depots_give_the_trips_of_a_larger_setting():
    usual = load_scenario("small", depots=8, depots_per_order=2)
    wider = load_scenario(usual, depots_per_order=5)
    for ours, theirs in zip(steps(usual, VGA(extra_depots=3)), steps(wider, VGA()), strict=True):
        assert ours[1] == theirs[1]


def test_an_orders_options_agree_with_plain_loops():
    for trips in tables(load_scenario("small", orders=130)):
        state, room = trips.state, np.full(len(trips.state.open), 1e9)
        found = option_features(trips, trips.cost, room, 100.0)
        sets = [frozenset(row[row >= 0].tolist()) for row in trips.orders]
        cost = dict(zip(zip(trips.vehicle.tolist(), sets, strict=True), trips.cost, strict=True))
        plans = [
            frozenset(s.order for s in state.plan(v) if isinstance(s, Pickup)) for v in range(4)
        ]
        for i, order in enumerate(state.open.tolist()):
            alone = sorted([c for (_, s), c in cost.items() if s == {order}] + [np.inf] * 2)
            added = [
                cost[v, plan | {order}] - cost[v, plan - {order}]
                for v, plan in enumerate(plans)
                if (v, plan | {order}) in cost and (v, plan - {order}) in cost
            ]
            expected = {
                "option_alone": alone[0],
                "option_second": alone[1],
                "option_shared": min(
                    (c / len(s) for (_, s), c in cost.items() if order in s), default=np.inf
                ),
                "option_added": min(added, default=alone[0]),
            }
            waited = 2 / 3 * (state.time - state.orders.placed[order])
            for name, value in expected.items():
                plain = np.log(np.clip(value - waited, 0, 2e9) / 100 + 0.2)
                assert found[name][i] == pytest.approx(plain, abs=1e-4), name


def test_an_order_at_its_last_chance_is_worth_the_whole_penalty():
    networks, seen = load_policy().networks, 0
    for trips in tables(load_scenario("small", orders=200)):
        worth, last = valuation(networks, trips).order, trips.relative.time_left < 100
        assert (worth[last] == 10_000).all()
        assert (worth <= 10_000).all()
        seen += last.sum()
    assert seen > 10


def test_only_one_vehicle_at_a_decision_turns_to_each_depot():
    for state, _, _ in steps(load_scenario("small", trucks=12, depots=5), Learned()):
        trips = generate_trips(state, waiting_depots=3)
        allowed = np.isfinite(valuation(load_policy().networks, trips).adjustment)
        nearest = state.world.home[0, trips.end_node]
        turning = (trips.wait_at != nearest) & (
            trips.wait_at != state.vehicles.wait_at[trips.vehicle]
        )
        assert np.bincount(trips.wait_at[allowed & turning]).max(initial=0) <= 1


def test_torch_fits_what_numpy_plays():
    """A sample whose target is what the exported networks give must have no error in torch."""
    need_torch()
    import torch

    from flashgym.agents.training import experience, fitting
    from flashgym.agents.training.corrections import Corrections
    from flashgym.agents.valuation import LEAST_UNIT, STATE_INPUTS, usual_unit

    torch.manual_seed(0)
    nets = fitting.ValueNetworks()
    torch.nn.init.normal_(nets.nets["context"][-1].weight, std=0.1)
    trips = tables(load_scenario("small", orders=150))[20]
    values = valuation(nets.exported() | Corrections(("corrections",), None).networks(), trips)
    state, pair = np.array([[values.state[name] for name in STATE_INPUTS]]), [0, len(trips) - 1]

    def slope(loss, columns, target):
        """Of the loss, as the target moves: zero where the target is the networks' output."""
        around = ([*(np.array(c, "f4") for c in columns), np.array(t, "f4")] for t in target)
        low, high = (float(loss(samples).detach()) for samples in around)
        return high - low

    units = [usual_unit(trips)], [LEAST_UNIT * trips.relative.trip_time]
    columns = state, [values.trip_inputs[:, pair].T], *units, -np.diff(values.busy[pair])
    played, step = -np.diff(values.vehicle[pair]), values.unit / 2
    assert slope(nets.vehicle_loss, columns, (played - step, played + step)) == pytest.approx(
        0, abs=1e-3
    )

    can_wait = trips.relative.time_left >= 100
    share = ((values.order - values.floor) / values.room)[can_wait]
    inputs = np.array(list(values.order_inputs.values())).T[can_wait]
    columns = state.repeat(len(share), 0), inputs, values.guess[can_wait], np.ones(len(share))
    entropy = -(share * np.log(share) + (1 - share) * np.log(1 - share)).mean()
    samples = experience.OrderSamples(*(np.array(c, "f4") for c in (*columns, share)))
    assert 4 * float(nets.order_loss(samples).detach()) == pytest.approx(entropy, abs=1e-4)
