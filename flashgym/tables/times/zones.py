"""How far a time zone's clock is ahead of UTC."""

import datetime
import zoneinfo

import numpy as np

from flashgym._arrays import Floats


def offsets_at(unix: Floats, zone: str) -> Floats:
    """The offset in seconds at each Unix time."""
    clock = zoneinfo.ZoneInfo(zone)
    quarters = np.nan_to_num(unix).clip(0, 1e11) // 900  # clocks change only on quarter hours
    distinct = np.unique(quarters)
    offsets = (datetime.datetime.fromtimestamp(900 * each, clock).utcoffset() for each in distinct)
    seconds = np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])
    return seconds[distinct.searchsorted(quarters)]


def local_offsets(local: Floats, zone: str) -> Floats:
    """The offset at each reading of the zone's own clock, given as seconds since 1970."""
    return offsets_at(local - offsets_at(local, zone), zone)
