"""A small neural network, in NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from flashgym._arrays import Array, Floats
from flashgym.dispatch.features.sight import LARGEST_FEATURE

# A decorator. These products are too small to share out: more threads would only spin.
on_one_thread = ThreadpoolController().select(user_api="blas").wrap(limits=1)
_CHUNK = 2048  # rows at a time, so that the hidden layers stay in the processor's cache
ACTIVATIONS = {
    "relu": lambda x: np.maximum(x, 0, out=x),
    "tanh": lambda x: np.tanh(x, out=x),
}


@dataclass(frozen=True, eq=False)
class Network:
    """Dense float32 layers, with an activation between each two.

    Attributes
    ----------
    row_inputs, state_inputs
        The names of its inputs, in order: those that differ by row, and then the state's.
    layers
        ``(weights[input, output], biases[output])`` for each layer.
    """

    row_inputs: tuple[str, ...]
    state_inputs: tuple[str, ...]
    layers: tuple[tuple[Array, Array], ...]
    activation: str = "relu"

    def __call__(self, rows: Mapping[str, Floats], state: Mapping[str, float]) -> Floats:
        """The outputs as ``[output, row]``. Without row inputs, there is one row."""
        return self.of_table(_capped([rows[name] for name in self.row_inputs]), state)

    def of_table(self, table: Array, state: Mapping[str, float]) -> Floats:
        """The outputs for inputs that are already a float32 table ``[row input, row]``."""
        (weights, biases), split = self.layers[0], len(self.row_inputs)
        shared = _capped([state[name] for name in self.state_inputs]) @ weights[split:] + biases
        if not split:
            return self._after_first(shared[:, None]).astype(float)
        outputs = np.empty((len(self.layers[-1][1]), table.shape[1]))
        for part in (slice(first, first + _CHUNK) for first in range(0, table.shape[1], _CHUNK)):
            values = weights[:split].T @ table[:, part]
            values += shared[:, None]
            outputs[:, part] = self._after_first(values)
        return outputs

    def _after_first(self, values: Array) -> Array:
        for weights, biases in self.layers[1:]:
            values = weights.T @ ACTIVATIONS[self.activation](values)
            values += biases[:, None]
        return values


def _capped(values: object) -> Array:
    array = np.array(values, np.float32)
    return np.minimum(array, LARGEST_FEATURE, out=array)
