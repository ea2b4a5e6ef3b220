"""Results on Grubhub's instances beside the published ones.

Those are from Reyes, Erera, Savelsbergh, Sahasrabudhe and O'Neil, The Meal Delivery Routing Problem
(2018), whose dispatcher decides each 5 minutes.
"""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from flashgym._errors import reading
from flashgym.experiments import estimate
from flashgym.experiments.comparison import (
    SHARE,
    Table,
    baseline_of,
    difference_text,
    label_of,
    own_kpis,
    share_of,
    yardstick_of,
)
from flashgym.scenario.readers.grubhub import MINUTE
from flashgym.studies.grubhub import Row
from flashgym.tables.output import read_written

_COLUMNS = {
    "click_to_door": ("click-to-door (min)", ".2f"),
    "undelivered": ("undelivered (%)", ".2f"),
    "undeliverable": ("at best (%)", ".2f"),
    "ready_to_pickup": ("ready to pick-up (min)", ".2f"),
    "orders_per_trip": ("orders a bundle", ".2f"),
    "pay_per_order": ("pay an order ($)", ".2f"),
    "cpu_s": ("CPU (s)", ".1f"),
}
NOTE = (
    '"At best" is the share of orders that no courier could deliver within the time limit, '
    "whatever the dispatcher.\nA published share below it cannot have kept to that limit."
)
_MOST_LISTED = 32  # instances that get a row each


class _Set(NamedTuple):
    """Instances for which there are published means."""

    title: str
    names: frozenset[str]
    published: dict[str, Row]


def _names(days: str, samples: Sequence[str]) -> frozenset[str]:
    variants = [f"t{t}s{s}p{p}" for t in (75, 100) for s in (1, 2) for p in (100, 125)]
    return frozenset(day + sample + each for day in days for sample in samples for each in variants)


_PAPER = {"decides": 5 * MINUTE}
_SETS = [
    _Set(
        "The 16 small instances",
        _names("0", ["o50", "r50"]),
        {
            "published": {**_PAPER, "click_to_door": 31.88},
            "published, in hindsight": {"click_to_door": 30.67},
        },
    ),
    _Set(
        "All 240 instances",
        _names("0123456789", ["o100", "o50", "r50"]),
        {
            "published": {**_PAPER, "click_to_door": 32.74, "undelivered": 0.25},
            "published, best variant": {**_PAPER, "click_to_door": 32.58, "undelivered": 0.27},
        },
    ),
]
_SINGLE = {
    "1o50t100s1p100": {"click_to_door": 38.24, "undelivered": 3.35},
    "5o50t100s1p100": {"click_to_door": 38.3, "undelivered": 0.5},
}


def result_tables(rows: Sequence[Row], data: Path) -> Iterator[Table]:
    """Each instance if there are few, and the means over each published set that is complete."""
    instances = dict.fromkeys(row["instance"] for row in rows)
    header = ["", "decides", *(label for label, _ in _COLUMNS.values())]
    if len(instances) <= _MOST_LISTED:
        published, lines = _by_instance(data), []
        for name in instances:
            lines += [[name, *_cells(label_of(r), r)] for r in rows if r["instance"] == name]
            if name in published:
                lines.append([name, *_cells("published", _PAPER | published[name])])
        yield Table("Each instance", ["instance", *header], lines)
    sets = [each for each in _SETS if each.names <= instances.keys()]
    if len(instances) > 1 and not any(len(each.names) == len(instances) for each in sets):
        sets.append(_Set(f"These {len(instances)} instances", frozenset(instances), {}))
    labels, baseline = {row["agent"]: label_of(row) for row in rows}, baseline_of(rows)
    yardstick = yardstick_of(rows, baseline)
    for title, names, theirs in sets:
        ours = {
            agent: _means([r for r in rows if r["agent"] == agent and r["instance"] in names])
            for agent in labels
        }
        lines = [_cells(labels[agent], means) for agent, means in ours.items()]
        lines += [_cells(*each) for each in theirs.items()]
        if yardstick:
            times = {agent: means.get("click_to_door", math.nan) for agent, means in ours.items()}
            for line, time in zip(lines, times.values(), strict=False):
                share = share_of(times[baseline] - time, times[baseline] - times[yardstick])
                line.append("" if share is None else f"{share:.1f}")
        yield Table(
            f"{title}, as means of the instances", header + [SHARE] * bool(yardstick), lines
        )
    if own_kpis(rows):
        yield _own_kpi_table(rows, labels, baseline)


def _own_kpi_table(rows: Sequence[Row], labels: dict[str, str], baseline: str) -> Table:
    """The user's own KPIs, with each instance as one sample."""
    days, lines = [{**row, "seed": row["instance"]} for row in rows], []
    for key, kpi in own_kpis(rows).items():
        for agent, label in labels.items():
            mean = estimate(row.get(key) for row in rows if row["agent"] == agent)
            change = "" if agent == baseline else difference_text(days, agent, baseline, key, kpi)
            lines.append([kpi.label, label, format(mean, kpi.format), change])
    header = ["", "agent", "mean", f"against {baseline}"]
    return Table("Your own KPIs, over the instances (mean ± 95 % interval)", header, lines)


def _by_instance(data: Path) -> dict[str, Row]:
    """The paper's table of instances, if the user has put it beside them as published.csv."""
    if not (path := data / "published.csv").is_file():
        return _SINGLE
    table = read_written(path, ["instance", "online_click_to_door"])
    keys = [key for key in _COLUMNS if f"online_{key}" in table]
    with reading(path):
        return _SINGLE | {
            name: {key: float(table[f"online_{key}"][row]) for key in keys}
            for row, name in enumerate(table["instance"])
        }


def _means(rows: list[Row]) -> Row:
    means = {key: estimate(row[key] for row in rows) for key in _COLUMNS}
    return {"decides": rows[0]["decides"], **{k: m.mean for k, m in means.items() if m.samples}}


def _cells(name: str, row: Row) -> list[str]:
    decides = row.get("decides", "")
    if decides:
        in_words = {"arrival": "each order", "both": "orders and intervals"}
        decides = in_words.get(decides) or f"each {decides / MINUTE:g} min"
    figures = (
        "" if row.get(key) is None else format(row[key], spec)
        for key, (_, spec) in _COLUMNS.items()
    )
    return [name, decides, *figures]
