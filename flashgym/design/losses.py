"""A model of how many orders a period loses with a given staff, fitted to simulated days.

An order is *lost* if it is late or never delivered. A period's *load* is the orders that become
ready around it, and its *capacity* is what the vehicles on shift can take on while its orders wait.
Both are in orders a period. Losses rise smoothly as the load nears the capacity, and then in step
with the overflow. They are convex in the capacity, so a linear program can spend them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import kl_div

from flashgym._arrays import Floats
from flashgym._time import HOUR
from flashgym.design.question import PERIOD, Question
from flashgym.design.sites import Area

# Each parameter's first guess, and how far one set of stores and types may differ from another.
_GUESS, _DOUBT = np.array([
    (-0.1, 0.1),  # log of the pace: the true capacity over the rough one
    (-0.2, 0.2),  # the reserve that chance calls for, in square roots of the load
    (-1.4, 0.15),  # log of the width of the bend, in the same unit
    (-0.3, 0.1),  # log of the share of an overflow that is lost
    (-8.0, 0.7),  # log of the share that is lost however many vehicles there are
]).T  # fmt: skip
_HOURLY_DOUBT = 0.02  # of the log of each hour's own factor on the load
_CLUSTERING = 4.0  # losses come in bursts, so their variance is about this times Poisson's


@dataclass(frozen=True, eq=False)
class Losses:
    """The model's parameters, and `level`, which is a factor on all that it foretells."""

    smoothing: Floats  # [period, period]: from orders to load
    hours: Floats  # [hour, period]: the weight of each hour's factor
    values: Floats
    level: float = 1.0

    @classmethod
    def guess(cls, question: Question, area: Area) -> "Losses":
        """The model before any day has been simulated."""
        times = question.edges[:-1]
        width = max(1.2 * area.slack, PERIOD)
        kernel = np.exp(-0.5 * ((np.subtract.outer(times, times) + 0.6 * width) / width) ** 2)
        smoothing = area.effort[:, None] * kernel / kernel.sum(axis=0)
        knots = np.arange(times[0], times[-1] + HOUR, HOUR)
        hours = (1 - abs(np.subtract.outer(knots, times)) / HOUR).clip(0)
        return cls(smoothing, hours, np.append(_GUESS, np.zeros(len(knots))))

    @property
    def pace(self) -> float:
        """The true capacity of a vehicle, as a multiple of the rough one."""
        return float(np.exp(self.values[0]))

    def load(self, orders: Floats) -> Floats:
        """``[day, period]``: the load of these orders."""
        return (orders @ self.smoothing + 1e-3) * np.exp(self.values[len(_GUESS) :] @ self.hours)

    def bend(self, load: Floats) -> tuple[Floats, Floats]:
        """The capacity around which the losses of a load die away, and over what width."""
        root = np.sqrt(load) / self.pace
        return load / self.pace + self.values[1] * root, np.exp(self.values[2]) * root

    def lost(self, orders: Floats, capacity: Floats, one: float) -> Floats:
        """``[..., day, period]``: the orders lost. One vehicle has at least the capacity `one`."""
        load, (steepness, floor) = self.load(orders), np.exp(self.values[3:5])
        middle, width = self.bend(load)
        overflow = self.pace * width * np.logaddexp(0, (middle - capacity) / width)
        share = self.level * (floor + steepness * overflow / load)
        return orders * np.maximum(share, 1 - capacity / one)

    def fitted(
        self, orders: Floats, capacity: Floats, lost: Floats, one: float, doubt: float = 1.0
    ) -> "Losses":
        """The model near this one that best explains some days. More `doubt` lets it go further."""
        scales = doubt * np.append(_DOUBT, np.full(len(self.hours), _HOURLY_DOUBT))
        seen = orders > 0

        def moved(steps: Floats) -> Losses:
            return replace(self, values=self.values + scales * steps, level=1.0)

        def errors(steps: Floats) -> Floats:
            foretold = moved(steps).lost(orders, capacity, one)[seen] + 1e-6
            deviance = 2 * kl_div(lost[seen], foretold).clip(0) / _CLUSTERING
            return np.append(np.sign(foretold - lost[seen]) * np.sqrt(deviance), steps)

        start = np.zeros(len(scales))
        model = moved(least_squares(errors, start, ftol=1e-4, max_nfev=25).x.round(4))
        latest = slice(-max(len(lost) // 2, 4), None)  # whose rosters are most like the next
        foretold = model.lost(orders[latest], capacity[latest], one).sum()
        return replace(model, level=float((lost[latest].sum() + 1) / (foretold + 1)))
