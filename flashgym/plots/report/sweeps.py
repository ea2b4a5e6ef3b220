"""The report's section on a sweep."""

from collections.abc import Iterator
from pathlib import Path

from flashgym.experiments.storage.sweep_folder import PLAN, Row, read_plan, row_of
from flashgym.experiments.sweeps import sweep_table
from flashgym.plots.report.findings import RUN, Findings, Result
from flashgym.plots.report.parts import Picture, Section, picture
from flashgym.plots.sweep_figure import fit_apart, sweep_curves

_MOST_ROWS = 200


def sweeps(findings: Findings) -> Iterator[Section]:
    """For each sweep: its table, and its KPIs against each setting that it varies."""
    found = _runs_by_sweep(findings)
    for folder, own in found.items():
        yield from _section(folder, own, "Sweep" if len(found) == 1 else f"Sweep {folder.name}")


def varied_settings(findings: Findings) -> list[str]:
    """The keys that the sweeps among the findings vary."""
    points = (
        p for folder in _runs_by_sweep(findings) for p in read_plan(folder)["points"].values()
    )
    return list(dict.fromkeys(key for point in points for key in point["values"]))


def _runs_by_sweep(findings: Findings) -> dict[Path, list[Result]]:
    """Some runs picked from one combination are a comparison, not a sweep."""
    runs: dict[Path, list[Result]] = {}
    for run in findings.of_kind(RUN):
        runs.setdefault(run.folder.parent.parent, []).append(run)
    return {
        folder: own
        for folder, own in runs.items()
        if folder.is_relative_to(findings.root) and (folder / PLAN).is_file()
    }


def _section(folder: Path, runs: list[Result], title: str) -> Iterator[Section]:
    plan = read_plan(folder)
    points = plan["points"]
    position = {name: index for index, name in enumerate(points)}
    placed = [(run.folder.parent.name, run) for run in runs if run.folder.parent.name in points]
    placed.sort(key=lambda each: position[each[0]])
    if not placed:
        return
    rows = [row_of(points[name]["values"], run.summary, "") for name, run in placed]
    varied = list(points[placed[0][0]]["values"])
    table = sweep_table(rows, varied)
    planned = len(points) * len(plan["agents"]) * len(plan["seeds"])
    notes = []
    if len(rows) < planned:
        notes.append(f"These are {len(rows):,} of the sweep's {planned:,} runs.")
    if len(table.rows) > _MOST_ROWS:
        notes.append(f"The table has the first {_MOST_ROWS} rows; results.csv has every run.")
    pictures = [_picture(rows, key, [other for other in varied if other != key]) for key in varied]
    table = table._replace(rows=table.rows[:_MOST_ROWS])
    yield Section(title, notes, [table], pictures, labels=len(varied) + 1)


def _picture(rows: list[Row], key: str, others: list[str]) -> Picture:
    caption = "Means over the seeds, with 95 % intervals if there are three or more."
    if others and not fit_apart(rows, others):
        caption += f" Each point is averaged over {', '.join(others)}."
        others = []
    return picture(f"KPIs by {key}", caption, sweep_curves(rows, key, others))
