"""The standard benchmark: any dispatcher against the baselines, on operations without data."""

import os
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Floats
from flashgym._errors import InputError, check_choice, check_count
from flashgym._progress import OnProgress, silent
from flashgym.baselines import VGA, Greedy, Priced
from flashgym.experiments import Estimate, estimate, sweep
from flashgym.experiments.comparison import EXTRA, SHARE, Table, label_of, own_kpis, share_of
from flashgym.experiments.episode import Agent, Planner
from flashgym.experiments.own_kpis import KpiFunctions, OwnKpis
from flashgym.experiments.runner import check_agents

Row = dict[str, Any]
BASELINE, MEAN, WORST = "vga", "mean", "worst"
_BASELINES: dict[str, Agent] = {BASELINE: VGA(), "greedy": Greedy(), "priced": Priced()}
_MEASURED = "objective", "service_rate", "cpu_s"  # beside the user's own KPIs
_COLUMNS = (
    "version", "operation", "change", "margin", "share", "vga_service_rate", "vga_cpu_s",
    "best", "best_change", "best_margin", "best_operation",
)  # fmt: skip


class Edition(NamedTuple):
    """The presets and the days of one version. Once released, neither may ever change."""

    operations: tuple[str, ...]
    seeds: range


VERSIONS = {
    1: Edition(
        (
            "base", "bikes", "scooters", "robots", "vans", "drones", "suburb", "one-depot",
            "tiny-fleet", "idle-fleet", "uneven", "own-stores",
        ),
        range(8),
    ),
    2: Edition(
        ("rush-hour", "jams", "storm", "strict", "lenient", "e-bikes", "windy-drones", "kitchens"),
        range(8),
    ),
    3: Edition(
        ("second-chance", "no-cut-off", "fickle", "gig-riders", "old-vans", "bad-day"), range(8)
    ),
}  # fmt: skip


def standard_benchmark(
    agents: Mapping[str, Agent],
    *,
    version: int = 1,
    only: Iterable[str] = (),
    kpis: KpiFunctions | None = None,
    jobs: int = 1,
    cluster: str | None = None,
    out: str | os.PathLike[str] | None = None,
    on_progress: OnProgress = silent,
) -> list[Row]:
    """Run the agents beside VGA, greedy and `Priced`, and compare their objectives.

    It returns a row for each agent and operation. Its `change` is that of the objective against
    VGA's, in percent, and `margin` is half the width of its 95 % interval. It also has the
    `version`, and the `service_rate` and `cpu_s` of the agent and, with ``vga_`` in front, of VGA.
    `best` names the baseline with the lowest objective there, and `best_change` and `best_margin`
    compare with that one. Each agent's last two rows are for the operations "mean" and "worst".
    If an agent is `Hindsight`, its rows have `knows_future`, and all have `share`: their change in
    percent of its.

    Parameters
    ----------
    agents, jobs, cluster, on_progress
        As for `evaluate`. The name "vga" is kept for the baseline.
    version
        1 has twelve operations with fixed times. 2 has eight with traffic, noise and ranges.
        3 has six with grace and disruptions.
    only
        If any are named, only those operations are run, and there is no mean and no worst.
    kpis
        As for `evaluate`. For a KPI "co2", a row has the means `co2` and `vga_co2`, their paired
        difference `co2_change`, and its `co2_margin`.
    out
        A folder in which to keep the runs, as a sweep. A stopped benchmark carries on there.
    """
    check_agents(agents)
    if check_count("version", version) not in VERSIONS:
        raise InputError(f"the latest version of the benchmark is {max(VERSIONS)}, not {version}")
    if agents.get(BASELINE, VGA()) != VGA():
        raise InputError(f"{BASELINE!r} is the name of the baseline: give your agent another")
    edition, named = VERSIONS[version], [only] if isinstance(only, str) else list(only)
    chosen = [check_choice("operation", name, edition.operations) for name in named]
    operations = [name for name in edition.operations if name in chosen or not chosen]
    own = list(OwnKpis(kpis).functions)
    OwnKpis(kpis, taken=[*_COLUMNS, *(key for name in own for key in _columns_of(name)[1:])])
    everyone, baselines = {BASELINE: VGA(), **agents}, {}
    for label, baseline in _BASELINES.items():  # one that is among the agents runs only once
        name = label
        while everyone.setdefault(name, baseline) != baseline:
            name += "-baseline"
        baselines[label] = name
    with ExitStack() as stack:
        runs, failures = sweep(
            operations[0],
            everyone,
            {"scenario": operations},
            edition.seeds,
            out=stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out,
            kpis=kpis,
            jobs=jobs,
            cluster=cluster,
            on_progress=on_progress,
        )
    if failures:
        first = failures[0]
        raise InputError(
            f"{len(failures)} runs failed, so there is no result. The first was {first['agent']} "
            f"on day {first['seed']} of {first['scenario']}:\n{first['traceback']}"
        )
    by_run = {(run["agent"], run["scenario"], run["seed"]): run for run in runs}

    def days(agent: str) -> dict[str, Any]:
        listed = [[by_run[agent, name, seed] for seed in edition.seeds] for name in operations]
        keys = *_MEASURED, *own
        return {key: np.array([[run[key] for run in row] for row in listed], float) for key in keys}

    whole = len(operations) == len(edition.operations)
    planners = [name for name, agent in agents.items() if isinstance(agent, Planner)]
    marks, best = {name: {"knows_future": True} for name in planners}, None
    if planners:
        best = days(planners[0])["objective"]
    rivals = {label: days(name)["objective"] for label, name in baselines.items()}
    return [
        {"version": version, "agent": agent, **marks.get(agent, {}), **row, **against_best}
        for agent in [name for name in agents if name != BASELINE] or [BASELINE]
        for row, against_best in zip(
            _compared(operations, days(agent), days(BASELINE), best, whole),
            _against_best(operations, days(agent)["objective"], rivals, whole),
            strict=True,
        )
    ]


