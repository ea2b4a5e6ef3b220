"""How far a time zone's clock is ahead of UTC."""

import datetime
import zoneinfo

import numpy as np

from flashgym._arrays import Floats


def offsets_at(unix: Floats, zone: str) -> Floats:
    """The offset in seconds at each Unix time."""
    clock = zoneinfo.ZoneInfo(zone)
    # Clocks change only on quarter hours.
    quarters, which = np.unique(np.nan_to_num(unix).clip(0, 1e11) // 900, return_inverse=True)
    offsets = (datetime.datetime.fromtimestamp(900 * each, clock).utcoffset() for each in quarters)
    return np.array([offset.total_seconds() if offset else 0.0 for offset in offsets])[
        which.reshape(unix.shape)
    ]


def local_offsets(local: Floats, zone: str) -> Floats:
    """The offset at each reading of the zone's own clock, given as seconds since 1970."""
    return offsets_at(local - offsets_at(local, zone), zone)
