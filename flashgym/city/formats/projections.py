"""Coordinates in a stated reference system, which is called a crs."""

import logging
import re
from contextlib import suppress

import numpy as np

from flashgym._arrays import Floats
from flashgym._errors import install_hint

_log = logging.getLogger(__name__)
_CITY_IN_DEGREES = 3.0  # wider than any city in degrees, and narrower than any in metres
_IN_DEGREES = re.compile(
    r"longlat|latlong|crs84|^\W*wgs\W?84\W*$|^\W*(init\W*)?(epsg\W*)?(4326|4269|4258)\W*$", re.I
)


def seem_degrees(points: Floats) -> bool:
    """Whether an x and y of unknown unit are longitude and latitude, as OSMnx has them."""
    known = points[~np.isnan(points).any(axis=1)]
    if not len(known) or (np.abs(known) > (180, 90)).any():
        return False
    toy = not ((known * 100).round(6) % 1).any() or np.abs(known).max() <= 1
    if toy or np.ptp(known, axis=0).max() > _CITY_IN_DEGREES:
        return False
    _log.warning("The map's x and y are too close together for metres: read as lon and lat.")
    return True


def unproject(points: Floats, crs: object) -> tuple[Floats, bool]:
    """Rows of (x, y) as (lon, lat) if that can be had, and whether they are."""
    if not crs:
        return points, seem_degrees(points)
    named = f"its crs {str(crs)[:80]!r}"
    if _IN_DEGREES.search(str(crs)):
        if not (np.abs(points) > 1000).any():
            return points, True
        reason = f"{named} has degrees, and they are far too large for those"
    elif seem_degrees(points):
        return points, True
    else:
        try:
            return _to_degrees(points, crs), True
        except ImportError:
            reason = f"converting {named} to lon and lat needs {install_hint('osm')}"
        except RuntimeError:  # pyproj's CRSError and ProjError
            reason = f"{named} is unknown"
    _log.warning("The map's x and y are read as metres: %s.", reason)
    return points, False


def from_own_crs(points: Floats, crs: object) -> Floats:
    """A table's x and y as the map has them, if its file had the `crs` and they are no degrees."""
    if crs and (np.abs(points) > 180).any():
        with suppress(ImportError, RuntimeError):
            return _to_degrees(points, crs)
    return points


def _to_degrees(points: Floats, crs: object) -> Floats:
    """Rows of (x, y) in a known crs as (lon, lat)."""
    from pyproj import Transformer

    transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    placed = np.column_stack(transformer.transform(*points.T.tolist()))
    return np.where(np.isnan(points), np.nan, placed)
