"""Straight-line distances, from degrees or from metres."""

import numpy as np

from flashgym._arrays import Floats

EARTH_RADIUS = 6_371_009.0  # metres; the mean radius, as in OSMnx


def in_space(coordinates: Floats, degrees: bool) -> Floats:
    """Rows of (x, y) or (lon, lat) as points in three dimensions, in metres."""
    if not degrees:
        return np.column_stack([coordinates, np.zeros(len(coordinates))])
    lon, lat = np.radians(coordinates).T
    directions = [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    return EARTH_RADIUS * np.column_stack(directions)


def distance(first: Floats, second: Floats, degrees: bool) -> Floats:
    """Metres between rows of coordinates: along the great circle, if they are degrees."""
    chord = np.linalg.norm(in_space(first, degrees) - in_space(second, degrees), axis=1)
    return 2 * EARTH_RADIUS * np.arcsin(chord / (2 * EARTH_RADIUS)) if degrees else chord


def on_plane(coordinates: Floats, degrees: bool) -> Floats:
    """Metres east and north of the points' mean: for drawing and features, not for travel."""
    if not degrees:
        return coordinates - coordinates.mean(axis=0)
    lon, lat = np.radians(coordinates).T
    east = (lon - lon[0] + np.pi) % (2 * np.pi) - np.pi
    plane = EARTH_RADIUS * np.column_stack([east * np.cos(lat.mean()), lat])
    return plane - plane.mean(axis=0)
