"""The legs that a log's times of pick-up and delivery show.

A *leg* runs from a courier's pick-up or delivery to the next delivery. Legs that end at a store
are not used, since a courier may have been idle on them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flashgym._arrays import Array, Bools, Floats, Ints
from flashgym._time import MAX_SPAN
from flashgym.scenario import Orders, Scenario
from flashgym.tables.columns.names import words

ENOUGH = 30  # cases, for any figure to be fitted to them
_ALONE = 120.0  # seconds from any other pick-up, if the log shows no usual time between two
_LONGEST_LOADING = 300
_BLANK = {"store": (), "ready": np.nan, "service_time": np.nan, "courier": "", "mode": ""}


class Legs(NamedTuple):
    """By leg. `loads` counts the pick-ups at its start, and is 0 from a door."""

    day: Ints
    kind: Ints  # as in ``world.types``; -1 if the log does not tell
    origin: Ints
    destination: Ints
    start: Floats
    seconds: Floats
    loads: Ints
    service: Floats  # the order's own service time, or NaN
    sure: Bools  # whether the origin is known, and not just the nearest depot

    def where(self, rows: Array) -> "Legs":
        """Some of the legs."""
        return Legs(*(column[rows] for column in self))


class Trips(NamedTuple):
    """What a log shows of its trips."""

    legs: Legs
    loadings: Floats  # the seconds between one courier's pick-ups at one visit to a store
    loading_kind: Ints
    resolution: float  # the seconds to which the times are rounded
    named: bool  # whether the log names its couriers


def trips_in(scenario: Scenario, days: Sequence[Orders]) -> Trips:
    """Follow each courier through the days, of which some have such times."""
    log = _columns(days)
    door, picked = scenario.city.indices(log["node"]), log["picked_up"]
    store, sure = _stores(scenario, log, door)
    stamps = np.append(picked, log["delivered"])
    resolution = 1.0 if np.nan_to_num(stamps % 60).any() else 60.0
    courier = np.unique(log["courier"], return_inverse=True)[1] * len(days) + log["day"]
    courier[log["courier"] == ""] = -1
    if not (named := bool((courier >= 0).any())):
        place = np.unique(
            (store * sure.mean().round()) * len(days) + log["day"], return_inverse=True
        )[1]
        courier = _guess_trips(place, picked, resolution == 1, scenario.rules.decision_interval)
    valid = (courier >= 0) & ~(log["delivered"] < picked)
    events = np.flatnonzero(np.isfinite(stamps) & np.tile(valid, 2))
    row, loads = events % len(door), events < len(door)
    # Where times are equal, a delivery comes before the pick-ups of later orders.
    order = np.lexsort((loads, np.nan_to_num(picked[row]), stamps[events], courier[row]))
    row, loads, time = row[order], loads[order], stamps[events][order]
    same, gap = np.diff(courier[row]) == 0, np.diff(time)
    before, after, kind = row[:-1], row[1:], _kinds(scenario, log)
    visit = same & loads[:-1] & loads[1:] & ((store[before] == store[after]) | ~sure[after])
    stamp = np.append(0, np.cumsum(~visit | (gap > 0)))
    legs = Legs(
        log["day"][after],
        kind[after],
        np.where(loads[:-1], store[before], door[before]),
        door[after],
        time[:-1],
        gap,
        (np.bincount(stamp)[stamp[: len(row)]] * loads)[:-1],
        log["service_time"][after],
        ~loads[:-1] | sure[before],
    )
    visit &= np.fmax(log["time"], log["ready"])[after] <= time[:-1]  # nobody waited for it
    return Trips(legs.where(same & ~loads[1:]), gap[visit], kind[after][visit], resolution, named)


def _columns(days: Sequence[Orders]) -> dict[str, Any]:
    """The rows of all days, with blanks for the columns that a day lacks."""
    parts: list[dict[str, Any]] = []
    for number, day in enumerate(days):
        if trips := day._log.trips:
            blanks = {**_BLANK, "day": number}.items()
            kinds = {str: object, tuple: object, int: int, float: float}
            count = len(trips["time"])
            parts.append({n: np.fromiter([v] * count, kinds[type(v)]) for n, v in blanks} | trips)
    return {
        name: np.concatenate([part[name] for part in parts])
        for name in parts[0]
        if name != "deadline"
    }


def _stores(scenario: Scenario, log: dict[str, Any], door: Ints) -> tuple[Ints, Bools]:
    """The node at which each order was loaded, and whether that is known."""
    world, own = scenario.world, np.array([len(each) == 1 for each in log["store"]], bool)
    store = np.zeros(len(door), np.int64)
    store[own] = scenario.city.indices(each[0] for each in log["store"][own])
    if not own.all():
        store[~own] = world.depots[world.nearest_depots(1)[door[~own], 0]]
    return store, own | (len(world.depots) == 1)


def _kinds(scenario: Scenario, log: dict[str, Any]) -> Ints:
    """Each order's type of vehicle, from the log or from the table of vehicles."""
    kinds = {"".join(words(each.name)): k for k, each in enumerate(scenario.types_in_use)}
    if len(kinds) == 1:
        return np.zeros(len(log["mode"]), np.int64)
    listed = scenario.vehicles
    types = {} if listed is None else dict(zip(listed.id, listed.type, strict=True))
    names = [
        mode or types.get(who, "") for mode, who in zip(log["mode"], log["courier"], strict=True)
    ]
    found = {name: kinds.get("".join(words(name)), -1) for name in set(names)}
    return np.array([found[name] for name in names], np.int64)


def _guess_trips(place: Ints, picked: Floats, sharp: bool, interval: float) -> Ints:
    """In place of couriers: a number for each order's trip, or -1 where that is unclear.

    If many pick-ups at a `place` follow another after just the same time, that is the time to
    load, and such pick-ups are one trip. Otherwise only those that are far from any other count.
    """
    time = np.where(np.isnan(picked), -1.0, picked + place * 2.0 * MAX_SPAN)
    order = time.argsort()[(time < 0).sum() :]
    time, trip = time[order], np.full(len(picked), -1)

    def near(gap: float, within: float) -> tuple[Ints, Ints]:
        """For each pick-up, how many come `gap` later, and the first of those."""
        first = time.searchsorted(time + gap - within)
        return time.searchsorted(time + gap + within, "right") - first, first

    gaps = np.arange(2.0, _LONGEST_LOADING)
    pairs = np.array([near(gap, 0.5)[0].sum() for gap in gaps])
    # Vehicles that wait at a store begin to load at the decisions, which makes pairs too.
    pairs[abs(gaps - (gaps / interval).round() * interval) <= 1] = 0
    if not sharp or pairs.max() < ENOUGH + 2 * np.median(pairs):
        alone = order[near(0, _ALONE)[0] == 1]
        trip[alone] = alone
        return trip
    load = gaps[pairs.argmax()]
    (later, _), (earlier, previous) = near(load, 1), near(-load, 1)
    head = np.arange(len(time))
    for i in np.flatnonzero(earlier):
        head[i] = head[previous[i]]
    unclear = (later > 1) | (earlier > 1) | ((near(0, 1)[0] > 1) & (later + earlier > 0))
    trip[order] = np.where(np.isin(head, head[unclear]), -1, head)
    return trip
