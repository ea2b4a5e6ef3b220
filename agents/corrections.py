"""The last stage of the `value` method: corrections, found by playing them on the true objective.

Each day is played twice, with a random change of all corrections and with its opposite. The
logarithm of the ratio of the two objectives says which way is down, alike on any operation.
"""

from dataclasses import replace

import numpy as np

from flashgym._arrays import Floats
from flashgym.agents.curriculum import Curriculum
from flashgym.agents.network import Network
from flashgym.agents.policy import Policy
from flashgym.agents.safeguard import safeguarded
from flashgym.agents.valuation import CORRECTIONS, valuation
from flashgym.baselines import VGA
from flashgym.dispatch import Trips
from flashgym.experiments import run_episode
from flashgym.simulation import State

# The corrections are linear in these, which are scaled to vary by about 1.
_INPUTS = {
    "stakes": 1.2, "promise": 1.3, "capacity": 1.2, "interval": 1.3, "depots": 1.2,
    "vehicles": 1.0, "own_stores": 1.2, "preparation": 2.0, "calm": 4.0,
    "loss_long": 1.5,
}  # fmt: skip
_SCALES = np.array(list(_INPUTS.values()))
_LARGEST_RATIO = 0.25  # as a logarithm: a day's luck must not count for more
_RATE, _SLOPES_RATE = 0.35, 0.4  # the second is a share of the first
_FULL_ROUND = 20  # trials: fewer make a shorter step
_WHEN_CALM = {"order_value": 1.8, "vehicle_value": -0.8}
_MEMORY = 0.98  # a round


class Corrections:
    """A linear network, and the search for its weights."""

    def __init__(self) -> None:
        self.weights = np.zeros((1 + len(_INPUTS), len(CORRECTIONS)))
        self.noise = np.zeros(2)  # the weighted sum of squared results, and that of the weights

    def network(self) -> Network:
        """The corrections as they stand."""
        layer = self.weights[1:] * _SCALES[:, None], self.weights[0]
        return Network((), tuple(_INPUTS), ((layer[0].astype("f4"), layer[1].astype("f4")),))

    def begin(self) -> None:
        """Before the first trial, lean toward VGA where little is at stake.

        There an order that is valued a little too low waits for nothing, while one that is valued
        too high is only served at once. And errors in the vehicles' values outweigh their gain.
        """
        for name, weight in () if self.noise.any() else _WHEN_CALM.items():
            self.weights[1 + list(_INPUTS).index("calm"), CORRECTIONS.index(name)] = weight

    def learn(self, trials: list[tuple[Floats, float, Floats]], left: float) -> None:
        """Take a step downhill from some results of `trial`, with a share of the budget left."""
        changes, results, inputs = map(np.array, zip(*trials, strict=True))
        self.noise = _MEMORY * self.noise + [(results**2).mean(), 1]
        spread = np.sqrt(self.noise[0] / self.noise[1]) + 1e-9
        inputs = np.column_stack([np.ones(len(inputs)), _SLOPES_RATE * inputs * _SCALES])
        slope = inputs.T @ (changes * results[:, None]) / max(len(results), _FULL_ROUND) / spread
        self.weights -= _RATE * left * slope


def trial(policy: Policy, curriculum: Curriculum, number: int) -> tuple[Floats, float, Floats]:
    """A random change, how much worse it was than its opposite, and the day's mean inputs."""
    day, network = curriculum.window(number), policy.networks["corrections"]
    change = np.random.default_rng([number, 2]).choice([-1.0, 1.0], len(CORRECTIONS))
    (weights, biases), seen = network.layers[0], []

    def objective(shift: Floats) -> float:
        changed = replace(network, layers=((weights, (biases + shift).astype("f4")),))

        def scorer(state: State, trips: Trips) -> Floats:
            values = valuation({**policy.networks, "corrections": changed}, trips)
            if len(state.open):
                seen.append([values.state[name] for name in _INPUTS])
            return safeguarded(trips, values.adjustment)

        agent = VGA(scorer, waiting_depots=policy.waiting_depots, extra_depots=policy.extra_depots)
        return float(run_episode(day, agent).record.summary()["objective"]) + 1

    result = np.clip(
        np.log(objective(change) / objective(-change)), -_LARGEST_RATIO, _LARGEST_RATIO
    )
    return change, float(result), np.mean(seen or [[0.0] * len(_INPUTS)], axis=0)
