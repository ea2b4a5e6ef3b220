"""Degrees that are stored as whole millionths or ten-millionths."""

import numpy as np

from flashgym._arrays import Floats
from flashgym._errors import InputError
from flashgym.tables.columns.names import words
from flashgym.tables.table import Table

_SCALES = {"e6": 1e6, "e7": 1e7}
_NEAR = 2.0  # degrees: one scale puts the points this near the map, and the other far away


def unscaled(table: Table, axes: tuple[str, str], points: Floats, near: Floats | None) -> Floats:
    """Rows of (lon, lat) in degrees. They should come to lie by the points `near`, if any."""
    known = np.abs(points).max(axis=1) > 0
    if not known.any() or np.abs(middle := np.median(points[known], axis=0)).max() < 10_000:
        return points
    stated = table.options.degree_scale or _SCALES.get(words(table.title(axes[1]))[-1])
    scales = (
        [stated]
        if stated
        else [s for s in _SCALES.values() if (abs(middle / s) <= (180, 90)).all()]
    )
    if not stated and (points[known] % 1).any():
        return points
    if not stated and near is not None:
        scales = [s for s in scales if np.abs(middle / s - np.median(near, axis=0)).max() < _NEAR]
    if len(scales) > 1:
        places = [f"{middle[1] / scale:.2f}, {middle[0] / scale:.2f}" for scale in scales]
        raise InputError(
            f"{table.name}: {table.title(axes[1])} is not in degrees. In millionths the points lie "
            f"around {places[0]}: use --degree-scale 1e6 for that, or 1e7 for {places[1]}"
        )
    if scales and not stated:
        names = f"{table.title(axes[1])} and {table.title(axes[0])}"
        table.warn(f"{names} are read as degrees × {scales[0]:,.0f}")
    return points / scales[0] if scales else points
