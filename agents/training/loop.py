"""The loop that all methods train in: a budget, validation, checkpoints and the best policy."""

import importlib
import json
import logging
import math
import os
import time
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from flashgym._errors import InputError, check_choice, check_count, check_number, install_hint
from flashgym._progress import OnProgress, silent
from flashgym._version import release
from flashgym.agents.familiarity import ranges_of
from flashgym.agents.policy import Policy
from flashgym.agents.policy_file import from_plain, load_policy, save_policy, to_plain
from flashgym.agents.training.curriculum import Curriculum
from flashgym.agents.training.journal import Journal, Progress
from flashgym.agents.training.rollouts import Gym, Method, training_figures, validation_objective
from flashgym.experiments.storage.digests import digest
from flashgym.experiments.storage.fingerprints import scenario_fingerprint
from flashgym.experiments.storage.records import configuration
from flashgym.experiments.workers import workers
from flashgym.scenario import TwoPeakDemand, load_scenario
from flashgym.scenario.demand import describe_demand
from flashgym.scenario.settings.files import ScenarioSource

METHODS = {"prices": "constant_prices", "ppo": "ppo", "value": "value"}  # and their modules
_VALIDATION_SHARE = 0.06  # of the time
_CHANCE = 0.01  # of VGA's objective: a later policy is kept unless it validates worse by more
_RANGE_DAYS = 4  # for each validation day
_VALIDATIONS, _LONGEST_PAUSE = 3, 20  # under a limit on rounds; the pause is in rounds
_log = logging.getLogger(__name__)


def train(
    scenario: ScenarioSource,
    method: str,
    out: str | os.PathLike[str],
    *,
    minutes: float = 10.0,
    rounds: int | None = None,
    randomise: bool = False,
    start: Policy | str | os.PathLike[str] | None = None,
    seed: int = 0,
    jobs: int = 1,
    cluster: str | None = None,
    on_progress: OnProgress = silent,
) -> Policy:
    """Train a policy, keep the best on the validation days in the file `out`, and return it.

    The log, the learning curve and a checkpoint go into the folder ``OUT.training``. If that
    holds an unfinished training with the same settings, this carries on with it.

    Parameters
    ----------
    method
        "prices", "ppo" or "value". The last two need the `learn` extra.
    minutes, rounds
        The budget in wall time, and in rounds. Training ends with whichever runs out first.
    randomise
        Train on a wide family of operations around the scenario, so that the policy carries over
        to others.
    start
        For the "value" method, a policy to tune in place of a new one: as for `Learned`. Its
        networks stay, and its corrections change; if the scenario has noise, only its margin does.
    jobs
        How many processes play days.
    cluster
        The address of a Dask scheduler whose workers play them instead. PPO's own environments
        stay on this machine.
    on_progress
        Called after each round with the share of the budget spent, and the best result in words.
    """
    budget = _Budget(minutes, rounds)
    check_choice("method", method, METHODS)
    module = with_extra(f"flashgym.agents.training.{METHODS[method]}", f"the {method} method")
    scenario, path = load_scenario(scenario), Path(out)
    seed, jobs = check_count("seed", seed, high=2**53), check_count("jobs", jobs, low=1, high=1024)
    _check_replaceable(path)
    if not scenario.rules.ignore_penalty or not any(each.count for each in scenario.fleet):
        raise InputError("there is nothing to learn without vehicles and an ignore_penalty")
    config = json.loads(json.dumps(configuration(scenario)))
    if not isinstance(scenario.demand, TwoPeakDemand):  # unlike a run, a policy keeps no orders
        config["orders"] = describe_demand(scenario.demand)
    settings = {"method": method, "scenario": config, "randomise": randomise, "seed": seed}
    settings["dataset"] = digest(scenario_fingerprint(scenario))  # the config only names files
    if start is not None:
        start = start if isinstance(start, Policy) else load_policy(start)
        if method != "value" or "context" not in start.networks:
            raise InputError('only the "value" method can start from a policy, and one of its own')
        settings["start"] = {"policy": repr(start), **start.training}
    journal = Journal(path)
    progress, state = journal.resume(settings) or (Progress(settings), None)
    journal.folder.mkdir(parents=True, exist_ok=True)

    scenario.world  # noqa: B018 - built here, so that the city's tables travel with each day
    with workers(jobs, cluster) as executor:
        gym = Gym(Curriculum(scenario, randomise), seed, jobs, executor, start)
        with closing(module.start(gym)) as learner:
            if state is not None:
                learner.restore(state)
                budget.carry_on(progress.log[-1]["seconds"])
                _log.warning("Resuming after round %d, from %s.", len(progress.log), journal.folder)
            _Loop(gym, learner, progress, journal, path, budget).run(on_progress)
    policy = from_plain(progress.best)
    cost = {"rounds": len(progress.log), "seconds": round(budget.seconds, 1), "jobs": jobs}
    policy = replace(policy, training={**policy.training, **cost})
    save_policy(policy, path)
    journal.finish()
    return policy


