"""The fewest vehicles that serve the orders of a plan.

Vehicles are taken out, and the search places their orders elsewhere. An order that stays left out
gets dearer, until it pushes out easier ones.
"""

from dataclasses import replace

import numpy as np

from flashgym._progress import OnProgress
from flashgym.offline.budget import Budget
from flashgym.offline.cost import least_cost
from flashgym.offline.day import ANYWHERE, Day, Route
from flashgym.offline.pieces import Cut, Prices
from flashgym.offline.search import Search
from flashgym.scenario.terms import Roster

_SHRINKING = 0.8  # of the budget; the rest lowers the objective of the smallest fleet
_DELAY = 0.05  # its weight beside driving meanwhile, when time to spare is what counts
_STEPS = 4  # for each order of a piece
_TEMPERATURE, _PENALTY = 0.3, 10  # in usual costs of an order
_CALM_CHANCE = 0.25  # of a visit to a piece in which no order is left out
_AT_ONCE = 0.02  # of the fleet goes together, for as long as a sweep or two make up for it
_NEVER = 1e7  # the penalty in the end, at which no order is left out


def fewest_vehicles(
    day: Day, routes: list[Route], enough: int, budget: Budget, on_progress: OnProgress
) -> list[Route] | None:
    """Routes for vehicles of one type that start where they like, no more of them than are given,
    with all the servable orders; None if none are found. It stops shrinking at `enough`."""
    day = _with_fleet(day, len(routes))
    search = Search(day, [day.route_via(0, *route[:3]) for route in routes], budget)
    best = _shrink(search, enough, on_progress)
    if best is None:
        return None
    weight, search = day.rules.drive_weight, Search(_with_fleet(day, len(best)), best, budget)
    for _, found in least_cost(search, Prices(1 - weight, weight, _NEVER * day.servable)):
        if sum(route.loads.sum() for route in found) == search.day.servable.sum():
            best = [route for route in found if len(route.order)]
        on_progress(budget.used, f"improving the plan for {len(best):,} vehicles")
    return best


def _shrink(search: Search, enough: int, on_progress: OnProgress) -> list[Route] | None:
    budget, wanted = search.budget, search.day.servable
    prices = Prices(_DELAY, 1.0, np.zeros(len(wanted)))
    unit, best, sweeps = search.usual_cost(prices), None, 0
    while True:
        if search.served[wanted].all():
            best = sorted((r for r in search.routes if len(r.order)), key=lambda r: -len(r.order))
            if len(best) <= enough:
                return best
            count = len(best) - (max(int(_AT_ONCE * len(best)), 1) if sweeps <= 2 else 1)
            search.restart(_with_fleet(search.day, max(count, enough)), best[: max(count, enough)])
            prices.penalty[:], sweeps = _PENALTY * unit, 0
        if budget.used >= _SHRINKING:
            return best
        sweeps += 1
        prices.penalty[wanted & ~search.served] += _PENALTY * unit
        for stretches, left_out in search.sweep(wanted):
            if len(left_out) or search.rng.random() < _CALM_CHANCE:
                cut = Cut(search.day, prices, stretches, left_out)
                search.visit(cut, _STEPS, _TEMPERATURE * unit)
                on_progress(budget.used, f"trying {len(search.routes):,} vehicles")


def _with_fleet(day: Day, count: int) -> Day:
    start = np.full(count, day.roster.on[0])
    roster = Roster.all_day(np.zeros(count, np.int64), np.full(count, ANYWHERE))
    return replace(day, roster=roster._replace(on=start))
