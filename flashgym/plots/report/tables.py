"""The report's tables of fleet plans and of settings."""

from collections.abc import Iterator

from flashgym.experiments.comparison import KPIS, Table, shown_kpis
from flashgym.plots.names import Summary, counted, flat_settings
from flashgym.plots.report.findings import SIZED_TASKS, Result
from flashgym.plots.style import shortened
from flashgym.sizing.orders.comparisons import fleets_in

_FLEET = {"fleet": ("fleet (vehicles)", ","), "tasks": ("tasks", ",")}
_CHAINING = {
    "vehicle_cost": ("cost of a vehicle", ",.10g"),
    **_FLEET,
    "relocation_s": ("relocation (s)", ",.0f"),
    "delay_s": ("delay of tasks (s)", ",.0f"),
    "cost": ("cost", ",.0f"),
    "lower_bound": ("lower bound", ",.0f"),
    "gap": ("gap", ".2%"),
    "status": ("search ended", ""),
}
_DAY = {**_FLEET, "fleet_lower_bound": ("no fleet is below", ",")}
_BESIDE_CONFIG = ("agent_settings", "vehicle_cost", "pooling", "new_vehicle_cost", "delay_tasks")
_LONGEST_SETTING = 600


def sizing_tables(results: list[Result]) -> Iterator[Table]:
    """The fleets found for days of orders, and then the chains of tasks behind all plans."""
    days: dict[str, Summary] = {}
    chainings: list[tuple[str, Summary]] = []
    for result in results:
        summary, prefix = result.summary, f"{result.name}: " * (len(results) > 1)
        if result.kind == SIZED_TASKS:
            points = summary.get("curve") or [summary]
            chainings += [(prefix + counted(each["fleet"], "vehicle"), each) for each in points]
            continue
        chainings.append((f"{prefix}pool, then chain", summary["chaining"]))
        days |= {prefix + name: fleet for name, fleet in fleets_in(summary).items()}
    if days:
        kpis = shown_kpis((key for key in KPIS if key != "cpu_s"), list(days.values()))
        rows = [
            [name, *(_cell(d, key, spec) for d in days.values())]
            for key, (name, spec) in (_DAY | {key: KPIS[key] for key in kpis}).items()
        ]
        rows.insert(
            1, ["knows the future", *("yes" if foresees(d) else "no" for d in days.values())]
        )
        yield Table("Fleets for the day's orders", ["", *days], rows)
    rows = [
        [name, *(_cell(point, key, spec) for key, (_, spec) in _CHAINING.items())]
        for name, point in chainings
    ]
    for row in rows:  # a plan that is optimal for its tasks and costs need not have the least fleet
        row[-1] = row[-1].replace("optimal", "cheapest for these tasks")
    yield Table("Chains of tasks", ["", *(name for name, _ in _CHAINING.values())], rows)


def foresees(fleet: Summary) -> bool:
    """Whether one of the fleets for a day of orders was planned with the whole day known."""
    return "chaining" in fleet or bool(fleet.get("knows_future"))


def setting_tables(results: list[Result]) -> Iterator[Table]:
    """The settings in which the results differ, and then those that they share."""
    own = [(result.name, dict(_settings(result.summary))) for result in results]
    names = list(dict.fromkeys(name for name, _ in own))
    differing, shared = [], []
    for key in dict.fromkeys(key for _, settings in own for key in settings):
        seen = [dict.fromkeys(s.get(key, "–") for n, s in own if n == name) for name in names]
        cells = [shortened(" / ".join(values), _LONGEST_SETTING) for values in seen]
        if len({value for values in seen for value in values}) > 1:
            differing.append([key, *cells])
        else:
            shared.append([key, cells[0]])
    if differing:
        yield Table("What differs", ["", *names], differing)
    yield Table("What all share" if differing else "", [], shared)


def _cell(summary: Summary, key: str, spec: str) -> str:
    return "–" if summary.get(key) is None else format(summary[key], spec)


def _settings(summary: Summary) -> Iterator[tuple[str, str]]:
    yield from flat_settings({key: summary[key] for key in _BESIDE_CONFIG if key in summary})
    yield from flat_settings(summary["config"])
    if versions := summary.get("versions"):
        yield "versions", ", ".join(f"{name} {number}" for name, number in versions.items())
