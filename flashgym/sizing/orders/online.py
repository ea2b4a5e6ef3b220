"""What a dispatcher that cannot see ahead needs."""

import copy
import logging
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from flashgym._errors import InputError, check_count, check_number
from flashgym._progress import OnProgress, silent
from flashgym.experiments import run_episode
from flashgym.experiments.episode import Planner
from flashgym.experiments.runner import seeds_for
from flashgym.scenario import Scenario, load_scenario
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.scenario.vehicles import MAX_VEHICLES
from flashgym.simulation import Dispatcher
from flashgym.sizing._day.pooling import with_fleet

_log = logging.getLogger(__name__)
_USUAL_TARGET = 99.0
_GROWTH = 1.5
_PATIENCE = 3  # larger fleets in a row that serve no more, before the search gives up


@dataclass(frozen=True)
class OnlineFleet:
    """The result of `online_fleet`.

    Attributes
    ----------
    fleet
        A fleet that reaches the target while one vehicle fewer does not; None if none was found.
    target
        The service rate asked for, in percent.
    trials
        By fleet size tried, in rising order: the summary of each day.
    on_time_target
        The on-time rate asked for, if any.
    """

    fleet: int | None
    target: float
    trials: dict[int, list[dict[str, Any]]]
    on_time_target: float | None = None

    def service_rate(self, fleet: int) -> float:
        """The mean over the days with a fleet that was tried, in percent."""
        return _mean_rate(self.trials[fleet], "service_rate")

    def on_time_rate(self, fleet: int) -> float:
        """The percentage of the orders that a fleet delivered on time, as a mean over the days."""
        return _mean_rate(self.trials[fleet], "on_time_rate")

    def summary(self) -> dict[str, Any]:
        """The fleet, the targets, and the rates of each fleet tried."""
        rates = [{"fleet": size, "service_rate": self.service_rate(size)} for size in self.trials]
        found = {"fleet": self.fleet, "target": self.target, "trials": rates}
        if self.on_time_target is None:
            return found
        for row, size in zip(rates, self.trials, strict=True):
            row["on_time_rate"] = self.on_time_rate(size)
        return {**found, "on_time_target": self.on_time_target}

    def _surplus(self, fleet: int) -> float:
        """By how many points a fleet passes the target that it does worst on."""
        served = self.service_rate(fleet) - self.target
        return min(served, self.on_time_rate(fleet) - (self.on_time_target or 0))


def online_fleet(
    scenario: ScenarioSource,
    agent: Dispatcher,
    service_rate: float | None = None,
    seeds: Iterable[int] | None = None,
    *,
    on_time_rate: float | None = None,
    guess: int | None = None,
    on_progress: OnProgress = silent,
) -> OnlineFleet:
    """The smallest fleet with which `agent` serves `service_rate` percent, on average over days.

    It is found by bisection. Service does not rise strictly with each vehicle, so a slightly
    smaller fleet may reach the target by luck.

    Parameters
    ----------
    service_rate
        Late orders count as served. It is 99 if no target is given.
    on_time_rate
        The percentage of all orders to deliver by their deadlines. If both targets are given, the
        fleet meets both.
    seeds
        As for `evaluate`.
    guess
        The fleet to try first; the scenario's own by default.
    """
    if isinstance(agent, Planner):
        raise InputError("this search needs a live dispatcher: in hindsight, use improve_fleet")
    scenario = load_scenario(scenario)
    days = seeds_for([scenario], seeds)
    if on_time_rate is not None:
        on_time_rate = check_number("the on-time rate", on_time_rate, above=True, high=100)
    if service_rate is None:
        service_rate = on_time_rate or _USUAL_TARGET
    target = check_number("the service rate", service_rate, above=True, high=100)
    if not days:
        raise InputError("the search needs at least one seed")
    trials: dict[int, list[dict[str, Any]]] = {}
    so_far = OnlineFleet(None, target, trials, on_time_rate)

    def surplus(fleet: int) -> float:
        trials[fleet] = [run_with_fleet(scenario, agent, fleet, seed, on_progress) for seed in days]
        return so_far._surplus(fleet)

    guess = scenario.types_in_use[0].count if guess is None else guess
    guess = check_count("guess", guess, high=MAX_VEHICLES)
    too_few, enough = _bracket(surplus, guess, len(scenario.depots))
    while enough is not None and enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if surplus(middle) >= 0 else (middle, enough)
    if on_time_rate is None and enough is not None and so_far.on_time_rate(enough) < target:
        _log.warning(
            "The fleet of %d delivers only %.1f %% of the orders on time, since late ones count as "
            "served. on_time_rate= or --on-time-rate sets a target for that.",
            enough,
            so_far.on_time_rate(enough),
        )
    return OnlineFleet(enough, target, dict(sorted(trials.items())), on_time_rate)


def _bracket(surplus: Callable[[int], float], guess: int, depots: int) -> tuple[int, int | None]:
    """A fleet that is too small, or -1; and one that is enough, if growing it finds one."""
    too_few, fleet, best, in_vain = -1, guess, -math.inf, 0
    while (served := surplus(fleet)) < 0:
        in_vain, best = (0 if served > best else in_vain + 1), max(best, served)
        # Until every depot has a vehicle, more of them may well change nothing.
        if (in_vain >= _PATIENCE and fleet >= depots) or fleet == MAX_VEHICLES:
            return fleet, None
        too_few, fleet = fleet, min(math.floor(fleet * _GROWTH) + 1, MAX_VEHICLES)
    return too_few, fleet


def run_with_fleet(
    scenario: Scenario,
    agent: Dispatcher,
    fleet: int,
    seed: int,
    on_progress: OnProgress,
) -> dict[str, Any]:
    """The summary of a day on which `agent` has so many vehicles."""

    def tell(share: float | None, status: str) -> None:
        on_progress(share, f"dispatching {fleet:,} vehicles")

    run = run_episode(with_fleet(scenario, fleet), copy.deepcopy(agent), seed, on_progress=tell)
    return {"fleet": fleet, **run.summary()}


def _mean_rate(days: list[dict[str, Any]], name: str) -> float:
    """A day without orders counts as fully served."""
    return fmean(100.0 if day[name] is None else day[name] for day in days)
