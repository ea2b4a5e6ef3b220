"""The `value` method: temporal differences first, and then a search on the true objective.

The networks learn from the assignment's own prices (see `experience`). Those values are marginal
ones, and they are learned with noise in the decisions. So the rest of the budget goes to a few
corrections on top of them (see `corrections`). A policy that is given as the start keeps its
networks, and the whole budget goes to its corrections; with noise, to its margin alone.
"""

from collections import deque
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch

from flashgym._arrays import Array
from flashgym.agents.policy import GUARDED, Policy
from flashgym.agents.training import torch_arrays
from flashgym.agents.training.corrections import Corrections, trial
from flashgym.agents.training.experience import explore
from flashgym.agents.training.fitting import ValueNetworks, batches
from flashgym.agents.training.rollouts import Gym

_LEARNING_SHARE = 0.6  # of the budget
_EXTRA_DEPOTS, _STORES_PER_TRIP = 3, 2
_FEWEST_DAYS, _MOST_DAYS = 2, 10  # a round, for each process: rounds grow as the training goes on
_MEMORY = 12  # rounds
_UPDATES = 70  # a round
_FIRST_RATE, _LAST_RATE = 2e-3, 5e-5


class ValueLearning:
    """Trains a `value` policy: first its networks, and then its corrections."""

    def __init__(self, gym: Gym) -> None:
        self._gym, self._share = gym, 0.0 if gym.start else _LEARNING_SHARE
        self._roles = ("corrections", "margin")[: 1 + gym.curriculum.noisy]
        self._roles = self._roles[-1:] if gym.start else self._roles
        self._corrections = Corrections(self._roles, gym.start)
        with torch.random.fork_rng():
            torch.manual_seed(gym.seed)
            self._nets = ValueNetworks()
        self._optimizer = torch.optim.AdamW(self._nets.parameters(), weight_decay=0.02)
        self._memory = deque[list[Any]](maxlen=_MEMORY)

    def improve(self, round_number: int, spent: float) -> dict[str, float]:
        """Play some days and learn from them; or, later on, try some corrections."""
        gym, rng = self._gym, self._gym.rng(round_number)
        each = _MOST_DAYS if gym.start else _FEWEST_DAYS + round_number // 15
        count = gym.jobs * min(each, _MOST_DAYS)
        correcting = bool(gym.start) or (spent >= _LEARNING_SHARE and round_number > 0)
        if correcting and not gym.start:
            self._corrections.begin()
        days = [self.policy()] * count, [gym.curriculum] * count, rng.integers(2**32, size=count)
        if correcting:
            trials = gym.map(partial(trial, self._roles), *days)
            self._corrections.learn(trials, (1 - spent) / (1 - self._share))
            return {}
        for group in self._optimizer.param_groups:
            group["lr"] = np.interp(spent, [0, _LEARNING_SHARE], [_FIRST_RATE, _LAST_RATE])
        with ThreadPoolExecutor(1) as beside:  # fit to the last days while the next are played
            fitting = beside.submit(self._fit, rng)
            played = gym.map(explore, *days)
        self._memory.append(played)
        objective = float(np.mean([experience.objective for experience in played]))
        return {"training_objective": objective, "loss": fitting.result()}

    def policy(self) -> Policy:
        """The networks, with the corrections so far."""
        policy = self._gym.start or Policy(
            "value", self._nets.exported(), extra_depots=_EXTRA_DEPOTS
        )
        networks = {**policy.networks, **self._corrections.networks()}
        return replace(policy, networks=networks, stores_per_trip=_STORES_PER_TRIP, **GUARDED)

    def state(self) -> dict[str, Array]:
        """The networks and the corrections, without the samples of past days."""
        return torch_arrays.state_of(self._nets, self._optimizer) | self._searched()

    def restore(self, state: dict[str, Array]) -> None:
        """Carry on from `state`."""
        torch_arrays.restore(self._nets, self._optimizer, state)
        vars(self._corrections).update({name: state[name] for name in self._searched()})

    def close(self) -> None:
        """Do nothing, since the method has no processes of its own."""

    def _searched(self) -> dict[str, Array]:
        return {"weights": self._corrections.weights, "noise": self._corrections.noise}

    def _fit(self, rng: np.random.Generator) -> float:
        days = [experience for played in self._memory for experience in played]
        kinds: list[tuple[Any, list[Any]]] = [
            (self._nets.vehicle_loss, [day.vehicles for day in days if day.vehicles]),
            (self._nets.order_loss, [day.orders for day in days if day.orders]),
        ]
        drawn = [(loss, batches(samples, _UPDATES, rng)) for loss, samples in kinds if samples]
        total = 0.0
        for update in range(_UPDATES if drawn else 0):
            loss = torch.stack([loss_of(each[update]) for loss_of, each in drawn]).sum()
            self._optimizer.zero_grad()
            loss.backward()
            torch.nn.utils.clip_grad_norm_(self._nets.parameters(), 2.0)
            self._optimizer.step()
            total += float(loss.detach())
        return total / _UPDATES


def start(gym: Gym) -> ValueLearning:
    """Begin with networks that put one price on time, and value an order near its present cost."""
    return ValueLearning(gym)
