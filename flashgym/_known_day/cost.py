"""The least objective for a given fleet."""

from collections.abc import Iterator

import numpy as np

from flashgym._known_day.day import Route
from flashgym._known_day.pieces import Cut, Prices
from flashgym._known_day.search import Search
from flashgym._known_day.windows import OVERLAP

_SWEEPS = 10
_FEWEST_STEPS = 2  # for each order of a piece: with fewer, cutting it out is most of the work
_HOT, _HOT_IF_SHORT, _COLD = 1.5, 6.0, 0.03  # temperatures, in usual costs of an order
_FULL_HEAT = 100  # steps for each order. With fewer the search starts cooler, to recover in time.
_STEERED = 0.8  # the share of the search over which the prices return to the true ones
_DRIVE, _DELAY = 2.0, 0.8  # at first, driving costs so much more, and delay this share less
FOCUS = 0.2
_WORTH_STEERING = 50  # unless the penalty is less than so many usual costs
_GAIN = 1e-6


def least_cost(
    search: Search, prices: Prices, until: float = 1.0
) -> Iterator[tuple[float, list[Route]]]:
    """Anneal `until` that share of the budget is used.

    It yields the best cost and routes so far, at first and after each piece.
    """
    day, budget = search.day, search.budget
    costs = np.array([prices.of(route) for route in search.routes])
    nothing = float(prices.penalty.sum())
    least, best = costs.sum(), list(search.routes)
    yield nothing + least, best
    wanted = (prices.penalty > 0) & day.servable
    if not (wanted | search.served).any():
        return
    orders, unit, before = len(wanted), search.usual_cost(prices), budget.used
    heat = min(budget.steps_until(until) / orders / _FULL_HEAT, 1.0)
    taken = -1
    while budget.used < until and taken < budget.taken:
        taken, sweeps = budget.taken, _SWEEPS * (until - budget.used) / (until - before)
        rate = max(
            budget.steps_until(until) / max(round(sweeps), 1) / (orders * OVERLAP), _FEWEST_STEPS
        )
        for stretches, left_out in search.sweep(wanted, until):
            done = (budget.used - before) / (until - before)
            hot, steered = _HOT, prices
            if len(left_out):
                hot, steered = _HOT_IF_SHORT, _for_time(prices, unit, heat * (1 - done / _STEERED))
            temperature = unit * _COLD * max(heat * hot / _COLD, 1) ** (1 - done)
            found, met = search.visit(Cut(day, steered, stretches, left_out), rate, temperature)
            for routes in met, found:
                costs[list(routes)] = [prices.of(route) for route in routes.values()]
                if costs.sum() < least - _GAIN:
                    least = costs.sum()
                    best = [routes.get(v, route) for v, route in enumerate(search.routes)]
            yield nothing + least, best


def _for_time(prices: Prices, unit: float, share: float) -> Prices:
    """Where orders are left out, a vehicle's time is worth more than the objective says."""
    share = max(share, 0) * min(float(prices.penalty.mean()) / (_WORTH_STEERING * unit), 1)
    return prices._replace(
        delay=prices.delay * (1 - _DELAY * share), drive=prices.drive + _DRIVE * share, focus=FOCUS
    )
