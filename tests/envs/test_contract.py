"""What every Gymnasium environment must do. A new one gets a line in PLAIN_VGA."""

import copy
import math
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

from flashgym import InputError
from flashgym.baselines import VGA
from flashgym.experiments import evaluate, run_episode
from tests.conftest import need_torch


def zeros(env):
    return np.zeros(env.action_space.shape, np.float32)


# The action with which each plays as VGA does.
PLAIN_VGA = {
    "FlashDelivery": lambda env: VGA().decide(env.unwrapped.state),
    "TripScoring": zeros,
    "TripChoice": zeros,
}
WITH_VECTORS = ["TripScoring", "TripChoice"]


@pytest.fixture(params=PLAIN_VGA)
def name(request):
    return request.param


def make(name, **arguments):
    return gym.make(f"flashgym/{name}-v0", **{"scenario": "small", **arguments})


def play(env, most_steps=math.inf):
    """What `step` returns, up to the end of the episode."""
    act, results = PLAIN_VGA[env.spec.name], []
    while len(results) < most_steps and not (results and any(results[-1][2:4])):
        results.append(env.step(act(env)))
        assert results[-1][0] in env.observation_space
    return results


def objective(env, **arguments):
    env.reset(**arguments)
    return play(env)[-1][-1]["summary"]["objective"]


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"drones": 2, "split": "train"},
        {"trucks": 0},
        {"decide_on": "arrival"},
        {"decide_on": "both"},
    ],
    ids=str,
)
def test_gymnasiums_checker_passes_without_warnings(name, arguments):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(make(name, **arguments).unwrapped, skip_render_check=bool(arguments))


@pytest.mark.parametrize("name", WITH_VECTORS)
@pytest.mark.filterwarnings("ignore:.*unconventional shape")  # its advice is for its own policies
def test_stable_baselines_checker_passes(name):
    need_torch()
    from stable_baselines3.common.env_checker import check_env as check

    assert check(make(name, window=600), warn=True) is None


@pytest.mark.parametrize("settings", [{}, {"drones": 2}, {"trucks": 0}, {"orders": 0}], ids=str)
def test_the_plain_action_plays_vgas_day_and_rewards_sum_to_it(name, settings):
    env = make(name, **settings)
    env.reset(seed=3)
    _, rewards, _, _, infos = zip(*play(env), strict=True)
    vga = run_episode(env.unwrapped.scenario, VGA(), 3).record
    assert infos[-1]["summary"] == vga.summary()
    assert math.fsum(rewards) == pytest.approx(-vga.summary()["objective"])
    np.testing.assert_array_equal(env.unwrapped.record.moves, vga.moves)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_carries_on_alike(name, clone):
    env = make(name, **({"window": 2000} if name in WITH_VECTORS else {}))
    env.reset(seed=1)
    play(env, 10)
    assert data_equivalence(play(clone(env)), play(env), exact=True)


def test_without_the_summary_each_info_has_the_same_keys(name):
    env = make(name, summary=False)
    keys = env.reset(seed=0)[1].keys()
    assert all(info.keys() == keys for *_, info in play(env))


def test_no_seed_of_the_training_split_gives_a_numbered_day(name):
    env = make(name, split="train")
    ours = [objective(env, seed=seed) for seed in (0, 1, 0)]
    numbered = {run["objective"] for run in evaluate("small", {"vga": VGA()}, range(3))}
    assert ours[0] == ours[2] != ours[1]
    assert not numbered & set(ours)
    with pytest.raises(InputError, match="these orders are recorded"):
        make(name, split="train", orders=[(0, 1)])


def test_options_change_the_fleet_and_the_orders_for_one_episode(name):
    env, changes = (
        make(name, **({} if name == "TripScoring" else {"max_vehicles": 7})),
        {"orders": 50, "trucks": 5, "drones": 2},
    )
    assert objective(env, seed=2, options=changes) == objective(make(name, **changes), seed=2)
    env.reset(options={"truck.count": 1})
    env.step(env.action_space.sample())
    assert objective(env, seed=2) == objective(make(name), seed=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"trucks": -1}, "at least 0"),
        ({"speed": 3}, "unknown option"),
        ({"orders": 2.5}, "whole number"),
        ({"trucks": 100}, "max_vehicles"),
    ],
)
def test_bad_options_leave_the_episode_whole(name, options, message):
    if name == "TripScoring" and message == "max_vehicles":
        options, message = {"trucks": 10**6}, "at most"
    env = make(name)
    env.reset(seed=0)
    play(env, 5)
    untouched = copy.deepcopy(env)
    with pytest.raises(InputError, match=message):
        env.reset(seed=1, options=options)
    assert data_equivalence((play(env), env.reset()), (play(untouched), untouched.reset()))


@pytest.mark.parametrize("name", WITH_VECTORS)
@pytest.mark.parametrize("window", [700, 3000, 10**5])
def test_a_window_ends_with_the_summary_of_its_own_steps(name, window):
    env = make(name, window=window, orders=130)
    for seed in range(4):
        _, first = env.reset(seed=seed)
        _, rewards, _, _, infos = zip(*play(env), strict=True)
        summary = infos[-1]["summary"]
        assert summary["objective"] == pytest.approx(-math.fsum(rewards))
        for count in "delivered", "ignored":
            assert summary[count] == infos[-1][count] - first[count]
        assert summary["notes"]["assignments"] == len(rewards)


@pytest.mark.parametrize("name", WITH_VECTORS)
def test_gymnasiums_vector_env_runs(name):
    envs = gym.make_vec(f"flashgym/{name}-v0", 2, "sync", scenario="small", window=300)
    envs.reset(seed=0)
    ends = sum(envs.step(envs.action_space.sample() / 100)[3].sum() for _ in range(8))
    assert ends == 4
