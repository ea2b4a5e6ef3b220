"""Expected travel times that change with the time of day."""

import logging
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Floats, Immutable, Ints, Texts, same
from flashgym._errors import InputError
from flashgym._time import DAY, HOUR
from flashgym.city.city import City, id_texts
from flashgym.tables.options import clock_time
from flashgym.tables.times.days import clock_text

TWO_PEAK = "two-peak"
MAX_PERIODS = 288
MAX_CELLS = 2_000_000  # periods times the map's arcs: each period has shortest paths of its own
FACTORS = 0.01, 100.0

_log = logging.getLogger(__name__)


class Traffic(Immutable):
    """How long the streets take in each period of the day. It is the same on every day.

    Give either `factor`, or `arcs` and `travel_time`. Before the first period, and on any arc that
    is not listed, the map's own times hold.

    Parameters
    ----------
    start
        When each period begins, in seconds since midnight or as in "7:30". It lasts until the next
        one, or until midnight.
    factor
        For each period, how many times as long as on the map all travel takes.
    arcs
        Pairs of node ids.
    travel_time
        ``[arc, period]``: the seconds for a vehicle whose speed is 10 m/s.

    Examples
    --------
    >>> Traffic(["16:00", "19:00"], [1.5, 1.0])
    <Traffic in 2 periods>
    """

    start: Floats
    factor: Floats | None = None
    arcs: Texts | None = None
    travel_time: Floats | None = None
    source: str | None = None  # the name of a built-in profile

    def __init__(
        self,
        start: Iterable[float | str],
        factor: ArrayLike | None = None,
        *,
        arcs: Iterable[tuple[object, object]] | None = None,
        travel_time: ArrayLike | None = None,
    ) -> None:
        starts = _numbers("start", [clock_time(each) for each in start], 0, DAY - 1e-3)
        if starts.ndim != 1 or not 0 < len(starts) <= MAX_PERIODS:
            raise InputError(f"traffic needs from 1 to {MAX_PERIODS} periods, not {starts.size}")
        order = starts.argsort()
        if (twice := np.diff(starts[order]) == 0).any():
            raise InputError(f"two periods of traffic begin at {starts[order][twice.argmax()]:g} s")
        if (factor is None) == (arcs is None) or (arcs is None) != (travel_time is None):
            raise InputError("traffic needs a factor, or else arcs and their travel_time")
        self._store(start=starts[order])
        if arcs is None:
            factors = _numbers("factor", factor, *FACTORS)
            if factors.shape != starts.shape:
                raise InputError("traffic needs one factor for each period")
            self._store(factor=factors[order])
        else:
            ends = id_texts([end for u, v in arcs for end in (u, v)]).reshape(-1, 2)
            times = _numbers("travel_time", travel_time, 0, DAY)
            if times.shape != (len(ends), len(starts)):
                raise InputError("traffic needs one travel time for each arc and period")
            self._store(arcs=ends, travel_time=times[:, order])
        first, last = self.start[[0, -1]]
        slowed = self.factor is not None and self.factor[-1] != 1
        if slowed and first and first + DAY - last <= DAY / 2:
            _log.warning(
                "The traffic's last period ends at midnight, and the map's own times hold until "
                "%s. A period from 00:00 changes that.",
                clock_text(first),
            )

    def __repr__(self) -> str:
        by_arc = "" if self.arcs is None else f", on {len(self.arcs):,} arcs"
        return f"<Traffic in {len(self.start)} period{'s' * (len(self.start) > 1)}{by_arc}>"

    def __eq__(self, other: object) -> bool:
        names = "start", "factor", "arcs", "travel_time"
        return self is other or (
            isinstance(other, Traffic)
            and all(same(getattr(self, name), getattr(other, name)) for name in names)
        )

    def __hash__(self) -> int:
        return hash(self.start.tobytes())


def two_peak() -> Traffic:
    """Half hours, with travel up to 1.3 times as long at 8:30, and 1.5 times at 17:30."""
    hour = np.arange(0.25, 24, 0.5)
    morning, evening = (np.exp(-0.5 * ((hour - at) / w) ** 2) for at, w in [(8.5, 1), (17.5, 1.25)])
    factor = (np.round((1 + 0.3 * morning + 0.5 * evening) * 20) / 20).round(2)
    changes = np.diff(factor, prepend=0) != 0
    traffic = Traffic((hour[changes] - 0.25) * HOUR, factor[changes])
    traffic._store(source=TWO_PEAK)
    return traffic


def arcs_on(city: City, u: Ints, v: Ints) -> Ints:
    """The row in ``city.arcs`` of each pair of node indices, or -1."""
    known, wanted = np.append(city.arcs.tail * len(city) + city.arcs.head, -1), u * len(city) + v
    rows = known[:-1].searchsorted(wanted)
    return np.where((known[rows] == wanted) & (u >= 0) & (v >= 0), rows, -1)


def by_period(traffic: Traffic, city: City) -> tuple[Floats, Floats, list[Floats | None]]:
    """For each period from midnight on: its start, its factor, and any times of the city's arcs."""
    factors, times = traffic.factor, list[Floats | None]([None] * len(traffic.start))
    if traffic.arcs is not None and traffic.travel_time is not None:
        rows, factors = check_arcs(traffic, city), np.ones(len(times))
        for period, column in enumerate(traffic.travel_time.T):
            own = np.full(len(city.arcs), np.inf)
            np.minimum.at(own, rows, column)  # of parallel arcs, a city keeps the quickest
            times[period] = np.where(np.isfinite(own), own, city.arcs.time)
    assert factors is not None
    if traffic.start[0]:
        return np.append(0, traffic.start), np.append(1, factors), [None, *times]
    return traffic.start.copy(), factors, times


def check_arcs(traffic: Traffic, city: City) -> Ints:
    """The city's row for each of the traffic's arcs, which must all be on it."""
    if traffic.arcs is None:
        return np.zeros(0, np.int64)
    if len(traffic.start) * len(city.arcs) > MAX_CELLS:
        raise InputError(
            f"traffic by arc on {len(city.arcs):,} arcs may have {MAX_CELLS // len(city.arcs)} "
            f"periods, not {len(traffic.start)}: use fewer, or one factor for the whole map"
        )
    ends = np.array([city.index.get(name, -1) for name in traffic.arcs.ravel()], np.int64)
    rows = arcs_on(city, ends[::2], ends[1::2])
    if (rows < 0).any():
        u, v = traffic.arcs[rows.argmin()]
        raise InputError(f"the traffic has an arc from {u!r} to {v!r}, which is not on the map")
    return rows


def _numbers(name: str, values: object, low: float, high: float) -> Floats:
    try:
        array = np.array(values, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"the traffic's {name} must be numbers: {error}") from None
    if (bad := ~((array >= low) & (array <= high))).any():
        raise InputError(
            f"the traffic's {name} must be from {low:g} to {high:,.0f}, not {array[bad][0]:g}"
        )
    return array
