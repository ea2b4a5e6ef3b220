"""A day's run as a piece of work that any process on any machine can do."""

import copy
import pickle
import re
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from flashgym._errors import InputError
from flashgym._progress import OnProgress, silent
from flashgym._time import DAY
from flashgym.experiments.episode import Agent, Planner, Run, run_episode, was_interrupted
from flashgym.experiments.folders import result_folder, write_run
from flashgym.experiments.own_kpis import OwnKpis
from flashgym.scenario import Orders, Scenario
from flashgym.scenario.demand import has_ready_times

_WARM_UP_ORDERS = 5
_warmed_up: set[type] = set()


class Finished(NamedTuple):
    """What comes back from a job.

    The worker formats the files, which takes long, and the caller only stores them. So workers
    need no shared disk, and one caller keeps up with many.
    """

    summary: dict[str, Any]
    files: dict[str, bytes]
    failure: InputError | None = None  # of a user's KPI, which does not cost the run

    def save(self, folder: Path) -> None:
        """Write the run's folder, as `save_run` would."""
        with result_folder(folder) as scratch:
            for name, content in self.files.items():
                (scratch / name).parent.mkdir(exist_ok=True)
                (scratch / name).write_bytes(content)


@dataclass(frozen=True)
class Job:
    """A day to run, and whether the files of its folder are wanted.

    Ctrl-C ends a planner's search early. Unless the run `may_be_cut_short`, it is then given up:
    a folder that is carried on must hold only whole runs.
    """

    scenario: Scenario
    name: str
    agent: Agent
    seed: int
    with_files: bool
    may_be_cut_short: bool = False
    kpis: OwnKpis = field(default_factory=OwnKpis)

    def __post_init__(self) -> None:
        if isinstance(self.agent, Planner) or (
            _built_in(self.agent) and hasattr(self.agent, "check")
        ):
            self.agent.check(self.scenario)
        self.scenario.city._find_paths()

    def __call__(self, on_progress: OnProgress = silent) -> Finished:
        """Run the day, and format its files."""
        run, failure = self.kpis.measure(self.run(on_progress))
        write = partial(write_run, run, **self.kpis.marks(run))
        return Finished(run.summary(), files_of(write) if self.with_files else {}, failure)

    def run(self, on_progress: OnProgress = silent) -> Run:
        """Run the day, with a fresh copy of the agent."""
        _warm_up(self.scenario, self.agent)
        agent = _fresh_copy(self.name, self.agent)
        run = run_episode(self.scenario, agent, self.seed, name=self.name, on_progress=on_progress)
        if run.hindsight and not self.may_be_cut_short and was_interrupted(run.summary()):
            raise KeyboardInterrupt
        return run


def folder_name(*parts: object) -> str:
    """Such as ``AGENT-SEED``, safe on any file system."""
    return re.sub(r"[^\w.-]", "_", "-".join(map(str, parts))).lstrip(".")


def files_of(write: Callable[[Path], None]) -> dict[str, bytes]:
    """What `write` puts into an empty folder."""
    with tempfile.TemporaryDirectory() as temporary:
        write(folder := Path(temporary))
        files = (path for path in folder.rglob("*") if path.is_file())
        return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def _fresh_copy(name: str, agent: Agent) -> Agent:
    """Torch refuses a deep copy of a model that has just learned, but lets it be pickled."""
    try:
        return copy.deepcopy(agent)
    except (RuntimeError, TypeError) as refusal:
        try:
            twin: Agent = pickle.loads(cloudpickle.dumps(agent))
        except Exception:
            raise InputError(
                f"each run needs a fresh copy of the agent {name!r}, which cannot be copied: "
                f"{refusal}. For a model of stable-baselines3, use flashgym.agents.Actor(model)"
            ) from refusal
        return twin


def _warm_up(scenario: Scenario, agent: Agent) -> None:
    """Compile or load the kernels on a few orders, so that `cpu_s` is without start-up.

    A user's own dispatcher, scorer, model or process is left alone: it may count or log its calls.
    """
    kind = type(agent)
    if kind in _warmed_up or not _built_in(agent) or hasattr(agent, "model"):
        return
    _warmed_up.add(kind)
    scorer = getattr(agent, "scorer", None)
    if isinstance(agent, Planner) or (scorer and not _built_in(scorer)):
        agent = kind()
    ready = None
    if scenario.rules.picking_time or has_ready_times(scenario.demand):  # more kernels
        ready = [min(scenario.planning.look_ahead + 2 * scenario.rules.decision_interval, DAY)]
    few = Orders(
        [0] * _WARM_UP_ORDERS,
        [scenario.depots[0]] * _WARM_UP_ORDERS,
        ready=ready and ready * _WARM_UP_ORDERS,
    )
    quiet: tuple[Any, ...] = (lambda state, rng: [],) if scenario.processes else ()
    scenario = replace(scenario, demand=few, processes=quiet)
    if was_interrupted(run_episode(scenario, copy.deepcopy(agent)).summary()):
        raise KeyboardInterrupt


def _built_in(part: object) -> bool:
    return type(part).__module__.startswith("flashgym.")
