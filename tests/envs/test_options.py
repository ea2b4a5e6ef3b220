"""Other operations in one environment, observations without padding, and the quick settings."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from flashgym import InputError
from flashgym.agents import Actor
from flashgym.baselines import VGA, Priced
from flashgym.envs import parallel_env
from flashgym.envs.family import Family
from flashgym.envs.observations import Room
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario
from tests.envs.test_contract import PLAIN_VGA, WITH_VECTORS, make, objective, play


@pytest.mark.parametrize("name", PLAIN_VGA)
def test_a_randomised_env_plays_a_new_operation_in_each_episode_and_repeats_by_seed(name):
    env, rules = make(name, randomise=True), []
    for seed in 0, 1, 2, 3, 0:
        assert env.reset(seed=seed)[0] in env.observation_space
        assert env.unwrapped.scenario.rules == env.unwrapped.state.rules
        play(env, 3)
        env.step(env.action_space.sample())
        rules.append(env.unwrapped.state.rules)
    assert len(set(rules)) == 4
    assert rules[0] == rules[-1]
    with pytest.raises(InputError, match='need a "scenario" too'):
        env.reset(options={"trucks": 2})


@pytest.mark.parametrize("settings", [{}, {"drones": 3}, {"map": "grid:3"}])
def test_the_familys_room_holds_all_of_its_draws(settings):
    family, rng = Family(load_scenario("small", **settings)), np.random.default_rng(0)
    rooms = np.array([Room.of(family.draw(rng, seed)) for seed in range(25)])
    assert (rooms <= family.room).all()


@pytest.mark.parametrize("name", PLAIN_VGA)
def test_reset_takes_a_scenario_for_one_episode(name):
    env, other = make(name), load_scenario("small", depots=2, trucks=3, ignore_penalty=3000)
    own, expected = env.unwrapped.scenario, run_episode(other, VGA(), 1).summary()["objective"]
    assert objective(env, seed=1, options={"scenario": other}) == pytest.approx(expected)
    assert env.unwrapped.scenario == other
    assert getattr(env.unwrapped, "score_unit", 30_000) == 30_000
    env.reset(options={"scenario": other, "trucks": 1})
    assert len(env.unwrapped.state.vehicles) == 1
    env.reset()
    assert env.unwrapped.scenario is own


@pytest.mark.parametrize("name", ["FlashDelivery", "TripChoice"])
def test_a_scenario_that_does_not_fit_the_spaces_changes_nothing(name):
    env = make(name)
    env.reset(seed=0)
    before = env.unwrapped.state, env.unwrapped.scenario
    with pytest.raises(InputError, match="max_vehicles"):
        env.reset(options={"scenario": load_scenario("small", trucks=70)})
    assert (env.unwrapped.state, env.unwrapped.scenario) == before


@pytest.mark.parametrize("rows", [{}, {"max_trips": 20, "max_orders": 3}])
def test_a_ragged_observation_is_the_padded_one_without_its_padding(rows):
    padded, ragged, rng = (
        make("TripChoice", **rows),
        make("TripChoice", ragged=True, **rows),
        np.random.default_rng(0),
    )
    (whole, _), (seen, _), done = padded.reset(seed=0), ragged.reset(seed=0), False
    while not done:
        assert seen in ragged.observation_space
        for name in seen.keys() - {"state", "trip_links"}:
            in_use = whole[name.split("_")[0] + "_mask"] == 1
            assert np.array_equal(seen[name], whole[name][in_use])
        trip, k = np.nonzero(whole["trip_orders"] >= 0)
        assert np.array_equal(seen["trip_links"].T, [trip, whole["trip_orders"][trip, k]])
        action = rng.normal(0, 0.001, padded.action_space.shape)
        whole, reward, done, _, _ = padded.step(action)
        seen, same, *_ = ragged.step(action[: len(seen["trip_features"])])
        assert reward == same


def test_a_ragged_env_passes_the_checker_and_works_in_vectors_and_actors():
    env = make("TripChoice", ragged=True)
    check_env(env.unwrapped, skip_render_check=True)
    env.reset(seed=0)
    with pytest.raises(InputError, match="one for each row of trip_features"):
        env.step(np.zeros(4000))
    vector = gym.make_vec("flashgym/TripChoice-v0", 2, scenario="small", ragged=True)
    vector.reset(seed=0)
    assert len(vector.step(vector.action_space.sample())[0]["trip_features"]) == 2
    actor = Actor(lambda seen: np.zeros(len(seen["trip_features"])), env)
    days = [run_episode("small", agent).summary()["objective"] for agent in (actor, VGA())]
    assert days[0] == days[1]
    with pytest.raises(InputError, match="not for parallel_env"):
        parallel_env("small", ragged=True)


@pytest.mark.parametrize("name", WITH_VECTORS)
def test_a_quick_env_offers_the_trips_of_priced(name):
    env = make(name, scenario="tiny-fleet", quick=True, waiting_depots=1)
    expected = run_episode("tiny-fleet", VGA(quick=True)).summary()["objective"]
    assert objective(env, seed=0) == pytest.approx(expected)
    assert Priced().quick