class _Budget:
    def __init__(self, minutes: float, rounds: int | None) -> None:
        self.minutes = check_number("minutes", minutes, above=True)
        self.rounds = None if rounds is None else check_count("rounds", rounds, low=1)
        self._started = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def carry_on(self, seconds: float) -> None:
        self._started -= seconds

    def spent(self, rounds: int, more_seconds: float = 0.0) -> float:
        """The share of the budget that is used.

        Under a limit on rounds it moves in whole rounds, so that such a training can be repeated.
        """
        by_time = (self.seconds + more_seconds) / (60 * self.minutes)
        if self.rounds is None:
            return min(by_time, 1.0)
        return min(max(int(by_time * self.rounds), rounds) / self.rounds, 1.0)

    def validation_is_due(self, rounds: int, since: float, took: float) -> bool:
        """Whether to validate now: by the count of rounds if that is limited, else by the time."""
        if self.rounds is None:
            return since * _VALIDATION_SHARE >= took
        return rounds % min(math.ceil(self.rounds / _VALIDATIONS), _LONGEST_PAUSE) == 0


class _Loop:
    def __init__(
        self,
        gym: Gym,
        learner: Method,
        progress: Progress,
        journal: Journal,
        path: Path,
        budget: _Budget,
    ) -> None:
        self._gym, self._learner, self._progress = gym, learner, progress
        self._journal, self._path, self._budget = journal, path, budget
        self._validation_seconds = self._validated_at = 0.0
        usual = gym.curriculum.validation_days(budget.minutes, budget.rounds)
        self._days = len(progress.baseline) or usual
        numbers = range(_RANGE_DAYS * self._days)
        days = gym.map(training_figures, [gym.curriculum] * len(numbers), numbers)
        self._ranges = ranges_of(days)
        for name, ends in gym.start.ranges.items() if gym.start else ():
            both = *ends, *self._ranges[name]
            self._ranges = {**self._ranges, name: (min(both), max(both))}

    def run(self, on_progress: OnProgress) -> None:
        progress, budget, log = self._progress, self._budget, self._progress.log
        progress.baseline = progress.baseline or self._play_validation(None)
        last = False
        while not last:
            began = budget.seconds
            figures = self._learner.improve(len(log), budget.spent(len(log)))
            row = {"round": len(log) + 1, "seconds": budget.seconds, **figures}
            log.append(row)
            last = budget.spent(len(log), budget.seconds - began + self._validation_seconds) >= 1
            since = budget.seconds - self._validated_at
            due = budget.validation_is_due(len(log), since, self._validation_seconds)
            if last or not progress.best or due:
                row["validation"] = self._validate()
                self._journal.draw(progress)
            self._journal.write(progress, self._learner.state())
            on_progress(budget.spent(len(log)), f"round {len(log)}: {self._best - 1:+.1%} on VGA")

    @property
    def _best(self) -> float:
        return self._progress.best["training"]["validation"] if self._progress.best else np.inf

    def _validate(self) -> float:
        """Play the validation days, keep the policy unless it is worse, and return its score."""
        progress, policy = self._progress, self._learner.policy()
        policy = replace(policy, decide_on=self._gym.curriculum.decide_on or policy.decide_on)
        pairs = zip(self._play_validation(policy), progress.baseline, strict=True)
        score = float(np.mean([(ours + 1) / (theirs + 1) for ours, theirs in pairs]))
        if score <= min(row.get("validation", np.inf) for row in progress.log) + _CHANCE:
            found: dict[str, Any] = {"validation": score, "best_round": len(progress.log)}
            training = {**progress.settings, **found, **release()}
            policy = replace(policy, training=training, ranges=self._ranges)
            progress.best = to_plain(policy)
            save_policy(policy, self._path)
        return score

    def _play_validation(self, policy: Policy | None) -> list[float]:
        began, play = (
            self._budget.seconds,
            partial(validation_objective, policy, self._gym.curriculum),
        )
        objectives = self._gym.map(play, range(self._days))
        self._validated_at = self._budget.seconds
        self._validation_seconds = self._validated_at - began
        return objectives


def _check_replaceable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder: name a file for the policy")
    if path.exists() and path.stat().st_size:
        try:
            load_policy(path)
        except InputError:
            raise InputError(f"will not replace {path}, which does not load as a policy") from None


def with_extra(module: str, purpose: str) -> ModuleType:
    """Import one of our modules that may need the `learn` extra."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        if error.name not in ("torch", "stable_baselines3"):
            raise
        raise InputError(f"{purpose} needs {error.name}: {install_hint('learn')}") from None
