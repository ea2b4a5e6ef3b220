"""An Actor inside wrappers plays as its model does, or says why it cannot."""

import copy
from functools import partial

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
from gymnasium.wrappers import vector

from flashgym import InputError
from flashgym.agents import Actor
from flashgym.envs import TripScoringEnv, parallel_env
from flashgym.experiments import run_episode
from flashgym.experiments.storage.digests import digest
from tests.agents.test_actor import SCENARIO, SCORING, SMALL, as_agent, in_env, prices
from tests.conftest import need, need_torch

make = partial(gym.make, SCORING, **SMALL)
WIDER = gym.spaces.Box(-99, 99, (11,))


def with_own_features(env, seen):
    own = np.sin(env.unwrapped.state.time / 300), len(env.unwrapped.trips) % 3
    return np.append(own, seen).astype("f")


class Own(gym.ObservationWrapper):
    def __init__(self, env):
        super().__init__(env)
        self.observation_space = WIDER

    def observation(self, seen):
        return with_own_features(self, seen)


class Busy(gym.ActionWrapper):
    def action(self, action):
        return action * (len(self.env.get_wrapper_attr("state").open) % 2)


def in_a_closure(env):
    return gym.wrappers.TransformObservation(env, lambda seen: with_own_features(env, seen), WIDER)


@pytest.mark.parametrize("wrap", [Own, Busy, in_a_closure])
def test_a_wrapper_reads_the_state_that_is_being_played(wrap):
    env = wrap(gym.wrappers.RecordEpisodeStatistics(make()))
    objective, last, actor = in_env(env, prices), env.unwrapped.state, Actor(prices, env)
    sent = cloudpickle.loads(cloudpickle.dumps(actor))
    assert as_agent(actor) == as_agent(sent) == objective != in_env(make(), prices)
    assert env.unwrapped.state is last


def test_a_wrapped_actor_is_known_again_by_a_sweep():
    used = Own(gym.wrappers.RecordEpisodeStatistics(make()))
    used.reset(seed=1)
    assert (
        digest(Actor(prices, used))
        == digest(Actor(prices, Own(make())))
        != digest(Actor(prices, Busy(make())))
    )


def test_a_model_reads_the_played_state_but_an_env_that_it_steps_keeps_its_own():
    env, scratch, times = make(), make(), []

    def model(seen):
        scratch.reset(seed=0)
        scratch.step(np.zeros(14))
        times.append(scratch.unwrapped.state.time)
        return prices(with_own_features(env, seen))

    assert as_agent(Actor(model, SCORING)) == in_env(Own(make()), prices)
    assert len(set(times)) == 1


def test_what_a_wrapper_cannot_read_is_named():
    class Counting(gym.ObservationWrapper):
        def observation(self, seen):
            return seen * self.get_wrapper_attr("episode_lengths")

    with pytest.raises(InputError, match=r"what Counting does.*episode_lengths"):
        run_episode(SCENARIO, Actor(prices, Counting(gym.wrappers.RecordEpisodeStatistics(make()))))


def test_a_subclass_of_an_env_with_its_own_step_is_named(caplog):
    class Halving(TripScoringEnv):
        def step(self, action):
            return super().step(action / 2)

    Actor(prices, Halving(**SMALL))
    assert "does not do what Halving does" in caplog.text


def test_gymnasiums_vector_wrappers_hold(caplog):
    envs = gym.make_vec(SCORING, 2, "sync", wrappers=[Own], **SMALL)
    scaled = vector.NormalizeObservation(vector.RecordEpisodeStatistics(envs))
    envs = vector.TransformObservation(vector.NormalizeReward(scaled), lambda seen: seen[:, ::-1])
    envs = vector.RescaleAction(
        vector.TransformAction(envs, np.cbrt), np.float32(-2), np.float32(2)
    )
    for _ in range(2):  # the first day gathers the statistics
        (seen, _), done = envs.reset(seed=[5] * envs.num_envs), [False]
        while not done[0]:
            seen, _, done, _, info = envs.step(np.array(list(map(prices, seen)), "f"))
        scaled.update_running_mean = False
    actor = Actor(prices, envs)
    envs.close()
    assert as_agent(copy.deepcopy(actor)) == info["summary"]["objective"][0]
    assert not caplog.text


def test_a_vector_in_other_processes_gives_its_wrappers_and_their_statistics():
    wrappers = [Own, gym.wrappers.NormalizeObservation]
    envs = gym.make_vec(SCORING, 1, "async", {"context": "spawn"}, wrappers, **SMALL)
    (statistics,) = envs.get_attr("obs_rms")
    statistics.mean += 7
    envs.set_attr("obs_rms", statistics)
    own, scaling = Actor(prices, envs).env.seeing
    envs.close()
    assert isinstance(own.wrapper, Own)
    assert scaling(np.full(11, 8.0)) == pytest.approx(1)


def test_pettingzoos_wrappers_are_not_passed_over(caplog):
    need("pettingzoo")
    from pettingzoo.utils import BaseParallelWrapper, aec_to_parallel, parallel_to_aec

    class Halving(BaseParallelWrapper):
        def step(self, actions):
            return self.env.step({name: each / 2 for name, each in actions.items()})

    class Flat(BaseParallelWrapper):
        def observation_space(self, agent):
            return WIDER

    env = parallel_env(**SMALL)
    Actor(prices, aec_to_parallel(parallel_to_aec(BaseParallelWrapper(env))))
    assert not caplog.text
    Actor(prices, parallel_to_aec(Halving(env)))
    assert "does not do what Halving does" in caplog.text
    with pytest.raises(InputError, match="what Flat does to the observation_space"):
        Actor(prices, Flat(env))


def test_a_model_that_is_loaded_with_an_env_still_needs_its_statistics(tmp_path, caplog):
    need_torch()
    from stable_baselines3 import PPO, SAC
    from stable_baselines3.common.vec_env import DummyVecEnv, VecEnvWrapper, VecNormalize

    class Halving(VecEnvWrapper):
        def reset(self):
            return self.venv.reset() / 2

        def step_wait(self):
            return self.venv.step_wait()

    path, envs = tmp_path / "model", VecNormalize(DummyVecEnv([make]))
    PPO("MlpPolicy", envs, n_steps=8, batch_size=8, n_epochs=1, seed=0).learn(8).save(path)
    with pytest.raises(InputError, match="needs their statistics"):
        Actor(PPO.load(path, env=make()))
    Actor(PPO.load(path, env=envs))
    Actor(PPO.load(path, env=make()), normalise=envs)
    assert not caplog.text
    Actor(PPO.load(path, env=VecNormalize(DummyVecEnv([make]))))
    assert "has seen no observations" in caplog.text
    SAC("MlpPolicy", envs, buffer_size=10, seed=0).learn(2).save(path)
    Actor(SAC.load(path, env=make()))
    assert "If the model learned from normalised observations" in caplog.text
    Actor(prices, Halving(envs))
    assert "does not do what Halving does" in caplog.text
