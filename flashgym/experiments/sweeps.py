"""A grid of settings, agents and seeds that can be stopped and carried on."""

import logging
import os
import time
import traceback
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from flashgym._errors import InputError
from flashgym._progress import OnProgress, counted, silent
from flashgym.experiments import sweep_folder
from flashgym.experiments.comparison import KPIS, MAIN_KPIS, Table
from flashgym.experiments.grid import Point, grid, value_text
from flashgym.experiments.jobs import Job
from flashgym.experiments.runner import check_seeds, run_jobs, workers
from flashgym.experiments.statistics import estimate
from flashgym.experiments.sweep_folder import FAILURES, RESULTS, Row, row_of, run_folder
from flashgym.scenario import RecordedDays, Scenario
from flashgym.simulation import Dispatcher

_SECONDS_BETWEEN_TABLES = 5.0
_log = logging.getLogger(__name__)


class Sweep(NamedTuple):
    """The outcome of `sweep`.

    Attributes
    ----------
    rows
        For each finished run in the folder, its row of ``results.csv``: the varied settings,
        `agent`, `seed`, the KPIs and its `folder`.
    failures
        For each run that failed: the varied settings, `agent`, `seed`, `error` and `traceback`.
    """

    rows: list[dict[str, Any]]
    failures: list[dict[str, Any]]


def sweep(
    scenario: Scenario | str,
    agents: Mapping[str, Dispatcher],
    vary: Mapping[str, Iterable[Any]],
    seeds: Iterable[int] | None = None,
    *,
    out: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    on_progress: OnProgress = silent,
) -> Sweep:
    """Run each agent on the day of each seed, for every combination of some settings.

    A run that fails is logged, and the others go on.

    Parameters
    ----------
    agents, jobs, cluster, on_progress
        As for `evaluate`.
    seeds
        By default 0, or each day of an order file.
    vary
        The values of each setting to vary. A key is one of `load_scenario`'s, ``"scenario"``, or
        ``"agent.FIELD"`` for a field of the agents that are dataclasses and have it.
    out
        The folder for the runs and ``results.csv``. If it holds this sweep, only the missing runs
        are done, and seeds and agents may be added. If it holds anything else, it is refused.
    settings
        Changes to `scenario` that all runs share.
    """
    folder, points = Path(out), grid(scenario, settings or {}, agents, vary)
    seeds = check_seeds(range(min(map(_days, points))) if seeds is None else seeds)
    if not agents or not seeds:
        raise InputError("a sweep needs at least one agent and one seed")
    plan = sweep_folder.plan_in(folder, points, seeds)
    rows = sweep_folder.finished_rows(folder, plan)
    work = [  # seed by seed, so that a sweep cut short covers the whole grid
        (run, point.values, Job(point.scenario, name, agent, seed, with_files=True))
        for seed in seeds
        for point in points
        for name, agent in point.agents.items()
        if rows[run := run_folder(point.name, name, seed)] is None
    ]
    total = len(seeds) * len(points) * len(agents)
    if kept := total - len(work):
        _log.warning("%s already holds %d of the %d runs.", folder, kept, total)
    on_progress(*counted(kept, total, "runs"))
    failures: list[Row] = []

    def write_tables() -> float:
        sweep_folder.write_rows(folder / RESULTS, rows.values(), vary)
        sweep_folder.write_rows(folder / FAILURES, failures, vary)
        return time.monotonic()

    with workers(jobs, cluster, most=len(work)) as executor:
        sweep_folder.claim(folder, plan)  # only now: a wrong address leaves nothing behind
        written = write_tables()
        try:
            outcomes = run_jobs([job for *_, job in work], executor)
            for ended, (index, outcome) in enumerate(outcomes, start=kept + 1):
                run, values, job = work[index]
                if isinstance(outcome, Exception):
                    failures.append(values | _failure(run, job, outcome))
                else:
                    outcome.save(folder / run)
                    rows[run] = row_of(values, outcome.summary, run)
                if time.monotonic() > written + _SECONDS_BETWEEN_TABLES:
                    written = write_tables()
                on_progress(*counted(ended, total, "runs"))
        finally:
            write_tables()
    return Sweep([row for row in rows.values() if row is not None], failures)


def sweep_table(rows: Iterable[Row], varied: Sequence[str]) -> Table:
    """The main KPIs of each combination and agent, over its days."""
    groups: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        groups.setdefault((*(value_text(row[key]) for key in varied), row["agent"]), []).append(row)

    def cells(days: list[Row]) -> list[str]:
        means = (format(estimate(day[key] for day in days), KPIS[key].format) for key in MAIN_KPIS)
        return [str(len(days)), *means]

    header = [*varied, "agent", "days", *(KPIS[key].label for key in MAIN_KPIS)]
    title = "Results (mean ± 95 % interval)"
    return Table(title, header, [[*names, *cells(days)] for names, days in groups.items()])


def _days(point: Point) -> int:
    demand = point.scenario.demand
    return len(demand.days) if isinstance(demand, RecordedDays) else 1


def _failure(run: str, job: Job, error: Exception) -> Row:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    _log.warning("%s failed: %s", run, cause)
    trace = "".join(traceback.format_exception(error))
    return {"agent": job.name, "seed": job.seed, "error": cause, "traceback": trace}
