"""A sweep's folder: what it is for, which runs it holds, and its tables."""

import json
import logging
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from flashgym._atomic import atomic_file
from flashgym._errors import InputError
from flashgym._version import release
from flashgym.experiments.comparison import EXTRA
from flashgym.experiments.grid import Point, value_text
from flashgym.experiments.runner import check_folders
from flashgym.experiments.storage.digests import UNKNOWN, digest
from flashgym.experiments.storage.fingerprints import scenario_fingerprint
from flashgym.experiments.workers.jobs import folder_name
from flashgym.scenario.settings.changes import INPUTS
from flashgym.tables.output import read_written, write_table
from flashgym.tables.summaries import FORMAT_VERSION, SUMMARY, read_summary

# Not summary.json, which would hide the runs below it from an audit or a report.
PLAN, RESULTS, FAILURES = "sweep.json", "results.csv", "failures.csv"
REPLACED = ".replaced"
_NOT_IN_ROWS = ("format_version", "kind", "agent_settings", "start_s", "end_s")
_SCRATCH = re.compile(r"\.[\da-f]{8}-.+")
_log = logging.getLogger(__name__)

Plan = dict[str, Any]
Row = dict[str, Any]


def plan_in(folder: Path, points: Sequence[Point], seeds: Sequence[int]) -> Plan:
    """The plan of all runs, with those that `folder` has of this sweep. It writes nothing."""
    plan: Plan = {
        "format_version": FORMAT_VERSION,
        "kind": "sweep",
        "versions": release(),
        "agents": {name: digest(agent) for name, agent in points[0].agents.items()},
        "seeds": list(seeds),
        "points": {
            point.name: {"values": point.values, "config": scenario_fingerprint(point.scenario)}
            for point in points
        },
    }
    if (folder / PLAN).is_file():
        old = read_plan(folder)
        failed = read_written(folder / FAILURES)["agent"] if (folder / FAILURES).is_file() else []
        for name in old["agents"].keys() & plan["agents"].keys():
            if name in failed or not _runs_of(folder, old, name):  # it may have been mended
                old["agents"][name] = plan["agents"][name]
        if difference := next(_differences(old, plan), None):
            raise InputError(
                f"{folder} holds a sweep with other settings: {difference}. Use another folder."
            )
        if old.get("versions") != plan["versions"]:
            _log.warning("Another flashgym began this sweep. Each run's summary names its own.")
        seeds = list(dict.fromkeys([*old["seeds"], *seeds]))
        plan = old | {"agents": old["agents"] | plan["agents"], "seeds": seeds}
    elif folder.exists() and (not folder.is_dir() or any(folder.glob("[!.]*"))):
        raise InputError(f"{folder} holds something other than a sweep: use a new or empty folder")
    for point in points:
        check_folders(folder / point.name, plan["agents"], seeds)
    return plan


def claim(folder: Path, plan: Plan) -> None:
    """Make `folder` that of `plan`, and remove the half-written runs that a kill has left."""
    if outdated := _outdated(folder, plan):
        aside = folder / f"{REPLACED}-{uuid.uuid4().hex[:6]}"
        _log.warning("An agent has changed, so its %d runs move to %s.", len(outdated), aside)
        for run in outdated:
            (aside / run).parent.mkdir(parents=True, exist_ok=True)
            (folder / run).rename(aside / run)
    with atomic_file(folder / PLAN) as scratch:
        scratch.write_text(json.dumps(plan, indent=1) + "\n", "utf-8")
    for path in folder.glob("*/.*"):
        if path.parent.name in plan["points"] and _SCRATCH.fullmatch(path.name):
            shutil.rmtree(path, ignore_errors=True)


