"""Simulating layouts on days, within a budget, with a journal from which a search carries on."""

import json
import logging
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats
from flashgym._progress import OnProgress
from flashgym._time_limit import TimeLimit
from flashgym._version import VERSION
from flashgym.design.question import Layout, Question, by_period, ready_times
from flashgym.experiments.storage.digests import digest
from flashgym.experiments.storage.fingerprints import scenario_fingerprint
from flashgym.experiments.workers import run_jobs
from flashgym.experiments.workers.jobs import Job
from flashgym.simulation import Dispatcher
from flashgym.tables.summaries import FORMAT_VERSION

JOURNAL = "search.jsonl"
_FEWEST = 2  # days that are simulated whatever the limits, so that there is a design to keep
_log = logging.getLogger(__name__)


class Stopped(Exception):
    """The time is up, or the user has pressed Ctrl-C."""


class Outcome(NamedTuple):
    """What the search keeps of a simulated day. No count has cancelled orders in it."""

    seed: int
    cost: float
    delivered: int
    out_of_reach: int  # orders that no vehicle could have brought in time
    orders: list[int]  # this and the next are by period, and without those
    lost: list[int]
    orders_at: list[int]  # the same by base
    lost_at: list[int]

    @property
    def wanted(self) -> int:
        """All orders."""
        return sum(self.orders) + self.out_of_reach

    @property
    def missed(self) -> int:
        """All orders that were not on time."""
        return sum(self.lost) + self.out_of_reach


class Trial(NamedTuple):
    """A layout to simulate on the day of a seed, and the sites by which losses are counted."""

    layout: Layout
    seed: int
    bases: tuple[int, ...] = ()


class Trials:
    """Simulates days, each once.

    What a journal holds is not simulated again, but counts against the budget like any other day.
    So a search that is started again takes the same steps.
    """

    def __init__(
        self,
        question: Question,
        agent: Dispatcher,
        name: str,
        limit: TimeLimit,
        folder: Path | None,
        on_progress: OnProgress,
    ) -> None:
        self.budget, self.limit = 1, limit
        self.executor: Executor | None = None
        self.phase = "a first roster"
        self._question, self._agent, self._name, self._show = question, agent, name, on_progress
        self._began, self._played = time.monotonic(), set[str]()
        self._known: dict[str, Outcome] = {}
        self._journal = folder and folder / JOURNAL
        if self._journal:
            same = scenario_fingerprint(question.scenario), digest(agent), question.edges.tolist()
            self._search = digest([*same, VERSION])
            self._open(self._journal)

    @property
    def spent(self) -> int:
        """The days so far."""
        return len(self._played)

    @property
    def share(self) -> float:
        """How much is used of the budget, or of the time if that is more."""
        allowed = max(self.limit.deadline - self._began, 1e-9)
        return max(self.spent / self.budget, (time.monotonic() - self._began) / allowed)

    def play(self, trials: Sequence[Trial]) -> list[Outcome]:
        """The outcomes, in the same order."""
        found = dict(self.each(trials))
        return [found[index] for index in range(len(trials))]

    def each(self, trials: Sequence[Trial]) -> Iterator[tuple[int, Outcome]]:
        """Yield each trial's index with its outcome, as soon as it is known."""
        self._stop_if_due()
        keys = [digest(trial) for trial in trials]
        new = {key: t for key, t in zip(keys, trials, strict=True) if key not in self._known}
        self._played.update(key for key in keys if key not in new)
        yield from ((i, self._known[key]) for i, key in enumerate(keys) if key not in new)
        question, order, calls = self._question, list(new), []
        for layout, seed, bases in new.values():
            job = Job(question.realise(layout), self._name, self._agent, seed, with_files=False)
            nodes = [question.scenario.depots[site] for site in bases]
            calls.append(partial(_simulate, job, question.edges, nodes))
        for done, (index, outcome) in enumerate(run_jobs(calls, self.executor), start=1):
            if isinstance(outcome, Exception):
                raise outcome
            self._known[key := order[index]] = outcome
            self._played.add(key)
            if self._journal:
                line = json.dumps([self._search, key, *outcome], separators=(",", ":"))
                with self._journal.open("a", encoding="utf-8") as file:
                    file.write(line + "\n")
            yield from ((i, outcome) for i, each in enumerate(keys) if each == key)
            self._show(min(self.share, 1), f"{self.phase}: {self.spent:,} days simulated")
            if done < len(calls):
                self._stop_if_due()

    def _stop_if_due(self) -> None:
        if not self.limit.left and self.spent >= _FEWEST:
            raise Stopped

    def _open(self, path: Path) -> None:
        """Read the days of this search. Those of other settings stay, in case they come back."""
        text = path.read_text("utf-8", "replace") if path.is_file() else ""
        for line in text.splitlines():
            with suppress(ValueError, TypeError):  # a kill may have cut it short
                search, key, *values = json.loads(line)
                if search == self._search:
                    self._known[key] = Outcome(*values)
        if self._known:
            _log.warning("%s already holds %d simulated days.", path.parent, len(self._known))
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a", encoding="utf-8") as file:
            file.write("\n" if text else json.dumps({"format_version": FORMAT_VERSION}) + "\n")


def _simulate(job: Job, edges: Floats, bases: list[str]) -> Outcome:
    record = job.run().record
    summary, terms, world = record.summary(), record.terms, job.scenario.world
    wanted, lost = np.isnan(record.cancelled), ~record.served | record.late
    hopeless = lost & (np.isinf(terms.last_chance) | (record.orders.size > world.capacity.max()))
    counted = wanted & ~hopeless, wanted & ~hopeless & lost
    ready, nearest = ready_times(job.scenario, record.orders), np.zeros(len(lost), int)
    if bases and len(lost):
        pickups = world.depots[terms.depots[:, 0]] if terms.stores.size else terms.node
        nearest = world.city.travel_table(world.city.indices(bases), pickups).argmin(axis=0)
    return Outcome(
        job.seed,
        round(summary["cost"], 6),
        summary["delivered"],
        int((wanted & hopeless).sum()),
        *(by_period(edges, ready[each]).tolist() for each in counted),
        *(np.bincount(nearest[each], minlength=len(bases)).tolist() for each in counted),
    )
