"""One choice of sites and types, whose roster improves with each day that is simulated."""

from itertools import islice

import numpy as np

from flashgym.design.losses import Losses
from flashgym.design.question import Layout, Question
from flashgym.design.roster import Cover, Mix, Rostering
from flashgym.design.sites import Area, Sites
from flashgym.design.trials import Outcome, Trial


class Contender:
    """Its days so far, and the model of losses that they give.

    Attributes
    ----------
    covers
        By the number of days seen: its cheapest cover, with parts of shifts.
    costs
        By the same: the cost of a day with that cover, and the penalty if it misses the target.
    out_of_reach
        The orders of a mean day that no vehicle can bring in time.
    """

    def __init__(
        self, question: Question, area: Area, sites: Sites, mix: Mix, guess: Losses
    ) -> None:
        self.question, self.sites, self.mix = question, sites, mix
        self.rostering, self.losses = Rostering(question, area, sites, mix), guess
        self.guess, self.doubt = guess, 1.0
        self.days: list[tuple[Layout, Outcome]] = []
        self.covers: dict[int, Cover] = {}
        self.costs: dict[int, float] = {}
        self.out_of_reach = area.out_of_reach(sites, mix.kinds) * question.orders

    def cover(self, allowed: float) -> Cover:
        """The cheapest shifts that lose at most `allowed` orders a day, by the model."""
        return self.rostering.cover(self.losses, allowed - self.out_of_reach)

    def plan(self, allowed: float, staffing: float = 1.0) -> Layout:
        """Those shifts, with more of them starting where more orders have been lost."""
        shares = self.rostering.shares
        if self.days:
            orders, lost = np.sum([(day.orders_at, day.lost_at) for _, day in self.days], axis=0)
            usual = orders * lost.sum() / max(orders.sum(), 1)
            shares = shares * ((lost + 10) / (usual + 10)) ** 0.15
        allowed -= self.out_of_reach
        return self.rostering.layout(self.losses, allowed, shares / shares.sum(), staffing)

    def next_trials(self, layout: Layout, days: int) -> list[Trial]:
        """A layout on the next of the common days."""
        seeds = islice(self.question.search_seeds(), len(self.days), len(self.days) + days)
        return [Trial(layout, seed, self.rostering.bases) for seed in seeds]

    def learn(self, layout: Layout, outcomes: list[Outcome], allowed: float) -> None:
        """Fit the model again with more days."""
        self.days += [(layout, outcome) for outcome in outcomes]
        seen = [day for _, day in self.days]
        self.losses = self.guess.fitted(*self._seen(), self.rostering.one, self.doubt)
        if wanted := sum(day.wanted for day in seen):
            self.out_of_reach = (
                sum(day.out_of_reach for day in seen) * self.question.orders / wanted
            )
        self.covers[len(seen)] = cover = self.cover(allowed)
        extra = np.mean([day.cost - self.question.planned_cost(plan) for plan, day in self.days])
        rent = self.question.rent(self.sites)
        self.costs[len(seen)] = rent + cover.wages + float(extra) + cover.penalty

    def allowed_loss(self, days: int) -> float:
        """The allowance that follows from how much the latest roster's losses differ by day.

        The model tells the part that is due to each day's orders, and its errors tell the rest.
        Every week has each weekday, so the difference between weekdays is left out.
        """
        question, one = self.question, self.rostering.one
        orders, capacity, lost = (each[-max(len(self.days) // 2, 4) :] for each in self._seen())
        errors = (lost - self.losses.lost(orders, capacity, one)).sum(axis=1)
        foretold = self.losses.lost(question.arrivals, capacity[-1], one).sum(axis=1)
        weekdays = len(getattr(question.scenario.demand, "_rows", [0]))
        within = np.mean([foretold[day::weekdays].var(ddof=1) for day in range(weekdays)])
        hopeless = [day.out_of_reach for _, day in self.days]
        spread = np.sqrt(within + np.var(errors) + np.var(hopeless))
        return question.allowed_loss(foretold.mean() + np.mean(hopeless), spread, days)

    def _seen(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``[day, period]``: the orders, the capacity and the losses."""
        plans = {plan for plan, _ in self.days}
        capacity = {plan: self.rostering.capacity(np.array(plan.shifts)) for plan in plans}
        rows = [(day.orders, capacity[plan], day.lost) for plan, day in self.days]
        orders, capacities, lost = np.array(rows, float).transpose(1, 0, 2)
        return orders, capacities, lost
