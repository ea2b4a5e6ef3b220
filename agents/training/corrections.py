"""The last stage of the `value` method, which tunes a few corrections on the true objective.

Each day is played twice, with a random change of all corrections and with the opposite change. The
logarithm of the ratio of the two objectives shows which is better, on a scale that suits any
operation. The margin is a second network of the same kind, which counts only where there is noise.
"""

from dataclasses import replace

import numpy as np

from flashgym._arrays import Array, Floats
from flashgym.agents.learned import Learned
from flashgym.agents.network import Network
from flashgym.agents.pacing import can_wait
from flashgym.agents.policy import Policy
from flashgym.agents.training.curriculum import TRAINING_SEEDS, Curriculum
from flashgym.agents.valuation import CORRECTIONS, MARGINS, valuation
from flashgym.dispatch import assign
from flashgym.simulation import Decision, Simulator

# The corrections are linear in these, which are scaled to vary by about 1.
_INPUTS = {
    "stakes": 1.2, "promise": 1.3, "capacity": 1.2, "interval": 1.3, "depots": 1.2,
    "vehicles": 1.0, "own_stores": 1.2, "preparation": 2.0, "calm": 4.0,
    "loss_long": 1.5, "quiet": 3.0, "both": 2.0, "grace": 2.0,
}  # fmt: skip
_SCALES = np.array(list(_INPUTS.values()))
_LARGEST_RATIO = 0.25  # as a logarithm: a day's luck must not count for more
_RATE, _SLOPES_RATE = 0.35, 0.4  # the second is a share of the first
_FULL_ROUND = 20  # trials: fewer make a shorter step
_WHEN_CALM = {"order_value": 1.8, "vehicle_value": -0.8}
_MEMORY = 0.98  # a round
_OUTPUTS = {"corrections": CORRECTIONS, "margin": MARGINS}


class Corrections:
    """The search for the weights of the linear networks that `roles` names.

    A role is "corrections" or "margin". The weights of all roles are columns of one matrix.
    """

    def __init__(self, roles: tuple[str, ...], start: Policy | None) -> None:
        self._roles = roles
        self.weights = np.hstack([_weights_of(start, role) for role in roles])
        self.noise = np.zeros(2)  # the weighted sum of squared results, and that of the weights

    def networks(self) -> dict[str, Network]:
        """The corrections as they stand."""
        scaled = (self.weights * np.append(1, _SCALES)[:, None]).astype("f4")
        parts = _by_role(self._roles, scaled)
        return {role: Network((), tuple(_INPUTS), ((w[1:], w[0]),)) for role, w in parts.items()}

    def begin(self) -> None:
        """Before the first trial, set the corrections to lean toward VGA where little is at stake.

        In such states an order that is valued too low waits needlessly, while one that is valued
        too high is merely served at once. Errors in the vehicles' values also cost more there than
        the values gain.
        """
        for name, weight in () if self.noise.any() else _WHEN_CALM.items():
            self.weights[1 + list(_INPUTS).index("calm"), CORRECTIONS.index(name)] = weight

    def learn(self, trials: list[tuple[Floats, float, Floats]], left: float) -> None:
        """Move the weights toward the better `trials`. The step shrinks with the budget `left`."""
        changes, results, inputs = map(np.array, zip(*trials, strict=True))
        self.noise = _MEMORY * self.noise + [(results**2).mean(), 1]
        spread = np.sqrt(self.noise[0] / self.noise[1]) + 1e-9
        inputs = np.column_stack([np.ones(len(inputs)), _SLOPES_RATE * inputs * _SCALES])
        slope = inputs.T @ (changes * results[:, None]) / max(len(results), _FULL_ROUND) / spread
        self.weights -= _RATE * left * slope


def trial(
    roles: tuple[str, ...], policy: Policy, curriculum: Curriculum, number: int
) -> tuple[Floats, float, Floats]:
    """Play one day with a random change of the corrections, and with the opposite change.

    Returns the change, the logarithm of the ratio of the two objectives, and the day's mean inputs.
    """
    day, seen, count = curriculum.window(number), [], sum(len(_OUTPUTS[role]) for role in roles)
    agent = Learned(policy)
    change = np.random.default_rng([number, 2]).choice([-1.0, 1.0], count)

    def objective(shift: Floats) -> float:
        networks = dict(policy.networks)
        for role, own in _by_role(roles, shift).items():
            weights, biases = networks[role].layers[0]
            networks[role] = replace(
                networks[role], layers=((weights, (biases + own).astype("f4")),)
            )

        simulator = Simulator(day, TRAINING_SEEDS + number)
        while not simulator.done:
            if can_wait(state := simulator.state):
                simulator.step(Decision())
                continue
            values = valuation(networks, trips := agent._trips(state))
            if len(state.open):
                seen.append([values.state[name] for name in _INPUTS])
            simulator.step(assign(trips, policy._guarded(trips, values.adjustment)).decision())
        return float(simulator.record.summary()["objective"]) + 1

    result = np.clip(
        np.log(objective(change) / objective(-change)), -_LARGEST_RATIO, _LARGEST_RATIO
    )
    return change, float(result), np.mean(seen or [[0.0] * len(_INPUTS)], axis=0)


def _by_role(roles: tuple[str, ...], outputs: Array) -> dict[str, Array]:
    ends = np.cumsum([len(_OUTPUTS[role]) for role in roles])
    return dict(zip(roles, np.split(outputs, ends[:-1], axis=-1), strict=True))


def _weights_of(policy: Policy | None, role: str) -> Floats:
    """A policy's weights for one role: the biases, then a row for each input, or else zeros."""
    weights = np.zeros((1 + len(_INPUTS), len(_OUTPUTS[role])))
    if policy is not None and (network := policy.networks.get(role)):
        rows = dict(zip(network.state_inputs, network.layers[0][0], strict=True))
        biases = network.layers[0][1]
        slopes = [rows.get(name, 0 * biases) / scale for name, scale in _INPUTS.items()]
        weights[:, : len(biases)] = [biases, *slopes]
    return weights
