"""The simulator's book of orders, which reveals each at its placement."""

import copy
from itertools import repeat
from typing import Any, NamedTuple, Self

import numpy as np

from flashgym._arrays import Array, Floats, Ints, Texts, frozen
from flashgym._jit import kernel
from flashgym._tolerances import TOLERANCE
from flashgym.scenario import Orders, Scenario
from flashgym.scenario.orders import own_terms
from flashgym.scenario.terms import Terms, terms_of
from flashgym.simulation.luck import READY, SERVICE, expected_ends, log_spread, order_factors
from flashgym.simulation.plans import NONE, Plans, holder_of
from flashgym.simulation.record import Deliveries
from flashgym.simulation.state import PlacedOrders, State, Status

OWN_TIMES = "ready", "deadline", "service_time"
_NO_OUTCOME = NONE, NONE, np.nan, np.nan, np.nan
_MOST_TO_SPARE = 2048  # rows


class Book(NamedTuple):
    """What a ledger knows of the placed orders beyond `PlacedOrders`.

    The outcomes are views, which the day goes on to fill: they hold only with a state's `status`.
    """

    own: Floats  # [order, term]: its own ready time, deadline and service time, or NaN
    outcomes: tuple[Array, ...]  # the columns of `Deliveries`, and when it was rejected
    clocks: tuple[Floats, ...]  # of reinsertion, if that is on
    drawn: tuple[Floats, ...]  # with noise: the ready times first expected, and the service factors


