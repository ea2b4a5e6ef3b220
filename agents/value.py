"""The `value` method: networks for the vehicle after a trip and for each order, then a search.

First both networks learn from the assignment's own prices (see `experience`). Those values are
marginal ones, and they are learned with noise in the decisions. So the rest of the budget goes to
a black-box search, on the true objective, for the weight of each value and for prices on top.
"""

from collections import deque
from dataclasses import replace

import numpy as np
import torch
from torch import nn

from flashgym._arrays import Array, Floats
from flashgym.agents import _torch
from flashgym.agents.experience import Samples, explore, joined
from flashgym.agents.network import Network
from flashgym.agents.policy import Policy, constant_prices
from flashgym.agents.prices import Search
from flashgym.agents.rollouts import Gym
from flashgym.dispatch.features import ORDER_FEATURES, STATE_FEATURES
from flashgym.dispatch.pricing import PRICE_NAMES

_INPUTS = {
    "vehicle": (
        "orders", "busy_time", "delay", "time_to_load", "way_back", "load", "spaciousness", "drone",
        "end_supply", "end_demand", "end_waiting",
    ),
    "order": ORDER_FEATURES,
}  # fmt: skip
_LEARNING_SHARE = 0.4  # of the budget
_WINDOWS = 2  # a round
_MEMORY = 24  # windows
_UPDATES, _BATCH = 100, 512
_FIRST_RATE, _LAST_RATE = 5e-3, 1e-4
_PRICE_STEP = 0.4  # prices on top are corrections, so they are searched more finely


class ValueLearning:
    """See the module."""

    def __init__(self, gym: Gym) -> None:
        self._gym = gym
        with torch.random.fork_rng():
            torch.manual_seed(gym.seed)
            self._nets = nn.ModuleDict({role: _net(len(names)) for role, names in _INPUTS.items()})
        self._optimizer = torch.optim.Adam(self._nets.parameters())
        self._memory = {role: deque[Samples](maxlen=_MEMORY) for role in _INPUTS}
        self._search = Search(gym, self._weighted, len(PRICE_NAMES) + 1, step=0.15)

    def improve(self, round_number: int, spent: float) -> dict[str, float]:
        """Play some windows and learn from them; or, later on, play a generation of the search."""
        if spent >= _LEARNING_SHARE and round_number:
            return self._search.improve(round_number, spent)
        rng = self._gym.rng(round_number)
        count = max(_WINDOWS, self._gym.jobs)
        days = [self._gym.curriculum.window(rng) for _ in range(count)]
        played = self._gym.map(
            explore, [self.policy()] * count, days, rng.integers(2**32, size=count)
        )
        for experience in played:
            for role, samples in experience.samples.items():
                self._memory[role].append(samples)
        for group in self._optimizer.param_groups:
            group["lr"] = np.interp(spent, [0, _LEARNING_SHARE], [_FIRST_RATE, _LAST_RATE])
        objective = float(np.mean([experience.objective for experience in played]))
        return {"training_objective": objective, "loss": self._fit(rng)}

    def policy(self) -> Policy:
        """The networks, as the search has weighted them so far."""
        return self._search.policy()

    def state(self) -> dict[str, Array]:
        """The networks and the search. The few windows in memory are soon played again."""
        return _torch.state_of(self._nets, self._optimizer) | self._search.state()

    def restore(self, state: dict[str, Array]) -> None:
        """Carry on from `state`."""
        _torch.restore(self._nets, self._optimizer, state)
        self._search.restore(state)

    def close(self) -> None:
        """It has no processes of its own."""

    def _weighted(self, numbers: Floats) -> Policy:
        """A factor on the vehicle's value, a shift of the orders', and a level for each price."""
        networks = {"prices": constant_prices(np.append(0, _PRICE_STEP * numbers[2:]))}
        for role, factor, shift in ("vehicle", np.exp(numbers[0]), 0), ("order", 1, 3 * numbers[1]):
            network = Network(
                _INPUTS[role], STATE_FEATURES, _torch.layers_of(self._nets[role].modules())
            )
            weights, biases = network.layers[-1]
            last = weights * np.float32(factor), biases + np.float32(shift)
            networks[role] = replace(network, layers=(*network.layers[:-1], last))
        return Policy("value", networks)

    def _fit(self, rng: np.random.Generator) -> float:
        losses = {"vehicle": _vehicle_loss, "order": _order_loss}
        data = {role: joined(list(kept)) for role, kept in self._memory.items() if kept}
        data = {role: samples for role, samples in data.items() if len(samples.targets)}
        loss = torch.zeros(())
        for _ in range(_UPDATES if data else 0):
            parts = [losses[role](self._nets[role], samples, rng) for role, samples in data.items()]
            loss = torch.stack(parts).sum()
            self._optimizer.zero_grad()
            loss.backward()
            self._optimizer.step()
        return float(loss.detach())


def start(gym: Gym) -> ValueLearning:
    """Networks that value all vehicles alike, and all orders alike."""
    return ValueLearning(gym)


def _net(row_inputs: int) -> nn.Module:
    last = nn.Linear(16, 1)
    nn.init.zeros_(last.weight)
    nn.init.zeros_(last.bias)
    hidden = (
        nn.Linear(row_inputs + len(STATE_FEATURES), 32),
        nn.ReLU(),
        nn.Linear(32, 16),
        nn.ReLU(),
    )
    return nn.Sequential(*hidden, last)


def _vehicle_loss(net: nn.Module, samples: Samples, rng: np.random.Generator) -> torch.Tensor:
    """Only differences within a decision matter, so the loss is on pairs of its vehicles."""
    first = rng.integers(len(samples.targets), size=_BATCH)
    second = (first + rng.integers(1, 8, _BATCH)) % len(samples.targets)
    weights = samples.weights[first] * (samples.group[first] == samples.group[second])
    both = net(torch.from_numpy(samples.inputs[[first, second],]))[..., 0]
    error = both[0] - both[1] - _tensor(samples.targets[first] - samples.targets[second])
    return (_tensor(weights) * error**2).mean()


def _order_loss(net: nn.Module, samples: Samples, rng: np.random.Generator) -> torch.Tensor:
    rows = rng.integers(len(samples.targets), size=_BATCH)
    logits = net(torch.from_numpy(samples.inputs[rows]))[:, 0]
    targets, weights = _tensor(samples.targets[rows]), _tensor(samples.weights[rows])
    return nn.functional.binary_cross_entropy_with_logits(logits, targets, weights)


def _tensor(values: Floats) -> torch.Tensor:
    return torch.tensor(values, dtype=torch.float32)
