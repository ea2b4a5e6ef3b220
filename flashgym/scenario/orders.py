"""One day's orders."""

from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Array, Bools, Floats, Immutable, Ints, Texts, same
from flashgym._errors import InputError, check_number
from flashgym._time import DAY, MAX_SPAN
from flashgym.city.city import City, id_text, id_texts

LONGEST = 7 * DAY  # the longest that one episode may last
LATEST = MAX_SPAN  # a recorded day counts its seconds from the midnight of its file's first day
MAX_ORDERS = 10_000_000
TERMS = ("store", "ready", "deadline", "service_time")  # what an order may have of its own


class Log(NamedTuple):
    """What a file tells of a day beside its orders. Only fitting looks at it."""

    weekday: int | None  # from 0 for Monday
    trips: dict[str, Array]  # the orders' rows, if they have times of pick-up and delivery
    problem: str = ""  # why such times could not be read


class Orders(Immutable):
    """The orders of one day, sorted by time, and the same in whatever order they are given.

    As a demand, it gives this day for every seed.

    Parameters
    ----------
    time
        When each order is placed, in seconds since the first day's midnight.
    node
        The id of each order's destination.
    size
        How much capacity each order takes; 1 by default.
    id
        The orders' names; by default their indices in a state: 0, 1, 2, ... in order of time.
    start, end
        The day's span. By default the day spans its orders.
    store
        The id of the node at which each order must be loaded, a list of several, or None for any
        depot. As an attribute, each is a tuple.
    ready, deadline, service_time
        When each order can first be loaded, when it must be delivered, and the seconds to hand it
        over. Where one is NaN or None, the scenario's rules give it. An order is never ready
        before its placement. As an attribute, each of these and `store` is None if no order has it.
    """

    time: Floats
    node: Texts
    size: Floats
    id: Texts
    start: float | None
    end: float | None
    store: Texts | None = None
    ready: Floats | None = None
    deadline: Floats | None = None
    service_time: Floats | None = None
    _midnight: float = 0.0
    _log: Log = Log(None, {})

    def __init__(
        self,
        time: ArrayLike,
        node: Iterable[object],
        size: ArrayLike | None = None,
        id: Iterable[object] | None = None,
        *,
        start: float | None = None,
        end: float | None = None,
        store: Iterable[object] | None = None,
        ready: ArrayLike | None = None,
        deadline: ArrayLike | None = None,
        service_time: ArrayLike | None = None,
    ) -> None:
        times, nodes = _numbers("time", time), id_texts(node)
        sizes = np.ones(len(nodes)) if size is None else _numbers("size", size)
        numbered = id_texts(map(str, range(len(nodes))) if id is None else id)
        if not times.shape == nodes.shape == sizes.shape == numbered.shape:
            raise InputError("time, node, size and id need one value for each order")
        first = 0.0 if start is None else check_number("start", start, high=LATEST)
        last = LATEST if end is None else check_number("end", end, low=first, high=LATEST)
        terms = _terms(len(nodes), store, ready=ready, deadline=deadline, service_time=service_time)
        if "ready" in terms:
            terms["ready"] = np.maximum(terms["ready"], times)
        for valid, values, problem in [
            *_limits(times, terms),
            (
                (times >= first) & (times <= last),
                times,
                f"a time from {first:.10g} to {last:.10g} s",
            ),
            ((sizes > 0) & np.isfinite(sizes), sizes, "a size above 0"),
        ]:
            if not valid.all():
                bad = valid.argmin()
                raise InputError(f"order {numbered[bad]!r} needs {problem}, not {values[bad]:.10g}")
        span = np.append(times, [bound for bound in (start, end) if bound is not None])
        if len(span) and np.ptp(span) > LONGEST:
            raise InputError(
                f"one episode may last {LONGEST / DAY:g} days, not {np.ptp(span) / DAY:.1f}"
            )
        if len(set(numbered)) < len(numbered):
            raise InputError(f"order {Counter(numbered).most_common(1)[0][0]!r} appears twice")
        order = _in_order(times, nodes if id is None else numbered, sizes)
        self._store(
            time=times[order],
            node=nodes[order],
            size=sizes[order],
            id=numbered if id is None else numbered[order],
            start=None if start is None else first,
            end=None if end is None else last,
            **{name: column[order] for name, column in terms.items()},
            _midnight=span.min() // DAY * DAY if len(span) else 0.0,
        )

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<{len(self):,} orders>"

    def __eq__(self, other: object) -> bool:
        names = "time", "node", "size", "id", "start", "end", *TERMS
        return isinstance(other, Orders) and all(
            _same(getattr(self, name), getattr(other, name)) for name in names
        )

    def __hash__(self) -> int:
        return hash((len(self), self.start, self.end))

    def day(self, city: City, seed: int) -> Self:
        """These orders."""
        return self

    def between(self, start: float, end: float = np.inf) -> "Orders":
        """The orders placed from `start` until before `end`, as a day that begins at `start`."""
        return select(self, (self.time >= start) & (self.time < end), start)

    def nodes_on(self, city: City) -> Ints:
        """The node index of each order's destination."""
        try:
            return city.indices(self.node)
        except InputError as error:
            order = next(o for o, node in zip(self.id, self.node, strict=True) if node not in city)
            raise InputError(f"order {order!r}: {error}") from None


