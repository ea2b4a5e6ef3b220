"""How much a search may do: a number of steps, which is repeatable, or a time."""

import math
import time

from flashgym._errors import check_count, check_number
from flashgym._time_limit import TimeLimit

_FEWEST_ORDERS = 100  # a smaller day gets the steps of one with so many
_MOST_STEPS = 50_000  # for each order: a tiny day need not use up a long time limit
_GRACE = 0.2  # of a time limit that is given beside steps
_FIRST_PACE = 50_000  # steps a second, until that has been measured


def check_budget(steps: object, time_limit: object) -> None:
    """Refuse limits that are no numbers, or are negative. Either may be None."""
    if steps is not None:
        check_count("steps", steps)
    if time_limit is not None:
        check_number("time_limit", time_limit, high=math.inf)


class Budget:
    """The steps and the seconds that are left, of which the scarcer counts.

    Parameters
    ----------
    steps
        For each of the day's `orders`; None for as many as the time allows.
    seconds
        They count from `begin`.
    """

    def __init__(
        self, limit: TimeLimit, orders: int, steps: int | None, seconds: float | None
    ) -> None:
        self._limit, self._seconds = limit, math.inf if seconds is None else seconds
        self._steps = _MOST_STEPS * orders if steps is None else steps * max(orders, _FEWEST_ORDERS)
        self._began: float | None = None
        self._by_steps, self.taken = steps is not None, 0

    def begin(self) -> None:
        """Start the clock."""
        self._began = time.monotonic()

    @property
    def has_begun(self) -> bool:
        """Whether the clock runs."""
        return self._began is not None

    @property
    def used(self) -> float:
        """The share of the budget, which is 1 when the search must stop."""
        if self._limit.interrupted or not self._seconds or not self._steps:
            return 1.0
        by_time = self._elapsed / self._seconds if self._timed else 0.0
        return min(max(self.taken / self._steps, by_time), 1.0)

    def steps_until(self, share: float) -> float:
        """How many more can be expected until that share is used."""
        steps = share * self._steps - self.taken
        if self._timed:
            pace = (self.taken + _FIRST_PACE / 10) / (self._elapsed + 0.1)
            steps = min(steps, pace * (share * self._seconds - self._elapsed))
        return max(steps, 0)

    @property
    def seconds_left(self) -> float:
        """Infinite without a time limit."""
        return max(self._seconds - self._elapsed, 0.0)

    @property
    def status(self) -> str:
        """Why the search ended."""
        if self._limit.interrupted:
            return "interrupted"
        late = self._elapsed >= self._seconds and self.taken < self._steps
        return "time limit" if late else "finished"

    @property
    def _elapsed(self) -> float:
        return 0.0 if self._began is None else time.monotonic() - self._began

    @property
    def _timed(self) -> bool:
        """Whether the clock has a say. Beside steps it has none at first, so that a limit which is
        far off leaves the search repeatable."""
        return not self._by_steps or self._elapsed > _GRACE * self._seconds
