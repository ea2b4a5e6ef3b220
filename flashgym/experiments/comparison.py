"""Summaries as tables of text, for the terminal and for reports."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from flashgym.experiments.statistics import (
    FEWEST_DAYS,
    TOO_FEW,
    Estimate,
    Limits,
    estimate,
    estimate_text,
    limits_of,
    paired_difference,
)

Summaries = Sequence[Mapping[str, Any]]


class KPI(NamedTuple):
    """How to show a figure."""

    label: str
    format: str


KPIS = {
    "service_rate": KPI("served (%)", ".2f"),
    "ignored": KPI("ignored orders", ",.0f"),
    "cancelled": KPI("cancelled orders", ",.0f"),
    "on_time_rate": KPI("on time (%)", ".2f"),
    "late": KPI("late orders", ",.0f"),
    "mean_lateness_s": KPI("late by (s)", ".1f"),
    "mean_delivery_s": KPI("delivery time (s)", ".1f"),
    "p90_delivery_s": KPI("90 % delivered in (s)", ".1f"),
    "mean_delay_s": KPI("delay (s)", ".1f"),
    "mean_wait_s": KPI("waiting (s)", ".1f"),
    "mean_ready_to_pickup_s": KPI("ready to pick-up (s)", ".1f"),
    "mean_on_vehicle_s": KPI("on vehicle (s)", ".1f"),
    "mean_load": KPI("load (orders)", ".2f"),
    "orders_per_trip": KPI("orders a trip", ".2f"),
    "orders_per_vehicle_hour": KPI("orders a vehicle-hour", ".2f"),
    "utilisation": KPI("time working (%)", ".1f"),
    "distance_km": KPI("distance (km)", ",.1f"),
    "cost": KPI("cost", ",.0f"),
    "cost_per_order": KPI("cost of an order", ",.2f"),
    "objective": KPI("objective", ",.0f"),
    "cpu_s": KPI("CPU time (s)", ".2f"),
}
MAIN_KPIS = ("service_rate", "mean_delay_s", "distance_km", "objective")
MONEY = ("cost", "cost_per_order")  # without prices, these names are free for the user's own
# In a summary, a list of more KPIs to show: the user's own, and those that its rules bring in.
EXTRA = "extra_kpis"
# KPIs that are otherwise shown only where some day has any of a count.
_ONLY_WITH = dict.fromkeys(("on_time_rate", "late", "mean_lateness_s"), "late")
_ONLY_WITH |= {"cancelled": "cancelled"} | {key: key for key in MONEY}
KNOWS_FUTURE = "(knows the future)"
SHARE = "of the way to hindsight (%)"
NO_BOUND = (
    "Hindsight knows every order in advance. Its result is a plan that was found, not a bound."
)


class Table(NamedTuple):
    """Cells of text."""

    title: str
    header: list[str]
    rows: list[list[str]]


def comparison_tables(summaries: Summaries) -> list[Table]:
    """The agents' KPIs side by side; then their differences from VGA, or from the first agent."""
    if not summaries:
        return []
    runs: dict[str, list[Mapping[str, Any]]] = {}
    for summary in summaries:
        runs.setdefault(summary["agent"], []).append(summary)
    days = len({summary["seed"] for summary in summaries})
    spread = "mean ± 95 % interval" if days >= FEWEST_DAYS else TOO_FEW
    over = f"{days} days, {spread}" if days > 1 else "1 day"
    labels = {name: label_of(own[0]) for name, own in runs.items()}
    tables = [Table(f"Results ({over})", ["", *labels.values()], _kpi_rows(list(runs.values())))]
    baseline = baseline_of(summaries)
    if others := [name for name in runs if name != baseline]:
        rows = _difference_rows(summaries, others, baseline)
        title = f"Difference from {labels[baseline]}, on the same days"
        tables.append(Table(title, ["", *(labels[name] for name in others)], rows))
    return tables


def main_kpis(summaries: Summaries) -> dict[str, KPI]:
    """The few that are compared first, and the user's own."""
    first, *others, objective = MAIN_KPIS
    return shown_kpis([first, "on_time_rate", "cancelled", *others, "cost", objective], summaries)


def shown_kpis(keys: Iterable[str], summaries: Summaries) -> dict[str, KPI]:
    """Those of `keys` that say something of these days, and then the user's own."""

    def says_something(key: str) -> bool:
        if _ONLY_WITH[key] == "late" and any("luck" in summary for summary in summaries):
            return True  # a stored day with noise or events
        return any(s.get(_ONLY_WITH[key]) or key in s.get(EXTRA, ()) for s in summaries)

    usual = {key: KPIS[key] for key in keys if key not in _ONLY_WITH or says_something(key)}
    return usual | own_kpis(summaries)


