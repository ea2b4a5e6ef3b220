"""A finished design, its figures and its files."""

import json
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._atomic import atomic_file
from flashgym._errors import InputError
from flashgym._time import HOUR
from flashgym._version import versions
from flashgym.design.areas import geojson, store_names
from flashgym.design.question import CHECK_SEEDS, WEEK
from flashgym.design.search import Search
from flashgym.design.trials import JOURNAL
from flashgym.design.words import sentences
from flashgym.experiments.statistics import estimate, interval
from flashgym.scenario import FittedDemand, RecordedDays, Scenario, TwoPeakDemand, save_scenario
from flashgym.scenario.demand import day_of
from flashgym.scenario.settings.changes import LARGE_FLEET
from flashgym.tables.output import write_table
from flashgym.tables.summaries import FORMAT_VERSION, SUMMARY, read_summary
from flashgym.tables.times.days import clock_text

KIND, SCENARIO, GEOJSON = "design", "scenario.toml", "stores.geojson"


@dataclass(frozen=True, eq=False)
class Design:
    """What `design` found. As text, it is the recommendation.

    Attributes
    ----------
    scenario
        The open stores as its `depots`, and the roster as its `vehicles`.
    summary
        What ``summary.json`` holds, such as `cost`, `on_time_rate` and whether the target is `met`.
    """

    scenario: Scenario
    summary: dict[str, Any]

    def __str__(self) -> str:
        return "\n".join(sentences(self.summary))

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write the tables of depots and vehicles, the scenario, the map and the summary.

        A file holds no code. So processes are left out, and your own demand gives a week of days.
        """
        check_folder(folder := Path(folder))
        scenario = replace(self.scenario, processes=())
        if not isinstance(scenario.demand, FittedDemand | TwoPeakDemand):
            days = (day_of(scenario.demand, scenario.city, CHECK_SEEDS + n) for n in range(WEEK))
            scenario = replace(scenario, demand=RecordedDays(tuple(days)))
        folder.mkdir(parents=True, exist_ok=True)
        for name, rows in ("depots", "stores"), ("vehicles", "shifts"):
            with atomic_file(folder / f"{name}.csv", may_be_open=True) as scratch:
                listed = self.summary[rows]
                write_table(scratch, {key: [row[key] for row in listed] for key in listed[0]})
        save_scenario(scenario, folder / SCENARIO)
        for name, content in (GEOJSON, geojson(scenario)), (SUMMARY, self.summary):
            with atomic_file(folder / name) as scratch:
                scratch.write_text(json.dumps(content, indent=1, allow_nan=False) + "\n", "utf-8")


def check_folder(folder: Path) -> None:
    """Refuse a folder that holds anything but a design, finished or not."""
    if (folder / SUMMARY).is_file():
        own = read_summary(folder)["kind"] == KIND
    else:
        empty = not folder.exists() or (folder.is_dir() and not any(folder.glob("[!.]*")))
        own = empty or (folder / JOURNAL).is_file()
    if not own:
        raise InputError(f"{folder} holds something other than a design: use a new or empty folder")


def summarise(search: Search, agent: str, status: str, notes: list[str]) -> dict[str, Any]:
    """A search's design and figures as plain values."""
    question, layout, days = search.question, search.layout, search.days
    scenario, rent = question.realise(layout), question.rent(layout.sites)
    wanted, missed = np.array([(day.wanted, day.missed) for day in days], float).T
    rate = 100 - 100 * missed.sum() / max(wanted.sum(), 1)
    # Days count by their orders, so the interval is that of a ratio.
    errors = (100 * (wanted - missed) - rate * wanted) / max(wanted.mean(), 1e-9)
    ends = interval(estimate(rate + errors), (0, 100))
    cost, delivered = np.mean([(day.cost, day.delivered) for day in days], axis=0).tolist()
    each_day = [
        {"seed": d.seed, "orders": d.wanted, "cost": d.cost}
        | {"on_time_rate": 100 - 100 * d.missed / max(d.wanted, 1)}
        for d in days
    ]
    types = [each.name for each in question.scenario.fleet]
    shifts = [
        {"vehicle": str(number), "type": types[kind], "node": question.scenario.depots[site]}
        | {"on": _clock(on), "off": _clock(off)}
        for number, (on, off, kind, site) in enumerate(layout.shifts, start=1)
    ]
    if len(shifts) > LARGE_FLEET and scenario.planning.rebalancing:
        notes = [*notes, _MANY_SHIFTS]
    return {
        "format_version": FORMAT_VERSION,
        "kind": KIND,
        "agent": agent,
        "status": status,
        "target": question.on_time,
        "aim": float(100 - 100 * search.allowed / question.orders),
        "met": search.met,
        "checked": search.checked,
        "enumerated": search.enumerated,
        "on_time_rate": float(rate),
        "on_time_interval": None if np.isnan(ends[0]) else list(ends),
        "worst_day": min(each_day, key=lambda day: day["on_time_rate"]),
        "orders": float(wanted.mean()),
        "cost": cost,
        "cost_per_order": cost / delivered if delivered else None,
        "rent": rent,
        "wages": question.planned_cost(layout) - rent,
        "by_type": (by_type := _by_type(search)),
        "reasons": [] if search.met else _reasons(search, by_type, status),
        "cost_of_a_point": _price_of_service(search),
        "store_counts": _store_counts(search, cost),
        "notes": notes,
        "simulated_days": search.trials.spent,
        "stores": _stores(scenario),
        "shifts": shifts,
        "days": each_day,
        "periods": {
            "edges_s": question.edges.tolist(),
            "orders": np.mean([day.orders for day in days], axis=0).round(3).tolist(),
            "lost": np.mean([day.lost for day in days], axis=0).round(3).tolist(),
        },
        "versions": versions(),
    }


