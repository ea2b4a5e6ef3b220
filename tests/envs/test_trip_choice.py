"""TripChoice-v0, and the same with a vehicle as each agent."""

import sys

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.baselines import VGA
from flashgym.dispatch import assign, generate_trips
from flashgym.dispatch.shortlist import shortlist
from flashgym.envs import parallel_env
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario
from flashgym.simulation import Pickup
from tests.conftest import need, need_torch
from tests.instances import line, steps
from tests.strategies import generators, operations

ID = "flashgym/TripChoice-v0"
BUSY = {"scenario": "small", "orders": 170}


def value_time(state, trips):
    return 8 * (trips.wait_time - state.time) + 7000 * trips.size


def episode(env, scorer, seed=0):
    """The trips, the observation and its info before each step, and that step's reward and info."""
    env, done = env.unwrapped, False
    observation, before = env.reset(seed=seed)
    while not done:
        trips, action = env.trips, np.full(env.action_space.shape, np.nan)
        action[: len(trips)] = scorer(trips.state, trips) / env.score_unit
        following, reward, done, _, info = env.step(action)
        yield trips, observation, before, reward, info
        observation, before = following, info


def test_a_scorers_day_is_that_under_vga():
    env = gym.make(ID, **BUSY, max_trips=20_000)
    *_, (*_, info) = episode(env, value_time)
    theirs = run_episode(env.unwrapped.scenario, VGA(value_time, waiting_depots=3)).summary()
    assert info["summary"]["objective"] == pytest.approx(theirs["objective"])


def test_the_observation_is_the_trip_table():
    env = gym.make(ID, **BUSY, max_orders=6, max_trips=40)
    for trips, seen, info, *_ in episode(env, value_time):
        state, rows, names = trips.state, len(trips), env.unwrapped.trip_feature_names
        assert seen["trip_mask"].tolist() == [1] * rows + [0] * (40 - rows)
        assert seen["trip_vehicle"][:rows].tolist() == trips.vehicle.tolist()
        assert info["hidden_trips"] == len(generate_trips(state, waiting_depots=3)) - rows
        assert info["hidden_orders"] == max(len(state.open) - 6, 0)
        for row, orders in zip(seen["trip_orders"], trips.orders, strict=False):
            assert set(seen["order_index"][row[row >= 0]]) == set(orders) & set(state.open[:6])
        whole = generate_trips(state, waiting_depots=3).relative
        assert seen["state"].tolist() == list(whole.of_state.values())
        columns = dict(zip(names, seen["trip_features"][:rows].T, strict=True))
        assert columns["cost"] == pytest.approx(trips.cost / 10_000)
        busy = (trips.wait_time - state.time) / trips.relative.trip_time
        assert columns["busy_time"] == pytest.approx(busy)
        for vehicle, row in enumerate(seen["vehicle_trip"][:4]):
            planned = {stop.order for stop in state.plan(vehicle) if isinstance(stop, Pickup)}
            assert set(trips.orders[row]) - {-1} == planned


@pytest.mark.parametrize("max_trips", [16, 60])
def test_with_a_shortlist_the_zero_action_is_still_vga(max_trips):
    env = gym.make(ID, **BUSY, max_trips=max_trips)
    infos = [info for *_, info in episode(env, lambda state, trips: 0 * trips.cost)]
    assert max(info["hidden_trips"] for info in infos) > 100
    vga = run_episode(env.unwrapped.scenario, VGA()).record
    np.testing.assert_array_equal(env.unwrapped.record.moves, vga.moves)


@pytest.mark.parametrize("each", [False, True])
def test_the_shortlist_is_as_documented(each):
    for state, _, _ in steps(load_scenario("small", orders=200), VGA()):
        trips = generate_trips(state, waiting_depots=2)
        plain, quickest = assign(trips).rows, {}
        for row in np.argsort(trips.wait_time):
            for order in trips.orders[row, : trips.size[row]]:
                quickest.setdefault(
                    (trips.vehicle[row], order, trips.size[row]), trips.wait_time[row]
                )
        needed = {*plain, *np.flatnonzero(trips.size == 0)}
        assert needed <= set(shortlist(trips, plain, 3 if each else 12, each=each))
        rows = shortlist(trips, plain, len(quickest) + 16, each=each)
        for (vehicle, order, size), time in quickest.items():
            fit = (trips.vehicle[rows] == vehicle) & (trips.size[rows] == size)
            assert trips.wait_time[
                rows[fit & (trips.orders[rows] == order).any(1)]
            ].min() == pytest.approx(time)
        counts = np.bincount(trips.vehicle[shortlist(trips, plain, 20, each=each)])
        assert (counts.max() if each else counts.sum()) <= 20


@settings(max_examples=20)
@given(operations(("streets", "straight", "matrix")), generators, st.sampled_from([24, 500]))
def test_under_all_rules_the_vehicles_shares_sum_to_the_reward(scenario, rng, max_trips):
    env = gym.make(ID, scenario=scenario, max_trips=max_trips)
    scorer = lambda state, trips: rng.normal(0, 3000, len(trips))  # noqa: E731
    for trips, seen, _, reward, info in episode(env, scorer):
        assert seen in env.observation_space
        assert info["vehicle_rewards"].sum() == pytest.approx(reward, abs=1e-6)
        chosen = info["chosen_rows"][: len(trips.cut)]
        assert trips.vehicle[chosen].tolist() == list(range(len(chosen)))


