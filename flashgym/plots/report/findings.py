"""The results that a report is about, and which of them it shows in full."""

import os
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from flashgym._errors import InputError
from flashgym.design.result import KIND as DESIGN
from flashgym.experiments import load_run
from flashgym.experiments.comparison import KNOWS_FUTURE
from flashgym.plots.inputs import folders_in
from flashgym.plots.names import counted, result_names
from flashgym.plots.schedule import Schedule, smallest_schedule, trips_of
from flashgym.simulation import Record
from flashgym.sizing.orders.day_plan import IMPROVED
from flashgym.tables.summaries import SUMMARY, read_summary

RUN, SIZED_ORDERS, SIZED_TASKS = "run", "size-orders", "size-tasks"
MOST_SHOWN = 6  # results that are read whole, for the figures and the replay

_NEEDED: dict[str, dict[str, type]] = {
    RUN: {"agent": str, "seed": int, "orders": int, "by_mode": dict, "config": dict},
    SIZED_ORDERS: {"fleet": int, "tasks": int, "chaining": dict, "config": dict},
    SIZED_TASKS: {"fleet": int, "tasks": int, "config": dict},
    DESIGN: {"stores": list, "shifts": list, "days": list},
}


class Result(NamedTuple):
    """A result folder. The runs of one agent in one experiment share a name."""

    name: str
    folder: Path
    summary: dict[str, Any]

    @property
    def kind(self) -> str:
        """What made it."""
        return str(self.summary["kind"])


class Findings:
    """All results in or below some folders.

    Attributes
    ----------
    root
        The deepest folder that holds all that were given.
    designs, results
        The designs, and every other result, in order of folder.
    shown
        Those that get figures and a replay: one day for each name, up to `MOST_SHOWN`. The
        smaller fleet that a search found for a day of orders is a result of the kind "improved".
    """

    def __init__(self, folders: Sequence[Path], seed: int | None = None) -> None:
        if not folders:
            raise InputError("a report needs a folder of results")
        found = {path.resolve(): _read(path) for folder in folders for path in folders_in(folder)}
        self.root = Path(os.path.commonpath([folder.resolve() for folder in folders]))
        designs = [path for path, summary in found.items() if summary["kind"] == DESIGN]
        self.designs = [
            Result(f.relative_to(self.root).as_posix(), f, found.pop(f)) for f in designs
        ]
        names = result_names(found) if found else {}
        self.results = [Result(name, folder, found[folder]) for folder, name in names.items()]
        chosen, alone = _one_day_each(self.results, seed)[:MOST_SHOWN], len(self.results) == 1
        self.shown = [each for result in chosen for each in _plans_in(result, alone)][:MOST_SHOWN]

    def of_kind(self, *kinds: str) -> list[Result]:
        """The results of some kinds."""
        return [result for result in self.results if result.kind in kinds]

    @cached_property
    def records(self) -> dict[str, Record]:
        """By name: the days among the shown results."""
        return {r.name: load_run(r.folder).record for r in self.shown if r.kind != SIZED_TASKS}

    @cached_property
    def schedules(self) -> dict[str, Schedule]:
        """By name: the fleet plans among the shown results."""
        return {
            r.name: trips_of(self.records[r.name])
            if r.kind == IMPROVED
            else smallest_schedule(r.folder)
            for r in self.shown
            if r.kind != RUN
        }

    def description(self) -> str:
        """What there is, in a few words."""
        runs = self.of_kind(RUN)
        counts = {
            "run": len(runs),
            "agent": len({run.summary["agent"] for run in runs}),
            "day": len({run.summary["seed"] for run in runs}),
            "fleet plan": len(self.results) - len(runs),
            "design": len(self.designs),
        }
        parts = [counted(number, noun) for noun, number in counts.items() if number]
        return " · ".join([*parts, f"from the folder {self.root.name or self.root}"])


def _read(folder: Path) -> dict[str, Any]:
    summary = read_summary(folder)
    if (kind := str(summary["kind"])) not in _NEEDED:
        raise InputError(f"{folder} holds a result of the unknown kind {kind!r}: upgrade flashgym")
    for key, expected in _NEEDED[kind].items():
        if not isinstance(summary.get(key), expected):
            raise InputError(f"{folder / SUMMARY} is damaged: {key!r} is missing or wrong")
    return summary


def _plans_in(result: Result, alone: bool) -> list[Result]:
    """A result; for a day of orders, the plans that its folder holds, with the smallest first."""
    if result.kind != SIZED_ORDERS:
        return [result]
    plans, inside = {"pooled and chained": result}, result.folder / IMPROVED
    fleet = result.summary.get(IMPROVED, result.summary)["fleet"]
    if fleet < result.summary["fleet"] and inside.is_dir():
        summary = _read(inside) | {"kind": IMPROVED, "fleet": fleet}
        plans = {"found by search": Result("", inside, summary)} | plans
    prefix = "" if alone else f"{result.name}: "
    return [
        plan._replace(
            name=f"{prefix}{counted(plan.summary['fleet'], 'vehicle')} {how} {KNOWS_FUTURE}"
        )
        for how, plan in plans.items()
    ]


def _one_day_each(results: list[Result], seed: int | None) -> list[Result]:
    """For each name, the day of `seed`; with no seed, the one that it shares with most others."""
    ran = Counter(result.summary["seed"] for result in results if result.kind == RUN)
    if seed is not None and results:
        results = [each for each in results if each.summary.get("seed", seed) == seed]
        if not results:
            seeds = ", ".join(map(str, sorted(ran)[:20]))
            raise InputError(
                f"no result has the seed {seed}" + f". The runs have {seeds}" * bool(ran)
            )

    def rank(result: Result) -> tuple[int, int]:
        day = result.summary.get("seed", 0)
        return -ran[day], day

    best = {result.name: result for result in sorted(results, key=rank, reverse=True)}
    return [best[name] for name in dict.fromkeys(result.name for result in results)]
