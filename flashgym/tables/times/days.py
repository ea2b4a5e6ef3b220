"""Where one recorded day ends and the next begins."""

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._time import DAY

_NIGHT = 6 * 3600.0  # a pause this long separates two days
_CLOSED = 3 * 3600.0  # and one this long at the same hours of every day is the daily closing


def day_of(seconds: Floats, day_start: float) -> Ints:
    """The day that each time is in, if days change at the time of day `day_start`."""
    return ((seconds - day_start) // DAY).astype(np.int64)


def find_day_start(seconds: Floats, dated: bool) -> float:
    """The time of day at which days change: midnight, unless work goes on through it."""
    first, last = seconds.min(), seconds.max()
    if first // DAY == last // DAY:
        return 0.0
    if last - first < DAY and not dated:
        return float(first % DAY)
    middle, pause = _pause_off_midnight(seconds)
    if pause and last - first < DAY and np.diff(np.sort(seconds)).max() < _NIGHT:
        return float(first % DAY)
    by_pause, by_midnight = (len(np.unique(day_of(seconds, start))) for start in (middle, 0))
    return middle if pause >= _CLOSED or by_pause < by_midnight else 0.0


def find_clock_start(seconds: Floats) -> float:
    """For times of day without dates: the time before which they belong to the next morning."""
    middle, pause = _pause_off_midnight(seconds)
    return middle if pause >= _NIGHT else 0.0


def clock_text(seconds: float) -> str:
    """A time of day as 08:30."""
    return f"{seconds // 3600:02.0f}:{seconds % 3600 // 60:02.0f}"


def _pause_off_midnight(seconds: Floats) -> tuple[float, float]:
    """The middle and length of the longest daily pause; zeros if midnight is quiet enough."""
    clock = np.unique(seconds % DAY)
    pauses = np.diff(clock, append=clock[0] + DAY)
    longest = pauses.argmax()
    if pauses[-1] >= min(_NIGHT, pauses[longest]):
        return 0.0, 0.0
    return float(clock[longest] + pauses[longest] / 2), float(pauses[longest])