def test_each_vehicle_is_charged_its_own_delay_and_driving():
    env = gym.make(ID, scenario="small", trucks=9)
    total = sum(info["vehicle_rewards"] for *_, info in episode(env, lambda s, t: 0 * t.cost))
    record = env.unwrapped.record
    assert record.served.all()
    delay = np.bincount(record.deliveries.vehicle, record.delay, 64)
    drive = np.bincount(record.moves.vehicle, record.moves.arrive - record.moves.depart, 64)
    assert total == pytest.approx(-(2 * delay + drive) / 3)


def test_an_orders_price_is_what_it_adds():
    """Two trucks want the near order, which costs either 40/3. None can deliver the far one."""
    env = gym.make(ID, scenario=line([(0, 1), (0, 6, 9)], trucks=2))
    *_, info = next(episode(env, lambda state, trips: 0 * trips.cost))
    assert info["order_prices"][:3] == pytest.approx([10_000 - 40 / 3, 0, 0], abs=30)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (np.zeros(14), r"4,096 numbers.*shape \(14,\)"),
        (np.zeros((4096, 1)), "4,096 numbers"),
        ("left", "not 'left'"),
        (np.full(4096, np.nan), "nan for trip 0"),
        (np.full(4096, -np.inf), "-inf for trip 0"),
        (np.full(4096, np.inf), "forbids every do-nothing trip"),
    ],
)
def test_a_bad_action_changes_nothing(action, message):
    env = gym.make(ID, scenario="small").unwrapped
    env.reset(seed=0)
    before = env.state
    with pytest.raises(InputError, match=message):
        env.step(action)
    assert env.state is before


def test_too_few_rows_for_the_fleet_are_refused():
    with pytest.raises(InputError, match="needs a max_trips of 16 or more"):
        gym.make(ID, scenario="small", max_trips=15)


def test_a_scorer_and_an_action_may_be_tensors_with_gradients():
    need_torch()
    import torch

    weight = torch.ones((), dtype=torch.float64, requires_grad=True)
    ours, theirs = (
        run_episode("small", VGA(scorer)).summary()["objective"]
        for scorer in (lambda s, t: weight * torch.tensor(value_time(s, t)), value_time)
    )
    assert ours == theirs
    env = gym.make(ID, scenario="small")
    env.reset(seed=0)
    assert env.step(weight * torch.zeros(4096))[-1]["time"] == 39_700


@pytest.mark.filterwarnings("error")
def test_pettingzoos_checkers_pass():
    need("pettingzoo")
    from pettingzoo.test import parallel_api_test, parallel_seed_test

    parallel_api_test(parallel_env("small", window=900), num_cycles=30)
    parallel_seed_test(lambda: parallel_env("small"), num_cycles=10)


@pytest.mark.parametrize(("max_trips", "scorer"), [(5, None), (20_000, value_time)])
def test_vehicles_that_score_their_own_trips_play_the_same_day(max_trips, scorer):
    need("pettingzoo")
    env, total = parallel_env(**BUSY, max_trips=max_trips), 0
    observations, _ = env.reset(seed=0)
    while env.agents:
        trips, actions = env.day.trips, {name: np.zeros(max_trips) for name in env.agents}
        for v, name in enumerate(env.agents):
            own = trips.vehicle == v
            assert observations[name] in env.observation_space(name)
            assert (
                observations[name]["trip_features"][: own.sum(), 0].tolist()
                == trips.size[own].tolist()
            )
            if scorer:
                actions[name][: own.sum()] = scorer(trips.state, trips)[own] / env.day.score_unit
        observations, rewards, _, _, infos = env.step(actions)
        assert all(0 <= info["chosen_row"] < max_trips for info in infos.values())
        total += sum(rewards.values())
    theirs = run_episode(env.day.scenario, VGA(scorer, waiting_depots=3)).summary()["objective"]
    assert -total == pytest.approx(theirs)
    assert infos["vehicle_3"]["summary"]["objective"] == pytest.approx(theirs)


def test_bad_actions_of_vehicles_change_nothing():
    need("pettingzoo")
    env = parallel_env("small")
    env.reset(seed=0)
    before, good = env.day.state, {name: np.zeros(256) for name in env.agents}
    for actions, message in [
        (good | {"vehicle_2": np.zeros(3)}, "vehicle_2's action is 256 numbers"),
        (good | {"lorry": np.zeros(256)}, "'lorry' is no agent"),
        ({"vehicle_0": np.zeros(256)}, "'vehicle_1' has no action"),
        (np.zeros(256), "a dict by agent"),
    ]:
        with pytest.raises(InputError, match=message):
            env.step(actions)
    assert env.day.state is before


def test_without_pettingzoo_the_message_gives_the_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "flashgym.envs._pettingzoo", raising=False)
    with pytest.raises(InputError, match=r"pip install \S+\[pettingzoo\]"):
        parallel_env("small")