def own_kpis(summaries: Summaries) -> dict[str, KPI]:
    """The user's own KPIs in any of these, each with about four digits for its largest value."""
    found = {}
    for name in dict.fromkeys(name for s in summaries for name in s.get(EXTRA, ())):
        if name not in KPIS or name in MONEY:
            largest = max(abs(summary.get(name) or 0) for summary in summaries) or 1
            decimals = max(3 - math.floor(math.log10(largest)), 0)
            found[name] = KPI(name, f",.{decimals}f" if 1e-6 < largest < 1e15 else ".3e")
    return found


def kpi_limits(key: str) -> Limits:
    """The least and the most that a KPI can be. One of the user's own can be anything."""
    return limits_of(key) if key in KPIS else (-math.inf, math.inf)


def difference_text(summaries: Summaries, agent: str, baseline: str, key: str, kpi: KPI) -> str:
    """The paired difference of a KPI, over the days on which both agents have a value."""
    filled = [{key: None, **summary} for summary in summaries]
    change, most = paired_difference(filled, agent, baseline, key), limits_of(key)[1]
    return estimate_text(change, f"+{kpi.format}", (-most, most))


def label_of(summary: Mapping[str, Any], name: str | None = None) -> str:
    """A run's agent, or another name for it, with a mark if it knew the future."""
    name = name or summary["agent"]
    unmarked = summary.get("knows_future") and KNOWS_FUTURE not in name
    return f"{name} {KNOWS_FUTURE}" if unmarked else name


def baseline_of(summaries: Summaries) -> str:
    """The agent that the others are compared with: VGA, or else the first that is live."""
    agents = [s["agent"] for s in sorted(summaries, key=lambda s: bool(s.get("knows_future")))]
    return next((name for name in ("vga", "hvga") if name in agents), agents[0])


def yardstick_of(summaries: Summaries, baseline: str) -> str | None:
    """The first agent that knew the future, if the baseline did not."""
    agents = [summary["agent"] for summary in summaries if summary.get("knows_future")]
    return agents[0] if agents and baseline not in agents else None


def share_closed(summaries: Summaries, agent: str, baseline: str, yardstick: str) -> str:
    """How much of the way from the baseline's objective to the yardstick's an agent goes, in
    percent, over the days that all three ran."""
    ours, start, end = (
        {s["seed"]: s["objective"] for s in summaries if s["agent"] == name}
        for name in (agent, baseline, yardstick)
    )
    days = sorted(ours.keys() & start.keys() & end.keys())
    share = share_of(*(sum(start[day] - each[day] for day in days) for each in (ours, end)))
    return "–" if share is None else f"{share:.1f}"


def share_of(gain: float, most: float) -> float | None:
    """A gain in percent of hindsight's, if that has any."""
    return 100 * gain / most if most > 1e-9 else None


def objective_change(summaries: Summaries, agent: str, baseline: str) -> str:
    """The paired difference of the objectives, in percent of the baseline's."""
    level = estimate(s["objective"] for s in summaries if s["agent"] == baseline).mean / 100
    if not level:
        return "–"
    mean, margin, samples = paired_difference(summaries, agent, baseline)
    return estimate_text(Estimate(mean / level, margin / level, samples), "+.1f", (-100, math.inf))


def _kpi_rows(agents: list[list[Mapping[str, Any]]]) -> list[list[str]]:
    def row(label: str, spec: str, value: Any, limits: Limits = (0, math.inf)) -> list[str]:
        means = (estimate(map(value, runs)) for runs in agents)
        return [label, *(estimate_text(mean, spec, limits) for mean in means)]

    shown = shown_kpis(KPIS, [run for runs in agents for run in runs])
    rows = [
        row(*kpi, lambda run, key=key: run.get(key), kpi_limits(key)) for key, kpi in shown.items()
    ]
    modes = dict.fromkeys(mode for runs in agents for run in runs for mode in run["by_mode"])
    for mode in modes if len(modes) > 1 else ():
        delivered = lambda run, mode=mode: run["by_mode"].get(mode, {}).get("delivered")  # noqa: E731
        rows.append(row(f"orders by {mode}", ",.0f", delivered))
    if any(run.get("gap") is not None for runs in agents for run in runs):
        rows.append(row("solver's gap, at most (%)", ".2f", _gap_percent))
    return rows


def _gap_percent(run: Mapping[str, Any]) -> float | None:
    return None if run.get("gap") is None else 100 * run["gap"]


def _difference_rows(summaries: Summaries, agents: list[str], baseline: str) -> list[list[str]]:
    rows = [
        [kpi.label, *(difference_text(summaries, agent, baseline, key, kpi) for agent in agents)]
        for key, kpi in main_kpis(summaries).items()
    ]
    shares = [objective_change(summaries, agent, baseline) for agent in agents]
    rows.append(["objective (%)", *shares])
    if yardstick := yardstick_of(summaries, baseline):
        rows.append([SHARE, *(share_closed(summaries, a, baseline, yardstick) for a in agents)])
    return rows
