"""A plan for a whole day, which the compiled search changes piece by piece."""

from collections.abc import Iterator

import numpy as np

from flashgym._arrays import Bools, Ints
from flashgym._known_day.annealing import anneal
from flashgym._known_day.budget import Budget
from flashgym._known_day.day import Day, Route
from flashgym._known_day.pieces import Cut, Prices, Stretch
from flashgym._known_day.windows import neighbourhoods, windows

_MOST_STEPS = 20_000  # in one piece, between two looks at the clock


class Search:
    """Routes, and which orders they serve."""

    def __init__(self, day: Day, routes: list[Route], budget: Budget) -> None:
        self.budget, self.rng = budget, np.random.default_rng(0)
        self.restart(day, routes)

    def restart(self, day: Day, routes: list[Route]) -> None:
        """Go on with other vehicles and routes."""
        self.day, self.routes = day, list(routes)
        self.served = np.zeros(len(day.release), bool)
        for route in routes:
            self.served[route.order] = True

    def sweep(self, wanted: Bools, until: float = 1.0) -> Iterator[tuple[list[Stretch], Ints]]:
        """The pieces of one pass over the day, with those `wanted` orders that are left out,
        `until` that share of the budget is used."""
        for window in windows(self.day, self.routes, self.rng):
            left_out = wanted & ~self.served
            for piece in neighbourhoods(self.day, self.routes, left_out, window, self.rng):
                if self.budget.used >= until:
                    return
                yield piece

    def visit(
        self, cut: Cut, steps_per_order: float, temperature: float
    ) -> tuple[dict[int, Route], dict[int, Route]]:
        """Search a piece, and take over the routes with which that ends. Returns them by vehicle;
        and the best ones met on the way, if the piece is the whole plan."""
        best, work = cut.blank_routes(), cut.work(self.rng.integers(1, 2**63, 1, np.uint64))
        if not self.budget.has_begun:
            anneal(cut.piece, cut.routes, best, work, 0, 0.0)  # compiling is no part of the budget
            self.budget.begin()
        steps = min(int(np.ceil(steps_per_order * len(cut.orders))), _MOST_STEPS)
        anneal(cut.piece, cut.routes, best, work, steps, float(temperature))
        self.budget.taken += steps
        whole = self.served[cut.orders].sum() == self.served.sum()
        found = cut.spliced(cut.routes)
        self.served[cut.orders] = False
        for vehicle, route in found.items():
            self.routes[vehicle], self.served[route.order] = route, True
        return found, cut.spliced(best) if whole else {}

    def usual_cost(self, prices: Prices) -> float:
        """About what an order costs to serve: the unit of temperature."""
        spent = sum(prices.delay * r.delay + prices.drive * r.drive.sum() for r in self.routes)
        least = self.day.terms.least_time.min(axis=1)
        floor = np.median(least[np.isfinite(least)]) / 10
        return float(max(spent / max(self.served.sum(), 1), floor, 1e-3))
