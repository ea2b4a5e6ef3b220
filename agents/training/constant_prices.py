"""The `prices` method: constant prices, from a black-box search."""

from functools import partial

import numpy as np
from cmaes import CMA

from flashgym._arrays import Array, Floats
from flashgym.agents.policy import GUARDED, Policy, constant_prices
from flashgym.agents.training.curriculum import TRAINING_SEEDS
from flashgym.agents.training.rollouts import Gym, objective
from flashgym.dispatch.features.linear_prices import PRICE_NAMES

_POPULATION = 12
_FIRST_STEP = 0.25


class Search:
    """CMA-ES over an action of TripScoring-v0.

    All candidates of a generation play the same window, so that they differ by their merit
    rather than by their day.
    """

    def __init__(self, gym: Gym) -> None:
        self._gym, size = gym, len(PRICE_NAMES)
        bounds = np.tile([-1.0, 1.0], (size, 1))
        self._cma = CMA(
            np.zeros(size), _FIRST_STEP, bounds, seed=gym.seed % 2**32, population_size=_POPULATION
        )
        self._means = [np.zeros(size)]
        self._objectives: list[list[float]] = []

    def improve(self, round_number: int, spent: float) -> dict[str, float]:
        """Play one generation."""
        day = self._gym.curriculum.window(int(self._gym.rng(round_number).integers(2**32)))
        candidates = self._ask()
        play = partial(objective, day=day, luck=TRAINING_SEEDS + round_number)
        objectives = self._gym.map(play, map(_at, candidates))
        self._tell(candidates, objectives)
        return {"training_objective": float(np.median(objectives))}

    def policy(self) -> Policy:
        """The policy at the search's centre, averaged over the last third of the generations."""
        return _at(np.mean(self._means[2 * len(self._means) // 3 :], axis=0))

    def state(self) -> dict[str, Array]:
        """The objectives so far, from which the seeded search can be replayed."""
        return {"objectives": np.reshape(self._objectives, (-1, _POPULATION))}

    def restore(self, state: dict[str, Array]) -> None:
        """Replay the generations."""
        for objectives in state["objectives"].tolist():
            self._tell(self._ask(), objectives)

    def close(self) -> None:
        """Do nothing, since the search has no processes of its own."""

    def _ask(self) -> list[Floats]:
        return [self._cma.ask() for _ in range(_POPULATION)]

    def _tell(self, candidates: list[Floats], objectives: list[float]) -> None:
        self._cma.tell(list(zip(candidates, objectives, strict=True)))
        self._objectives.append(objectives)
        self._means.append(self._cma.mean.copy())


def start(gym: Gym) -> Search:
    """Begin a search at zero prices, which is VGA."""
    return Search(gym)


def _at(action: Floats) -> Policy:
    return Policy("prices", {"prices": constant_prices(action)}, **GUARDED)