_MANY_SHIFTS = (
    f"Run this design from its {SCENARIO}. Given only a table of over {LARGE_FLEET} vehicles, the "
    "dispatchers plan in a quicker way, for which it was not designed."
)


def _clock(seconds: float) -> str:
    return clock_text(seconds) + f":{seconds % 60:02.0f}" * bool(seconds % 60)


def _stores(scenario: Scenario) -> list[dict[str, Any]]:
    city, names = scenario.city, store_names(scenario)
    rows = [{"store": name, "node": node} for node, name in names.items()]
    if city.coordinates is not None:
        for row, point in zip(rows, city.coordinates[city.indices(names)].tolist(), strict=True):
            row |= zip(("lon", "lat") if city.degrees else "xy", point, strict=True)
    return rows


def _by_type(search: Search) -> dict[str, dict[str, float]]:
    found = {}
    for kind, each in enumerate(search.question.scenario.fleet):
        if own := [shift[:2] for shift in search.layout.shifts if shift.kind == kind]:
            on, off = np.array(own).T
            at_once = ((on[:, None] <= on) & (on < off[:, None])).sum(axis=0).max()
            hours = float((off - on).sum() / HOUR)
            found[each.name] = {"shifts": len(own), "hours": hours, "at_once": int(at_once)}
    return found


def _reasons(search: Search, by_type: dict[str, dict[str, float]], status: str) -> list[str]:
    """Why the design misses its target."""
    question, days, reasons = search.question, search.days, []
    if status != "finished":
        return ["The search was stopped before it had found enough staff."]
    if hopeless := sum(day.out_of_reach for day in days):
        reasons.append(
            f"{hopeless / sum(day.wanted for day in days):.1%} of the orders are out of reach: "
            "even a vehicle that waited at the best store could not bring them in time, or carry "
            "them. They need nearer sites, other vehicles or a longer promise."
        )
    for each, cap in zip(question.scenario.fleet, question.caps, strict=True):
        if by_type.get(each.name, {}).get("at_once", 0) >= cap:
            reasons.append(f"All the {each.name}s that are allowed, {cap:.0f}, are in use.")
    if len(search.layout.sites) == question.counts[-1] < len(question.scenario.depots):
        reasons.append(f"No more stores than {question.counts[-1]} are allowed.")
    if search.out_of_means and not reasons:
        reasons.append(
            "More vehicles no longer help: the promise leaves too little time for the wait until a "
            "decision, the way to the store, or bad luck."
        )
    return reasons or ["The days differed more than the search had seen: give it a larger budget."]


def _price_of_service(search: Search) -> dict[str, float | None]:
    """What a day costs more, by the model, for a point more or less; None if it cannot be had."""
    point, leader = search.question.orders / 100, search.leader
    here, *others = (leader.cover(search.allowed + n * point) for n in (0, -1, 1))
    wages = here.wages
    if here.excess:  # the design may have more staff than the model would give it
        wages = search.question.planned_cost(search.layout._replace(sites=()))
    changes = (None if each.excess else each.wages - wages for each in others)
    return dict(zip(("more", "less"), changes, strict=True))


def _store_counts(search: Search, cost: float) -> list[dict[str, Any]]:
    """For each number of stores that was tried, its best contender against the winner."""
    leader, question, sites = search.leader, search.question, search.layout.sites
    depots, names = question.scenario.depots, store_names(question.scenario)
    level = cost if leader.sites == sites else leader.costs[len(leader.days)]
    best: dict[int, tuple[Any, float | None, int]] = {len(sites): (sites, cost, len(leader.days))}
    tried = [each for each in search.contenders.values() if each.days]
    for each in sorted(tried, key=lambda each: (-len(each.days), each.costs[len(each.days)])):
        if common := max(each.costs.keys() & leader.costs.keys(), default=0):
            more = each.costs[common] - leader.costs[common] + leader.covers[common].penalty
            falls_short = each.covers[common].excess
            best.setdefault(
                len(each.sites), (each.sites, None if falls_short else level + more, common)
            )
    return [
        {"stores": n, "cost": estimated, "days": days, "names": [names[depots[s]] for s in own]}
        for n, (own, estimated, days) in sorted(best.items())
    ]
