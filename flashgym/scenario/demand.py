"""Where a day's orders come from."""

from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any, Protocol, runtime_checkable

import numpy as np

from flashgym._arrays import Floats, Ints, Texts
from flashgym._errors import InputError, check_count, check_number
from flashgym._time import DAY, HOUR
from flashgym.city import City
from flashgym.city.paths.nearest import nearest_sites
from flashgym.scenario.fitted import FittedDemand
from flashgym.scenario.orders import LONGEST, MAX_ORDERS, Orders

# Seeds that fit in 32 bits, and lie above those of training's validation days.
_NARROW_SEEDS = range(2**31 + 2**20, 2**31 + 2**30)


@runtime_checkable
class Demand(Protocol):
    """Anything that gives a day of orders for a seed.

    It may also have a method ``future(state, seed)``, which returns `Orders` that might follow the
    day so far. `draw_future` then uses that in place of `day`.
    """

    def day(self, city: City, seed: int) -> Orders:
        """The orders of one day. The same seed must give the same day."""
        ...


@dataclass(frozen=True)
class TwoPeakDemand:
    """Orders at random nodes, with a peak at noon and a larger one in the evening.

    Attributes
    ----------
    orders
        How many orders a day has.
    start, end
        The day's span, in seconds since midnight. The peaks keep their time of day.
    quiet_time
        No order is placed in this many seconds before the end.
    order_sizes
        Each order's size is drawn from these with equal chances.
    preparation_times
        If there are any, the seconds until an order is ready are drawn from these in the same way.
    own_stores
        If not 0, each order can be loaded at only one depot, drawn from so many nearest to it.
    unevenness
        If not 0, orders gather around three hot spots, which are the same each day. A node at one
        of them is up to e to this power times as likely as a node far from them all.
    growth
        The factor on `orders`.
    """

    orders: int = 10_000
    _: KW_ONLY
    start: float = 8 * HOUR
    end: float = 21 * HOUR + 600
    quiet_time: float = 600.0
    order_sizes: tuple[float, ...] = (1.0,)
    preparation_times: tuple[float, ...] = ()
    own_stores: int = 0
    unevenness: float = 0.0
    growth: float = field(default=1.0, metadata={"later": True})
    _depots: tuple[str, ...] = field(default=(), repr=False, compare=False)  # a scenario sets them

    def __post_init__(self) -> None:
        given = self.order_sizes
        sizes = given if isinstance(given, list | tuple) and given else [given]
        given = self.preparation_times or ()
        waits = given if isinstance(given, list | tuple) else [given]
        vars(self).update(
            orders=check_count("orders", self.orders, high=MAX_ORDERS),
            start=check_number("start", self.start, high=LONGEST),
            end=check_number("end", self.end, high=LONGEST),
            quiet_time=check_number("quiet_time", self.quiet_time),
            order_sizes=tuple(check_number("order_sizes", size, above=True) for size in sizes),
            preparation_times=tuple(check_number("preparation_times", t, high=DAY) for t in waits),
            own_stores=check_count("own_stores", self.own_stores, high=1000),
            unevenness=check_number("unevenness", self.unevenness, high=20),
            growth=check_number("growth", self.growth, above=True),
        )
        check_number("orders times growth", self.orders * self.growth, high=MAX_ORDERS)
        if self.end - self.quiet_time <= self.start:
            raise InputError(
                f"end ({self.end:g}) must be more than quiet_time ({self.quiet_time:g}) after "
                f"start ({self.start:g})"
            )

    def day(self, city: City, seed: int) -> Orders:
        """Draw a day."""
        rng, count = np.random.default_rng(seed), round(self.orders * self.growth)
        edges = np.linspace(self.start, self.end - self.quiet_time, 2001)
        share = np.append(0, _rate((edges[:-1] + edges[1:]) / 2).cumsum())
        times = np.interp(np.sort(rng.random(count)), share / share[-1], edges)
        nodes = rng.integers(len(city), size=count)
        if self.unevenness:
            everywhere, spots = np.arange(len(city)), np.random.default_rng(0)
            chances = hot_spots(city, everywhere, self.unevenness, spots)
            nodes = rng.choice(everywhere, count, p=chances)
        sizes = rng.choice(self.order_sizes, count)
        times = times.round(3).clip(edges[0], edges[-1])
        terms: dict[str, Any] = {}
        if self.preparation_times:
            terms["ready"] = (times + rng.choice(self.preparation_times, count)).round(3)
        if self.own_stores:
            terms["store"] = self._draw_stores(city, nodes, np.random.default_rng([seed, 1]))
        return Orders(times, city.ids[nodes], sizes, start=self.start, end=self.end, **terms)

    def _draw_stores(self, city: City, nodes: Ints, rng: np.random.Generator) -> Texts:
        if not self._depots:
            raise InputError("own_stores needs depots: take the day from a scenario's demand")
        depots, (places, row) = city.indices(self._depots), np.unique(nodes, return_inverse=True)
        near = nearest_sites(city.roads, 0, depots, places, self.own_stores, digits=6)[0]
        return city.ids[depots[near[row, rng.integers(near.shape[1], size=len(nodes))]]]


