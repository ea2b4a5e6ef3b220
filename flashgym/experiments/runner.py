"""Each agent on each day."""

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from flashgym._errors import InputError, check_count
from flashgym._progress import OnProgress, counted, silent
from flashgym.experiments.episode import Agent, check_agent, was_interrupted
from flashgym.experiments.own_kpis import KpiFunctions, OwnKpis
from flashgym.experiments.workers import run_jobs, workers
from flashgym.experiments.workers.jobs import Job, folder_name
from flashgym.scenario import Scenario, load_scenario
from flashgym.scenario.demand import days_in
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.tables.summaries import check_replaceable

_log = logging.getLogger(__name__)


def evaluate(
    scenario: ScenarioSource,
    agents: Mapping[str, Agent],
    seeds: Iterable[int] | None = None,
    *,
    kpis: KpiFunctions | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    on_progress: OnProgress = silent,
) -> list[dict[str, Any]]:
    """Run each agent on the day of each seed, and return the summaries, agent by agent.

    Each run starts from a fresh copy of its agent. Ctrl-C during the search of `Hindsight`, in this
    process, ends that run with its best plan, and the summaries so far are returned.

    Parameters
    ----------
    agents
        The dispatchers by name, and perhaps `Hindsight`.
    seeds
        By default 0, or each day of an order file.
    kpis
        Your own KPIs by name. Each is a function of a day's `Record` that returns a number, or None
        if the day has no value. The summaries have them under those names.
    jobs
        How many processes to run in.
    cluster
        The address of a Dask scheduler, whose workers then take the place of those processes.
    out
        A folder in which to write ``AGENT-SEED/`` for each run, as soon as it has finished.
    on_progress
        Called now and then with the share of the work that is done, and a few words.
    """
    check_agents(agents)
    scenario = load_scenario(scenario)
    seeds, own = seeds_for([scenario], seeds), OwnKpis(kpis, [scenario])
    work = [
        Job(scenario, name, agent, seed, out is not None, may_be_cut_short=True, kpis=own)
        for name, agent in agents.items()
        for seed in seeds
    ]
    if out is not None:
        check_folders(Path(out), agents, seeds)
        Path(out).mkdir(parents=True, exist_ok=True)
    summaries: dict[int, dict[str, Any]] = {}

    def within_day(share: float | None, status: str) -> None:
        on_progress((len(summaries) + (share or 0)) / len(work), status)

    with workers(jobs, cluster, most=len(work)) as executor:
        calls = [partial(job, silent if executor else within_day) for job in work]
        for index, finished in run_jobs(calls, executor):
            if isinstance(finished, Exception):
                raise finished
            job, summaries[index] = work[index], finished.summary
            if out is not None:
                finished.save(Path(out) / folder_name(job.name, job.seed))
            if finished.failure:
                raise finished.failure
            on_progress(*counted(len(summaries), len(work), "runs"))
            if was_interrupted(finished.summary):
                _log.warning("Interrupted: %s has its best plan so far.", job.name)
                break
    return [summaries[index] for index in sorted(summaries)]


def check_agents(agents: object) -> None:
    """Refuse anything but dispatchers by name, before the first run."""
    if not isinstance(agents, Mapping):
        raise InputError(f'agents must be a dict, such as {{"vga": VGA()}}, not {agents!r}')
    for agent in agents.values():
        check_agent(agent)


def seeds_for(scenarios: Iterable[Scenario], seeds: Iterable[int] | None) -> list[int]:
    """The seeds, each once. By default they are 0, or all given days that the scenarios have."""
    scenarios = list(scenarios)
    counts = [len(days_in(scenario.demand)) for scenario in scenarios]
    if seeds is None:
        return list(range(min(count or 1 for count in counts)))
    if not isinstance(seeds, Iterable):
        raise InputError(f"seeds must be a list, such as [0] or range(5), not {seeds!r}")
    seeds = list(dict.fromkeys(check_count("a seed", seed, high=2**53) for seed in seeds))
    lucky = [each.rules.noisy or each._eventful for each in scenarios]
    counts = [days for days, has_luck in zip(counts, lucky, strict=True) if not has_luck]
    if short := [days for days in counts if days and len({s % days for s in seeds}) < len(seeds)]:
        _log.warning(
            "The orders hold %s, so some seeds repeat a day, and intervals will be too narrow.",
            "1 day" if short[0] == 1 else f"{short[0]} days",
        )
    return seeds


def check_folders(out: Path, agents: Iterable[str], seeds: Sequence[int]) -> None:
    """Fail now, rather than after the runs, if their folders cannot be written in `out`."""
    names = [folder_name(agent, seed) for agent in agents for seed in seeds]
    lower = [name.lower() for name in names]
    if len(set(lower)) < len(lower):
        raise InputError(f"two agents would share a folder, {max(lower, key=lower.count)}")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, so it cannot hold the runs' folders")
    for name in names:
        check_replaceable(out / name)
