"""The many ways in which results can be handed to a figure."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from flashgym._errors import InputError
from flashgym.experiments import Run, load_run
from flashgym.experiments.comparison import label_of
from flashgym.plots.names import Summary, result_names
from flashgym.simulation import Record
from flashgym.sizing import DayPlan
from flashgym.tables.summaries import SUMMARY, read_summary, result_folders

Folder = str | os.PathLike[str]
Day = Run | Record | DayPlan | Folder
Days = Day | Iterable[Day] | Mapping[str, Day | Iterable[Day]]

_UNNAMED = "result"


def records_by_agent(days: Days) -> dict[str, list[Record]]:
    """Each agent's finished days."""
    records: dict[str, list[Record]] = {}
    for name, day in _named(days):
        if isinstance(day, Mapping):
            raise InputError("this figure needs whole runs or their folder, not only summaries")
        if isinstance(day, Path):
            day = load_run(day)
        record = day if isinstance(day, Record) else day.record
        known = {"knows_future": getattr(day, "hindsight", None)}
        name = label_of(known, name or getattr(day, "agent", _UNNAMED))
        records.setdefault(name, []).append(record)
    return records


def summaries_by_agent(days: Days | Iterable[Summary]) -> dict[str, list[Summary]]:
    """The KPIs of each agent's days."""
    summaries: dict[str, list[Summary]] = {}
    for name, day in _named(days):
        if isinstance(day, Path):
            day = read_summary(day)
        summary = day if isinstance(day, Mapping) else day.summary()
        name = label_of(summary, name or summary.get("agent", _UNNAMED))
        summaries.setdefault(name, []).append(summary)
    return summaries


def folders_in(folder: Path) -> list[Path]:
    """The result folders in or below `folder`, of which there must be one."""
    if not (found := result_folders(folder)):
        raise InputError(f"{folder} holds no finished result: there is no {SUMMARY} in or below it")
    return found


def _day_summary(folder: Path) -> Summary:
    summary = read_summary(folder)
    if "service_rate" not in summary:
        raise InputError(f"{folder} holds a result of the kind {summary['kind']!r}, not a day")
    return summary


def _named(days: Any) -> list[tuple[str | None, Any]]:
    if not (found := list(_walk(days, None))):
        raise InputError("there are no results to draw")
    summaries = {day: _day_summary(day) for _, day in found if isinstance(day, Path)}
    names = result_names(summaries) if summaries else {}
    return [(name or names[day] if isinstance(day, Path) else name, day) for name, day in found]


def _walk(days: Any, name: str | None) -> Iterator[tuple[str | None, Any]]:
    is_summary = isinstance(days, Mapping) and "service_rate" in days
    if is_summary or isinstance(days, Run | Record | DayPlan):
        yield name, days
    elif isinstance(days, str | os.PathLike):
        yield from ((name, folder.resolve()) for folder in folders_in(Path(days)))
    elif isinstance(days, Mapping):
        for key, value in days.items():
            yield from _walk(value, str(key))
    elif isinstance(days, Iterable):
        for each in days:
            yield from _walk(each, name)
    else:
        raise InputError(f"expected runs, records or a folder of results, not {days!r}")
