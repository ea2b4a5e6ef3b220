"""Models and functions as dispatchers."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest

from flashgym import InputError
from flashgym.agents import Actor
from flashgym.baselines import VGA
from flashgym.envs import parallel_env
from flashgym.experiments import evaluate, run_episode
from flashgym.experiments.storage.digests import digest
from flashgym.scenario import load_scenario
from flashgym.simulation import Decision
from tests.conftest import need, need_torch

SCORING, CHOICE = "flashgym:flashgym/TripScoring-v0", "flashgym:flashgym/TripChoice-v0"
SMALL = {"scenario": "small", "orders": 130}
SCENARIO = load_scenario("small", orders=130)


def in_env(env, act):
    (observation, _), done = env.reset(seed=5), False
    while not done:
        observation, _, done, _, info = env.step(act(observation))
    return info["summary"]["objective"]


def in_vec_env(envs, model):
    envs.training, done = False, [False]
    envs.seed(5)
    observation = envs.reset()
    while not done[0]:
        observation, _, done, infos = envs.step(model.predict(observation, deterministic=True)[0])
    return infos[0]["summary"]["objective"]


def as_agent(agent, jobs=1):
    return evaluate(SCENARIO, {"mine": agent}, [5, 6][:jobs], jobs=jobs)[0]["objective"]


def spare_time(seen):
    return seen["trip_features"][:, :8] @ np.array([0.07, 0, 0, 0, 0, 0, 0, 0.03], "f4")


def prices(seen):
    return np.tanh(np.resize(seen, 14) / 3) - np.eye(14)[0] / 2


@pytest.mark.parametrize(
    ("name", "arguments", "act"),
    [
        (SCORING, {}, prices),
        (SCORING, {"full_observation": True, "waiting_depots": 1}, prices),
        (CHOICE, {}, spare_time),
        (CHOICE, {"max_trips": 40, "extra_depots": 1}, spare_time),
        (
            "flashgym/FlashDelivery-v0",
            {},
            lambda seen: Decision(wait_at={0: seen["order_node"].max(initial=0)}),
        ),
    ],
)
def test_a_function_plays_as_in_its_env(name, arguments, act):
    env = gym.make(name, **SMALL, **arguments)
    assert as_agent(Actor(act, env if arguments else name)) == in_env(env, act) != as_agent(VGA())


def test_gymnasiums_wrappers_hold_too():
    env = gym.wrappers.NormalizeObservation(gym.make(SCORING, **SMALL))
    env = gym.wrappers.TransformObservation(env, lambda seen: seen[::-1], None)
    env = gym.wrappers.RecordEpisodeStatistics(gym.wrappers.TransformAction(env, np.cbrt, None))
    in_env(env, prices)
    env.set_wrapper_attr("update_running_mean", False)
    assert as_agent(Actor(prices, env), jobs=2) == in_env(env, prices)
    with pytest.raises(InputError, match="what FrameStackObservation does"):
        Actor(prices, gym.wrappers.FrameStackObservation(env, 2))


def test_wrappers_with_steps_of_their_own_are_not_passed_over(caplog):
    class Halving(gym.Wrapper):
        def step(self, action):
            return self.env.step(action / 2)

    env = gym.make(SCORING, **SMALL)
    Actor(prices, gym.wrappers.NormalizeReward(env))
    assert not caplog.text
    Actor(prices, Halving(env))
    assert "does not do what Halving does" in caplog.text
    with pytest.raises(InputError, match="what TimeAwareObservation does"):
        Actor(prices, gym.wrappers.TimeAwareObservation(gym.wrappers.TimeLimit(env, 99)))


def test_a_sweep_tells_actors_with_other_rows_apart():
    one, many = (gym.make("flashgym/FlashDelivery-v0", **SMALL, max_orders=n) for n in (1, 9))
    assert digest(Actor(prices, one)) != digest(Actor(prices, many))


def test_a_function_for_each_vehicle_plays_as_in_its_env():
    need("pettingzoo")
    env = parallel_env(**SMALL, max_trips=12)
    act = lambda seen: {name: spare_time(own) for name, own in seen.items()}  # noqa: E731
    observations, _ = env.reset(seed=5)
    while env.agents:
        observations, *_, infos = env.step(act(observations))
    assert as_agent(Actor(act, env)) == infos["vehicle_0"]["summary"]["objective"]


def test_a_recurrent_models_memory_lasts_for_a_day():
    class Counting:
        def predict(self, observation, state=None, deterministic=False):
            steps = (state or 0) + 1
            return prices(observation) * np.sin(steps), steps

    actor = Actor(Counting(), SCORING)
    first, again = (run_episode(SCENARIO, actor, 5).summary()["objective"] for _ in range(2))
    steps = iter(range(1, 999))
    assert (
        first
        == again
        == in_env(gym.make(SCORING, **SMALL), lambda o: prices(o) * np.sin(next(steps)))
    )


@pytest.fixture(scope="module")
def sb3():
    need_torch()
    import stable_baselines3
    import stable_baselines3.common.vec_env

    return stable_baselines3


@pytest.fixture(scope="module")
def normalised(sb3):
    """PPO straight from learn(), on a normalised env in another process."""
    vec = sb3.common.vec_env
    envs = vec.VecNormalize(
        vec.SubprocVecEnv([partial(gym.make, SCORING, **SMALL, waiting_depots=2)], "spawn")
    )
    yield sb3.PPO("MlpPolicy", envs, n_steps=64, learning_rate=0.01, seed=0).learn(64), envs
    envs.close()


def test_a_live_model_plays_as_in_its_normalised_env_on_two_processes(normalised):
    model, envs = normalised
    actor = Actor(model, env="flashgym/TripScoring-v0")
    assert as_agent(actor) == as_agent(actor, jobs=2) == in_vec_env(envs, model) != as_agent(VGA())


def test_the_command_line_takes_it_only_when_told_that_it_is_sb3s(normalised, command, files):
    model, envs = normalised
    model.save("model.zip")
    envs.save("scale.pkl")
    words = "evaluate", "--scenario", "small", "--set", "orders=130", "--seeds", 5, "--json"
    for agent, message in [
        ("model.zip", "type --agent sb3:model.zip"),
        ("model", "type sb3:model.zip"),
        ("sb3:model.zip", "sb3:MODEL.zip,STATISTICS.pkl"),
        ("sb3:scale.pkl", "cannot load scale.pkl as an SB3 model"),
        ("sb3:other", "there is no file other.zip"),
    ]:
        status, _, messages = command(*words, "--agent", agent)
        assert status == 2
        assert message in messages
    _, printed, _ = command(
        *words,
        "--agent",
        "sb3:model,scale.pkl",
    )
    assert f'"objective": {in_vec_env(envs, model)}' in printed
    assert '"agent": "model"' in printed


def test_a_model_for_another_env_is_refused(sb3, normalised):
    with pytest.raises(
        InputError, match=r"made for flashgym/TripScoring-v0, not for \S+TripChoice"
    ):
        Actor(normalised[0], "flashgym/TripChoice-v0")
    with pytest.raises(InputError, match="made for another env"):
        Actor(normalised[0].policy, gym.make(SCORING, **SMALL, full_observation=True))
    with pytest.raises(InputError, match="none of flashgym's environments"):
        Actor(sb3.PPO("MlpPolicy", "Pendulum-v1"))
    with pytest.raises(InputError, match="made for another env"):
        Actor(sb3.PPO("MlpPolicy", "Pendulum-v1").policy)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Actor(3, SCORING), "a model with predict"),
        (lambda: Actor(prices), "say which env"),
        (lambda: Actor(prices, "flashgym/TripScore-v0"), "Did you mean"),
        (lambda: Actor(prices, SCORING, normalise="scale.pkl"), "needs a VecNormalize"),
        (lambda: as_agent(Actor(lambda seen: np.zeros(14), CHOICE)), "4,096 numbers"),
        (
            lambda: run_episode(load_scenario("small", trucks=65), Actor(spare_time, CHOICE)),
            "max_vehicles of 65",
        ),
    ],
)
def test_bad_arguments_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("algorithm", ["PPO", "A2C"])
def test_stock_algorithms_train_the_shared_policy_from_vga_on(sb3, algorithm, tmp_path):
    from flashgym.agents.sb3 import TripPolicy, load_actor

    env = gym.make(CHOICE, **SMALL, max_trips=128, split="train")
    model = getattr(sb3, algorithm)(TripPolicy, env, n_steps=64, learning_rate=0.02, seed=0)
    plain = gym.make(CHOICE, **SMALL, max_trips=128)
    before = Actor(model)
    model.learn(128).save(tmp_path / "model")
    trained = in_env(plain, lambda seen: model.predict(seen, deterministic=True)[0])
    assert as_agent(Actor(model)) == as_agent(load_actor(tmp_path / "model")) == trained
    assert as_agent(before) == as_agent(VGA()) != trained


def test_the_shared_policy_does_not_mind_the_order_of_the_rows(sb3):
    import torch

    from flashgym.agents.sb3 import TripPolicy

    env = gym.make(CHOICE, **SMALL, max_trips=64, window=600)
    policy, seen = (
        TripPolicy(env.observation_space, env.action_space, lambda _: 0),
        env.reset(seed=1)[0],
    )
    for parameter in policy.parameters():
        torch.nn.init.normal_(parameter, std=0.2)
    rows = np.arange(64)
    rows[: seen["trip_mask"].sum()] = np.random.default_rng(0).permutation(seen["trip_mask"].sum())
    shuffled = {
        name: each[rows] if name.startswith("trip") else each for name, each in seen.items()
    }
    scores, moved = (policy.predict(each, deterministic=True)[0] for each in (seen, shuffled))
    assert scores.std() > 0
    assert moved == pytest.approx(scores[rows], abs=1e-6)
    tensors = policy.obs_to_tensor(seen)[0]
    action, _, chance = policy(tensors)
    assert policy.evaluate_actions(tensors, action)[1].item() == pytest.approx(
        chance.item(), abs=1e-3
    )


def test_an_off_policy_model_with_normalised_rewards_loads(sb3, tmp_path):
    from flashgym.agents.sb3 import load_actor

    vec = sb3.common.vec_env
    envs = vec.VecNormalize(vec.DummyVecEnv([partial(gym.make, SCORING, **SMALL)]), norm_obs=False)
    model = sb3.SAC("MlpPolicy", envs, buffer_size=10, seed=0).learn(5)
    model.save(tmp_path / "sac")
    assert as_agent(load_actor(tmp_path / "sac.zip")) == as_agent(Actor(model))


@pytest.mark.parametrize("scenario", ["small", "own-stores"])
def test_no_plain_observation_is_taken_for_a_scaled_one(scenario):
    from flashgym.agents.acting.scaling import looks_scaled

    env = gym.make(CHOICE, scenario=scenario, max_trips=256)
    seen, done = env.reset(seed=0)[0], False
    while not done:
        assert not looks_scaled({name: each[None] for name, each in seen.items()})
        seen, _, done, *_ = env.step(np.zeros(env.action_space.shape, np.float32))


@pytest.mark.parametrize("key", ["state", "trip_features"])
def test_a_loaded_model_needs_its_statistics_even_for_one_key(sb3, key, tmp_path):
    from flashgym.agents.sb3 import TripPolicy, load_actor

    vec, make = (
        sb3.common.vec_env,
        partial(gym.make, CHOICE, **SMALL, max_trips=256, waiting_depots=1),
    )
    envs = vec.VecNormalize(vec.DummyVecEnv([make]), norm_obs_keys=[key])
    model = sb3.PPO(TripPolicy, envs, n_steps=64, learning_rate=0.02, seed=0).learn(64)
    model.save(tmp_path / "model")
    envs.save(tmp_path / "scale.pkl")
    with pytest.raises(InputError, match="needs their statistics"):
        load_actor(tmp_path / "model")
    assert as_agent(load_actor(tmp_path / "model", tmp_path / "scale.pkl")) == in_vec_env(
        envs, model
    )
    with pytest.raises(InputError, match="statistics are those of another env"):
        as_agent(Actor(prices, SCORING, normalise=envs))


def test_a_loaded_model_needs_its_wrappers_and_then_its_statistics(sb3, tmp_path):
    env, vec = (
        gym.wrappers.RescaleObservation(gym.make(SCORING, **SMALL), np.float32(0), np.float32(1)),
        sb3.common.vec_env,
    )
    envs = vec.VecNormalize(vec.DummyVecEnv([lambda: env]))
    model = sb3.PPO("MlpPolicy", envs, n_steps=64, learning_rate=0.02, seed=0).learn(64)
    model.save(tmp_path / "model")
    loaded = sb3.PPO.load(tmp_path / "model")
    with pytest.raises(InputError, match="give that wrapped environment"):
        Actor(loaded)
    with pytest.raises(InputError, match="needs their statistics"):
        Actor(loaded, env)
    assert as_agent(Actor(loaded, env, normalise=envs)) == in_vec_env(envs, model)


def test_one_model_can_play_each_vehicle():
    need("pettingzoo")

    class Shared:
        def predict(self, observation, deterministic):
            return spare_time(observation), None

    each, whole = parallel_env(**SMALL, max_trips=9999), gym.make(CHOICE, **SMALL, max_trips=9999)
    assert as_agent(Actor(Shared(), each)) == as_agent(Actor(Shared(), whole))


def test_an_agent_that_cannot_be_copied_is_named():
    class Holding(VGA):
        def __deepcopy__(self, memo):
            raise RuntimeError("it is in use")

        def __reduce__(self):
            raise TypeError

    with pytest.raises(InputError, match="'mine', which cannot be copied: it is in use"):
        as_agent(Holding())
