"""The covering program: the cheapest shifts whose losses stay within an allowance."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import eye_array, hstack, kron

from flashgym._arrays import Floats
from flashgym._time import HOUR
from flashgym.design.losses import Losses
from flashgym.design.programs import Rows, minimise
from flashgym.design.question import PERIOD, Layout, Question, Shift
from flashgym.design.sites import Area, Sites
from flashgym.scenario.settings.changes import LARGE_FLEET

# Where the curve of losses is cut into straight pieces, in widths from its bend.
_PIECES = np.concatenate([[-4, -2.5, -1.5], np.arange(-1, 2.6, 0.25), [3, 3.5, 4, 5, 6, 8]])
_DEAREST_ORDER = 300  # no more is spent on saving one order than the usual cost of so many
_SPARED = 0.3  # of an order's work: a shift's last trip needs no way back
_ROUNDINGS = np.linspace(0.001, 0.999, 80)


class Mix(NamedTuple):
    """The types in use. The first does at least `share` of the work, as far as its cap allows."""

    kinds: Sites
    share: float = 0.0


class Cover(NamedTuple):
    """A solution of the program, which may have parts of shifts."""

    counts: Floats  # [kind of the mix, span]
    wages: float
    excess: float  # the orders lost beyond the allowance
    penalty: float  # what those count for, in money


class Rostering:
    """The rosters for one set of sites and one mix of types."""

    def __init__(self, question: Question, area: Area, sites: Sites, mix: Mix) -> None:
        self.question, self.sites, self.mix = question, sites, mix
        self.rates = PERIOD / area.seconds(sites)  # by kind: the rough orders a period
        self.one = float(self.rates[list(mix.kinds)].min())
        self.bases, self.shares = area.bases(sites)
        self._order_cost = area.order_cost
        self._waits = question.edges[:-1], question.edges[1:] + area.slack

    def capacity(self, shifts: Floats) -> Floats:
        """By period: the rough capacity of some shifts, which are rows of on, off and kind."""
        return self.rates[shifts[:, 2].astype(int)] @ self._present(shifts)

    def cover(self, losses: Losses, allowed: float) -> Cover:
        """The cheapest cover that loses `allowed` orders a day; or as few more as is worth it."""
        question, kinds = self.question, list(self.mix.kinds)
        spans, rates = question.spans, self.rates[kinds]
        middle, width = losses.bend(losses.load(question.arrivals))
        points = middle.mean(0) + np.hypot(width.mean(0), middle.std(0)) * _PIECES[:, None]
        few = np.outer([0, 1, 2], np.full(points.shape[1], self.one))
        points = np.sort(np.vstack([few, points.clip(0)]), axis=0)
        lost = losses.lost(question.arrivals, points[:, None], self.one).mean(axis=1)
        lengths = np.diff(points, axis=0)
        saved = -np.diff(lost, axis=0) / np.maximum(lengths, 1e-9)

        # The columns are the shifts, the pieces of each period's capacity, the excess, and the
        # shifts beyond those of a large fleet, which are spared nothing.
        hours, shifts = np.diff(spans).ravel() / HOUR, len(kinds) * len(spans)
        by_shift = np.outer(question.wages[kinds] + list(map(self._km_cost, kinds)), hours).ravel()
        spared = min(_SPARED * self._order_cost, by_shift.min() / 10)
        penalty = _DEAREST_ORDER * self._order_cost
        cost = np.hstack([by_shift - spared, np.zeros(saved.size), penalty, 2 * spared])
        upper = np.hstack([np.full(shifts, 1e5), lengths.ravel(), np.inf, np.inf])
        widen = eye_array(shifts, len(cost))
        pieces = kron(np.ones((1, len(saved))), eye_array(saved.shape[1]))
        present = self._present(spans).T
        spent = np.hstack([np.zeros(shifts), saved.ravel(), 1, 0])
        rows: list[Rows] = [
            (hstack([np.kron(rates, present), -pieces, np.zeros((len(present), 2))]), 0, np.inf),
            (spent[None], lost[0].sum() - allowed, np.inf),
            (np.hstack([np.ones(shifts), np.zeros(saved.size + 1), -1])[None], 1, LARGE_FLEET),
        ]
        starts = np.unique(spans[:, :1])[:, None]
        on_duty = (spans[:, 0] <= starts) & (starts < spans[:, 1])
        for own, cap in zip(np.eye(len(kinds)), question.caps[kinds], strict=True):
            least = np.zeros(len(starts))
            if own[0]:
                need = np.interp(starts[:, 0], question.edges[:-1], middle.mean(0), right=0)
                least = np.minimum((self.mix.share * need / rates[0]).round(), cap)
                least *= starts[:, 0] + 2 * hours.min() * HOUR <= spans.max()  # so that caps hold
            rows.append((np.kron(own, on_duty) @ widen, least, cap))
        values = minimise(cost, upper, rows)
        counts, excess = values[:shifts].reshape(len(kinds), -1), round(float(values[-2]), 6)
        wages = float(question.wages[kinds] @ counts @ hours)
        return Cover(counts, wages, excess, penalty * excess)

    def layout(self, losses: Losses, allowed: float, shares: Floats, staffing: float) -> Layout:
        """The cheapest cover in whole shifts. Each starts at the base furthest from its share.

        `staffing` is a factor on the shifts of the types that have no cap.
        """
        question, cover, ranked = self.question, self.cover(losses, allowed), []
        factors = np.where(np.isinf(question.caps[list(self.mix.kinds)]), staffing, 1)
        cover = cover._replace(counts=cover.counts * factors[:, None])
        options = [rows for offset in _ROUNDINGS if len(rows := self._rounded(cover, offset))]
        for rows in {rows.tobytes(): rows for rows in options}.values():
            lost = losses.lost(question.arrivals, self.capacity(rows), self.one).mean(0).sum()
            wages = question.wages[rows[:, 2].astype(int)] @ (rows[:, 1] - rows[:, 0])
            ranked.append((round(max(lost, allowed + cover.excess), 6), wages, rows.tolist()))
        staff, shifts = np.zeros((len(self.rates), len(shares), len(self._waits[0]))), []
        for on, off, kind in min(ranked)[2]:
            own, present = staff[int(kind)], self._present(np.array([(on, off)]))[0]
            lack = np.outer(shares, own.sum(axis=0) + present) - own
            own[base := (lack @ present).argmax()] += present
            shifts.append(Shift(on, off, int(kind), self.bases[base]))
        return Layout(self.sites, tuple(sorted(shifts)))

    def _rounded(self, cover: Cover, offset: float) -> Floats:
        """Whole shifts, as rows of on, off and kind.

        The running totals of starts and of ends are rounded alike, and the first to come is the
        first to leave. So no shift is too short or too long, and the staff is never a whole
        vehicle away from the cover's.
        """
        rows = []
        for kind, counts in zip(self.mix.kinds, cover.counts, strict=True):
            columns = []
            for times in self.question.spans.T:
                order = times.argsort(kind="stable")
                totals = np.floor(counts[order].clip(0).cumsum().round(5) + offset + 1e-7)
                columns.append(times[order].repeat(np.diff(totals, prepend=0).astype(int)))
            rows += [(on, off, kind) for on, off in zip(*columns, strict=False)]
        return np.array(rows)

    def _present(self, spans: Floats) -> Floats:
        """``[span, period]``: the share of the wait of a period's orders that a shift covers."""
        first, last = self._waits
        overlap = np.minimum(spans[:, 1:2], last) - np.maximum(spans[:, :1], first)
        return overlap.clip(0) / (last - first)

    def _km_cost(self, kind: int) -> float:
        """The cost of an hour's kilometres, if about half of it is driven."""
        vehicles = self.question.scenario.fleet[kind]
        return (vehicles.km_cost or 0) * vehicles.speed * HOUR / 2000
