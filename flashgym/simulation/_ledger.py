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
from flashgym.scenario.terms import Terms, nearest_open, terms_of
from flashgym.simulation._planning_clocks import PlanningClocks
from flashgym.simulation.luck import READY, SERVICE, expected_ends, log_spread, order_factors
from flashgym.simulation.plans import NONE, Plans, holder_of
from flashgym.simulation.record import Deliveries
from flashgym.simulation.state import PlacedOrders, State, Status

OWN_TIMES = "ready", "deadline", "service_time"
_NO_OUTCOME = NONE, NONE, np.nan, np.nan, np.nan
_FEWEST_ROWS, _MOST_TO_SPARE = 128, 2048


class Book(NamedTuple):
    """What a ledger knows of the placed orders beyond `PlacedOrders`.

    The outcomes are views, which the day goes on to fill: they hold only with a state's `status`.
    """

    own: Floats  # [order, term]: its own ready time, deadline and service time, or NaN
    outcomes: tuple[Array, ...]  # the columns of `Deliveries`, and when it was rejected
    clocks: tuple[Floats, ...]  # of reinsertion, if that is on
    drawn: tuple[Floats, ...]  # with noise: the ready times first expected, and the service factors
    as_placed: dict[str, Array]  # the columns that events have changed, as they were before
    told: Floats | None  # the ready times that events have set, or NaN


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
    closed
        The nodes of the depots that are closed.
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
            placed = state.orders._replace(**book.as_placed)
            placed = placed._replace(ready=book.drawn[0]) if book.drawn else placed
            terms = Terms._make(
                stacked(getattr(placed, n), new) for n, new in terms._asdict().items()
            )
            given = tuple(
                map(stacked, (state.order_ids, placed.placed, placed.size, book.own), given)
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
        self._scenario, self._terms, self._changed = scenario, terms, dict[str, Array]()
        self._rules, self._margin = scenario.rules, scenario.planning.deadline_margin
        self._last_chance = self._last_chances(slice(None))
        if self._rules.grace:  # there is no point in waiting for an order that fits no vehicle
            self._last_chance[size > scenario.world.capacity.max() + TOLERANCE] = -np.inf
        planned = scenario.planning.planning_delay or self._rules.grace
        self._clocks = PlanningClocks(scenario, terms) if planned else None
        self._ready_sigma = 0.0 if luck is None else log_spread(self._rules.ready_noise)
        self.service = order_factors(luck, SERVICE, self._rules.service_noise, ids)
        self.ready = terms.ready.copy()
        if self._ready_sigma:
            factors = order_factors(luck, READY, self._rules.ready_noise, ids)
            self.ready = self._placed + (terms.ready - self._placed) * factors
        self.count, self.known, self.ignored, self.cancelled = len(ids), 0, 0, 0
        self.status = np.zeros(self.count, np.int8)
        self.open: Ints = np.zeros(0, np.int64)
        self.overdue = self.closed = self.open
        if before is not None:
            self._carry_on(*before)

    def _carry_on(self, state: State, book: Book) -> None:
        status = self.status[: len(state.orders)] = state.orders.status
        delivered = status == Status.DELIVERED.value
        cancelled = status == Status.CANCELLED.value
        loaded = delivered | cancelled | (status == Status.LOADED.value)
        self.cancelled = int(cancelled.sum())
        known = loaded, loaded, loaded, delivered, status == Status.IGNORED.value
        self._outcomes = tuple(map(np.where, known, book.outcomes, _NO_OUTCOME))
        if book.drawn:  # what has happened stays, and what has not must still be to come
            shown, ready = state.orders.ready, self.ready[: len(status)]
            to_come = (shown > state.time) & (ready > state.time) & bool(self._ready_sigma)
            ready[~to_come] = shown[~to_come]
            self.service[: len(status)][delivered] = book.drawn[1][delivered]
        for name in book.as_placed.keys() - {"ready"}:
            self._changed[name] = stacked(
                getattr(state.orders, name), self._column(name)[len(status) :]
            )
        if book.told is not None:
            self._writable("told")[: len(status)] = book.told
            self.ready = self._with_told(self.ready)
        if len(state.closed):
            self.close(state.closed)
        if self._changed:
            self._last_chance[: len(status)] = self._last_chances(slice(len(status)))
        for column, kept in zip(
            self._clocks.columns if self._clocks else (), book.clocks, strict=True
        ):
            column[: len(kept)] = kept

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        twin = copy.copy(self)
        for fixed in self._day, self._placed, self._terms, self.ready, self.service, self._rules:
            memo[id(fixed)] = fixed
        memo[id(self._revealed)] = tuple(map(np.copy, self._revealed))  # not id by id
        vars(twin).update(copy.deepcopy(vars(twin), memo))
        return twin

    @property
    def next_placement(self) -> float | None:
        """When the next order is placed, if one is."""
        placed = self._placed
        return float(placed[self.known]) if self.known < len(placed) else None

    def placements_before(self, time: float) -> list[float]:
        """The times before that one at which orders are still to be placed."""
        coming = self._placed[self.known : self._placed.searchsorted(time)]
        return list(dict.fromkeys(coming.tolist()))

    @property
    def last_placement(self) -> float:
        """When the last order is placed. The day must have one."""
        return float(self._placed[-1])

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

    def cancel(self, order: int) -> None:
        """Cancel an order that is open or loaded."""
        self.status[order], self.cancelled = Status.CANCELLED.value, self.cancelled + 1

    def decline(self, order: int, vehicle: int) -> None:
        """Note that a vehicle will not load an order."""
        table = self._writable("declined")
        if vehicle not in table[order]:
            if NONE not in table[order]:
                table = self._changed["declined"] = _widened(table, table.shape[1] + 1)
            table[order, table[order].argmin()] = vehicle

    def amend(self, order: int, now: float, ready: Any, deadline: Any, stores: Any) -> None:
        """Change those of an order's terms that are not None."""
        if ready is not None:
            self.ready = self.ready.copy()
            self._writable("told")[order] = self.ready[order] = ready
        if deadline is not None:
            reachable = np.isfinite(self._terms.ideal[order])
            self._writable("deadline")[order, reachable] = deadline
        if stores is not None:
            if len(stores) > self._writable("stores").shape[1]:
                self._changed["stores"] = _widened(self._changed["stores"], len(stores))
            self._changed["stores"][order] = NONE
            self._changed["stores"][order, : len(stores)] = stores
            self._rank_depots([order])
        self._last_chance[[order]] = self._last_chances([order])
        if self._clocks:
            start = max(now, self._expected_ready([order])[0])
            self._clocks.restart(order, start, self._column("deadline"))

    def close(self, depots: Ints) -> None:
        """Make these the closed depots."""
        self.closed = depots
        self._rank_depots(np.flatnonzero(self.status == Status.OPEN.value))

    def allow_for(self, orders: Ints, soonest: Floats) -> None:
        """Let overdue orders be planned for the times ``soonest[order, kind]``."""
        assert self._clocks
        self._clocks.extend(orders, soonest, self._column("deadline"))

    def give_up(self) -> None:
        """Ignore each order as soon as it is in no plan."""
        self._last_chance[:] = -np.inf

    def catch_up(self, now: float, plans: Plans) -> None:
        """Reveal the orders placed by `now`, and close those that are no longer open."""
        first, self.known = self.known, int(self._placed.searchsorted(now, "right"))
        if self.known > len(self._revealed[0]):
            rows = min(2 * self.known, self.known + _MOST_TO_SPARE)
            rows = max(rows, _FEWEST_ROWS)
            self._revealed = tuple(_lengthened(column, rows, 0) for column in self._revealed)
            self._outcomes = tuple(map(_lengthened, self._outcomes, repeat(rows), _NO_OUTCOME))
        if self.known > first:
            new = slice(first, self.known)
            for column, revealed in zip(self._day, self._revealed, strict=True):
                revealed[new] = column[new]
        waiting = frozen(self.open), first, self.known
        self.open, ignored = _expire(*waiting, plans, self._last_chance, self.status, now)
        self.ignored += ignored
        if self._clocks:
            self._clocks.reinsert(self.open, now, self._column("deadline"))
        if self._clocks and self._rules.grace:
            starts = np.maximum(self._expected_ready(self.open), now)
            self.overdue = self._clocks.renew(self.open, starts, self._column("deadline"))

    def snapshot(self, now: float) -> tuple[PlacedOrders, Texts, Book]:
        """The orders placed so far and their ids, in arrays that will not change; and the book."""
        known = self.known
        ids, own, placed, node, size, ideal, deadline, *terms = [c[:known] for c in self._revealed]
        clocks = tuple(c[:known].copy() for c in self._clocks.columns) if self._clocks else ()
        status = self.status[:known].copy()
        drawn: tuple[Floats, ...] = ()
        if self._rules.ready_noise or self._rules.service_noise:
            drawn = terms[0], np.where(status == Status.DELIVERED.value, self.service[:known], 1.0)
        if self._rules.ready_noise:
            terms[0] = self._ready_as_seen(placed, terms[0], now)
        terms.append(np.empty((known, 0), np.int64))  # nobody has declined them
        orders = PlacedOrders(placed, node, size, ideal, deadline, deadline, status, *terms)
        as_placed, told = {}, None
        if self._changed:
            changed = {name: column[:known].copy() for name, column in self._changed.items()}
            if (told := changed.pop("told", None)) is not None:
                changed["ready"] = self._with_told(orders.ready)
            as_placed = {name: getattr(orders, name) for name in changed}
            orders = orders._replace(**changed)
        if clocks or self._margin or as_placed:
            planning = (clocks[0] if clocks else orders.deadline) - self._margin
            orders = orders._replace(planning_deadline=planning)
        outcomes = tuple([column[:known] for column in self._outcomes])
        return orders, ids, Book(own, outcomes, clocks, drawn, as_placed, told)

    def _column(self, name: str) -> Array:
        """A column for all of the day's orders, with what events have changed in it."""
        if name in self._changed:
            return self._changed[name]
        if name in Terms._fields:
            return np.asarray(getattr(self._terms, name))
        return np.full(self.count, np.nan) if name == "told" else np.full((self.count, 0), NONE)

    def _writable(self, name: str) -> Array:
        if name not in self._changed:
            self._changed[name] = self._column(name).copy()
        return self._changed[name]

    def _with_told(self, ready: Floats, rows: Any = slice(None)) -> Floats:
        if "told" not in self._changed:
            return ready
        told = self._changed["told"][rows][: len(ready)]
        return np.where(np.isnan(told), ready, told)

    def _expected_ready(self, rows: Any) -> Floats:
        return self._with_told(self._terms.ready[rows], rows)

    def _last_chances(self, rows: Any) -> Floats:
        cut_off, terms = self._column("deadline")[rows] + self._rules._grace, self._terms
        own = {"ready": self._expected_ready(rows), "least_time": terms.least_time[rows]}
        return terms._replace(deadline=cut_off, **own).last_chance

    def _rank_depots(self, rows: Any) -> None:
        world, count = self._scenario.world, self._scenario.planning.depots_per_order
        places = self._terms.node[rows], self._column("stores")[rows]
        ranked = nearest_open(world, *places, count, self.closed)
        if ranked.shape[1] > self._writable("depots").shape[1]:
            self._changed["depots"] = _widened(self._changed["depots"], ranked.shape[1])
        self._changed["depots"][rows] = _widened(ranked, self._changed["depots"].shape[1])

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


def stacked(first: Array, second: Array) -> Array:
    """The rows of one column after those of another, of which the narrower is padded."""
    if first.shape[1:] != second.shape[1:]:
        width = max(first.shape[1], second.shape[1])
        first, second = _widened(first, width), _widened(second, width)
    return np.ascontiguousarray(np.concatenate((first, second)))


def _widened(table: Array, width: int) -> Array:
    return np.ascontiguousarray(_lengthened(table.T, width, NONE).T)


def _lengthened(column: Array, rows: int, blank: float) -> Array:
    longer = np.full((rows, *column.shape[1:]), blank, column.dtype)
    longer[: len(column)] = column
    return longer
