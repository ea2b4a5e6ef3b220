"""The multiple-scenario approach: plan for several futures, and do what they agree on."""

from dataclasses import dataclass, field

import numpy as np

from flashgym._arrays import Floats
from flashgym._errors import InputError, check_count, check_number
from flashgym._known_day.day import check_coverage
from flashgym._known_day.rest import Start, plan_rest
from flashgym.baselines.priced import at_rates
from flashgym.dispatch import Trips, assign, generate_trips
from flashgym.dispatch.assignment import find_solver
from flashgym.scenario import Orders, Scenario
from flashgym.simulation import Decision, State, draw_future
from flashgym.simulation._checks import check_decision
from flashgym.simulation.futures import like_the_last_hour

_WAITING_PLACE = 0.3  # what agreeing on it counts, where agreeing on an order counts 1


@dataclass(frozen=True, kw_only=True)
class Lookahead:
    """Draws futures of its own, plans for each, and takes the decision that they agree on most.

    This is the multiple-scenario approach of Bent and Van Hentenryck (2004), on the search of
    `Hindsight`. Each search starts from the decision of `Priced`, whose prices count beside the
    votes. It never sees the true future, and the same state always gives the same decision.

    Attributes
    ----------
    futures, steps
        Its budget at each decision: how many futures, and the search's steps for each order in one.
    horizon
        How many seconds a future lasts; by default as long as a trip with one order.
    scenario
        If given, the futures come from its demand, as by `draw_future`. By default they are the
        last hour's orders, drawn again at that hour's rate.
    """

    futures: int = 3
    steps: int = 8
    horizon: float | None = None
    scenario: Scenario | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        check_count("futures", self.futures, low=1, high=10_000)
        check_count("steps", self.steps)
        if self.horizon is not None:
            check_number("horizon", self.horizon, high=86_400)
        if not isinstance(self.scenario, Scenario | None):
            raise InputError(f"scenario must be from load_scenario, not {self.scenario!r}")

    def check(self, scenario: Scenario) -> None:
        """Refuse the rules that its search cannot keep, such as noise, traffic and ranges."""
        check_coverage(scenario, "lookahead")

    def decide(self, state: State) -> Decision:
        """The assignment that has most in common with the plans for all futures."""
        self.check(state._past[0].scenario)
        trips = generate_trips(state, waiting_depots=3, quick=True)
        prices, solver = at_rates(state, trips), find_solver("fast", quick=True)
        first = assign(trips, prices, solver=solver).decision()
        if not len(state.open):
            return first
        plans, unit = check_decision(state, first).plans, trips._rates.unit
        horizon = unit if self.horizon is None else self.horizon
        futures = (self._future(state, number, horizon) for number in range(int(self.futures)))
        planned = plan_rest(state, plans, futures, int(self.steps), trips._rates.time)
        votes = [_agreement(trips, starts) for starts in planned]
        worth = (trips._rates.time + 1) * unit
        return assign(trips, prices - worth * np.mean(votes, axis=0), solver=solver).decision()

    def _future(self, state: State, number: int, horizon: float) -> Orders:
        rng = np.random.default_rng([number, round(state.time * 1000) % 2**63])
        if self.scenario is None:
            return like_the_last_hour(state, horizon, rng)
        return draw_future(self.scenario, state, int(rng.integers(2**53)), horizon=horizon)


def _agreement(trips: Trips, starts: list[Start]) -> Floats:
    """By trip: how much more it has in common with one future's plan than doing nothing has.

    An order counts 1 if that plan gives it to this vehicle, and -1 if it leaves it for later.
    """
    taker = np.full(len(trips.state.orders) + 1, -1)  # the last is for the padding
    for vehicle, start in enumerate(starts):
        taker[start.orders] = vehicle
    takers, used = taker[trips.orders], trips.orders >= 0
    agreed = (takers == trips.vehicle[:, None]).sum(axis=1) - (used & (takers < 0)).sum(axis=1)
    places = np.array([-1 if each.orders else each.wait_at for each in starts], np.int64)
    return agreed + _WAITING_PLACE * ((trips.size == 0) & (trips.wait_at == places[trips.vehicle]))