def _against_best(
    operations: Sequence[str], ours: Floats, rivals: dict[str, Floats], whole: bool
) -> list[Row]:
    """The parts of the rows of `_compared` that are about each operation's best baseline."""
    tables, names = np.array(list(rivals.values())), list(rivals)
    best = tables.mean(axis=2).argmin(axis=0)
    theirs = tables[best, np.arange(len(best))]
    changes = 100 * (ours - theirs) / theirs.mean(axis=1, keepdims=True)

    def row(name: str | None, days: Floats) -> Row:
        change, margin, _ = estimate(days)
        return {"best": name, "best_change": change, "best_margin": margin}

    rows = [row(names[index], days) for index, days in zip(best, changes, strict=True)]
    worst = int(changes.mean(axis=1).argmax())
    ends = [row(None, changes.mean(axis=0)), rows[worst] | {"best_operation": operations[worst]}]
    return rows + ends * whole


def _compared(
    operations: Sequence[str], ours: dict[str, Any], theirs: dict[str, Any], best: Any, whole: bool
) -> list[Row]:
    """From tables of ``[operation, day]``. Each day is one sample of the mean over operations.

    `best` is hindsight's table of objectives, or None.
    """
    level = theirs["objective"].mean(axis=1, keepdims=True)
    changes = 100 * (ours["objective"] - theirs["objective"]) / level
    own = [name for name in ours if name not in _MEASURED]

    def row(name: str, which: slice | list[int]) -> Row:
        change, margin, _ = estimate(changes[which].mean(axis=0))
        figures: Row = {
            f"{prefix}{kpi}": float(tables[kpi][which].mean())
            for prefix, tables in (("", ours), (f"{BASELINE}_", theirs))
            for kpi in ("service_rate", "cpu_s")
        }
        for kpi in own:
            means = ours[kpi][which].mean(axis=0), theirs[kpi][which].mean(axis=0)
            found = *(estimate(each).mean for each in means), *estimate(means[0] - means[1])[:2]
            known = (None if np.isnan(number) else number for number in found)
            figures |= {**dict(zip(_columns_of(kpi), known, strict=True)), EXTRA: own}
        share = {}
        if best is not None:
            most = 100 * ((theirs["objective"] - best) / level)[which].mean()
            share["share"] = share_of(-change, float(most))
        return {"operation": name, "change": change, "margin": margin, **figures, **share}

    rows = [row(name, [index]) for index, name in enumerate(operations)]
    worst = int(changes.mean(axis=1).argmax())
    return [*rows, row(MEAN, slice(None)), row(WORST, [worst])] if whole else rows


