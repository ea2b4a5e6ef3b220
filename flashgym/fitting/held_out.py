"""How well a demand that is fitted to some of a log's days matches the others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._time import DAY, HOUR
from flashgym.city import City
from flashgym.scenario import FittedDemand, Orders
from flashgym.tables.times.ranges import WEEKDAYS

_DRAWS = 40
_SIDE = 4  # the map is cut into so many columns and rows, with equally many orders in each
_FIGURES = [
    "orders a day",
    "orders in the busiest hour",
    "% of orders in other hours than expected",
    "% of orders in other areas than expected",
]


def compare(
    days: Sequence[Orders], city: City, demand: FittedDemand, own_city: City
) -> dict[str, tuple[float, float, float, float]]:
    """For each figure: its mean on the `days`, and on fitted days of the same weekdays its mean
    and the range that holds 95 % of them. `own_city` is the demand's map."""
    cuts = _cuts(own_city, demand.sample)
    true, drawn = [], []
    for weekday in dict.fromkeys(day._log.weekday for day in days):
        same = [day for day in days if day._log.weekday == weekday]
        name = WEEKDAYS[weekday] if weekday is not None and weekday in demand.weekdays else None
        source, count = replace(demand, weekday=name), max(_DRAWS * len(same) // len(days), 14)
        fitted = [_counts(source.day(None, seed), own_city, cuts) for seed in range(count)]
        expected = [np.sum(each, axis=0) for each in zip(*fitted, strict=True)]
        true += [_figures(_counts(day, city, cuts), expected) for day in same]
        drawn += [
            _figures(each, [a - b for a, b in zip(expected, each, strict=True)]) for each in fitted
        ]
    columns = (
        np.mean(true, axis=0),
        np.mean(drawn, axis=0),
        *np.quantile(drawn, [0.025, 0.975], axis=0),
    )
    rows = np.column_stack(columns).tolist()
    return {name: tuple(row) for name, row in zip(_FIGURES, rows, strict=False)}


def _cuts(city: City, orders: Orders) -> Floats | None:
    """``[line, axis]``: the lines between the areas."""
    if city.coordinates is None:
        return None
    return np.quantile(city.coordinates[orders.nodes_on(city)], np.arange(1, _SIDE) / _SIDE, axis=0)


def _counts(day: Orders, city: City, cuts: Floats | None) -> list[Ints]:
    """A day's orders by hour, and by area if the map has coordinates."""
    counts = [np.bincount((day.time % DAY // HOUR).astype(int), minlength=24)]
    if cuts is not None and city.coordinates is not None:
        column, row = (city.coordinates[day.nodes_on(city), None] > cuts).sum(axis=1).T
        counts.append(np.bincount(column * _SIDE + row, minlength=_SIDE**2))
    return counts


def _figures(counts: list[Ints], expected: list[Ints]) -> list[float]:
    pairs = zip(counts, expected, strict=True)
    misplaced = [50 * abs(a / max(a.sum(), 1) - b / max(b.sum(), 1)).sum() for a, b in pairs]
    return [counts[0].sum(), counts[0].max(), *misplaced]
