"""Demand given as counts for each store and hour."""

import os
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from flashgym._arrays import Floats, Immutable, Ints, Texts
from flashgym._errors import InputError, check_count, check_number
from flashgym._time import HOUR
from flashgym.city.city import City, id_text
from flashgym.city.paths.nearest import nearest_sites
from flashgym.city.places import locate, look_up, place_roles
from flashgym.city.points import NOWHERE
from flashgym.scenario import Orders, Scenario
from flashgym.scenario.demand import MAX_ORDERS, day_of
from flashgym.tables import ReadOptions
from flashgym.tables.reader import read_table
from flashgym.tables.table import Table

_HOURS = 48  # a day of business may run past midnight
_SHARP = r"(\d{1,2})(?:[:.,]00?(?::00)?)?\s*h?"
_HOUR_TEXT = re.compile(rf"(?:h|hour)?[ _]?{_SHARP}(?:\s*[-–]\s*{_SHARP})?", re.IGNORECASE)


class StoreDemand(Immutable):
    """Each store's orders, spread evenly over each hour and over the nodes nearest that store.

    Parameters
    ----------
    stores
        The id of each store's node. Stores at one node share an area.
    counts
        ``[store, hour]``: how many orders there are. A fraction is the chance of one more.
    first_hour
        The hour of the day of the first column.
    """

    stores: tuple[str, ...]
    counts: Floats
    first_hour: int

    def __init__(self, stores: Iterable[object], counts: ArrayLike, first_hour: int = 0) -> None:
        nodes = tuple(map(id_text, stores))
        try:
            table = np.array(counts, float)
        except (TypeError, ValueError) as error:
            raise InputError(f"counts must be a table of numbers: {error}") from None
        if table.ndim != 2 or len(table) != len(nodes) or not table.size:
            raise InputError(f"counts need a row of hours for each of the {len(nodes)} stores")
        check_number("each count", table.min())
        check_number("the total count", table.sum(), high=MAX_ORDERS)
        first_hour = check_count("first_hour", first_hour, high=_HOURS)
        self._store(stores=nodes, counts=table, first_hour=first_hour)

    def __repr__(self) -> str:
        return f"<{self.counts.sum():,.0f} orders at {len(self.stores)} stores>"

    @property
    def depots(self) -> tuple[str, ...]:
        """The stores' nodes, each once."""
        return tuple(dict.fromkeys(self.stores))

    def day(self, city: City, seed: int) -> Orders:
        """Draw a day."""
        rng, stores = np.random.default_rng(seed), city.indices(self.stores)
        ranked = nearest_sites(city.roads, 0, stores, np.arange(len(city)), 1, digits=6)[0]
        nearest = stores[ranked[:, 0]]
        nearest[stores] = stores  # even if an arc of zero time comes from another store
        counts = np.floor(self.counts + rng.random(self.counts.shape)).astype(np.int64)
        hours = self.first_hour + np.arange(counts.shape[1])
        nodes = [
            rng.choice(np.flatnonzero(nearest == store), total)
            for store, total in zip(stores, counts.sum(axis=1), strict=True)
        ]
        hour = np.repeat(np.tile(hours, len(stores)), counts.ravel())
        times = hour * HOUR + rng.integers(1000 * int(HOUR), size=len(hour)) / 1000
        start, end = hours[0] * HOUR, (hours[-1] + 1) * HOUR
        return Orders(times, city.ids[np.concatenate(nodes)], start=start, end=end)


def without_busiest(scenario: Scenario, count: int, *, seed: int = 0) -> Scenario:
    """The scenario without the `count` depots that are nearest to most orders of a day.

    The demand stays as it is, so their customers are served from farther away.
    """
    depots = scenario.depots
    count = check_count("the stores to leave out", count, high=len(depots) - 1)
    day = day_of(scenario.demand, scenario.city, seed)
    if count and day.store is not None:
        raise InputError("no store can be left out, since the orders name their own stores")
    nearest = scenario.world.nearest_depots(1)[day.nodes_on(scenario.city), 0]
    orders = np.bincount(nearest, minlength=len(depots))
    kept = np.sort(np.argsort(-orders, kind="stable")[count:])
    return replace(scenario, depots=tuple(depots[i] for i in kept))


def read_store_counts(
    path: str | os.PathLike[str],
    city: City,
    stores: str | os.PathLike[str] | None = None,
    *,
    share: float = 1.0,
    options: ReadOptions | None = None,
) -> StoreDemand:
    """The demand in a table with the columns store, hour and count, or store and one an hour.

    Parameters
    ----------
    stores
        A table with each store's name and its node or coordinates. Without it, the counts'
        own table must have the places.
    share
        The share of the counts that become orders.
    """
    share = check_number("the share of the counts", share, above=True)
    roles = ["store", "hour", "count", *place_roles()]
    table = read_table(path, "counts", roles, options, others=True)
    if stores is None:
        nodes, store = np.unique(locate(table, city), return_inverse=True)
    else:
        names, nodes = _read_stores(stores, city, options)
        store = look_up(table.ids("store"), {name: i for i, name in enumerate(names)})
        table.reject(store == NOWHERE, "store", f"is not in {stores}")
    hour, count = _counts(table)
    if "store" in table:
        rows_by_hour = (np.flatnonzero(hour[:, 0] == each) for each in np.unique(hour[:, 0]))
        table.reject_repeats("store", table.ids("store"), *rows_by_hour)
    kept = table.finish()
    if not kept.any():
        raise InputError(f"{table.name} has no counts")
    first = int(hour[kept].min())
    counts = np.zeros((len(nodes), hour[kept].max() + 1 - first))
    np.add.at(counts, (store[kept, None], hour[kept] - first), count[kept] * share)
    return StoreDemand(city.ids[nodes[nodes != NOWHERE]], counts[nodes != NOWHERE], first)


def _read_stores(
    path: str | os.PathLike[str], city: City, options: ReadOptions | None
) -> tuple[Texts, Ints]:
    table = read_table(path, "depots", ["store", *place_roles()], options)
    names, nodes = table.ids("store", unique=True), locate(table, city)
    kept = table.finish()
    return names[kept], nodes[kept]


def _counts(table: Table) -> tuple[Ints, Floats]:
    """``[row, k]``: the hours that a row speaks of, and its count for each."""
    columns = [name for name in table.others if _hour(name) >= 0]
    if columns and "hour" not in table:
        counts = [table.numbers(name, default=0, low=0) for name in columns]
        return np.tile([_hour(name) for name in columns], (len(table), 1)), np.transpose(counts)
    hour = np.array([_hour(text) for text in table.texts("hour")], np.int64)
    table.reject(hour < 0, "hour", "is not one whole hour, such as 17 or 17:00")
    return hour[:, None], table.numbers("count", low=0)[:, None]


def _hour(text: str) -> int:
    """The hour that "8", "08:00" or "8-9" begins with; -1 for anything else."""
    found = _HOUR_TEXT.fullmatch(text.strip())
    if not found or int(found[1]) >= _HOURS:
        return -1
    return int(found[1]) if not found[2] or (int(found[2]) - int(found[1])) % 24 == 1 else -1
