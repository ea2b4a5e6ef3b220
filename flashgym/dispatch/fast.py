"""The default solver: prices for a bound, then an auction among the columns they favour."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Ints
from flashgym._errors import check_number
from flashgym.dispatch._auction import auction, catalogue
from flashgym.dispatch._prices import Prices, find_prices
from flashgym.dispatch.packing import PROVEN, Packing, Solution, first_fit, least
from flashgym.dispatch.trips import set_keys


class _Phase(NamedTuple):
    columns: int  # offered for each vehicle, on average
    rounds: int
    step: float  # in spreads


_SERVING = _Phase(12, 120, 1.5), _Phase(40, 50, 3.0)
_WIDE = _Phase(400, 40, 6.0)  # where the favoured columns fit badly, as after a cut search
_SAVING = _Phase(15, 400, 0.5)
_EXTRA_COLUMNS = 100  # for small fleets
# The search is repeated while the bound leaves room to serve one more order. In a large fleet it
# always does, so the repeats shrink with its size.
_ATTEMPTS, _VEHICLE_ATTEMPTS = (2, 10), 600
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
        prices, vehicles = find_prices(packing), len(packing.start) - 1
        index = catalogue(packing, set_keys(packing.orders + vehicles))

        def favoured(guide: Prices, phase: _Phase) -> Ints:
            return least(guide.reduced_cost, phase.columns * vehicles + _EXTRA_COLUMNS)

        offers: dict[_Phase, Ints] = {}

        def improve(guide: Prices, phase: _Phase, seed: int) -> float:
            """Hold an auction, and return the gap that is left."""
            step, rounds = phase.step * prices.spread, round(phase.rounds * self.effort)
            if phase not in offers:
                offers[phase] = np.sort(favoured(guide, phase))
            auction(packing, index, offers[phase], guide.of_order, step, rounds, seed, best)
            return float(packing.weight[best].sum()) - prices.bound

        best = first_fit(packing, favoured(prices, _SERVING[-1]))
        for attempt in range(np.clip(_VEHICLE_ATTEMPTS // vehicles, *_ATTEMPTS)):
            gap = min(improve(prices, phase, attempt) for phase in _SERVING)
            if attempt >= _ATTEMPTS[0] and gap > _FAR_OFF * prices.worth:
                gap = improve(prices, _WIDE, attempt)
            if gap < _ROOM_FOR_AN_ORDER * prices.worth:
                break
        if gap > PROVEN and prices.worth > 2 * _MODEST_WORTH * prices.spread:
            improve(_modest(packing, prices), _SAVING, 0)
        # Last, each vehicle may take any column that gains at face value.
        everything = np.arange(len(packing.weight))
        auction(packing, index, everything, np.zeros(packing.orders), 0.0, 2, 0, best)
        return Solution(best, prices.bound)


def _modest(packing: Packing, prices: Prices) -> Prices:
    """The prices if orders were worth little more than they cost.

    Where an order's worth dwarfs the costs, the true prices favour the columns that squeeze in a
    fraction of an order more. These favour the cheap ones, and let vehicles trade orders freely.
    """
    excess = prices.worth - _MODEST_WORTH * prices.spread
    modest = find_prices(packing._replace(weight=packing.weight + excess * np.diff(packing.first)))
    return modest._replace(of_order=modest.of_order + excess)
