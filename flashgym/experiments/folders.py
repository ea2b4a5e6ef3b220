"""Run folders: all that happened in a day, and all that is needed to replay it."""

import os
import re
import shutil
from collections.abc import Container, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from flashgym._atomic import atomic_folder
from flashgym._errors import reading
from flashgym.experiments.comparison import own_kpis
from flashgym.experiments.episode import Run
from flashgym.experiments.storage.records import read_record, write_record
from flashgym.tables.summaries import check_replaceable, read_summary, write_summary

_OWN_FILES = re.compile(
    r"summary\.json|(orders|moves|vehicles|demand|shifts|rejections|events|breaks|traffic|areas)\.csv"
    r"|map(-[\w-]+)?|solution_info_(assignments|orders|couriers)\.txt"
)


def save_run(run: Run, folder: str | os.PathLike[str]) -> None:
    """Write a run's folder, whole or not at all.

    It replaces an earlier result there, and keeps any files that were added to that.
    """
    with result_folder(Path(folder)) as scratch:
        write_run(run, scratch)


def write_run(run: Run, folder: Path, **more: Any) -> None:
    """Write a run's files into an empty folder, with `more` in its summary."""
    content = {**run.summary(), "agent_settings": run.agent_settings, **more}
    written = write_record(run.record, folder) | {"versions": run.versions}
    write_summary(folder, "run", content | written)


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run's folder. The scenario's demand is the day that was run."""
    summary = read_summary(Path(folder))
    with reading(folder):
        record = read_record(Path(folder), summary)
        kpis = {name: summary[name] for name in own_kpis([summary])}
    who = summary.get("agent", summary["kind"]), summary.get("seed", 0)
    seconds, settings = summary.get("cpu_s", 0.0), summary.get("agent_settings", "")
    hindsight, policy = summary.get("hindsight"), summary.get("policy")
    return Run(
        *who, record, seconds, settings, hindsight, policy, summary.get("versions", {}), kpis
    )


@contextmanager
def result_folder(folder: Path, own_files: Container[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder that replaces an earlier result, but for files added to that.

    A result's files are those of a run, and `own_files`.
    """

    def own(parent: str, names: list[str]) -> list[str]:
        at_top = names if Path(parent) == folder else []
        return [name for name in at_top if name in own_files or _OWN_FILES.fullmatch(name)]

    check_replaceable(folder)
    with atomic_folder(folder) as scratch:
        yield scratch
        if folder.is_dir():
            shutil.copytree(folder, scratch, symlinks=True, ignore=own, dirs_exist_ok=True)
