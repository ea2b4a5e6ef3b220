"""The deadlines that the built-in dispatchers plan with, where those are not the promised ones."""

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._tolerances import TOLERANCE
from flashgym.scenario import Scenario
from flashgym.scenario.terms import Terms

# Of the time that an order had to spare at first, the share that it gets when it is overdue. More
# mostly gives many more trips to list.
_SHARE = 2 / 3


class PlanningClocks:
    """An open order that misses its planning deadline gets a fresh one.

    Under `planning_delay` that happens a few times before its promise. Under `grace` it happens
    at each decision once the order is *overdue*, which is when its promise cannot be kept.
    The methods take `promise`, the ``[order, kind]`` table of the deadlines as they are now.
    """

    def __init__(self, scenario: Scenario, terms: Terms) -> None:
        planning, ideal, deadline = scenario.planning, terms.ideal, terms.deadline
        self._delay = planning.planning_delay or np.inf
        self._grace, self._duration = scenario.rules._grace, ideal - terms.ready[:, None]
        spare = np.minimum((deadline - ideal).max(axis=1, keepdims=True), self._delay)
        self._spare = (
            np.maximum(_SHARE * spare, 2 * scenario.rules.decision_interval)
            + planning.deadline_margin
        )
        self._started, self._rounds_left = terms.ready.copy(), self._rounds(deadline - ideal)
        self.deadline = np.minimum(ideal + self._delay, deadline)

    @property
    def columns(self) -> tuple[Floats, ...]:
        """All that changes, the deadline first."""
        return self.deadline, self._started, self._rounds_left

    def reinsert(self, waiting: Ints, now: float, promise: Floats) -> None:
        """Restart the clocks that have run for `planning_delay`."""
        missed = now > self._started[waiting] + self._delay + TOLERANCE
        again = waiting[missed & (self._rounds_left[waiting] > 0)]
        self._started[again] = now
        self._rounds_left[again] -= 1
        fresh = now + self._duration[again] + self._delay
        self.deadline[again] = np.minimum(fresh, promise[again])

    def restart(self, order: int, start: float, promise: Floats) -> None:
        """Begin again for an order whose terms have changed."""
        ideal = start + self._duration[order]
        self._started[order], self._rounds_left[order] = start, self._rounds(promise[order] - ideal)
        self.deadline[order] = np.minimum(ideal + self._delay, promise[order])

    def renew(self, waiting: Ints, starts: Floats, promise: Floats) -> Ints:
        """Give the overdue orders a fresh deadline, and return them. `starts` says when each of the
        waiting orders could be loaded."""
        soonest = starts[:, None] + self._duration[waiting]
        overdue = (soonest > promise[waiting] + TOLERANCE).all(axis=1)
        self.extend(waiting[overdue], soonest[overdue], promise)
        return waiting[overdue]

    def extend(self, orders: Ints, soonest: Floats, promise: Floats) -> None:
        """Let deliveries be planned at those times of ``soonest[order, kind]`` that are finite."""
        fresh = np.minimum(soonest + self._spare[orders], promise[orders] + self._grace)
        later = np.maximum(fresh, self.deadline[orders])
        self.deadline[orders] = np.where(np.isfinite(soonest), later, self.deadline[orders])

    def _rounds(self, spare: Floats) -> Floats:
        return np.asarray(np.floor((spare.max(axis=-1).clip(-1) + TOLERANCE) / self._delay) - 1)
