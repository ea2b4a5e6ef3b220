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
from flashgym.experiments.comparison import (
    SHARE,
    Table,
    baseline_of,
    difference_text,
    kpi_limits,
    label_of,
    main_kpis,
    objective_change,
    own_kpis,
    share_closed,
    yardstick_of,
)
from flashgym.experiments.episode import Agent
from flashgym.experiments.grid import grid, value_text
from flashgym.experiments.own_kpis import KpiFunctions, OwnKpis
from flashgym.experiments.runner import check_agents, seeds_for
from flashgym.experiments.statistics import FEWEST_DAYS, TOO_FEW, estimate, estimate_text
from flashgym.experiments.storage import sweep_folder
from flashgym.experiments.storage.sweep_folder import FAILURES, RESULTS, Row, row_of, run_folder
from flashgym.experiments.workers import run_jobs, workers
from flashgym.experiments.workers.jobs import Job
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.tables.summaries import read_summary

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
    scenario: ScenarioSource,
    agents: Mapping[str, Agent],
    vary: Mapping[str, Iterable[Any]],
    seeds: Iterable[int] | None = None,
    *,
    out: str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    kpis: KpiFunctions | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    on_progress: OnProgress = silent,
) -> Sweep:
    """Run each agent on the day of each seed, for every combination of some settings.

    A run that fails is logged, and the others go on.

    Parameters
    ----------
    agents, seeds, jobs, cluster, on_progress
        As for `evaluate`.
    vary
        The values of each setting to vary. A key is one of `load_scenario`'s, ``"scenario"``,
        ``"agent.FIELD"`` for a field of the agents that are dataclasses and have it, or
        ``"orders.FIELD"`` for a field of your own demand.
    out
        The folder for the runs and ``results.csv``. If it holds this sweep, only the missing runs
        are done, and seeds and agents may be added. If it holds anything else, it is refused.
    settings
        Changes to `scenario` that all runs share.
    kpis
        As for `evaluate`. The runs in `out` get a new or changed one from their files.
    """
    check_agents(agents)
    folder, points = Path(out), grid(scenario, settings or {}, agents, vary)
    seeds = seeds_for((point.scenario for point in points), seeds)
    if not agents or not seeds:
        raise InputError("a sweep needs at least one agent and one seed")
    own = OwnKpis(kpis, (point.scenario for point in points), vary)
    plan = sweep_folder.plan_in(folder, points, seeds)
    rows = sweep_folder.finished_rows(folder, plan)
    work = [  # seed by seed, so that a sweep cut short covers the whole grid
        (run, point.values, Job(point.scenario, name, agent, seed, with_files=True, kpis=own))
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
            for run, row in rows.items() if own.functions else ():
                if row is not None:
                    values = {key: row[key] for key in vary}
                    if error := own.bring_up_to_date(folder / run):
                        failures.append(values | _failure(run, row["agent"], row["seed"], error))
                    rows[run] = row_of(values, read_summary(folder / run), run)
            outcomes = run_jobs([job for *_, job in work], executor)
            for ended, (index, outcome) in enumerate(outcomes, start=kept + 1):
                run, values, job = work[index]
                if not isinstance(outcome, Exception):
                    outcome.save(folder / run)
                    rows[run] = row_of(values, outcome.summary, run)
                if cause := outcome if isinstance(outcome, Exception) else outcome.failure:
                    failures.append(values | _failure(run, job.name, job.seed, cause))
                if time.monotonic() > written + _SECONDS_BETWEEN_TABLES:
                    written = write_tables()
                on_progress(*counted(ended, total, "runs"))
        finally:
            write_tables()
    finished = [row for row in rows.values() if row is not None]
    for key in vary:
        if _made_no_difference(key, list(vary), finished):
            _log.warning("No result depends on %s: is that setting in use?", key)
    return Sweep(finished, failures)


def sweep_table(rows: Iterable[Row], varied: Sequence[str]) -> Table:
    """The main KPIs of each combination and agent, over its days, and the paired differences
    of the objective and of the user's own KPIs."""
    points: dict[tuple[str, ...], list[Row]] = {}
    for row in rows:
        points.setdefault(tuple(value_text(row[key]) for key in varied), []).append(row)
    every = [run for runs in points.values() for run in runs]
    baseline = baseline_of(every) if len({run["agent"] for run in every}) > 1 else None
    shown, yardstick = main_kpis(every), baseline and yardstick_of(every, baseline)
    own = own_kpis(every)

    def cells(runs: list[Row], agent: str) -> list[str]:
        days = [run for run in runs if run["agent"] == agent]
        line = [label_of(days[0]), str(len(days))]
        for key in shown:
            mean = estimate(day.get(key) for day in days)
            line.append(estimate_text(mean, shown[key].format, kpi_limits(key)))
        if baseline:
            paired = agent != baseline and any(run["agent"] == baseline for run in runs)
            line.append(objective_change(runs, agent, baseline) if paired else "")
            line += [
                difference_text(runs, agent, baseline, *k) if paired else "" for k in own.items()
            ]
        if baseline and yardstick:
            line.append(share_closed(runs, agent, baseline, yardstick))
        return line

    header = [*varied, "agent", "days", *(kpi.label for kpi in shown.values())]
    header += (
        [f"against {baseline} (%)", *(f"{k} against {baseline}" for k in own)] if baseline else []
    )
    header += [SHARE] if yardstick else []
    lines = [
        [*values, *cells(runs, agent)]
        for values, runs in points.items()
        for agent in dict.fromkeys(run["agent"] for run in runs)
    ]
    enough = len({run["seed"] for run in every}) >= FEWEST_DAYS
    spread = "mean ± 95 % interval" if enough else f"means; the days are {TOO_FEW}"
    return Table(f"Results ({spread})", header, lines)


def _made_no_difference(key: str, varied: Sequence[str], rows: Sequence[Row]) -> bool:
    """Whether there are runs that differ only in `key`, and all such have the same objective."""
    others = ["agent", "seed", *(name for name in varied if name != key)]
    outcomes = {(*(value_text(row[name]) for name in others), row["objective"]) for row in rows}
    return len(outcomes) == len({outcome[:-1] for outcome in outcomes}) < len(rows)


def _failure(run: str, agent: str, seed: int, error: Exception) -> Row:
    cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
    _log.warning("%s failed: %s", run, cause)
    trace = "".join(traceback.format_exception(error))
    return {"agent": agent, "seed": seed, "error": cause, "traceback": trace}