def own_terms(orders: Orders) -> dict[str, Array]:
    """The columns of `TERMS` that any of the orders has."""
    return {name: column for name in TERMS if (column := getattr(orders, name)) is not None}


def select(orders: Orders, rows: Array, start: float | None, end: float | None = None) -> Orders:
    """Some of a day's orders, with another span. They keep the day's shifts."""
    columns = (column[rows] for column in (orders.time, orders.node, orders.size, orders.id))
    terms = {name: column[rows] for name, column in own_terms(orders).items()}
    part = Orders(*columns, start=start, end=end, **terms)
    part._store(_midnight=orders._midnight, _log=orders._log)
    return part


def taken_from(orders: Orders, rows: Ints, ids: Texts) -> Orders:
    """Some of the orders, under `ids`. They are not checked or sorted again, so this is quick."""
    part = Orders.__new__(Orders)
    columns = {n: c[rows] for n, c in vars(orders).items() if isinstance(c, np.ndarray)}
    part._store(**{**vars(orders), **columns, "id": ids})
    return part


def midnight_of(orders: Orders) -> float:
    """The time from which that day's shifts count."""
    return float(orders._midnight)


def _terms(count: int, store: Iterable[object] | None, **given: Any) -> dict[str, Array]:
    columns = {name: _numbers(name, each) for name, each in given.items() if each is not None}
    if store is not None:
        columns["store"] = np.fromiter(map(_stores, store), object)
    for name, column in columns.items():
        if column.shape != (count,):
            raise InputError(f"{name} needs one value for each order")
    return {
        name: column
        for name, column in columns.items()
        if (any(column) if name == "store" else not np.isnan(column).all())
    }


def _stores(given: Any) -> tuple[str, ...]:
    if given is None or (isinstance(given, float) and np.isnan(given)):
        return ()
    names = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    return tuple(dict.fromkeys(filter(None, map(id_text, names))))


def _limits(times: Floats, terms: dict[str, Array]) -> Iterator[tuple[Bools, Floats, str]]:
    """For each of the terms that is a number: where it is valid, its values, and what they need."""
    week = f"at most {LONGEST / DAY:g} days after"
    bounds = {
        "ready": (times, times + LONGEST, f"a ready time {week} its placement"),
        "deadline": (times, times + LONGEST, f"a deadline from its placement to {week} that"),
        "service_time": (0, DAY, "a service time from 0 to a day"),
    }
    for name, (low, high, need) in bounds.items():
        if name in terms:
            yield ~((terms[name] < low) | (terms[name] > high)), terms[name], need


def _same(first: Any, second: Any) -> bool:
    if all(getattr(each, "dtype", None) == np.float64 for each in (first, second)):
        return np.array_equal(first, second, equal_nan=True)
    return same(first, second)


def _numbers(name: str, values: ArrayLike) -> Floats:
    try:
        return np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"each order's {name} must be a number: {error}") from None


def _in_order(times: Floats, names: Texts, sizes: Floats) -> Ints:
    """Sort by time, then by name (9 before 10), then by size."""
    if (np.diff(times) > 0).all():
        return np.arange(len(times))
    order = np.argsort(sizes, kind="stable")
    order = np.array(sorted(order.tolist(), key=names.tolist().__getitem__), np.int64)
    lengths = np.fromiter(map(len, names), np.int64, len(names))
    return order[np.lexsort((lengths[order], times[order]))]