TWO_PEAK_KEYS = [each.name for each in fields(TwoPeakDemand) if each.repr]  # its settings
FITTED_KEYS = [each.name for each in fields(FittedDemand) if each.kw_only and each.repr]
GENERATED = list(dict.fromkeys([*TWO_PEAK_KEYS, *FITTED_KEYS, "rates"]))


@dataclass(frozen=True)
class RecordedDays:
    """Several given days. Seed 0 is the first, seed 1 the second, and so on, round and round."""

    days: tuple[Orders, ...]

    def __post_init__(self) -> None:
        vars(self).update(days=tuple(self.days))
        if not self.days or not all(isinstance(day, Orders) for day in self.days):
            raise InputError("RecordedDays needs one or more Orders")

    def day(self, city: City, seed: int) -> Orders:
        """The day that `seed` picks."""
        return self.days[seed % len(self.days)]


def day_of(demand: Demand, city: City, seed: int) -> Orders:
    """The day of `seed`, from a demand that may be a user's own.

    Training's seeds pass 32 bits, which ``np.random.RandomState`` refuses. A demand that fails on
    such a seed is asked again with a smaller one, which is still far above those that people use.
    """
    check_count("seed", seed, high=2**64)  # its result is not used, as it rounds large seeds
    try:
        day = demand.day(city, int(seed))
    except (ValueError, OverflowError):
        if seed < 2**32:
            raise
        day = demand.day(city, _NARROW_SEEDS[int(seed) % len(_NARROW_SEEDS)])
    if not isinstance(day, Orders):
        raise InputError(f"a demand's day(city, seed) must return Orders, not {day!r}")
    return day


def own_future(demand: Demand, state: Any, rng: np.random.Generator) -> Orders | None:
    """What a demand's own method `future` draws after a state, if it has one."""
    if not callable(future := getattr(demand, "future", None)):
        return None
    orders = future(state, _NARROW_SEEDS[rng.integers(len(_NARROW_SEEDS))])
    if not isinstance(orders, Orders):
        raise InputError(f"a demand's future(state, seed) must return Orders, not {orders!r}")
    return orders


def unnumbered_seed(rng: np.random.Generator) -> int:
    """A seed beyond all that `evaluate` accepts."""
    return int(rng.integers(2**54, 2**63))


def days_in(demand: Demand) -> tuple[Orders, ...]:
    """A demand's days, if they are given and not drawn."""
    if isinstance(demand, RecordedDays):
        return demand.days
    return (demand,) if isinstance(demand, Orders) else ()


def orders_behind(demand: Demand) -> tuple[Orders, ...]:
    """Orders that have all the places, stores and terms of a demand's days, if it is known."""
    return (demand.sample,) if isinstance(demand, FittedDemand) else days_in(demand)


def describe_demand(demand: Demand) -> str:
    """A few words for a demand, such as "90 recorded orders"."""
    if isinstance(demand, FittedDemand):
        return "fitted orders"
    if not (days := days_in(demand)):
        return f"the orders of {type(demand).__name__}"
    return f"{sum(map(len, days)):,} recorded orders" + f" on {len(days):,} days" * (len(days) > 1)


def has_ready_times(demand: Demand) -> bool:
    """Whether its orders are known to have ready times of their own."""
    drawn = getattr(demand, "preparation_times", ())
    return bool(drawn) or any(day.ready is not None for day in orders_behind(demand))


def hot_spots(city: City, nodes: Ints, unevenness: float, rng: np.random.Generator) -> Floats:
    """A chance for each of `nodes`, which is higher near three of them."""
    distance = city.travel_table(rng.choice(nodes, 3), nodes)
    weight = np.exp(unevenness * np.exp(-2 * distance / max(distance.mean(), 1e-9)).max(axis=0))
    return weight / weight.sum()


def _rate(time: Floats) -> Floats:
    """Orders a unit of time, as a multiple of a calm daytime hour's."""
    hour = time % DAY / HOUR
    calm = np.interp(hour, [8, 9, 20, 21], [0.35, 1, 1, 0.45])
    noon, evening = (np.exp(-0.5 * ((hour - peak) / 0.75) ** 2) for peak in (12.25, 18))
    return calm + 0.27 * noon + 0.52 * evening