def _columns_of(kpi: str) -> tuple[str, ...]:
    """What a row says of one of the user's KPIs."""
    return kpi, f"{BASELINE}_{kpi}", f"{kpi}_change", f"{kpi}_margin"


def kpi_tables(rows: Sequence[Row]) -> Iterator[Table]:
    """For each of the user's own KPIs: the means, and each agent's difference from VGA."""
    for name, (_, spec) in own_kpis(rows).items():
        lines = []
        for row in (row for row in rows if row["operation"] != WORST):
            *means, change, margin = (row[key] for key in _columns_of(name))
            cells = ["–" if mean is None else format(mean, spec) for mean in means]
            cells.append("–" if change is None else format(change, f"+{spec}"))
            cells[-1] += "" if margin is None else f" ± {margin:{spec}}"
            lines.append([row["operation"], label_of(row), *cells])
        header = ["", "agent", "mean", "VGA's mean", "difference"]
        yield Table(f"{name} against VGA (mean ± 95 % interval)", header, lines)


def result_table(rows: Sequence[Row]) -> Table:
    """The operations one below the other, with two columns for each agent, or three beside
    hindsight."""
    agents = list(dict.fromkeys(row["agent"] for row in rows))
    version, cells = rows[0]["version"], {(row["operation"], row["agent"]): row for row in rows}
    days, lines = len(VERSIONS[version].seeds), []
    for name in dict.fromkeys(row["operation"] for row in rows):
        own = [cells[name, agent] for agent in agents]
        lines.append([name, "" if name == WORST else f"{own[0]['vga_service_rate']:.1f}"])
        for row in own:
            served = f"{row['service_rate']:.1f}"
            if name == WORST:
                served = next(
                    other["operation"]
                    for other in rows
                    if (other["agent"], other["change"]) == (row["agent"], row["change"])
                )
            lines[-1] += [format(Estimate(row["change"], row["margin"], days), "+.1f"), served]
            if "share" in row and not row.get("knows_future"):
                lines[-1].append("–" if row["share"] is None else f"{row['share']:.1f}")
    header = ["", "VGA serves (%)"]
    for row in own:
        header += [f"{label_of(row)} (%)", f"{row['agent']} serves (%)"]
        header += [SHARE] * ("share" in row and not row.get("knows_future"))
    title = (
        f"Standard benchmark, version {version}: the change in the objective against VGA "
        f"({days} days each, mean ± 95 % interval)"
    )
    return Table(title, header, lines)


def best_table(rows: Sequence[Row]) -> Table:
    """Each agent against each operation's best baseline, and its CPU time against VGA's."""
    by_operation: dict[str, list[Row]] = {}
    for row in rows:
        by_operation.setdefault(row["operation"], []).append(row)
    days, lines = len(VERSIONS[rows[0]["version"]].seeds), []
    for name, own in by_operation.items():
        lines.append([name, "" if name in (MEAN, WORST) else own[0]["best"]])
        for row in own:
            time = f"{row['cpu_s'] / max(row['vga_cpu_s'], 1e-9):.2f}"
            change = Estimate(row["best_change"], row["best_margin"], days)
            lines[-1] += [format(change, "+.1f"), row.get("best_operation", time)]
    header = ["", "best"]
    for row in own:
        header += [f"{label_of(row)} (%)", f"{row['agent']} CPU time (VGA's is 1)"]
    return Table(
        "The change in the objective against the best of greedy, VGA and priced", header, lines
    )
