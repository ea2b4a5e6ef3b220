"""Ranges of numbers in flags, such as 4-8."""

import re

_NUMBER = r"(\d{1,15}(?:\.\d+)?)"
_RANGE = re.compile(rf"{_NUMBER}(?: *[-–] *{_NUMBER})?")


def range_ends(text: str) -> tuple[float, float] | None:
    """The ends of a range, or None if the text is no range. A single number is both ends."""
    found = _RANGE.fullmatch(text.strip())
    return (float(found[1]), float(found[2] or found[1])) if found else None


def whole_numbers(text: str) -> range | None:
    """The numbers of a range whose ends have no decimals, or else None."""
    ends = None if "." in text else range_ends(text)
    return range(int(ends[0]), int(ends[1]) + 1) if ends else None
