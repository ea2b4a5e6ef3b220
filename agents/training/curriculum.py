"""The days that training sees: many to learn from, and a few fixed ones to choose a policy by."""

from dataclasses import replace

import numpy as np

from flashgym.envs.family import Family
from flashgym.scenario import RecordedDays, Scenario
from flashgym.scenario.demand import day_of

# Seeds that people number stay below these, so they are never trained or validated on.
VALIDATION_SEEDS, TRAINING_SEEDS = 2**31, 2**32
_VALIDATION_DAYS = 3
_BOTH_EVERY = 3  # draws, so that a policy which asks for "both" is good at intervals too
_WINDOW = 3 * 3600.0


class Curriculum:
    """Days drawn from a scenario, or from the family of operations around it.

    Each is known by a number, so that a worker can make it for itself.
    """

    def __init__(self, scenario: Scenario, randomise: bool) -> None:
        held_out = scenario
        if isinstance(scenario.demand, RecordedDays) and len(days := scenario.demand.days) > 1:
            count = min(_VALIDATION_DAYS, max(len(days) // 5, 1))
            scenario = replace(scenario, demand=RecordedDays(days[:-count]))
            held_out = replace(scenario, demand=RecordedDays(days[-count:]))
        self._scenario, self._held_out = scenario, held_out
        self.noisy = scenario.rules.noisy
        self.decide_on = "both" if scenario.rules.decide_on == "both" else None  # to ask for
        self._families = (Family(scenario), Family(held_out)) if randomise else None

    def validation_days(self, minutes: float, rounds: int | None = None) -> int:
        """How many days a training of so many minutes, or rounds, is judged on."""
        if self._families:
            return int(np.clip(min(1.5 * minutes, rounds or np.inf), 4, 64))
        if self.noisy or self._scenario._eventful:  # each has its own luck
            return _VALIDATION_DAYS
        return len({self.validation(day) for day in range(_VALIDATION_DAYS)})

    def validation(self, day: int) -> Scenario:
        """A scenario with one fixed day, which is not trained on."""
        seed = VALIDATION_SEEDS + day
        if self._families:
            return _drawn(self._families[1], seed)
        return _on_day(self._held_out, seed)

    def scenario(self, number: int) -> Scenario:
        """A scenario with one fixed day to train on."""
        seed = TRAINING_SEEDS + int(number)
        if self._families:
            return _drawn(self._families[0], seed)
        return _on_day(self._scenario, seed)

    def window(self, number: int) -> Scenario:
        """The scenario of `number`, cut to three hours. A family's days are short already."""
        scenario, rng = self.scenario(number), np.random.default_rng(number)
        day = scenario.demand.day(scenario.city, 0)
        if self._families or not len(day) or np.ptp(day.time) <= _WINDOW:
            return scenario
        start = np.clip(rng.choice(day.time) - _WINDOW / 2, day.time[0], day.time[-1] - _WINDOW)
        return replace(scenario, demand=day.between(start, start + _WINDOW))


def at_intervals(scenario: Scenario) -> Scenario:
    """The scenario without the further decisions of "both", which take several times as long."""
    if scenario.rules.decide_on != "both":
        return scenario
    return replace(scenario, rules=replace(scenario.rules, decide_on="interval"))


def _drawn(family: Family, seed: int) -> Scenario:
    day = family.draw(np.random.default_rng(seed), seed)
    return at_intervals(day) if seed % _BOTH_EVERY else day


def _on_day(scenario: Scenario, seed: int) -> Scenario:
    return replace(scenario, demand=day_of(scenario.demand, scenario.city, seed))
