"""The fewest vehicles that serve the orders of a plan.

Each round takes vehicles out while the search can place their orders elsewhere, lowers the driving
of the smallest fleet so far, and has its trips chained afresh. The first step does most for a small
fleet. The others do for a large and busy one, where the time that one vehicle saves is of use only
after many have changed places.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flashgym._known_day.budget import Budget
from flashgym._known_day.cost import least_cost
from flashgym._known_day.day import ANYWHERE, Day, Route
from flashgym._known_day.pieces import Cut, Prices
from flashgym._known_day.search import Search
from flashgym._progress import OnProgress
from flashgym.scenario.terms import Roster

_ROUNDS, _ROUND = 4, 0.22  # shares of the budget; the rest lowers the objective of the last fleet
_TAKING_OUT = 0.4  # of a round
_DELAY = 0.05  # its weight beside driving meanwhile, when time to spare is what counts
_STEPS = 6  # for each order of a piece
_TEMPERATURE, _PENALTY, _IMPATIENCE = 0.3, 100, 0.1  # in usual costs of an order
_FOCUS = 0.5
_AT_ONCE = 0.02  # of the fleet goes together, if the last vehicles were made up for in one sweep
_WORTH_CHAINING = 20  # fewer vehicles share one piece, where swaps of tails do as well
_NEVER = 1e7  # a penalty at which no order is left out


def fewest_vehicles(
    day: Day,
    routes: list[Route],
    enough: int,
    chain: Callable[[Day, list[Route]], list[Route]],
    budget: Budget,
    on_progress: OnProgress,
) -> list[Route] | None:
    """Routes with all the servable orders, for vehicles of one type that start where they like.

    They are no more than those given, and None if those lack orders that could not be placed.

    Parameters
    ----------
    enough
        A fleet below which it is no use trying.
    chain
        Gives other routes with the same trips.
    """
    day, weight = _with_fleet(day, len(routes)), day.rules.drive_weight
    best = [day.route_via(0, *route[:3]) for route in routes]
    search = Search(day, best, budget)
    for turn in range(_ROUNDS):
        best = _take_out(search, best, enough, (turn + _TAKING_OUT) * _ROUND, on_progress)
        if not _is_whole(day, best):
            return None
        if len(best) <= enough or budget.used == 1:
            break
        best = _polish(search, best, _DELAY, 1.0, (turn + 1) * _ROUND, on_progress)
        if len(best) >= _WORTH_CHAINING and budget.used < 1:
            best = min(chain(day, best), best, key=len)
    return _polish(search, best, 1 - weight, weight, 1.0, on_progress)


def _take_out(
    search: Search, best: list[Route], enough: int, until: float, on_progress: OnProgress
) -> list[Route]:
    """An order that stays left out gets dearer, until it pushes out easier ones."""
    budget, wanted, sweeps = search.budget, search.day.servable, 2
    search.restart(_with_fleet(search.day, len(best)), best)
    prices = Prices(_DELAY, 1.0, np.zeros(len(wanted)), _FOCUS)
    unit = search.usual_cost(prices)
    prices = prices._replace(penalty=_PENALTY * unit * wanted, impatience=_IMPATIENCE * unit)
    while True:
        if search.served[wanted].all():
            best = sorted((r for r in search.routes if len(r.order)), key=lambda r: -len(r.order))
            if len(best) <= enough:
                return best
            count = max(len(best) - max(int(_AT_ONCE * len(best)) * (sweeps < 2), 1), enough)
            search.restart(_with_fleet(search.day, count), best[:count])
            prices.penalty[wanted], sweeps = _PENALTY * unit, 0
        if budget.used >= until:
            return best
        sweeps += 1
        for stretches, left_out in search.sweep(wanted, until):
            if len(left_out):
                cut = Cut(search.day, prices, stretches, left_out)
                search.visit(cut, _STEPS, _TEMPERATURE * unit)
                prices.penalty[cut.orders] = cut.piece.orders["penalty"]
                on_progress(budget.used, f"trying {len(search.routes):,} vehicles")
        budget.taken += 1  # even a sweep that found no vehicle near an order uses up some


def _polish(
    search: Search,
    best: list[Route],
    delay: float,
    drive: float,
    until: float,
    on_progress: OnProgress,
) -> list[Route]:
    """The same orders at a lower cost under these weights."""
    search.restart(day := _with_fleet(search.day, len(best)), best)
    found = best
    for _, found in least_cost(search, Prices(delay, drive, _NEVER * day.servable), until):  # noqa: B007
        on_progress(search.budget.used, f"improving the plan for {len(best):,} vehicles")
    return [route for route in found if len(route.order)] if _is_whole(day, found) else best


def _is_whole(day: Day, routes: list[Route]) -> bool:
    return bool(sum(day.servable[r.order[r.loads]].sum() for r in routes) == day.servable.sum())


def _with_fleet(day: Day, count: int) -> Day:
    start = np.full(count, day.roster.on[0])
    roster = Roster.all_day(np.zeros(count, np.int64), np.full(count, ANYWHERE))
    return replace(day, roster=roster._replace(on=start))
