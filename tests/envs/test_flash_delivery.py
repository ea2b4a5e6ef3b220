import copy
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from hypothesis import given, settings

from flashgym import InfeasibleDecision, InputError
from flashgym.baselines import VGA
from flashgym.experiments import run_episode
from flashgym.scenario import Orders, save_scenario
from flashgym.simulation import Decision, Dropoff, Pickup
from tests.instances import contents, line, three_types
from tests.strategies import Erratic, scenarios

ID = "flashgym/FlashDelivery-v0"


def play(env, most_steps=math.inf):
    """What `step` returns under VGA, up to the end of the day."""
    results = []
    while len(results) < most_steps and not (results and results[-1][2]):
        results.append(env.step(VGA().decide(env.unwrapped.state)))
    return results


@pytest.fixture
def env():
    env = gym.make(ID, scenario="small")
    env.reset(seed=3)
    return env


def test_rewards_sum_to_minus_the_objective_of_the_same_day_as_run_episode(env):
    _, rewards, terminated, truncated, infos = zip(*play(env), strict=True)
    summary = infos[-1]["summary"]
    assert all(type(reward) is float for reward in rewards)
    assert math.fsum(rewards) == pytest.approx(-summary["objective"], rel=1e-12)
    assert (sum(terminated), any(truncated)) == (1, False)
    assert not any("summary" in info for info in infos[:-1])
    assert (
        summary == env.unwrapped.record.summary() == run_episode("small", VGA(), 3).record.summary()
    )
    with pytest.raises(InputError, match="the day is over"):
        env.step(Decision())


def test_the_planned_reward_is_minus_the_planned_cost():
    env = gym.make(ID, scenario=line([(0, 3), (0, 6)]), reward="planned")
    env.reset()
    _, reward, *_, info = env.step({0: [Pickup(0, 0), Dropoff(0)]})
    assert reward == -info["planned_cost"] == pytest.approx(-120 / 3 - 10_000)
    assert info["realised_cost"] == pytest.approx(85 / 3)


@settings(max_examples=20)
@given(scenarios())
def test_observations_are_in_their_space_and_samples_are_always_feasible(scenario):
    env, driver = gym.make(ID, scenario=scenario, max_orders=3).unwrapped, Erratic(scenario)
    (observation, _), done = env.reset(), False
    env.action_space.seed(0)
    while not done:
        assert observation in env.observation_space
        sample, decision = env.action_space.sample(), driver.decide(env.state)
        assert sample in env.action_space
        assert decision in env.action_space
        copy.deepcopy(env).step(sample)
        observation, _, done, _, _ = env.step(decision)
    assert observation in env.observation_space


def test_an_observation_worked_out_by_hand():
    env = gym.make(ID, scenario=line([(0, 2), (0, 4, 2), (60, 0)], depots=[0, 3]), max_orders=4)
    env.reset()
    stops = [Pickup(1, 0), Pickup(0, 3), Dropoff(1), Dropoff(0)]
    observation, *_ = env.step(Decision({0: stops}, wait_at={0: 3}))
    expected = {
        "time_of_day": [100],
        "order_mask": [1, 1, 1, 0],
        "order_index": [0, 1, 2, -1],
        "order_node": [2, 4, 0, -1],
        "order_position": [[-400, 0], [400, 0], [-1200, 0], [0, 0]],
        "order_size": [1, 2, 1, 0],
        "order_age": [100, 100, 40, 0],
        "order_due_in": [465, 465, 485, 0],
        "order_loaded": [0, 1, 0, 0],
        "order_vehicle": [0, 0, -1, -1],
        "order_stop": [2, 1, -1, -1],
        "order_depot": [3, -1, -1, -1],
        "vehicle_node": [3],
        "vehicle_free_in": [35],
        "vehicle_load": [2],
        "vehicle_stops": [3],
        "vehicle_wait_at": [3],
        "depot_node": [0, 3],
    }
    assert {name: observation[name].tolist() for name in expected} == expected


def test_observations_know_the_types():
    observation, _ = gym.make(ID, scenario=three_types([])).reset()
    assert observation["vehicle_kind"].tolist() == [0, 1, 2]
    assert observation["vehicle_capacity"].tolist() == [6, 1, 2]


