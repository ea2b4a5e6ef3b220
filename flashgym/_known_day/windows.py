"""Which pieces a sweep over the day visits: windows of time, each split into neighbourhoods.

A piece has a bounded number of orders, so the work for each order does not grow with the day.
"""

from collections.abc import Iterator

import numpy as np

from flashgym._arrays import Bools, Floats, Ints
from flashgym._known_day.day import ANYWHERE, Day, Route
from flashgym._known_day.pieces import Stretch

PIECE = 160  # orders
OVERLAP = 2  # the windows that hold any one moment
_SPAN = 4  # a window lasts at least so many times as long as a usual order, from its release


def windows(day: Day, routes: list[Route], rng: np.random.Generator) -> list[tuple[float, float]]:
    """Starts and ends that cover the day, at other times in each sweep."""
    times = day.release.copy()
    for route in routes:
        times[route.order[~route.loads]] = route.end[~route.loads]
    if len(times) <= PIECE:
        return [(-np.inf, np.inf)]
    taken = np.maximum(times - day.release, day.terms.least_time.min(axis=1))
    span = max(_SPAN * float(np.median(np.minimum(taken, np.ptp(times)))), 1.0)
    times.sort()
    found, start = list[tuple[float, float]](), times[0] - span * rng.uniform(0.2, 0.7)
    while start < times[-1]:
        enough = times.searchsorted(start) + int(PIECE * rng.uniform(0.6, 0.8))
        end = max(start + span, times[min(enough, len(times) - 1)])
        if end >= times[-1] and found and found[-1][1] == np.inf:
            break
        found.append((start, end if end < times[-1] else np.inf))
        start += (end - start) / OVERLAP
    return found


def neighbourhoods(
    day: Day,
    routes: list[Route],
    wanted: Bools,
    window: tuple[float, float],
    rng: np.random.Generator,
) -> Iterator[tuple[list[Stretch], Ints]]:
    """The stretches of vehicles that are near each other in a window, with the `wanted` orders
    that are near them and could be loaded then."""
    start, end = window
    working = np.flatnonzero((day.roster.on <= end) & (day.roster.off >= max(start, 0)))
    stretches = [_stretch(v, routes[v], start, end, rng) for v in working.tolist()]
    left_out = np.flatnonzero(wanted & (day.release <= end) & (day.last_chance >= start))
    count, nodes = len(stretches), [_whereabouts(day, stretch) for stretch in stretches]
    places = np.append(np.array(nodes, np.int64), day.terms.node[left_out])
    sizes = np.append([max((s.end - s.first) / 2, 1) for s in stretches], np.ones(len(left_out)))
    for group in _split(day, np.arange(len(places)), places, sizes, rng):
        own, orders = [stretches[i] for i in group[group < count]], group[group >= count] - count
        if own and (len(orders) or any(each.end > each.first for each in own)):
            yield own, left_out[orders]


def _stretch(
    vehicle: int, route: Route, start: float, end: float, rng: np.random.Generator
) -> Stretch:
    """A vehicle's stops in a window; or some of them, if they would take half of a piece."""
    first, last = route.end.searchsorted((start, end))
    if last - first > PIECE:
        first = np.clip(rng.integers(first - PIECE // 2, last - PIECE // 2), first, last - PIECE)
        last = first + PIECE
    empty = route.empty_at
    first, last = empty[empty.searchsorted(first, "right") - 1], empty[empty.searchsorted(last)]
    last = last or (empty[1] if route.cargo else 0)
    return Stretch(vehicle, route, int(first), int(last))


def _whereabouts(day: Day, stretch: Stretch) -> int:
    vehicle, route, first, end = stretch
    if len(route.node):
        return int(route.node[max((first + end) // 2 - 1, 0)])
    node = day.roster.node[vehicle]
    return int(day.world.depots[0] if node == ANYWHERE else node)


def _split(
    day: Day, items: Ints, places: Ints, sizes: Floats, rng: np.random.Generator
) -> Iterator[Ints]:
    """Halve the items, by which of two random ones they are nearer to, until each part is small."""
    parts = int(np.ceil(sizes[items].sum() / PIECE))
    if parts < 2 or len(items) < 2:
        yield items
        return
    poles = rng.choice(places[items], (2, 1), replace=False)
    one, other = np.nan_to_num(day.world.travel_time(poles, places[items]))
    items = items[(one - other).argsort(kind="stable")]
    total = sizes[items].cumsum()
    middle = np.clip(total.searchsorted(total[-1] * (parts // 2) / parts), 1, len(items) - 1)
    yield from _split(day, items[:middle], places, sizes, rng)
    yield from _split(day, items[middle:], places, sizes, rng)
