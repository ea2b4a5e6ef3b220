"""The one runner behind evaluation, sweeps, studies and training."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeVar

from flashgym._errors import InputError, check_count
from flashgym._progress import OnProgress, counted, silent
from flashgym.experiments.jobs import Job, folder_name
from flashgym.scenario import Scenario, load_scenario
from flashgym.simulation import Dispatcher
from flashgym.tables.summaries import check_replaceable

_T = TypeVar("_T")
_MOST_UNDER_WAY = 256  # each holds a scenario of some megabytes in a scheduler's memory


def evaluate(
    scenario: Scenario | str,
    agents: Mapping[str, Dispatcher],
    seeds: Iterable[int] = (0,),
    *,
    jobs: int = 1,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    on_progress: OnProgress = silent,
) -> list[dict[str, Any]]:
    """Run each agent on the day of each seed, and return the summaries, agent by agent.

    Each run starts from a fresh copy of its agent.

    Parameters
    ----------
    agents
        The dispatchers by name.
    jobs
        How many processes to run in.
    cluster
        The address of a Dask scheduler, whose workers then take the place of those processes.
    out
        A folder in which to write ``AGENT-SEED/`` for each run, as soon as it has finished.
    on_progress
        Called now and then with the share of the work that is done, and a few words.
    """
    scenario, seeds = load_scenario(scenario), check_seeds(seeds)
    work = [
        Job(scenario, name, agent, seed, with_files=out is not None)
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
            on_progress(*counted(len(summaries), len(work), "runs"))
    return [summaries[index] for index in range(len(work))]


@contextmanager
def workers(
    jobs: int, cluster: str | None = None, *, most: int | None = None
) -> Iterator[Executor | None]:
    """The Dask cluster at an address, or else `jobs` processes. None stands for this process.

    `most` is the number of calls to come, if that is known: no more processes are started.
    """
    jobs = check_count("jobs", jobs, low=1, high=1024)
    executor: Executor
    if most == 0 or (cluster is None and 1 in (jobs, most)):
        yield None
        return
    if cluster is None:
        from flashgym.experiments.processes import Processes

        executor = Processes(jobs)
    else:
        from flashgym.experiments.cluster import Cluster

        executor = Cluster(cluster)
    try:
        yield executor
    except BaseException:
        executor.shutdown(cancel_futures=True)
        raise
    executor.shutdown()


def run_jobs(
    work: Sequence[Callable[[], _T]], executor: Executor | None
) -> Iterator[tuple[int, _T | Exception]]:
    """Yield each call's index with its result, or with what went wrong, as soon as it is known."""
    if executor is None:
        yield from ((index, _outcome(call)) for index, call in enumerate(work))
        return
    waiting, under_way = enumerate(work), dict[Future[_T], int]()
    while True:
        for index, call in islice(waiting, _MOST_UNDER_WAY - len(under_way)):
            under_way[_submit(executor, call)] = index
        if not under_way:
            return
        done = wait(under_way, return_when=FIRST_COMPLETED).done
        for future in sorted(done, key=Future.cancelled):
            if future.cancelled():
                raise ConnectionError("the cluster has stopped, or has cancelled the work")
            yield under_way.pop(future), _outcome(future.result)


def check_seeds(seeds: Iterable[int]) -> list[int]:
    """The seeds, each once."""
    return list(dict.fromkeys(check_count("a seed", seed, high=2**53) for seed in seeds))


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


def _outcome(call: Callable[[], _T]) -> _T | Exception:
    try:
        return call()
    except Exception as error:
        return error
    except SystemExit as error:
        return RuntimeError(f"the run called sys.exit({error.code!r})")


def _submit(executor: Executor, call: Callable[[], _T]) -> Future[_T]:
    """A call that cannot be sent, such as one that does not pickle, fails like any other."""
    try:
        return executor.submit(call)
    except Exception as error:
        failed: Future[_T] = Future()
        failed.set_exception(error)
        return failed
