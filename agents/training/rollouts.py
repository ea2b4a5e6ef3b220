"""Running days for training, in this process or in several."""

from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from flashgym._arrays import Array
from flashgym.agents.familiarity import figures_of_day
from flashgym.agents.learned import Learned
from flashgym.agents.policy import Policy
from flashgym.agents.training.curriculum import TRAINING_SEEDS, VALIDATION_SEEDS, Curriculum
from flashgym.baselines import VGA
from flashgym.experiments import run_episode
from flashgym.experiments.workers import run_jobs
from flashgym.scenario import Scenario

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Gym:
    """What a training method needs: the days to play, the seed, and the worker processes."""

    curriculum: Curriculum
    seed: int
    jobs: int
    executor: Executor | None
    start: Policy | None = None

    def rng(self, round_number: int) -> np.random.Generator:
        """A generator for one round, so that a resumed training draws the same numbers."""
        return np.random.default_rng([self.seed, round_number])

    def map(self, function: Callable[..., _Result], *arguments: Iterable[Any]) -> list[_Result]:
        """Call `function` on each set of arguments, spread over the worker processes."""
        calls = [partial(function, *each) for each in zip(*arguments, strict=True)]
        results = {}
        for index, outcome in run_jobs(calls, self.executor):
            if isinstance(outcome, Exception):
                raise outcome
            results[index] = outcome
        return [results[index] for index in range(len(calls))]


class Method(Protocol):
    """A way to train, round by round."""

    def improve(self, round_number: int, spent: float) -> dict[str, float]:
        """Do a round, with `spent` of the budget gone, and return figures for the log."""
        ...

    def policy(self) -> Policy:
        """The policy as it stands."""
        ...

    def state(self) -> dict[str, Array]:
        """All that `restore` needs, as plain arrays."""
        ...

    def restore(self, state: dict[str, Array]) -> None:
        """Carry on from a checkpoint."""
        ...

    def close(self) -> None:
        """Stop any processes of its own."""
        ...


def objective(policy: Policy | None, day: Scenario, luck: int = TRAINING_SEEDS) -> float:
    """The objective of a policy, or of VGA for None, on a scenario with one fixed day."""
    run = run_episode(day, VGA() if policy is None else Learned(policy, own_times=False), luck)
    return float(run.record.summary()["objective"])


def validation_objective(policy: Policy | None, curriculum: Curriculum, day: int) -> float:
    """The objective of a policy, or of VGA for None, on one of the validation days."""
    return objective(policy, curriculum.validation(day), VALIDATION_SEEDS + day)


def training_figures(curriculum: Curriculum, number: int) -> dict[str, float]:
    """The figures of one of the operations to train on."""
    return figures_of_day(curriculum.window(number))
