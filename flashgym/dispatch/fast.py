"""The default solver: prices for a bound, then an auction among the columns they favour."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flashgym._errors import check_number
from flashgym.dispatch._auction import auction, catalogue
from flashgym.dispatch._prices import find_prices
from flashgym.dispatch.packing import Packing, Solution, first_fit, least
from flashgym.dispatch.trips import set_keys


class _Phase(NamedTuple):
    columns: int  # offered for each vehicle, on average
    rounds: int
    step: float  # in spreads


_PHASES = _Phase(12, 120, 1.5), _Phase(40, 50, 3.0)
# The search is repeated while the bound leaves room to serve one more order. In a large fleet it
# always does, so the repeats shrink with its size.
_ATTEMPTS, _VEHICLE_ATTEMPTS = (2, 10), 600
_ROOM_FOR_AN_ORDER = 0.9
_EXTRA_COLUMNS = 100  # for small fleets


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
        prices = find_prices(packing)
        vehicles = len(packing.start) - 1
        index = catalogue(packing, set_keys(packing.orders + vehicles))
        ranking = least(prices.reduced_cost, _PHASES[-1].columns * vehicles + _EXTRA_COLUMNS)
        best = first_fit(packing, ranking)
        offers = [np.sort(ranking[: p.columns * vehicles + _EXTRA_COLUMNS]) for p in _PHASES]
        for attempt in range(np.clip(_VEHICLE_ATTEMPTS // vehicles, *_ATTEMPTS)):
            for phase, offered in zip(_PHASES, offers, strict=True):
                step, rounds = phase.step * prices.spread, round(phase.rounds * self.effort)
                auction(packing, index, offered, prices.of_order, step, rounds, attempt, best)
            if packing.weight[best].sum() - prices.bound < _ROOM_FOR_AN_ORDER * prices.worth:
                break
        # Last, each vehicle may take any column that gains at face value.
        everything = np.arange(len(packing.weight))
        auction(packing, index, everything, np.zeros(packing.orders), 0.0, 2, 0, best)
        return Solution(best, prices.bound)
