"""The customers of each store, and the outline around them."""

from typing import Any

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from flashgym._arrays import Floats, Ints
from flashgym.design.question import WEEK
from flashgym.scenario import Scenario
from flashgym.scenario.demand import day_of
from flashgym.scenario.terms import terms_of


def store_names(scenario: Scenario) -> dict[str, str]:
    """By node, in the order of the depots: what its table calls the store, or else the node."""
    names = {node: name for name, node in scenario._store_names.items()}
    return {node: names.get(node, node) for node in scenario.depots}


def customers(scenario: Scenario) -> list[Ints]:
    """By depot: the nodes of a week's orders for which it is the nearest store that is allowed."""
    days = [terms_of(scenario, day_of(scenario.demand, scenario.city, n)) for n in range(WEEK)]
    node, depot = np.hstack([(day.node, day.depots[:, 0]) for day in days])
    return [node[depot == index] for index in range(len(scenario.depots))]


def outline(points: Floats) -> Floats | None:
    """The closed ring around some points, anticlockwise; None if they span no area."""
    try:
        corners = ConvexHull(points).vertices
    except (QhullError, ValueError):
        return None
    return points[np.append(corners, corners[0])]


def geojson(scenario: Scenario) -> dict[str, Any]:
    """A point for each store, and a polygon for its area, in the map's own coordinates."""
    places, features = scenario.city.coordinates, []
    for (node, name), own in zip(store_names(scenario).items(), customers(scenario), strict=True):
        shapes: dict[str, Any] = {"store": None}
        if places is not None:
            index = scenario.city.index[node]
            shapes["store"] = {"type": "Point", "coordinates": places[index].tolist()}
            if (ring := outline(places[np.append(own, index)])) is not None:
                shapes["area"] = {"type": "Polygon", "coordinates": [ring.tolist()]}
        about = {"store": name, "node": node, "orders_a_day": round(len(own) / WEEK, 1)}
        features += [
            {"type": "Feature", "geometry": shape, "properties": {"kind": kind, **about}}
            for kind, shape in shapes.items()
        ]
    return {"type": "FeatureCollection", "features": features}
