"""Fitting a scenario to its log."""

from dataclasses import dataclass, replace

from flashgym.fitting.places import sample_of
from flashgym.fitting.rates import fit_rates
from flashgym.scenario import FittedDemand, Scenario
from flashgym.scenario.demand import days_in


@dataclass(frozen=True)
class Fit:
    """A scenario that is fitted to a log, and what the log cannot tell."""

    scenario: Scenario
    notes: tuple[str, ...]

    def __str__(self) -> str:
        return "\n".join(self.notes)


def fit(scenario: Scenario) -> Fit:
    """Replace a scenario's recorded orders by a demand that gives any number of days like them."""
    if not (days := [day for day in days_in(scenario.demand) if len(day)]):
        return Fit(scenario, ())
    sample, city = sample_of(scenario, days)
    rates, weekdays, spread = fit_rates(days)
    demand = FittedDemand(sample, tuple(map(tuple, rates)), weekdays, volume_spread=spread)
    notes = ("The log has one day, which cannot tell how days differ.",) * (len(days) == 1)
    return Fit(replace(scenario, city=city, demand=demand), notes)
