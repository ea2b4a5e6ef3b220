"""Running Grubhub's Meal Delivery Routing Problem: many instances, kept as they finish."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any

from flashgym._errors import InputError, check_number
from flashgym._progress import OnProgress, counted, silent
from flashgym.experiments import Run
from flashgym.experiments.comparison import EXTRA
from flashgym.experiments.episode import Agent, Planner, at_fixed_times
from flashgym.experiments.folders import write_run
from flashgym.experiments.own_kpis import KpiFunctions, OwnKpis
from flashgym.experiments.runner import check_agents
from flashgym.experiments.storage.digests import digest
from flashgym.experiments.storage.fingerprints import scenario_fingerprint
from flashgym.experiments.workers import run_jobs, workers
from flashgym.experiments.workers.jobs import Finished, Job, files_of, folder_name
from flashgym.scenario import Planning, load_scenario
from flashgym.scenario.readers.grubhub import MINUTE, Parameters, is_instance, read_parameters
from flashgym.scenario.settings.changes import plain_settings
from flashgym.studies.grubhub_solution import METRICS, metrics, write_solution
from flashgym.tables.summaries import SUMMARY, check_replaceable, read_summary

Row = dict[str, Any]

# What a dispatcher may choose. Any other setting would make it another problem.
_FREE = (
    *("decision_interval", "decide_on", "drive_weight", "ignore_penalty"),
    *(each.name for each in fields(Planning)),
)
# The instances' own weights are tuned for dispatchers, which must keep couriers free for orders to
# come. A planner can minimise the benchmark's measures themselves.
_FOR_PLANNERS = {"drive_weight": 0.0, "ignore_penalty": 100_000.0}
_FROM_SUMMARY = ("orders", "delivered", "orders_per_trip", "utilisation", "cut_searches", "cpu_s")
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Trial:
    """One agent on one instance."""

    instance: str
    parameters: Parameters
    job: Job

    @property
    def fingerprint(self) -> str:
        return digest([scenario_fingerprint(self.job.scenario), digest(self.job.agent)])

    def folder(self, out: Path) -> Path:
        return out / folder_name(self.job.name) / self.instance

    def __call__(self) -> Finished:
        run, failure = self.job.kpis.measure(self.job.run())
        rules = run.record.scenario.rules
        own = {
            "instance": self.instance,
            "decides": rules.decision_interval
            if rules.decide_on == "interval"
            else rules.decide_on,
            **metrics(run.record, self.parameters),
            "parameters": self.parameters._asdict(),
            "fingerprint": self.fingerprint,
        }
        write = partial(_write, run, {"grubhub": own, **self.job.kpis.marks(run)})
        files = files_of(write) if self.job.with_files else {}
        return Finished({**run.summary(), "grubhub": own}, files, failure)


def find_instances(data: Path, only: Sequence[str] = ()) -> list[Path]:
    """The instance folders in `data` whose names fit any of the patterns `only`."""
    if not data.is_dir():
        raise InputError(f"there is no folder {data}")
    inside = [data, *sorted(data.glob("*")), *sorted(data.glob("public_instances/*"))]
    found = [path.resolve() if path == data else path for path in inside if is_instance(path)]
    if not found:
        raise InputError(
            f"{data} holds no instance, which is a folder with instance_parameters.txt. They are "
            "in the repository grubhub/mdrplib on GitHub"
        )
    for pattern in only:
        if not any(fnmatchcase(path.name, pattern) for path in found):
            raise InputError(f"no instance fits {pattern!r}: their names are like {found[0].name}")
    return [p for p in found if not only or any(fnmatchcase(p.name, each) for each in only)]


def run_instances(
    instances: Sequence[Path],
    agents: Mapping[str, Agent],
    settings: Mapping[str, Any],
    *,
    kpis: KpiFunctions | None = None,
    out: Path | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    on_progress: OnProgress = silent,
) -> list[Row]:
    """A row for each agent and instance. Those that `out` holds already are not run again."""
    check_agents(agents)
    _check_settings(settings)
    trials, measures = [], OwnKpis(kpis, taken=["instance", "decides", *METRICS])
    for number, path in enumerate(instances):
        on_progress(None, f"reading instance {number + 1} of {len(instances)}")
        scenario, parameters = load_scenario(path, **settings), read_parameters(path)
        for name, agent in agents.items():
            own = scenario
            if isinstance(agent, Planner):
                own = load_scenario(scenario, **{**_FOR_PLANNERS, **settings})
            timed = at_fixed_times(agent, own.rules)
            job = Job(own, name, timed, 0, out is not None, kpis=measures)
            trials.append(_Trial(path.name, parameters, job))
    rows = [None if out is None else _kept(trial, out) for trial in trials]
    waiting = [index for index, row in enumerate(rows) if row is None]
    waiting.sort(key=lambda index: -len(trials[index].job.scenario.city))  # the long ones first
    if kept := len(trials) - len(waiting):
        _log.warning("%s already holds %d of the %d runs.", out, kept, len(trials))
    with workers(jobs, cluster, most=len(waiting)) as executor:
        on_progress(*counted(kept, len(trials), "runs"))
        outcomes = run_jobs([trials[index] for index in waiting], executor)
        for ended, (position, finished) in enumerate(outcomes, start=kept + 1):
            trial = trials[waiting[position]]
            if isinstance(finished, InputError):
                raise InputError(f"{trial.instance}: {finished}") from finished
            if isinstance(finished, Exception):
                raise finished
            if out is not None:
                finished.save(trial.folder(out))
            if finished.failure:
                raise InputError(f"{trial.instance}: {finished.failure}") from finished.failure
            rows[waiting[position]] = _row(finished.summary)
            on_progress(*counted(ended, len(trials), "runs"))
    return [row for name in agents for row in rows if row and row["agent"] == name]


def _check_settings(settings: Mapping[str, Any]) -> None:
    for key in plain_settings(settings):
        if key not in _FREE:
            raise InputError(
                f"{key} is one of the benchmark's rules, so results would not compare. Set only "
                f"{', '.join(_FREE)}; or use flashgym evaluate --scenario INSTANCE"
            )
    if check_number("decision_interval", settings.get("decision_interval", MINUTE)) % MINUTE:
        raise InputError(
            "the benchmark counts whole minutes: decision_interval may be 60, 120, ..."
        )


def _kept(trial: _Trial, out: Path) -> Row | None:
    folder = trial.folder(out)
    if out.exists() and not out.is_dir():
        raise InputError(f"{out} is a file, so it cannot hold the runs' folders")
    check_replaceable(folder)
    if not (folder / SUMMARY).is_file():
        return None
    summary = read_summary(folder)
    if summary.get("grubhub", {}).get("fingerprint") != trial.fingerprint:
        raise InputError(f"{folder} holds a run with other settings or data: use another --out")
    if failure := trial.job.kpis.bring_up_to_date(folder):
        raise InputError(f"{trial.instance}: {failure}") from failure
    return _row(read_summary(folder))


def _row(summary: Mapping[str, Any]) -> Row:
    own = {k: v for k, v in summary["grubhub"].items() if k not in ("parameters", "fingerprint")}
    keys = *_FROM_SUMMARY, "knows_future", *summary.get(EXTRA, ()), EXTRA
    own |= {key: summary[key] for key in keys if key in summary}
    return {"agent": summary["agent"], **own}


def _write(run: Run, more: Row, folder: Path) -> None:
    write_run(run, folder, **more)
    write_solution(run.record, folder)
