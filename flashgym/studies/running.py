"""Running a study's trials, and keeping their figures."""

import json
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from flashgym._atomic import atomic_file
from flashgym._errors import InputError
from flashgym._progress import OnProgress, counted, silent
from flashgym._version import release
from flashgym.experiments.storage.digests import digest
from flashgym.experiments.storage.sweep_folder import write_rows
from flashgym.experiments.workers import run_jobs, workers
from flashgym.studies.study import ON_RIDES, Study
from flashgym.studies.trials import TRIALS, Figures, Setup
from flashgym.tables.summaries import FORMAT_VERSION

Row = dict[str, Any]


def run_study(
    study: Study,
    setup: Setup,
    seeds: Sequence[int],
    *,
    jobs: int = 1,
    cluster: str | None = None,
    out: Path | None = None,
    on_progress: OnProgress = silent,
) -> list[Row]:
    """A row for each case and seed: `study`, `case`, `seed`, and the figures or an `error`.

    With `out`, each trial is kept in ``out/trials`` under a digest of all that it depends on, and
    is not run again. The rows go into ``out/STUDY.csv``.
    """
    trials = {
        (name, seed): partial(_measure, study.trial, setup, seed, case.settings)
        for name, case in study.cases.items()
        for seed in seeds
    }
    paths: dict[tuple[str, int], Path] = {}
    if out is not None:
        (folder := out / "trials").mkdir(parents=True, exist_ok=True)
        used = setup if study.name == ON_RIDES else setup[:-1]  # all but the rides
        shared = digest([release(), study.trial, used])
        paths = {
            (name, seed): folder / f"{digest([shared, seed, study.cases[name].settings])}.json"
            for name, seed in trials
        }
    found: dict[tuple[str, int], Row] = {
        key: figures for key, path in paths.items() if (figures := _kept(path))
    }
    missing = [key for key in trials if key not in found]
    on_progress(*counted(len(found), len(trials), f"trials of {study.name}"))
    setup.city._find_paths()
    with workers(jobs, cluster, most=len(missing)) as executor:
        for index, outcome in run_jobs([trials[key] for key in missing], executor):
            key = missing[index]
            if isinstance(outcome, InputError):  # such as a map that is too small for the study
                raise InputError(f"{study.name}, {key[0]}: {outcome}")
            if isinstance(outcome, Exception):
                found[key] = {"error": f"{type(outcome).__name__}: {outcome}"}
            else:
                found[key] = outcome
                if paths:
                    _keep(paths[key], outcome)
            on_progress(*counted(len(found), len(trials), f"trials of {study.name}"))
    rows = [{"study": study.name, "case": c, "seed": s, **found[c, s]} for c, s in trials]
    if out is not None:
        write_rows(out / f"{study.name}.csv", rows)
    return rows


def _measure(trial: str, setup: Setup, seed: int, settings: dict[str, Any]) -> Figures:
    started = time.process_time()
    return TRIALS[trial](setup, seed, **settings) | {"cpu_s": time.process_time() - started}


def _keep(path: Path, figures: Figures) -> None:
    with atomic_file(path) as scratch:
        content = {"format_version": FORMAT_VERSION, "figures": figures}
        scratch.write_text(json.dumps(content), "utf-8")


def _kept(path: Path) -> Figures | None:
    """A trial that is missing or damaged is simply run again."""
    try:
        return dict(json.loads(path.read_text("utf-8"))["figures"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
