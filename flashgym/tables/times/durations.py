"""Lengths of time that are written with their units."""

import math
import re

from flashgym._time import DAY
from flashgym.tables.columns.names import SECONDS

_UNITS = {
    **SECONDS,
    **{"second": 1.0, "m": 60.0, "minute": 60.0, "hour": 3600.0},
    **dict.fromkeys(["d", "day", "days"], DAY),
}
_NUMBER = r"\d+(?:[.,]\d+)?"
_PART = re.compile(rf"({_NUMBER}) ?({'|'.join(sorted(_UNITS, key=len, reverse=True))})")
_ISO = re.compile(rf"p(?=.*\d)({_NUMBER}d)?(?:t((?:{_NUMBER}[hms])+))?")
_SPELLED = re.compile(
    rf"(?P<parts>(?:{_PART.pattern}\.?,? ?)*)(?P<clock>\d+:[0-5]\d:[0-5]\d(?:\.\d+)?)?"
)
_LONGEST = 80  # characters


def is_spelled(text: str) -> bool:
    """Whether `text` is a duration that names a unit, and so can be no time of day."""
    return bool((found := _match(text)) and found["parts"])


def duration_seconds(text: str) -> float:
    """The seconds in "PT90S", "0 days 00:01:30", "1 min 30 s" or "0:01:30"; NaN for other text."""
    if not (found := _match(text)):
        return math.nan
    parts = [(n.replace(",", "."), _UNITS[unit]) for n, unit in _PART.findall(found["parts"])]
    parts += zip((found["clock"] or "0:0:0").split(":"), (3600.0, 60.0, 1.0), strict=True)
    return sum(float(number) * unit for number, unit in parts)


def _match(text: str) -> re.Match[str] | None:
    if not 0 < len(text) <= _LONGEST:
        return None
    iso = _ISO.fullmatch(text := text.lower())
    return _SPELLED.fullmatch("".join(iso.groups("")) if iso else text)
