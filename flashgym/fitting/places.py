"""The sample from which orders are drawn: a log's orders, with their doors moved a little."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from flashgym._arrays import Array, Ints, Texts
from flashgym.city import City
from flashgym.city.direct import StraightCity
from flashgym.city.geometry import EARTH_RADIUS
from flashgym.city.points import Points
from flashgym.scenario import Orders, Scenario
from flashgym.scenario.orders import midnight_of

_ROWS = 20_000  # a short log's orders are repeated, with other doors, up to about so many
_MOST_COPIES, _MOST_ROWS = 20, 100_000
_NEIGHBOURS = 12  # the nodes to which a door may move
_FARTHEST = 40.0  # seconds at 10 m/s
_SCATTER = 20.0, 150.0  # metres: the limits to the standard deviation of a move without streets


def sample_of(scenario: Scenario, days: Sequence[Orders]) -> tuple[Orders, City]:
    """The days' orders as one day without ids, and the map that has their places."""
    rng, city = np.random.default_rng(0), scenario.city

    def column(name: str, blank: object = np.nan) -> Array:
        parts = ((getattr(day, name), len(day)) for day in days)
        return np.concatenate([np.full(n, blank) if part is None else part for part, n in parts])

    placed, doors = column("time"), city.indices(column("node"))
    copies = int(np.clip(round(_ROWS / len(doors)), 1, _MOST_COPIES))
    rows = np.tile(rng.permutation(len(doors))[:_MOST_ROWS], copies)
    if isinstance(city, StraightCity):
        nodes, city = _new_points(scenario, city, doors[rows].reshape(copies, -1), rng)
    else:
        nodes = city.ids[_nearby_nodes(scenario, doors, rows, rng)]
    clock = np.concatenate([day.time - midnight_of(day) for day in days])[rows] // 60 * 60
    later: dict[str, Any] = {
        n: clock + (column(n) - placed)[rows].round(3) for n in ("ready", "deadline")
    }
    own: dict[str, Any] = {
        "store": column("store", None)[rows],
        "service_time": column("service_time")[rows],
    }
    return Orders(clock, nodes, column("size")[rows], **later, **own), city


def _nearby_nodes(scenario: Scenario, doors: Ints, rows: Ints, rng: np.random.Generator) -> Ints:
    """Move as large a share of the orders as had a door to themselves. By Good and Turing's rule,
    that is the chance that the next order has a new door."""
    city, nodes = scenario.city, doors[rows]
    novelty = np.mean(np.bincount(doors)[doors] == 1)
    moved = np.flatnonzero(rng.random(len(nodes)) < novelty)
    origins, which = np.unique(nodes[moved], return_inverse=True)
    if not len(origins):
        return nodes
    count, everywhere = min(_NEIGHBOURS, len(city)), np.arange(len(city))
    if city.positions is not None:
        near = KDTree(city.positions).query(city.positions[origins], range(1, count + 1))[1]
    else:
        times = (city.travel_table([origin], everywhere)[0] for origin in origins)
        near = np.array([each.argpartition(count - 1)[:count] for each in times])
    old, new = nodes[moved], near[which, rng.integers(count, size=len(moved))]
    allowed = city.travel_time(old, new) + city.travel_time(new, old) <= 2 * _FARTHEST
    for each in scenario.types_in_use:
        if isinstance(each.moves, City):
            allowed &= [name in each.moves for name in city.ids[new]]
    nodes[moved] = np.where(allowed, new, old)
    return nodes


def _new_points(
    scenario: Scenario, city: StraightCity, doors: Ints, rng: np.random.Generator
) -> tuple[Texts, City]:
    """For each copy of the log, a new point near each door. The map keeps none of the old doors."""
    distinct, which = np.unique(doors, return_inverse=True)
    places = np.array(city.positions)[distinct]
    third = KDTree(places).query(places, [min(4, len(places))])[0]
    moves = rng.normal(size=(len(doors), len(places), 2)) * (third / 2).clip(*_SCATTER)
    old = city.coordinates[distinct]
    if city.degrees:
        moves = np.degrees(moves / EARTH_RADIUS)
        moves[..., 0] /= np.cos(np.radians(old[:, 1]))
    new = (old + moves).round(5 if city.degrees else 0)
    new = new.clip((-180, -90), (180, 90)) if city.degrees else new
    kept = {*scenario.depots, *(() if scenario.vehicles is None else scenario.vehicles.node)}
    legs = {"detour": city.detour, "travel_step": city.travel_step}
    points = Points(Points(city).city(kept))
    found = points.add(
        np.take_along_axis(new, which.reshape(doors.shape)[..., None], 1).reshape(-1, 2)
    )
    return points.ids[found], points.city(set(points.index), **legs)
