"""The best live day, improved by a search that knows the future."""

import copy
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from flashgym._errors import InputError
from flashgym._known_day.budget import Budget, check_budget
from flashgym._known_day.cost import least_cost
from flashgym._known_day.day import Day, check_coverage
from flashgym._known_day.pieces import Prices
from flashgym._known_day.records import play, routes_of
from flashgym._known_day.search import Search
from flashgym._progress import OnProgress, silent
from flashgym._time_limit import interruptible
from flashgym.agents import Learned
from flashgym.baselines import VGA
from flashgym.experiments import Run, run_episode
from flashgym.experiments.episode import Planner, at_fixed_times, decision_times, is_dispatcher
from flashgym.scenario import Scenario
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.simulation import Dispatcher, Record

USUAL_STEPS = 300


@dataclass(frozen=True, kw_only=True)
class Hindsight(Planner):
    """An agent for `evaluate`, `sweep` and the benchmarks that knows the whole day in advance.

    It is no dispatcher, and its result is a plan that was found, not a bound.

    Attributes
    ----------
    steps
        The search's steps for each order. The same steps give the same plan. By default there are
        300, or as many as `time_limit` allows.
    time_limit
        Seconds for a day, with its live days. Those always finish, and then the search gets at
        least half of the limit.
    start
        The dispatchers whose best day the search starts from; by default VGA and learned-2.
    """

    steps: int | None = None
    time_limit: float | None = None
    start: Sequence[Dispatcher] | None = None

    def __post_init__(self) -> None:
        check_budget(self.steps, self.time_limit)
        start = self.start
        listed = isinstance(start, Sequence) and start and all(map(is_dispatcher, start))
        if start is not None and not listed:
            raise InputError(f"start must be a list of dispatchers, such as [VGA()], not {start!r}")

    def check(self, scenario: Scenario) -> None:
        """Refuse noise, traffic and ranges, and a start that would play by other rules."""
        check_coverage(scenario)
        for agent in self.start or ():
            own = decision_times(at_fixed_times(agent, scenario.rules), scenario.rules)
            if own != scenario.rules.decide_on:
                raise InputError(
                    f"hindsight cannot start from {type(agent).__name__}, which decides at other "
                    f"times than the rules: set decide_on={own}"
                )

    def plan(
        self, scenario: Scenario, seed: int, on_progress: OnProgress
    ) -> tuple[Record, dict[str, Any]]:
        """The day of `seed` as planned, and how the search went."""
        began, steps, seconds = time.monotonic(), self.steps, self.time_limit
        live = self._best_live_day(scenario, seed, on_progress)
        if seconds is not None and np.isfinite(seconds):
            seconds = max(seconds - (time.monotonic() - began), seconds / 2)
        elif steps is None:
            steps = USUAL_STEPS
        day, before = Day.of(live.record), live.record.summary()["objective"]
        weight, penalty = day.rules.drive_weight, day.rules.ignore_penalty
        prices = Prices(1 - weight, weight, np.full(len(day.release), penalty))
        with interruptible() as limit:
            budget = Budget(limit, len(day.release), steps, seconds)
            search = Search(day, routes_of(day, live.record), budget)
            for cost, routes in least_cost(search, prices):  # noqa: B007
                on_progress(budget.used, f"hindsight, day {seed}: {min(cost, before):,.0f}")
            status, record = budget.status, play(day, routes, live.record)
        found = {"start": live.agent, "start_objective": before, "steps": budget.taken}
        better = record.summary()["objective"] <= before
        kept = record if better else replace(live.record, notes={})
        return kept, found | {"status": "interrupted" if limit.interrupted else status}

    def _best_live_day(self, scenario: Scenario, seed: int, on_progress: OnProgress) -> Run:
        def tell(share: float | None, status: str) -> None:
            on_progress(0.0, f"hindsight starts from {status}: {share or 0:.0%}")

        agents = copy.deepcopy(self.start) or (VGA(), Learned("learned-2"))
        timed = (at_fixed_times(agent, scenario.rules) for agent in agents)
        runs = (run_episode(scenario, agent, seed, on_progress=tell) for agent in timed)
        return min(runs, key=lambda run: run.record.summary()["objective"])


def plan_in_hindsight(
    scenario: ScenarioSource,
    seed: int = 0,
    *,
    steps: int | None = None,
    time_limit: float | None = None,
    start: Sequence[Dispatcher] | None = None,
    on_progress: OnProgress = silent,
) -> Run:
    """Plan the day of `seed` with all of its orders known. The arguments are those of `Hindsight`.

    The result is never worse than the best day of the `start` dispatchers. Ctrl-C during the search
    ends it with the best plan so far, and ``run.hindsight["status"]`` is then "interrupted".
    """
    agent = Hindsight(steps=steps, time_limit=time_limit, start=start)
    return run_episode(scenario, agent, seed, on_progress=on_progress)
