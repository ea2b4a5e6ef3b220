"""The default solver: prices for a bound, then an auction among the columns they favour."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._errors import check_number
from flashgym._jit import inner, kernel
from flashgym.dispatch._search.offers import set_keys
from flashgym.dispatch.solvers.auction import Catalogue, auction, catalogue
from flashgym.dispatch.solvers.order_prices import Prices, find_prices
from flashgym.dispatch.solvers.packing import PROVEN, Packing, Solution, first_fit, least, total_of


class _Phase(NamedTuple):
    columns: int  # offered for each vehicle, on average
    rounds: int
    step: float  # in spreads


_SERVING = _Phase(12, 120, 1.5), _Phase(40, 50, 3.0)
_WIDE = _Phase(400, 40, 6.0)  # where the favoured columns fit badly, as after a cut search
_SAVING = _Phase(25, 200, 0.5)  # a shorter auction here costs a day some service
_LIGHT = _Phase(10, 30, 0.5)
_EXTRA_COLUMNS = 100  # for small fleets
# The search is repeated while the bound leaves room to serve one more order. In a large fleet it
# always does, so the repeats shrink with its size.
_ATTEMPTS, _VEHICLE_ATTEMPTS = (2, 10), 150
_ROOM_FOR_AN_ORDER, _FAR_OFF = 0.9, 2.5  # gaps, in an order's worth
_MODEST_WORTH = 2.5  # spreads


@dataclass(frozen=True)
class Fast:
    """A repeatable heuristic that also gives a lower bound.

    Attributes
    ----------
    effort
        A factor on the length of the local search.
    """

    effort: float = 1.0
    _light: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_number("effort", self.effort, above=True, high=1000)

    def __call__(self, packing: Packing) -> Solution:
        """Solve."""
        keys = set_keys(packing.orders + len(packing.start) - 1)
        return Solution(*_solve(packing, keys, float(self.effort), self._light))


class Light(Fast):
    """`Fast` with one short auction, unless orders are worth far more than they cost."""

    _light = True


class _Search(NamedTuple):
    """A packing, and the best solution so far, which auctions improve."""

    packing: Packing
    catalogue: Catalogue
    prices: Prices
    effort: float
    best: Ints


@kernel
def _solve(packing: Packing, keys: Array, effort: float, light: bool) -> tuple[Ints, float, Floats]:
    vehicles, prices = len(packing.start) - 1, find_prices(packing)
    # Where orders are worth far more than they cost, the last phase sees to the costs.
    saves = prices.worth > 2 * _MODEST_WORTH * prices.spread
    light = light and not saves
    ranking = least(prices.reduced_cost, _count(packing, _LIGHT if light else _SERVING[1]))
    best = first_fit(packing, ranking)
    search = _Search(packing, catalogue(packing, keys), prices, effort, best)
    gap, room = total_of(packing.weight, best) - prices.bound, _ROOM_FOR_AN_ORDER * prices.worth
    enough, asks = room if saves else PROVEN, prices.of_order
    attempts = min(max(_VEHICLE_ATTEMPTS // vehicles, _ATTEMPTS[0]), _ATTEMPTS[1])
    if light and gap > PROVEN:
        _improve(search, ranking, asks, _LIGHT, 0, PROVEN)
    for attempt in range(0 if light else attempts):
        for phase in _SERVING:
            if gap > enough:
                gap = _improve(search, ranking, asks, phase, attempt, enough)
        if attempt >= _ATTEMPTS[0] and gap > max(_FAR_OFF * prices.worth, enough):
            wide = least(prices.reduced_cost, _count(packing, _WIDE))
            gap = _improve(search, wide, asks, _WIDE, attempt, enough)
        if gap <= room:
            break
    if saves and gap > PROVEN:
        asks, reduced_cost = _modest(packing, prices)
        _improve(search, least(reduced_cost, _count(packing, _SAVING)), asks, _SAVING, 0, PROVEN)
    # Last, each vehicle may take any column that gains at face value.
    everything, free = np.arange(len(packing.weight)), np.zeros(packing.orders)
    auction(packing, search.catalogue, everything, free, 0.0, 2, 0, prices.bound + PROVEN, best)
    return best, prices.bound, prices.of_order


@kernel
def _improve(
    search: _Search, ranking: Ints, asks: Floats, phase: _Phase, seed: int, enough: float
) -> float:
    """Hold an auction among the first columns of a ranking, until the gap between the solution and
    the bound is small enough. Returns that gap."""
    packing, index, prices, effort, best = search
    offered, count = np.zeros(len(packing.weight), np.int64), 0
    for column in ranking[: _count(packing, phase)]:
        offered[column] = 1
    for column in range(len(offered)):
        wanted, offered[count] = offered[column], column
        count += wanted
    step, rounds = phase.step * prices.spread, max(round(phase.rounds * effort), 1)
    goal = prices.bound + enough
    return (
        auction(packing, index, offered[:count], asks, step, rounds, seed, goal, best)
        - prices.bound
    )


@inner
def _count(packing: Packing, phase: _Phase) -> int:
    return phase.columns * (len(packing.start) - 1) + _EXTRA_COLUMNS


@kernel
def _modest(packing: Packing, prices: Prices) -> tuple[Floats, Floats]:
    """The prices and the reduced costs if orders were worth little more than they cost.

    Where an order's worth dwarfs the costs, the true prices favour the columns that squeeze in a
    fraction of an order more. These favour the cheap ones, and let vehicles trade orders freely.
    """
    start, vehicle, _, first, member, orders = packing
    excess, weight = prices.worth - _MODEST_WORTH * prices.spread, packing.weight.copy()
    for column in range(len(weight)):
        weight[column] += excess * (first[column + 1] - first[column])
    modest = find_prices(Packing(start, vehicle, weight, first, member, orders))
    for order in range(orders):
        modest.of_order[order] += excess
    return modest.of_order, modest.reduced_cost
