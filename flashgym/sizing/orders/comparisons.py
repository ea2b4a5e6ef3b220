"""The thesis's alternatives to pooling and then chaining."""

from collections.abc import Iterator, Mapping
from typing import Any

from flashgym._progress import OnProgress, silent
from flashgym.scenario import Scenario
from flashgym.simulation import Dispatcher
from flashgym.sizing.orders.day_plan import IMPROVED, DayPlan, size_orders
from flashgym.sizing.orders.online import run_with_fleet

_ALTERNATIVES: dict[str, dict[str, Any]] = {
    "encouraged pooling": {"pooling": True, "new_vehicle_cost": 1000.0},
    "chaining only": {"pooling": False, "new_vehicle_cost": None},
}


def comparisons(
    scenario: Scenario,
    plan: DayPlan,
    agent: Dispatcher,
    *,
    time_limit: float | None = 600.0,
    on_progress: OnProgress = silent,
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Yield the name and summary of each alternative to `plan`, which is for `scenario`.

    They are "encouraged pooling", "chaining only", and "fixed fleet": as many vehicles as the
    plan has, dispatched by `agent` (in the thesis, VGA).
    """
    settings = {**plan.settings, "time_limit": time_limit, "on_progress": on_progress}
    for name, change in _ALTERNATIVES.items():
        other = size_orders(scenario, **{**settings, **change})
        if other.chaining.status == "interrupted":
            raise KeyboardInterrupt
        yield name, other.summary()
    seed = plan.settings["seed"]
    yield "fixed fleet", run_with_fleet(scenario, agent, plan.fleet, seed, on_progress)


def live_targets(online: Mapping[str, Any]) -> dict[str, float]:
    """By KPI: the targets of a live fleet, without one for service that the other implies."""
    served, on_time = online["target"], online.get("on_time_target", 0)
    targets = {"service_rate": served * (served > on_time), "on_time_rate": on_time}
    return {key: target for key, target in targets.items() if target}


def fleets_in(summary: Mapping[str, Any]) -> dict[str, Mapping[str, Any]]:
    """The summary of a `size orders` result, and those of its alternatives, by their labels."""
    fleets = {"in hindsight: pool, then chain": summary}
    if IMPROVED in summary:
        fleets["in hindsight: improved by search"] = summary[IMPROVED]
    fleets |= summary.get("comparisons", {})
    if online := summary.get("online"):
        outcome = "never reaches" if online["fleet"] is None else "for"
        targets = live_targets(online).items()
        goals = [f"{rate:g} %" + " on time" * (key == "on_time_rate") for key, rate in targets]
        fleets[f"live: {online['agent']} {outcome} {', '.join(goals)}"] = online["day"]
    return fleets
