"""A small neural network, in NumPy."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from threadpoolctl import ThreadpoolController

from flashgym._arrays import Array, Floats
from flashgym.dispatch.features import LARGEST_FEATURE

_THREADS = ThreadpoolController()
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

    # These products are too small to share out: more threads would only spin.
    @_THREADS.wrap(limits=1, user_api="blas")
    def __call__(self, rows: Mapping[str, Floats], state: Mapping[str, float]) -> Floats:
        """``[output, row]``; with no row inputs, there is one row."""
        (weights, biases), split = self.layers[0], len(self.row_inputs)
        shared = _capped([state[name] for name in self.state_inputs]) @ weights[split:] + biases
        values = shared[:, None]
        if split:
            values = weights[:split].T @ _capped([rows[name] for name in self.row_inputs])
            values += shared[:, None]
        for weights, biases in self.layers[1:]:
            values = weights.T @ ACTIVATIONS[self.activation](values)
            values += biases[:, None]
        return values.astype(float)

    def inputs(self, rows: Mapping[str, Floats], state: Mapping[str, float], which: Array) -> Array:
        """``[row, input]``: what the first layer sees for some of the rows."""
        by_row = _capped([rows[name][which] for name in self.row_inputs]).T
        shared = _capped([state[name] for name in self.state_inputs])
        return np.hstack([by_row, np.tile(shared, (len(by_row), 1))])


def _capped(values: object) -> Array:
    array = np.array(values, np.float32)
    return np.minimum(array, LARGEST_FEATURE, out=array)