class Ledger:
    """The day's orders, and what has become of them.

    Parameters
    ----------
    luck
        The seed of the noise; None for the expected times.
    before
        A state whose orders come before `orders`, and its book.

    Attributes
    ----------
    count, known
        How many orders the day has, and how many have been placed.
    open
        Those that wait to be loaded.
    ready, service
        For all of the day's orders: the true ready time, and the factor on the service time.
    """

    def __init__(
        self,
        scenario: Scenario,
        orders: Orders,
        luck: int | None,
        before: tuple[State, Book] | None = None,
    ) -> None:
        terms, blank = terms_of(scenario, orders), np.full(len(orders), np.nan)
        own = np.column_stack([own_terms(orders).get(name, blank) for name in OWN_TIMES])
        given: tuple[Array, ...] = orders.id, orders.time, orders.size, own
        if before is not None:
            state, book = before
            placed = state.orders._replace(ready=book.drawn[0]) if book.drawn else state.orders
            terms = Terms._make(
                _after(getattr(placed, n), new) for n, new in terms._asdict().items()
            )
            given = tuple(
                map(_after, (state.order_ids, placed.placed, placed.size, book.own), given)
            )
        ids, self._placed, size, own = given
        self._day: tuple[Array, ...] = (
            ids, own, self._placed, terms.node, size, terms.ideal, terms.deadline,
            terms.ready, terms.service_time, terms.least_time, terms.stores, terms.depots,
        )  # fmt: skip
        # States see slices of these copies. They are blank beyond what has been placed, and grow
        # as needed, so that not even their length tells of the orders to come.
        self._revealed = tuple(column[:0].copy() for column in self._day)
        self._outcomes: tuple[Array, ...] = tuple(np.full(0, value) for value in _NO_OUTCOME)
        self._last_chance = terms.last_chance
        delay = scenario.planning.planning_delay
        self._clocks = None if delay is None else _PlanningClocks(delay, terms)
        self._rules, self._margin = scenario.rules, scenario.planning.deadline_margin
        self._ready_sigma = 0.0 if luck is None else log_spread(self._rules.ready_noise)
        self.service = order_factors(luck, SERVICE, self._rules.service_noise, ids)
        self.ready = terms.ready.copy()
        if self._ready_sigma:
            factors = order_factors(luck, READY, self._rules.ready_noise, ids)
            self.ready = self._placed + (terms.ready - self._placed) * factors
        self.count, self.known, self.ignored = len(ids), 0, 0
        self.status = np.zeros(self.count, np.int8)
        self.open: Ints = np.zeros(0, np.int64)
        if before is not None:
            self._carry_on(*before)

    def _carry_on(self, state: State, book: Book) -> None:
        status = self.status[: len(state.orders)] = state.orders.status
        delivered = status == Status.DELIVERED.value
        loaded = delivered | (status == Status.LOADED.value)
        known = loaded, loaded, loaded, delivered, status == Status.IGNORED.value
        self._outcomes = tuple(map(np.where, known, book.outcomes, _NO_OUTCOME))
        if book.drawn:  # what has happened stays, and what has not must still be to come
            shown, ready = state.orders.ready, self.ready[: len(status)]
            to_come = (shown > state.time) & (ready > state.time) & bool(self._ready_sigma)
            ready[~to_come] = shown[~to_come]
            self.service[: len(status)][delivered] = book.drawn[1][delivered]
        for column, kept in zip(
            self._clocks.columns if self._clocks else (), book.clocks, strict=True
        ):
            column[: len(kept)] = kept

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        for fixed in self._day, self._placed, self.ready, self.service, self._rules:
            memo[id(fixed)] = fixed
        memo[id(self._revealed)] = tuple(map(np.copy, self._revealed))  # not id by id
        vars(twin).update(copy.deepcopy(vars(twin), memo))
        return twin

    @property
    def next_placement(self) -> float | None:
        """When the next order is placed, if one is."""
        placed = self._placed
        return float(placed[self.known]) if self.known < len(placed) else None

    @property
    def deliveries(self) -> Deliveries:
        """What has become of the placed orders, in arrays to write to. They have rows to spare."""
        return Deliveries(*self._outcomes[:-1])

    def outcomes(self, rows: Ints) -> tuple[Deliveries, Floats]:
        """Copies for the placed orders: their deliveries, and when a decision rejected them."""
        *deliveries, rejected = (column[rows[: self.known]] for column in self._outcomes)
        return Deliveries(*deliveries), rejected

    def orders(
        self, scenario: Scenario, start: float | None, end: float | None
    ) -> tuple[Orders, Ints]:
        """The day's orders, put together again, and the row that each of them has here.

        `Orders` sorts those of one moment by id, while here a state's come before a future's.
        """
        ids, own, placed, node, size, *_, stores, _ = self._day
        names = scenario.city.ids
        orders = Orders(
            placed,
            names[node],
            size,
            ids,
            start=start,
            end=end if end is None else placed.max(initial=end),
            store=[names[row[row != NONE]] for row in stores] if stores.size else None,
            **dict(zip(OWN_TIMES, own.T, strict=True)),
        )
        row = {name: row for row, name in enumerate(ids)}
        return orders, np.array([row[name] for name in orders.id], np.int64)

    def reject(self, orders: Ints, now: float) -> None:
        """Ignore open orders."""
        if len(orders):
            self.status[orders], self._outcomes[-1][orders] = Status.IGNORED.value, now

    def catch_up(self, now: float, plans: Plans) -> None:
        """Reveal the orders placed by `now`, and close those that are no longer open."""
        first, self.known = self.known, int(self._placed.searchsorted(now, "right"))
        if self.known > len(self._revealed[0]):
            rows = min(2 * self.known, self.known + _MOST_TO_SPARE)
            self._revealed = tuple(_lengthened(column, rows, 0) for column in self._revealed)
            self._outcomes = tuple(map(_lengthened, self._outcomes, repeat(rows), _NO_OUTCOME))
        new = slice(first, self.known)
        for column, revealed in zip(self._day, self._revealed, strict=True):
            revealed[new] = column[new]
        waiting = frozen(self.open), first, self.known
        self.open, ignored = _expire(*waiting, plans, self._last_chance, self.status, now)
        self.ignored += ignored
        if self._clocks:
            self._clocks.reinsert(self.open, now)

    def snapshot(self, now: float) -> tuple[PlacedOrders, Texts, Book]:
        """The orders placed so far and their ids, in arrays that will not change; and the book."""
        known = self.known
        ids, own, placed, node, size, ideal, deadline, *terms = [c[:known] for c in self._revealed]
        clocks = tuple(c[:known].copy() for c in self._clocks.columns) if self._clocks else ()
        planning, status = clocks[0] if clocks else deadline, self.status[:known].copy()
        planning = planning - self._margin if self._margin else planning
        drawn: tuple[Floats, ...] = ()
        if self._rules.ready_noise or self._rules.service_noise:
            drawn = terms[0], np.where(status == Status.DELIVERED.value, self.service[:known], 1.0)
        if self._rules.ready_noise:
            terms[0] = self._ready_as_seen(placed, terms[0], now)
        book = Book(own, tuple([column[:known] for column in self._outcomes]), clocks, drawn)
        return (
            PlacedOrders(placed, node, size, ideal, deadline, planning, status, *terms),
            ids,
            book,
        )

    def _ready_as_seen(self, placed: Floats, expected: Floats, now: float) -> Floats:
        ready = self.ready[: self.known].copy()
        if self._ready_sigma:
            rows = np.flatnonzero(ready > now)
            usual = expected[rows] - placed[rows]
            ready[rows] = expected_ends(placed[rows], usual, now, self._ready_sigma)
        return ready