def read_plan(folder: Path) -> Plan:
    """What the sweep in `folder` is to run."""
    path, newer = folder / PLAN, False
    try:
        plan = json.loads(path.read_text("utf-8-sig"))
        newer = plan["format_version"] > FORMAT_VERSION
        parts = [
            plan["agents"],
            *(p[k] for p in plan["points"].values() for k in ("values", "config")),
        ]
        whole = all(isinstance(part, dict) for part in parts) and isinstance(plan["seeds"], list)
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        whole = False
    if newer:
        raise InputError(f"{path} has a newer format version: upgrade flashgym")
    if not whole or not plan["points"]:
        raise InputError(f"{path} is damaged, or is not a sweep's")
    return plan


def run_folder(point: str, agent: str, seed: int) -> str:
    """Where a run is, from the sweep's folder."""
    return f"{point}/{folder_name(agent, seed)}"


def finished_rows(folder: Path, plan: Plan) -> dict[str, Row | None]:
    """By run folder, in the order of the table: its row, or None if it is still to do."""
    rows: dict[str, Row | None] = {}
    outdated = _outdated(folder, plan)
    for name, point in plan["points"].items():
        for run in (run_folder(name, a, seed) for a in plan["agents"] for seed in plan["seeds"]):
            done = run not in outdated and (folder / run / SUMMARY).is_file()
            rows[run] = row_of(point["values"], read_summary(folder / run), run) if done else None
    return rows


def row_of(values: Mapping[str, Any], summary: Mapping[str, Any], run: str) -> Row:
    """A run as one flat row. A KPI that is named like a varied setting gets ``run_`` in front."""
    row = dict(values)
    for key, value in summary.items():
        if not isinstance(value, dict) and key not in _NOT_IN_ROWS:
            row[f"run_{key}" if key in values else key] = value
    for mode, figures in summary["by_mode"].items():
        row |= {f"{mode}_{key}": value for key, value in figures.items()}
    return row | {"folder": run}


def write_rows(path: Path, rows: Iterable[Row | None], varied: Iterable[str] = ()) -> None:
    """Write rows as one table, or remove the table if there are none."""
    if not (kept := [row for row in rows if row is not None]):
        with suppress(PermissionError):  # it is open in a spreadsheet
            path.unlink(missing_ok=True)
        return
    columns = {key: [row.get(key) for row in kept] for key in {k: 0 for r in kept for k in r}}
    columns.pop(EXTRA, None)
    for key in varied:
        columns[key] = [v if type(v) in (int, float) else value_text(v) for v in columns[key]]
    with atomic_file(path, may_be_open=True) as scratch:
        write_table(scratch, columns)


def _runs_of(folder: Path, plan: Plan, agent: str) -> list[str]:
    runs = (run_folder(point, agent, seed) for point in plan["points"] for seed in plan["seeds"])
    return [run for run in runs if (folder / run / SUMMARY).is_file()]


def _outdated(folder: Path, plan: Plan) -> set[str]:
    """The runs in `folder` whose agent is another in `plan`."""
    old = read_plan(folder)["agents"] if (folder / PLAN).is_file() else {}
    changed = (name for name, agent in plan["agents"].items() if old.get(name, agent) != agent)
    return {run for name in changed for run in _runs_of(folder, plan, name)}


def _differences(old: Plan, new: Plan) -> Iterator[str]:
    before, now = old["points"], new["points"]
    yield from (f"it has no runs with {name}" for name in now if name not in before)
    yield from (f"it also has runs with {name}" for name in before if name not in now)
    for name in now:
        was, becomes = before[name]["config"], now[name]["config"]
        for key in {**was, **becomes}:
            first, second = was.get(key), becomes.get(key)
            if first == second:
                continue
            if key in INPUTS and not isinstance(first, int):
                yield f"it has other data for {key}"
            else:
                yield f"its {key} is {value_text(first)}, not {value_text(second)}"
    for name, agent in new["agents"].items():
        if old["agents"].get(name, agent) != agent:
            if agent.startswith(UNKNOWN):
                yield f"its agent {name} holds something that cannot be compared, so it may differ"
            yield f"its agent {name} has other settings, weights or code"
