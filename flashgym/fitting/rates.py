"""How many orders come when: by time of day, by weekday, and from one day to the next."""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, label
from scipy.special import xlogy

from flashgym._arrays import Bools, Floats, Ints
from flashgym._time import HOUR
from flashgym.scenario import Orders
from flashgym.scenario.fitted import STEP
from flashgym.scenario.orders import midnight_of

REPEATS = 3  # so many days on a weekday that came before tell its pattern from chance
_WIDTHS = 0.1, 0.75, 1, 1.5, 2, 3, 4, 6, 9  # of the smoothing, in quarters of an hour
_OWN_SHARES = np.linspace(0, 1, 11)  # how much of a weekday's curve is its own, and not all days'
_EVIDENCE = 3.0  # the gain in log-likelihood for which a weekday gets a curve of its own
_CLOSED = 8.0  # where so many orders were to be expected and none came, the shop is shut
_CHANCE = 0.1  # the most spread that is put down to chance where no weekday comes twice


def fit_rates(days: Sequence[Orders]) -> tuple[Floats, tuple[int, ...], float]:
    """The `rates`, `weekdays` and `volume_spread` of a `FittedDemand`."""
    known = [day._log.weekday for day in days if day._log.weekday is not None]
    weekdays = tuple(dict.fromkeys(known)) if len(known) == len(days) else ()
    row = np.array([weekdays.index(day) for day in known] if weekdays else [0] * len(days))
    quarters = [((day.time - midnight_of(day)) // STEP).astype(int) for day in days]
    length = max(each.max() for each in quarters) + 1
    counts = np.array([np.bincount(each, minlength=length) for each in quarters], float)
    volumes, spread = _volumes(counts.sum(axis=1), row)
    by_weekday = np.array([counts[row == each].sum(axis=0) for each in range(len(volumes))])
    rates = _curves(by_weekday) * volumes[:, None] * HOUR / STEP
    return rates.round(4), weekdays, round(spread, 4)


def _volumes(orders: Floats, row: Ints) -> tuple[Floats, float]:
    """Each weekday's mean orders, drawn toward those of all days as far as chance may explain the
    difference; and the spread of a day's volume beyond Poisson's."""
    count = np.bincount(row)
    means, overall = np.bincount(row, orders) / count, orders.mean()
    if len(orders) == 1:
        return means, 0.0
    if (freedom := len(orders) - len(means)) >= REPEATS or len(means) == 1:
        chance = ((orders / means[row] - 1) ** 2).sum() / freedom
    else:  # the usual step from one day to the next, which a weekend hardly moves
        step = np.median(abs(np.diff(np.log(orders))))
        chance = min(min(1.05 * step, _CHANCE) ** 2, np.var(orders / overall, ddof=1))
    chance = max(chance, poisson := np.mean(1 / means[row]))
    if len(means) > 1:
        pattern = max(np.var(means / overall, ddof=1) - np.mean(chance / count), 0)
        means = overall + (means - overall) * pattern / (pattern + chance / count)
    # The means are uncertain too, which a day to come will show.
    return means, float(np.sqrt((chance - poisson) * (1 + 1 / len(orders))))


def _curves(counts: Floats) -> Floats:
    """``[weekday, quarter]``: shares of a day's orders.

    Each is a smoothed blend of the weekday's own counts and those of all days. The width and the
    blend are those that best foretell each order from all the others.
    """
    total = counts.sum(axis=0)
    opened = _open(total, np.full(len(total), total.sum() / np.count_nonzero(total)))
    inside = np.flatnonzero(total)[[0, -1]]
    opened[: inside[0]] = opened[inside[1] + 1 :] = False
    kernels = [_kernel(opened, width) for width in _WIDTHS]

    def foretold(kernel: Floats, seen: Floats) -> Floats:
        return np.maximum(seen @ kernel - kernel.diagonal(), 1e-9) / max(seen.sum() - 1, 1)

    common = max(kernels, key=lambda kernel: xlogy(total, foretold(kernel, total)).sum())
    usual, usual_foretold, curves = total @ common / total.sum(), foretold(common, total), []
    for seen in counts:
        hours = opened & _open(seen, usual * seen.sum())
        base = usual_foretold / usual[hours].sum()
        own = [_kernel(hours, width) for width in _WIDTHS]
        options = list(itertools.product(_OWN_SHARES, own))
        merits = [xlogy(seen, s * foretold(k, seen) + (1 - s) * base).sum() for s, k in options]
        share, kernel = options[int(np.argmax(merits)) * (max(merits) > merits[0] + _EVIDENCE)]
        curve = (
            share * seen @ kernel / seen.sum() + (1 - share) * usual * hours / usual[hours].sum()
        )
        curves.append(curve.clip(0) / curve.clip(0).sum())
    return np.array(curves)


def _open(seen: Floats, expected: Floats) -> Bools:
    """The quarters outside the gaps that are too long for chance."""
    gap = label(seen == 0)[0]
    return (gap == 0) | (np.bincount(gap, expected)[gap] < _CLOSED)


def _kernel(opened: Bools, width: float) -> Floats:
    """``[from, to]``: how a quarter's orders are spread over the open quarters around it."""
    kernel = gaussian_filter1d(np.eye(len(opened)), width, mode="constant")
    kernel *= np.outer(opened, opened)
    kernel += np.diag(opened - kernel.sum(axis=1))  # what would fall outside stays
    return 2 * kernel - kernel @ kernel  # smoothing what is left over keeps the peaks' height
