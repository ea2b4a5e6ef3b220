"""TripScoring-v0, and the features that it prices."""

import gymnasium as gym
import numpy as np
import pytest

from flashgym import InputError
from flashgym.baselines import VGA
from flashgym.dispatch import generate_trips
from flashgym.dispatch.features.absolute import ORDER_FEATURES, STATE_FEATURES, TRIP_FEATURES
from flashgym.scenario import load_scenario
from flashgym.simulation import Pickup, Simulator

ID = "flashgym/TripScoring-v0"


def play(env, action, seed=0):
    """The rewards, whether the episode was truncated, and its last info."""
    observation, _ = env.reset(seed=seed)
    rewards, over = [], False
    while not over:
        observation, reward, terminated, truncated, info = env.step(action)
        assert observation in env.observation_space
        rewards.append(reward)
        over = terminated or truncated
    return rewards, truncated, info


def states(scenario, day=0):
    simulator = Simulator(scenario, day)
    while not simulator.done:
        yield simulator.state
        simulator.step(VGA().decide(simulator.state))


def zeros(env):
    return np.zeros(env.action_space.shape, np.float32)


def test_each_price_changes_the_day():
    env = gym.make(ID, scenario="small", drones=2, orders=160)
    plain = play(env, zeros(env))[0]
    for action in np.eye(len(zeros(env)), dtype=np.float32):
        assert play(env, -action)[0] != plain, env.unwrapped.action_names[action.argmax()]


def test_a_window_starts_in_mid_day_and_is_truncated():
    env = gym.make(ID, scenario="small", window=500)
    starts = set()
    for seed in range(5):
        rewards, truncated, info = play(env, zeros(env), seed)
        assert (len(rewards), truncated) == (5, True)
        starts.add(info["time"] - 500)
    assert len(starts) > 2
    with pytest.raises(InputError, match="window is over"):
        env.step(zeros(env))


@pytest.mark.parametrize("action", [[0.0], "left", None, np.full(14, np.nan)])
def test_a_bad_action_changes_nothing(action):
    env = gym.make(ID, scenario="small").unwrapped
    env.reset(seed=0)
    before = env.state
    with pytest.raises(InputError, match="14 numbers"):
        env.step(action)
    assert env.state is before


def test_features_are_named_finite_and_of_order_one():
    for state in states(load_scenario("small", drones=1)):
        trips = generate_trips(state, waiting_depots=2)
        features = trips.features
        assert (*features,) == TRIP_FEATURES
        assert (*features.of_orders,) == ORDER_FEATURES
        assert (*features.of_state,) == STATE_FEATURES
        assert {len(column) for column in features.values()} == {len(trips)}
        columns = [*features.values(), *features.of_orders.values(), [*features.of_state.values()]]
        assert np.abs(np.concatenate(columns)).max() < 15


def test_features_agree_with_plain_loops():
    for state in states(load_scenario("small")):
        trips = generate_trips(state)
        features, orders = trips.features, [set(row[row >= 0]) for row in trips.orders]
        urgency = {o: np.exp((state.time - state.orders.placed[o] - 480) / 300) for o in state.open}
        planned = [{s.order for s in state.plan(v) if isinstance(s, Pickup)} for v in range(4)]
        assert features["urgency"] == pytest.approx([sum(map(urgency.get, row)) for row in orders])
        kept = [len(row & planned[v]) for v, row in zip(trips.vehicle, orders, strict=True)]
        assert features["kept_orders"].tolist() == kept
        assert [orders[row] for row in features.present_row] == planned
        takers = np.array([orders.count({order}) for order in state.open])
        assert features.of_orders["scarcity"] == pytest.approx(1 / (1 + takers))


def test_features_come_from_the_past_alone():
    scenario = load_scenario("small")
    day = scenario.demand.day(scenario.city, 0)
    noon = day.start + 1800
    for whole, half in zip(
        states(scenario, day), states(scenario, day.between(day.start, noon)), strict=False
    ):
        if whole.time < noon:
            ours, theirs = generate_trips(whole).features, generate_trips(half).features
            np.testing.assert_equal(dict(ours), dict(theirs))
            np.testing.assert_equal(ours.of_orders, theirs.of_orders)
            assert ours.of_state == theirs.of_state


def test_a_scorer_can_choose_the_waiting_depot():
    state = next(states(load_scenario("small")))
    wanted = state.world.depots[2]

    def scorer(state, trips):
        return -1000.0 * (trips.wait_at == wanted)

    assert set(VGA(scorer, waiting_depots=3).decide(state).wait_at.values()) == {wanted}
    assert VGA(waiting_depots=3).decide(state) == VGA().decide(state)
