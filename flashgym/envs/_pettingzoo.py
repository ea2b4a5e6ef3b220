"""The PettingZoo environment. Only `parallel_env` imports this, since PettingZoo is an extra."""

import copy
from typing import Any

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from flashgym._arrays import Array
from flashgym._errors import InputError
from flashgym.envs.observations import fleet_size
from flashgym.envs.vehicles import VehicleChoiceEnv, agent_names

ByAgent = dict[str, Any]
_OF_ONE = "chosen_rows", "vehicle_rewards"


class ParallelTripChoice(ParallelEnv[str, dict[str, Array], Array]):
    """See `parallel_env`.

    Attributes
    ----------
    day
        The Gymnasium environment inside, with its `scenario`, `state`, `trips` and `record`.
    """

    def __init__(self, day: VehicleChoiceEnv) -> None:
        if not fleet_size(day.scenario):
            raise InputError("a PettingZoo environment needs at least one vehicle")
        self.day, self.render_mode = day, day.render_mode
        self.metadata = {**day.metadata, "name": "flashgym_trip_choice_v0"}
        self.possible_agents = agent_names(day._interface.max_vehicles)
        self.agents: list[str] = []
        self.observation_spaces = dict.fromkeys(self.possible_agents, day.observation_space)
        self.action_spaces = {
            name: copy.deepcopy(day.action_space) for name in self.possible_agents
        }
        assert isinstance(day.observation_space, spaces.Dict)
        self.state_space = day.observation_space["state"]

    def observation_space(self, agent: str) -> spaces.Space[Any]:
        """The same for each vehicle."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        """A score for each of its rows."""
        return self.action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[ByAgent, ByAgent]:
        """As in TripChoice-v0. PettingZoo's checker passes the option "options", unused here."""
        ours = {key: value for key, value in (options or {}).items() if key != "options"}
        observations, info = self.day.reset(seed=seed, options=ours)
        self.agents = list(observations)
        return observations, self._infos(info, None)

    def step(self, actions: ByAgent) -> tuple[ByAgent, ByAgent, ByAgent, ByAgent, ByAgent]:
        """Assign at all vehicles' scores. Each gets its own share of the reward."""
        first = self.day.trips._survey.idle_row
        observations, _, terminated, truncated, info = self.day.step(actions)  # type: ignore[arg-type]
        agents = self.agents = list(observations)  # with those that have just joined
        infos = self._infos(info, first)
        rewards = dict(zip(agents, info["vehicle_rewards"].tolist(), strict=False))
        self.agents = [] if terminated or truncated else agents
        ends = dict.fromkeys(agents, terminated), dict.fromkeys(agents, truncated)
        return observations, rewards, *ends, infos

    def state(self) -> Array:
        """The features of the state as a whole, which each observation has too."""
        return np.array(list(self.day.trips.relative.of_state.values()), np.float32)

    def render(self) -> Array | None:
        """As in FlashDelivery-v0."""
        return self.day.render()

    def close(self) -> None:
        """Close the window, if there is one."""
        self.day.close()

    def _infos(self, info: dict[str, Any], first: Array | None) -> ByAgent:
        shared = {key: value for key, value in info.items() if key not in _OF_ONE}
        rows = info["chosen_rows"][: len(self.agents)].copy()
        if first is not None:
            rows[: len(first)] -= first
        return {
            a: {**shared, "order_prices": info["order_prices"].copy(), "chosen_row": row}
            for a, row in zip(self.agents, rows.tolist(), strict=True)
        }
