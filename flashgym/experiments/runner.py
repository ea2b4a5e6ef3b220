"""Running many days."""

import copy
import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from flashgym._errors import InputError, check_count
from flashgym.experiments.episode import Run, run_episode
from flashgym.experiments.folders import save_run
from flashgym.scenario import Orders, Scenario, load_scenario
from flashgym.simulation import Dispatcher
from flashgym.tables.summaries import check_replaceable

_WARM_UP_ORDERS = 5
_warmed_up: set[type] = set()


class Job(NamedTuple):
    """A day to run."""

    scenario: Scenario
    name: str
    agent: Dispatcher
    seed: int

    @property
    def folder_name(self) -> str:
        """``AGENT-SEED``, safe on any file system."""
        return re.sub(r"[^\w.-]", "_", f"{self.name}-{self.seed}").lstrip(".")


def evaluate(
    scenario: Scenario | str,
    agents: Mapping[str, Dispatcher],
    seeds: Iterable[int] = (0,),
    *,
    jobs: int = 1,
    out: str | os.PathLike[str] | None = None,
    on_progress: Callable[[str, float], object] | None = None,
) -> list[dict[str, Any]]:
    """Run each agent on the day of each seed, and return the summaries, agent by agent.

    Each run starts from a fresh copy of its agent.

    Parameters
    ----------
    agents
        The dispatchers by name.
    jobs
        How many processes to run in.
    out
        A folder in which to write ``AGENT-SEED/`` for each run, as soon as it has finished.
    on_progress
        Called with an agent's name and the number of days it has run, a fraction included.
    """
    scenario = load_scenario(scenario)
    seeds = list(dict.fromkeys(check_count("a seed", seed, high=2**53) for seed in seeds))
    work = [Job(scenario, name, agent, seed) for name, agent in agents.items() for seed in seeds]
    if out is not None:
        _check_folders(Path(out), work)
    days = dict.fromkeys(agents, 0)

    def report(job: Job, share: float) -> None:
        if on_progress:
            on_progress(job.name, days[job.name] + share)

    summaries = {}
    with workers(min(check_count("jobs", jobs, low=1), len(work))) as executor:
        for index, run in run_jobs(work, executor, report):
            if isinstance(run, Exception):
                raise run
            if out is not None:
                save_run(run, Path(out) / work[index].folder_name)
            summaries[index] = run.summary()
            days[run.agent] += 1
            report(work[index], 0)
    return [summaries[index] for index in range(len(work))]


@contextmanager
def workers(count: int) -> Iterator[Executor | None]:
    """A pool of processes; None for one, which stands for this process."""
    if count <= 1:
        yield None
        return
    # loky spawns, which HiGHS needs, and can send agents and scorers defined in a notebook.
    from loky import ProcessPoolExecutor

    one_thread = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(count, env=one_thread)
    try:
        yield pool
    except BaseException:
        pool.shutdown(kill_workers=True)
        raise
    pool.shutdown()


def run_jobs(
    work: Sequence[Job],
    executor: Executor | None,
    on_progress: Callable[[Job, float], object] | None = None,
) -> Iterator[tuple[int, Run | Exception]]:
    """Yield each job's index with its run, or with what went wrong, as soon as it is known."""
    if executor is None:
        for index, job in enumerate(work):
            try:
                yield index, _run(job, on_progress)
            except Exception as error:
                yield index, error
        return
    for job in work:
        job.scenario.world  # noqa: B018 - built once here, the tables travel with each job
    pending = {executor.submit(_run_remotely, job): index for index, job in enumerate(work)}
    for future in as_completed(pending):
        index = pending.pop(future)
        try:
            run, rules = future.result()
        except Exception as error:
            yield index, error
        else:
            scenario = replace(work[index].scenario, rules=rules)
            yield index, replace(run, record=replace(run.record, scenario=scenario))


def _run(job: Job, on_progress: Callable[[Job, float], object] | None = None) -> Run:
    _warm_up(job)
    report = partial(on_progress, job) if on_progress else None
    agent = copy.deepcopy(job.agent)
    return run_episode(job.scenario, agent, job.seed, name=job.name, on_progress=report)


def _run_remotely(job: Job) -> tuple[Run, Any]:
    """The caller has the scenario's tables, so they are not sent back."""
    run = _run(job)
    bare = replace(run.record, scenario=None)  # type: ignore[arg-type]
    return replace(run, record=bare), run.record.scenario.rules


def _warm_up(job: Job) -> None:
    """Compile or load the kernels on a few orders, so that `cpu_s` is without start-up.

    A user's own dispatcher is left alone, since it may count or log its calls.
    """
    kind = type(job.agent)
    if kind in _warmed_up or not kind.__module__.startswith("flashgym."):
        return
    _warmed_up.add(kind)
    depot = job.scenario.depots[0]
    few = replace(job.scenario, demand=Orders([0] * _WARM_UP_ORDERS, [depot] * _WARM_UP_ORDERS))
    run_episode(few, copy.deepcopy(job.agent))


def _check_folders(out: Path, work: list[Job]) -> None:
    """Fail now rather than after the runs."""
    names = [job.folder_name.lower() for job in work]
    if len(set(names)) < len(names):
        raise InputError(f"two agents would share a folder, {max(names, key=names.count)}")
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, so it cannot hold the runs' folders")
    for job in work:
        check_replaceable(out / job.folder_name)
    out.mkdir(parents=True, exist_ok=True)
