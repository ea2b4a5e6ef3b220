"""For stable-baselines3: a policy for TripChoice-v0, and saved models. This needs `learn`."""

import os
import pickle
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy, MultiInputActorCriticPolicy
from stable_baselines3.common.save_util import load_from_zip_file
from torch import Tensor, nn

from flashgym._errors import InputError
from flashgym.agents.acting.actor import Actor
from flashgym.agents.acting.setups import check_fit
from flashgym.envs.choice import SCORE_UNIT, TRIP_FEATURES

__all__ = ["TripPolicy", "load_actor"]

# The features along which scores are explored, each with its share of the noise.
_EXPLORED = {"size": 1.0, "busy_time": 1.0, "time_to_load": 0.5, "way_back": 0.3, "end_supply": 0.2}
_COLUMNS = [TRIP_FEATURES.index(name) for name in _EXPLORED]
_RIDGE = 1e-3


class TripPolicy(MultiInputActorCriticPolicy):
    """One small network for all trips, as in ``PPO(TripPolicy, env)``. A2C takes it too.

    A trip's score is what the network makes of its features, its orders' and the state's, plus a
    price on a few features that follows the state. An untrained policy gives zeros, and so is VGA.

    Independent noise on thousands of scores would teach nothing. So the noise is a random price on
    those few features, and an action's probability is that of the prices that explain it best.

    Parameters
    ----------
    width
        Of the hidden layers.
    noise
        The spread of the random prices, in ignore penalties.
    """

    def __init__(
        self,
        observation_space: spaces.Dict,
        action_space: spaces.Box,
        lr_schedule: Any,
        *,
        width: int = 32,
        noise: float = 0.15,
        **arguments: Any,
    ) -> None:
        if "trip_vehicle" not in getattr(observation_space, "spaces", ()):
            raise InputError(
                "TripPolicy is for flashgym/TripChoice-v0, with no wrapper on its dict"
            )
        self._width, self._noise = width, noise
        super().__init__(observation_space, action_space, lr_schedule, **arguments)

    def _build(self, lr_schedule: Any) -> None:
        boxes: Any = self.observation_space
        names = "state", "trip_features", "order_features"
        (state, trip, order), width = (boxes[name].shape[-1] for name in names), self._width
        self.of_state = nn.Sequential(nn.Linear(state, width), nn.Tanh())
        self.of_order = nn.Sequential(nn.Linear(order, width), nn.Tanh(), nn.Linear(width, 1))
        self.of_trip, self.score = nn.Linear(trip, width), nn.Linear(width, 1, bias=False)
        self.prices = nn.Linear(width, len(_EXPLORED))
        self.critic = nn.Sequential(nn.Linear(state, 64), nn.Tanh(), nn.Linear(64, 1))
        for last in self.of_order[-1], self.score, self.prices:
            for parameter in last.parameters():
                nn.init.zeros_(parameter)
        make: Any = self.optimizer_class
        self.optimizer = make(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"width": self._width, "noise": self._noise}
        return super()._get_constructor_parameters() | own

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        """The actions, the states' values, and the actions' log probabilities."""
        mean, directions = self._scores(obs)
        draws = torch.randn_like(directions[:, 0]) * (not deterministic)
        scores = mean + (directions @ draws[..., None])[..., 0]
        actions = nn.functional.pad(scores, (0, obs["trip_mask"].shape[1] - scores.shape[1]))
        return (
            actions / SCORE_UNIT,
            self.predict_values(obs),
            _log_chance(scores - mean, directions),
        )

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The states' values, the actions' log probabilities, and an entropy that never changes."""
        mean, directions = self._scores(obs)
        chance = _log_chance(SCORE_UNIT * actions[:, : mean.shape[1]] - mean, directions)
        return self.predict_values(obs), chance, torch.zeros_like(chance)

    def predict_values(self, obs: Any) -> Tensor:
        """The states' values."""
        values: Tensor = self.critic(obs["state"].float())
        return values

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.forward(observation, deterministic)[0]

    def _scores(self, obs: Any) -> tuple[Tensor, Tensor]:
        """The mean scores in penalties, and the noise's directions, for the rows that are used."""
        mask = obs["trip_mask"].float()
        if not ((mask == 0) | (mask == 1)).all():
            raise InputError("TripPolicy needs the masks as they are: use norm_obs=False")
        used = max(int(mask.sum(1).max()), 1)
        mask, trips = mask[:, :used], obs["trip_features"][:, :used].float()
        state = self.of_state(obs["state"].float())[:, None]
        # Row 0 stands for the padding.
        orders = nn.functional.pad(self.of_order(obs["order_features"].float())[..., 0], (1, 0))
        members = obs["trip_orders"][:, :used].long() + 1
        of_orders = orders.gather(1, members.flatten(1)).view(members.shape).sum(2)
        own = self.score(torch.tanh(self.of_trip(trips) + state))[..., 0] + of_orders / 4
        explored = (
            trips[..., _COLUMNS] * trips.new_tensor(list(_EXPLORED.values())) * mask[..., None]
        )
        return own / 4 * mask + (explored * self.prices(state)).sum(2), self._noise * explored


def _log_chance(change: Tensor, directions: Tensor) -> Tensor:
    """The log probability of a change in the scores, up to a constant.

    It is that of the standard normal draws along `directions` that fit the change best.
    """
    square = directions.mT @ directions + _RIDGE * torch.eye(len(_EXPLORED), device=change.device)
    draws: Tensor = torch.linalg.solve(square, directions.mT @ change[..., None])[..., 0]
    return -0.5 * (draws**2).sum(1)


def load_actor(
    path: str | os.PathLike[str], statistics: str | os.PathLike[str] | None = None
) -> Actor:
    """The `Actor` of a model that any SB3 algorithm has saved.

    Such files are pickles, which can run any code: load only those that you trust.

    Parameters
    ----------
    statistics
        The file from ``VecNormalize.save``, if the model learned from normalised observations.
    """
    path = Path(path) if Path(path).exists() else Path(f"{path}.zip")
    for file in filter(None, (path, statistics)):
        if not Path(file).is_file():
            raise InputError(f"there is no file {file}")
    try:
        data, parameters, _ = load_from_zip_file(path, device="cpu")
        policy = _policy_in(data or {}, parameters["policy"])
        scaling = None if statistics is None else pickle.loads(Path(statistics).read_bytes())
    except Exception as error:  # unpickling can raise anything
        files = path if statistics is None else f"{path} with {statistics}"
        raise InputError(f"cannot load {files} as an SB3 model: {error!r}") from error
    actor = Actor(policy, normalise=scaling)
    check_fit(SimpleNamespace(**(data or {})), actor.env)
    return actor


def _policy_in(data: dict[str, Any], weights: Any) -> Any:
    """Only the policy is made again, so it does not matter which algorithm trained it."""
    kind, arguments = data["policy_class"], dict(data["policy_kwargs"])
    if issubclass(kind, ActorCriticPolicy):
        arguments["use_sde"] = data["use_sde"]
    policy = kind(data["observation_space"], data["action_space"], lambda _: 0.0, **arguments)
    policy.load_state_dict(weights)
    return policy
