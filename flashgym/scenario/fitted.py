"""Demand that is fitted to a log, and gives any number of days like it."""

from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from scipy.special import gammaincinv, softmax, xlogy

from flashgym._arrays import Floats
from flashgym._errors import InputError, check_number
from flashgym._time import DAY, HOUR
from flashgym.city import City
from flashgym.scenario.orders import LONGEST, MAX_ORDERS, Orders, own_terms
from flashgym.tables.times.ranges import WEEKDAYS, weekdays_in

STEP = 900.0  # the seconds for which one rate holds
_NEARBY = 0.04  # the standard deviation of the row that an order copies, as a share of the sample


@dataclass(frozen=True)
class FittedDemand:
    """Orders that come at a rate by time of day, and are each like one of a sample.

    `flashgym.fitting.fit` makes one. The seeds take its weekdays in turn.

    Attributes
    ----------
    sample
        A drawn order has the place, store, size, preparation, promise and service of one of these
        that is placed at about the same time of day.
    rates
        ``[weekday][quarter]``: the orders an hour in each quarter of an hour from midnight.
    weekdays
        The weekday of each row of `rates`, from 0 for Monday. It is empty if one row fits all days.
    growth
        The factor on all rates: 1.2 gives 20 % more orders.
    volume_spread
        The standard deviation of a random factor, of mean 1, on each whole day's rates.
    weekday
        If set, the only days that are drawn, such as "sat" or "mon-fri".
    start, end
        If set, the day's span, in seconds since midnight.
    """

    sample: Orders
    rates: tuple[tuple[float, ...], ...] = field(repr=False)
    weekdays: tuple[int, ...] = ()
    _: KW_ONLY
    growth: float = 1.0
    volume_spread: float = 0.0
    weekday: str | None = None
    start: float | None = None
    end: float | None = None
    # A scenario whose shifts differ by day sets this. Each weekday then has its day in one week.
    _dated: bool = field(default=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.sample, Orders) or not len(self.sample):
            raise InputError("fitted demand needs one day of orders as its sample")
        rates = np.array(self.rates, float, ndmin=2)
        if len(rates) != max(len(self.weekdays), 1) or not (rates >= 0).all():
            raise InputError("fitted demand needs rates of 0 or more, in a row for each weekday")
        span = Orders([], [], start=self.start, end=self.end)  # checks them
        vars(self).update(
            rates=tuple(map(tuple, rates.tolist())),
            weekdays=tuple(self.weekdays),
            growth=check_number("growth", self.growth, above=True),
            volume_spread=check_number("volume_spread", self.volume_spread, high=3),
            start=span.start,
            end=span.end,
        )
        most = max(self._expected(row)[1][-1] for row in self._rows)
        if not 0 < most <= MAX_ORDERS or rates.shape[1] * STEP > LONGEST:
            raise InputError(
                f"fitted demand must give 1 to {MAX_ORDERS:,} orders a day, within a week, not "
                f"{most:,.0f}: check growth, start and end"
            )

    def day(self, city: City | None, seed: int) -> Orders:
        """Draw a day."""
        rng, rows = np.random.default_rng(seed), self._rows
        # Steps of the golden ratio give any few seeds in a row a fair mix of quiet and busy days.
        rank = (int(seed) * 0x9E3779B9 + 2**31) % 2**32 + 0.5
        factor = gammaincinv(self._shape, rank / 2**32) / self._shape
        return self._draw(rows[seed % len(rows)], factor, rng)

    def future(self, state: Any, seed: int) -> Orders:
        """Draw a day whose weekday and volume are likely, given the state's orders so far."""
        rng, rows, shape = np.random.default_rng(seed), self._rows, self._shape
        moments = np.linspace(state.start, max(state.time, state.start + 1), 13)
        seen = np.histogram(state.orders.placed, moments)[0]
        due = np.array([np.diff(np.interp(moments, *self._expected(row))) for row in rows]) + 1e-9
        count, total = seen.sum(), due.sum(axis=1)
        # The counts are Poisson's, with a common factor that has a gamma distribution.
        merit = xlogy(seen, due).sum(axis=1) - (shape + count) * np.log1p(total / shape)
        if self._dated:
            merit -= 1e9 * np.array([abs(self._expected(row)[0][0] - state.start) for row in rows])
        chosen = rng.choice(len(rows), p=softmax(merit))
        return self._draw(rows[chosen], rng.gamma(shape + count, 1 / (shape + total[chosen])), rng)

    @property
    def _shape(self) -> float:
        """That of the gamma distribution of a day's factor."""
        return max(self.volume_spread, 1e-6) ** -2

    @property
    def _rows(self) -> list[int]:
        """The rows of `rates` from which days are drawn."""
        if self.weekday is None:
            return list(range(len(self.rates)))
        if not (wanted := weekdays_in(str(self.weekday))):
            raise InputError(f"weekday must be like sat or mon-fri, not {self.weekday!r}")
        if not self.weekdays:
            raise InputError("weekday needs a log whose dates tell their weekdays")
        if not (rows := [row for row, day in enumerate(self.weekdays) if day in wanted]):
            known = ", ".join(WEEKDAYS[day].title() for day in sorted(self.weekdays))
            raise InputError(f"weekday={self.weekday}: the log has only {known}")
        return rows

    def _midnight(self, row: int) -> float:
        dated = self._dated and self.weekdays
        return (self.weekdays[row] - self.weekdays[0]) % 7 * DAY if dated else 0.0

    def _expected(self, row: int) -> tuple[Floats, Floats]:
        """Times from a day's start to its end, and how many orders are expected by each."""
        rates = np.array(self.rates[row])
        edges, busy = np.arange(len(rates) + 1) * STEP, np.flatnonzero(rates).tolist() or [0]
        first = edges[busy[0]] if self.start is None else self.start
        last = max(first, edges[busy[-1] + 1]) if self.end is None else self.end
        times = np.unique(np.append(edges, [first, last]).clip(min(first, last), last))
        total = np.interp(times, edges, np.append(0, rates.cumsum())) * self.growth * STEP / HOUR
        return times + self._midnight(row), total - total[0]

    def _draw(self, row: int, factor: float, rng: np.random.Generator) -> Orders:
        (edges, total), sample = self._expected(row), self.sample
        count = rng.poisson(factor * total[-1])
        times = np.interp(np.sort(rng.random(count)) * total[-1], total, edges)
        times = times.round(3).clip(edges[0], edges[-1])
        # A step along the sample's rows, mirrored at its ends, leaves each row equally likely.
        clock = times - self._midnight(row)
        share = rng.uniform(*(sample.time.searchsorted(clock + s * STEP / 2) for s in (-1, 1)))
        share = share / len(sample) + rng.normal(0, _NEARBY, count)
        rows = ((1 - abs(1 - abs(share))) * len(sample)).astype(int).clip(0, len(sample) - 1)
        terms = {name: column[rows] for name, column in own_terms(sample).items()}
        for name in terms.keys() & {"ready", "deadline"}:
            terms[name] = times + (terms[name] - sample.time[rows]).round(3)
        span: dict[str, Any] = {"start": float(edges[0]), "end": float(edges[-1])}
        return Orders(times, sample.node[rows], sample.size[rows], **span, **terms)
