"""The default solver: prices for a bound, then an auction among the columns they favour."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._errors import check_number
from flashgym.dispatch._search.offers import set_keys
from flashgym.dispatch.solvers.auction import auction, catalogue
from flashgym.dispatch.solvers.order_prices import Prices, find_prices
from flashgym.dispatch.solvers.packing import PROVEN, Packing, Solution, first_fit, least


class _Phase(NamedTuple):
    columns: int  # offered for each vehicle, on average
    rounds: int
    step: float  # in spreads


_SERVING = _Phase(12, 120, 1.5), _Phase(40, 50, 3.0)
_WIDE = _Phase(400, 40, 6.0)  # where the favoured columns fit badly, as after a cut search
_SAVING = _Phase(25, 200, 0.5)  # a shorter auction here costs a day some service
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

    def __post_init__(self) -> None:
        check_number("effort", self.effort, above=True, high=1000)

    def __call__(self, packing: Packing) -> Solution:
        """Solve."""
        search, vehicles = _Search(packing, self.effort), len(packing.start) - 1
        prices = search.prices
        room = _ROOM_FOR_AN_ORDER * prices.worth
        # Where orders are worth far more than they cost, the last phase sees to the costs.
        saves = prices.worth > 2 * _MODEST_WORTH * prices.spread
        enough = room if saves else PROVEN
        for attempt in range(min(max(_VEHICLE_ATTEMPTS // vehicles, _ATTEMPTS[0]), _ATTEMPTS[1])):
            for phase in _SERVING:
                search.improve(prices, phase, attempt, enough)
            if attempt >= _ATTEMPTS[0] and search.gap > _FAR_OFF * prices.worth:
                search.improve(prices, _WIDE, attempt, enough)
            if search.gap <= room:
                break
        if saves and search.gap > PROVEN:
            search.improve(_modest(packing, prices), _SAVING, 0, PROVEN)
        search.take_plain_gains()
        return Solution(search.best, prices.bound, prices.of_order)


class _Search:
    """The best solution so far, and the auctions that improve it.

    Attributes
    ----------
    gap
        How far its weight is above the bound.
    """

    def __init__(self, packing: Packing, effort: float) -> None:
        self._packing, self._effort, self._vehicles = packing, effort, len(packing.start) - 1
        self._index = catalogue(packing, set_keys(packing.orders + self._vehicles))
        self._offers: dict[_Phase, Ints] = {}  # a phase always has the same guide
        self.prices = find_prices(packing)
        self._ranking = least(self.prices.reduced_cost, self._count(_SERVING[-1]))
        self.best = first_fit(packing, self._ranking)
        self.gap = float(packing.weight[self.best].sum()) - self.prices.bound

    def improve(self, guide: Prices, phase: _Phase, seed: int, enough: float) -> None:
        """Hold an auction among the columns that `guide` favours, until the gap is small enough."""
        if self.gap <= enough:
            return
        if phase not in self._offers:
            count = self._count(phase)
            ranking = self._ranking if phase in _SERVING else least(guide.reduced_cost, count)
            self._offers[phase] = np.sort(ranking[:count])
        step, rounds = phase.step * self.prices.spread, round(phase.rounds * self._effort)
        self._hold(self._offers[phase], guide.of_order, step, rounds, seed, enough)

    def take_plain_gains(self) -> None:
        """Let each vehicle take any column that gains at face value."""
        everything, free = np.arange(len(self._packing.weight)), np.zeros(self._packing.orders)
        self._hold(everything, free, 0.0, 2, 0, PROVEN)

    def _hold(
        self, offered: Ints, asks: Floats, step: float, rounds: int, seed: int, enough: float
    ) -> None:
        bound, market = self.prices.bound, (self._packing, self._index, offered, asks)
        self.gap = auction(*market, step, max(rounds, 1), seed, bound + enough, self.best) - bound

    def _count(self, phase: _Phase) -> int:
        return phase.columns * self._vehicles + _EXTRA_COLUMNS


def _modest(packing: Packing, prices: Prices) -> Prices:
    """The prices if orders were worth little more than they cost.

    Where an order's worth dwarfs the costs, the true prices favour the columns that squeeze in a
    fraction of an order more. These favour the cheap ones, and let vehicles trade orders freely.
    """
    excess = prices.worth - _MODEST_WORTH * prices.spread
    modest = find_prices(packing._replace(weight=packing.weight + excess * np.diff(packing.first)))
    return modest._replace(of_order=modest.of_order + excess)
