"""Between torch's modules and plain arrays, which need no pickle."""

from collections.abc import Iterable

import numpy as np
import torch

from flashgym._arrays import Array


def layers_of(modules: Iterable[torch.nn.Module]) -> tuple[tuple[Array, Array], ...]:
    """Copies of the linear layers, as a `Network` holds them."""
    linear = (module for module in modules if isinstance(module, torch.nn.Linear))
    return tuple((_array(layer.weight).T.copy(), _array(layer.bias)) for layer in linear)


def state_of(module: torch.nn.Module, optimizer: torch.optim.Optimizer) -> dict[str, Array]:
    """The weights and the optimiser's moments."""
    arrays = {f"weights/{name}": _array(value) for name, value in module.state_dict().items()}
    for index, moments in optimizer.state_dict()["state"].items():
        arrays |= {f"moments/{index}/{name}": _array(value) for name, value in moments.items()}
    return arrays


def restore(
    module: torch.nn.Module, optimizer: torch.optim.Optimizer, state: dict[str, Array]
) -> None:
    """The inverse of `state_of`."""
    module.load_state_dict(
        {name: torch.tensor(state[f"weights/{name}"]) for name in module.state_dict()}
    )
    moments: dict[int, dict[str, torch.Tensor]] = {}
    for key, value in state.items():
        if key.startswith("moments/"):
            _, index, name = key.split("/")
            moments.setdefault(int(index), {})[name] = torch.tensor(value)
    optimizer.load_state_dict({**optimizer.state_dict(), "state": moments})


def _array(tensor: torch.Tensor) -> Array:
    return np.array(tensor.detach().numpy())