@kernel
def _expire(
    waiting: Ints,
    first: int,
    known: int,
    plans: Plans,
    last_chance: Floats,
    status: Array,
    now: float,
) -> tuple[Ints, int]:
    """Of the waiting orders and those from `first` on, ignore any whose last chance has passed.

    Returns those that are still open, and how many are ignored.
    """
    still_open, count, ignored = np.empty(len(waiting) + known - first, np.int64), 0, 0
    for i in range(len(still_open)):
        order = waiting[i] if i < len(waiting) else first + i - len(waiting)
        too_late = now > last_chance[order] + TOLERANCE
        if status[order] == Status.OPEN and too_late and holder_of(plans, order) == NONE:
            status[order] = Status.IGNORED
        ignored += status[order] == Status.IGNORED
        if status[order] == Status.OPEN:
            still_open[count] = order
            count += 1
    return still_open[:count], ignored


def _after(first: Array, second: Array) -> Array:
    """The rows of one column after those of another, of which the narrower is padded."""
    if first.shape[1:] != second.shape[1:]:
        width = max(first.shape[1], second.shape[1])
        first, second = (_lengthened(each.T, width, NONE).T for each in (first, second))
    return np.ascontiguousarray(np.concatenate((first, second)))


def _lengthened(column: Array, rows: int, blank: float) -> Array:
    longer = np.full((rows, *column.shape[1:]), blank, column.dtype)
    longer[: len(column)] = column
    return longer


class _PlanningClocks:
    """Reinsertion: an open order that misses its planning delay starts afresh, a few times."""

    def __init__(self, delay: float, terms: Terms) -> None:
        ideal, deadline = terms.ideal, terms.deadline
        self._delay, self._limit = delay, deadline
        self._duration = ideal - terms.ready[:, None]
        self._started = terms.ready.copy()
        self._rounds_left = np.floor(((deadline - ideal).max(axis=1) + TOLERANCE) / delay) - 1
        self.deadline = np.minimum(ideal + delay, deadline)

    @property
    def columns(self) -> tuple[Floats, ...]:
        """All that changes, the deadline first."""
        return self.deadline, self._started, self._rounds_left

    def reinsert(self, waiting: Ints, now: float) -> None:
        missed = now > self._started[waiting] + self._delay + TOLERANCE
        again = waiting[missed & (self._rounds_left[waiting] > 0)]
        self._started[again] = now
        self._rounds_left[again] -= 1
        fresh = now + self._duration[again] + self._delay
        self.deadline[again] = np.minimum(fresh, self._limit[again])