def test_padding_hides_orders_only_from_the_observation(env):
    narrow = gym.make(ID, scenario="small", max_orders=2)
    narrow.reset(seed=3)
    for (few, reward, *_), (whole, expected, *_) in zip(play(narrow), play(env), strict=True):
        assert reward == expected
        assert few["order_index"].tolist() == whole["order_index"][:2].tolist()
        assert few["hidden_orders"] == max(whole["order_mask"].sum() - 2, 0)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike_and_on_its_own(env, clone):
    play(env, 15)
    before, twin = contents(env.unwrapped.state), clone(env)
    future = play(twin)
    assert contents(clone(env).unwrapped.state) == before
    assert data_equivalence(play(env), future, exact=True)
    assert data_equivalence(env.reset(), twin.reset(), exact=True)


def test_a_deep_copy_shares_the_travel_tables(env):
    assert copy.deepcopy(env).unwrapped.state.world is env.unwrapped.state.world


def test_resets_without_a_seed_give_new_days_that_follow_from_the_last_seed(env):
    def objectives():
        return [(env.reset(seed=seed), play(env))[1][-1][1:] for seed in (3, None, None)]

    first, second, third = days = objectives()
    assert first != second != third
    assert objectives() == days


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_vector_envs_equal_single_ones_and_start_the_next_day(mode):
    envs = gym.make_vec(ID, 2, mode, scenario="small", map="grid:6", orders=20)
    try:
        envs.reset(seed=7)
        summaries = {}
        while len(summaries) < 2:
            actions = tuple(VGA().decide(state) for state in envs.get_attr("state"))
            observations, _, terminated, _, info = envs.step(actions)
            assert observations in envs.observation_space
            for i in np.flatnonzero(terminated):
                summaries.setdefault(7 + i, info["summary"]["objective"][i])
        envs.step(envs.action_space.sample())
        scenario = envs.get_attr("scenario")[0]
    finally:
        envs.close()
    for seed, objective in summaries.items():
        assert objective == run_episode(scenario, VGA(), seed).summary()["objective"]


@pytest.mark.parametrize("form", ["tuples", "dicts", "Orders", "file"])
def test_reset_takes_an_order_list_for_one_day(env, tmp_path, form):
    (tmp_path / "day.csv").write_text("time,node\n08:01:00,9\n08:00:00,5\n")
    orders = {
        "tuples": [(28_860, 9), (28_800, "5")],
        "dicts": [{"time": "08:01", "node": 9}, {"time": "08:00", "node": 5}],
        "Orders": Orders([28_860, 28_800], [9, 5]),
        "file": tmp_path / "day.csv",
    }[form]
    _, info = env.reset(options={"orders": orders})
    play(env)
    day = env.unwrapped.record.orders
    assert (info["time"], day.time.tolist(), list(day.node)) == (
        28_800,
        [28_800, 28_860],
        ["5", "9"],
    )
    env.reset()
    assert play(env)[-1][-1]["summary"]["orders"] == 90


@pytest.mark.parametrize(
    ("misuse", "error", "message"),
    [
        (lambda env: env.reset(options={"order": []}), InputError, "Did you mean 'orders'"),
        (
            lambda env: env.reset(seed=1, options={"orders": [(0, "x")]}),
            InputError,
            "not on the map",
        ),
        (lambda env: env.step({0: [Dropoff(80)]}), InfeasibleDecision, "vehicle 0 .*order 80"),
        (lambda env: env.step(np.zeros(4)), InfeasibleDecision, "expected a Decision"),
    ],
)
def test_misuse_leaves_the_episode_and_its_generator_whole(env, misuse, error, message):
    play(env, 10)
    untouched = copy.deepcopy(env)
    with pytest.raises(error, match=message):
        misuse(env)
    assert data_equivalence(play(env), play(untouched), exact=True)
    assert data_equivalence((env.reset(), play(env, 9)), (untouched.reset(), play(untouched, 9)))


def test_a_step_before_the_first_reset_is_an_error():
    with pytest.raises(gym.error.ResetNeeded):
        gym.make(ID, scenario="small").unwrapped.step(Decision())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenario": "smal"}, "Did you mean 'small'"),
        ({"reward": "realized"}, "Did you mean 'realised'"),
        ({"max_orders": 0}, "max_orders"),
        ({"max_dealy": 1}, "Did you mean 'max_delay'"),
        ({"capacity": -1}, "capacity"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        gym.make(ID, **{"scenario": "small", **arguments})


def test_a_scenario_file_makes_an_env(tmp_path):
    save_scenario(scenario := three_types([(0, 4)]), tmp_path / "day.toml")
    assert gym.make(ID, scenario=tmp_path / "day.toml").unwrapped.scenario == scenario


@pytest.mark.parametrize("action", [None, 3, {4: []}, {0: [1]}, Decision(wait_at={-1: 0})])
def test_what_is_no_decision_about_this_fleet_is_not_in_the_action_space(env, action):
    assert action not in env.action_space
