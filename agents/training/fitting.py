"""The networks of a `value` policy in torch, and fitting them to experience."""

from collections.abc import Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np
import torch
from torch import nn

from flashgym.agents.network import Network
from flashgym.agents.training import torch_arrays
from flashgym.agents.training.experience import OrderSamples, VehicleSamples
from flashgym.agents.valuation import (
    CONTEXT_OUTPUTS,
    GATES,
    LARGEST_STAKES,
    ORDER_INPUTS,
    STATE_INPUTS,
    TRIP_INPUTS,
)
from flashgym.dispatch.features.whole_state import OPERATION_FEATURES, STATE_FEATURES

_Samples = TypeVar("_Samples", VehicleSamples, OrderSamples)
# By network: its row inputs, its state inputs, and the widths of its layers.
_SHAPES = {
    "context": ((), STATE_FEATURES, (64, 64, len(CONTEXT_OUTPUTS))),
    "trip": (TRIP_INPUTS, STATE_INPUTS, (48, GATES)),
    "open": (ORDER_INPUTS, STATE_INPUTS, (64, 64, GATES)),
}
_BATCH = 768
_BLUR = 0.2  # noise on the operation's features, so that no single day can be known by them
_PLAINNESS = 0.01  # a pull on the value of a place, so that the price of time explains what it can
_OUTLIER = 12.0  # units: a larger error pulls no harder


class ValueNetworks(nn.Module):
    """The networks of `valuation` as torch modules, so that they can be trained."""

    def __init__(self) -> None:
        super().__init__()
        self.nets = nn.ModuleDict(
            {role: _dense(len(a) + len(b), *widths) for role, (a, b, widths) in _SHAPES.items()}
        )
        last = list(self.nets["context"].children())[-1]
        assert isinstance(last, nn.Linear)
        nn.init.zeros_(last.weight)
        nn.init.normal_(last.bias, std=0.1)

    def exported(self) -> dict[str, Network]:
        """Copies that run without torch."""
        return {
            role: Network(rows, state, torch_arrays.layers_of(self.nets[role].modules()))
            for role, (rows, state, _) in _SHAPES.items()
        }

    def vehicle_loss(self, samples: VehicleSamples) -> torch.Tensor:
        """How far the differences within pairs of vehicles are from their targets."""
        state, inputs, usual, least, busy, target = map(torch.from_numpy, samples)
        context = self.nets["context"](state[:, :-1])
        unit = usual * context[:, 0].clamp(-LARGEST_STAKES, LARGEST_STAKES).exp() + least
        target = target / unit.detach()
        # This is least where the unit is the targets' mean size.
        size = unit.log() + target.abs().clamp(max=_OUTLIER) * unit.detach() / unit
        parts = self._parts("trip", inputs, state[:, None].expand(-1, 2, -1))
        place = ((parts[:, 0] - parts[:, 1]) * context[:, 2 : 2 + GATES]).sum(1)
        error = nn.functional.huber_loss(place - (1 + context[:, 1]) * busy, target, delta=_OUTLIER)
        return error + (size - size.detach()).mean() / 2 + _PLAINNESS * place.square().mean()

    def order_loss(self, samples: OrderSamples) -> torch.Tensor:
        """The cross entropy of the orders' predicted shares, which is least at the mean target."""
        state, inputs, guess, weight, target = map(torch.from_numpy, samples)
        gates = self.nets["context"](state[:, :-1])[:, 2 + GATES :]
        logit = guess + (self._parts("open", inputs, state) * gates).sum(1)
        return nn.functional.binary_cross_entropy_with_logits(logit, target, weight) / 4

    def _parts(self, role: str, rows: torch.Tensor, state: torch.Tensor) -> torch.Tensor:
        return torch.relu(self.nets[role](torch.cat([rows, state], dim=-1)))


def batches(days: Sequence[_Samples], count: int, rng: np.random.Generator) -> list[_Samples]:
    """Random batches, each with about equally many samples from every day."""
    each = -(-count * _BATCH // len(days))
    drawn = [
        [c[rows] for c in day] for day in days for rows in [rng.integers(len(day[0]), size=each)]
    ]
    columns = [np.concatenate(column) for column in zip(*drawn, strict=True)]
    fixed = columns[0][:, : len(OPERATION_FEATURES)]
    fixed += _BLUR * rng.standard_normal(fixed.shape, np.float32)
    shares = np.array_split(rng.permutation(len(columns[0])), count)
    return [type(days[0])(*(column[rows] for column in columns)) for rows in shares]


def _dense(*widths: int) -> nn.Module:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [nn.Linear(inputs, outputs), nn.ReLU()]
    return nn.Sequential(*layers[:-1])
