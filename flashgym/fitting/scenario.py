"""Fitting a scenario to its log, and saying what was found."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from flashgym.city import City
from flashgym.city.direct import MatrixCity
from flashgym.fitting.held_out import compare
from flashgym.fitting.places import sample_of
from flashgym.fitting.rates import REPEATS, fit_rates
from flashgym.fitting.times import Timing, fit_times
from flashgym.scenario import FittedDemand, Orders, Scenario, load_scenario
from flashgym.scenario.demand import days_in
from flashgym.scenario.settings.files import ScenarioSource
from flashgym.tables.times.days import clock_text
from flashgym.tables.times.ranges import WEEKDAYS

_STRAY_DAY = 0.1  # a day with less than this share of the usual orders is left out


@dataclass(frozen=True)
class Fit:
    """A scenario that is fitted to a log. As text, it is what ``flashgym fit`` prints.

    Attributes
    ----------
    scenario
        The scenario with the fitted demand and `settings`.
    notes
        What the log cannot tell.
    settings
        The speeds, times and noise that were fitted, by the names of their settings.
    held_out
        For each figure of a day: its mean on the held-out days; and on days fitted to the others,
        its mean and the two ends of the range that holds 95 % of them.
    """

    scenario: Scenario
    notes: tuple[str, ...] = ()
    settings: Mapping[str, float] = field(default_factory=dict)
    held_out: Mapping[str, tuple[float, float, float, float]] = field(default_factory=dict)
    _timing: Timing = field(default_factory=Timing, repr=False)

    def __str__(self) -> str:
        errors = {key: f" ± {1.96 * error:.2f}" for key, error in self._timing.errors.items()}
        times = [f"{key} = {value:g}{errors.get(key, '')}" for key, value in self.settings.items()]
        checks = []
        for name, values in self.held_out.items():
            true, mean, low, high = (f"{each:,.{int('%' in name)}f}" for each in values)
            checks.append(f"{name:40}{true:>8}{mean:>8} ({low} to {high})")
        head = f"{'Held-out days, against a fit to the others':42}{'log':>8}  fitted (95 % of days)"
        parts = {
            "Demand": list(_demand_lines(self.scenario.demand)),
            "Times, with 95 % intervals": times,
            head: checks + self._timing.checks,
            "What the log cannot tell": [f"- {note}" for note in self.notes],
        }
        return "\n\n".join("\n  ".join([title, *lines]) for title, lines in parts.items() if lines)


def fit(scenario: ScenarioSource) -> Fit:
    """Replace a scenario's recorded orders by a demand that gives any number of days like them.

    Where the log has times of pick-up and delivery, the vehicles' speeds, their times at store and
    door, and the noise are fitted too. A scenario without recorded orders stays as it is.
    """
    scenario = load_scenario(scenario)
    if not (logged := [day for day in days_in(scenario.demand) if len(day)]):
        return Fit(scenario)
    least = _STRAY_DAY * np.quantile([len(day) for day in logged], 0.5, method="higher")
    days = [day for day in logged if len(day) >= least]
    later, figures = range(1, len(days), 4), {}  # in a long log, these fall on all weekdays
    if later:
        earlier = [day for number, day in enumerate(days) if number not in later]
        figures = compare(days[1::4], scenario.city, *_demand(scenario, earlier))
    timing, (demand, city) = fit_times(scenario, days, later), _demand(scenario, days)
    fitted = load_scenario(replace(scenario, city=city, demand=demand), **timing.settings)
    notes = dict.fromkeys([*_notes(fitted, demand, len(days), len(logged)), *timing.notes])
    return Fit(fitted, tuple(notes), timing.settings, figures, timing)


def _demand(scenario: Scenario, days: Sequence[Orders]) -> tuple[FittedDemand, City]:
    (sample, city), (rates, weekdays, spread) = sample_of(scenario, days), fit_rates(days)
    return FittedDemand(sample, tuple(map(tuple, rates)), weekdays, volume_spread=spread), city


def _notes(scenario: Scenario, demand: FittedDemand, days: int, logged: int) -> Iterator[str]:
    if logged > days:
        yield (
            f"Left out, with under a tenth of the usual orders: {logged - days} of {logged} days."
        )
    if days == 1:
        yield (
            "The log has only one day, which cannot tell how weekdays differ or how much whole "
            "days vary, and leaves no day to check the fit on. The fitted days all have its rates. "
            "Give two weeks of orders, or let days vary by a tenth with --set volume_spread=0.1."
        )
    elif not demand.weekdays:
        yield "The log's dates do not tell their weekdays, so all days have the same rates."
    else:
        if days - len(demand.weekdays) < REPEATS:
            yield (
                "Too few weekdays come twice to tell a weekday's pattern from chance, so small "
                "differences are put down to chance. Two weeks of orders would tell."
            )
        if missing := [day.title() for n, day in enumerate(WEEKDAYS) if n not in demand.weekdays]:
            yield f"The log has no {', no '.join(missing)}. No such day is drawn."
    if scenario.vehicles is not None and not scenario.vehicles.daily and days > 1:
        yield "The shifts differ by day. A fitted day has its weekday's shifts of the first week."
    if demand.sample.store is not None:
        yield (
            "Each order keeps its store. If any depot could have supplied it, leave the "
            "store's columns out, as with --column store= and nothing after it."
        )
    if isinstance(scenario.city, MatrixCity):
        yield "A matrix has no places but its own, and they keep their ids, even customers' ids."
    yield (
        "Seasons, trends, and the orders that were lost or never placed are not fitted. "
        "--set growth=1.2 gives 20 % more orders."
    )


def _demand_lines(demand: object) -> Iterator[str]:
    if not isinstance(demand, FittedDemand):
        return
    for seed, row in enumerate(demand._rows):
        times, total = demand._expected(row)
        name = WEEKDAYS[demand.weekdays[row]].title() if demand.weekdays else "Each day"
        first, last = (clock_text(each - demand._midnight(row)) for each in times[[0, -1]])
        seeds = f" (seeds {seed}, {seed + len(demand._rows)}, ...)" * (len(demand._rows) > 1)
        yield f"{name:10}{total[-1]:8,.0f} orders from {first} to {last}{seeds}"
    yield f"Whole days vary by {100 * demand.volume_spread:.1f} % beyond chance (volume_spread)."
