"""The `ppo` method: stable-baselines3 learns to set TripScoring-v0's prices from the state."""

from contextlib import suppress
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from flashgym._arrays import Array
from flashgym.agents.network import Network
from flashgym.agents.policy import GUARDED, WAITING_DEPOTS, Policy
from flashgym.agents.training import torch_arrays
from flashgym.agents.training.curriculum import Curriculum
from flashgym.agents.training.rollouts import Gym
from flashgym.dispatch.features.absolute import STATE_FEATURES
from flashgym.envs import TripScoringEnv

_WINDOW = 4 * 3600.0
# One decision's prices move the objective far less than chance does. Holding them for several
# decisions adds up their effect faster than the noise.
_HELD = 6
_STEPS = 160  # a round, each of _HELD decisions
_DISCOUNT = 0.6  # an order is settled within some ten decisions
_FIRST_RATE, _LAST_RATE = 2e-3, 2e-4
_MOMENTS = ("mean", "var", "count")


class ProximalPolicy:
    """PPO on windows of the day, with an environment in each process."""

    def __init__(self, gym: Gym) -> None:
        self._gym, self._rate = gym, _FIRST_RATE
        makers: list[Any] = [partial(_TrainingEnv, gym.curriculum)] * gym.jobs
        envs = SubprocVecEnv(makers, "spawn") if gym.jobs > 1 else DummyVecEnv(makers)
        self._envs = VecNormalize(envs, norm_obs=False, gamma=_DISCOUNT)
        steps = max(_STEPS // gym.jobs, 16)
        self._model = PPO(
            "MlpPolicy",
            self._envs,
            learning_rate=lambda _: self._rate,
            n_steps=steps,
            batch_size=steps * gym.jobs // 2,
            gamma=_DISCOUNT,
            gae_lambda=0.85,
            target_kl=0.05,
            policy_kwargs={"net_arch": {"pi": [16], "vf": [64, 64]}, "log_std_init": -1.1},
            seed=gym.seed % 2**32,
            device="cpu",
        )
        self._model.set_logger(Logger(None, []))  # its own makes a temporary folder each round
        self._seeded = False

    def improve(self, round_number: int, spent: float) -> dict[str, float]:
        """Gather one rollout, and learn from it."""
        self._rate = float(np.interp(spent, [0, 1], [_FIRST_RATE, _LAST_RATE]))
        if not self._seeded:
            self._envs.seed(int(self._gym.rng(round_number).integers(2**32, 2**33)))
            self._seeded = True
        self._model.learn(1, reset_num_timesteps=False)
        return {"loss": float(self._model.logger.name_to_value["train/loss"])}

    def policy(self) -> Policy:
        """The policy that takes PPO's mean action."""
        actor = self._model.policy
        layers = torch_arrays.layers_of([*actor.mlp_extractor.policy_net, actor.action_net])
        return Policy("ppo", {"prices": Network((), STATE_FEATURES, layers, "tanh")}, **GUARDED)

    def state(self) -> dict[str, Array]:
        """The networks, and the scale of the returns."""
        actor = self._model.policy
        returns = np.array([getattr(self._envs.ret_rms, name) for name in _MOMENTS])
        return torch_arrays.state_of(actor, actor.optimizer) | {"returns": returns}

    def restore(self, state: dict[str, Array]) -> None:
        """Carry on from `state`."""
        torch_arrays.restore(self._model.policy, self._model.policy.optimizer, state)
        vars(self._envs.ret_rms).update(zip(_MOMENTS, state["returns"], strict=True))

    def close(self) -> None:
        """Stop the environments' processes."""
        with suppress(EOFError, ConnectionError):  # Ctrl-C has ended them already
            self._envs.close()


def start(gym: Gym) -> ProximalPolicy:
    """Begin PPO with a policy whose actions are near zero, which is VGA."""
    return ProximalPolicy(gym)


class _TrainingEnv(gymnasium.Wrapper[Any, Any, Any, Any]):
    """TripScoring-v0 with a new scenario for each episode, and each action held for some steps."""

    def __init__(self, curriculum: Curriculum) -> None:
        self._curriculum = curriculum
        first = curriculum.scenario(0)
        self._inner = TripScoringEnv(first, window=_WINDOW, waiting_depots=WAITING_DEPOTS)
        super().__init__(self._inner)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        rng = self.np_random if seed is None else np.random.default_rng(seed)
        self._inner.scenario = self._curriculum.scenario(int(rng.integers(2**32)))
        return super().reset(seed=seed, options=options)

    def step(self, action: Any) -> Any:
        total = 0.0
        for _ in range(_HELD):
            observation, reward, terminated, truncated, info = self._inner.step(action)
            total += reward
            if terminated or truncated:
                break
        return observation, total, terminated, truncated, info
