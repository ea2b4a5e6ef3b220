"""Splits a column of coordinate pairs, such as [52.01, 4.35], into a column for each number."""

import logging
import re
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from flashgym.tables.columns.names import words
from flashgym.tables.sources.values import Rows

PLACE_WORDS = "coord(inate)?s?|loc(ation)?|pos(ition)?|geo(metry|point|location)?|geom|point|gps|xy"
_ORDERS = {
    "lat(itude)?(lon|lng|long|longitude)": "lat",
    "(lon|lng|long|longitude)lat(itude)?": "lon",
}
_PLACE = re.compile(f"({'|'.join([PLACE_WORDS, *_ORDERS])})+$")
_OWNER = re.compile(
    "origin|destination|from|to|pickup|dropoff|start|end|delivery|customer|address|home|store|depot"
    "|shop|restaurant|merchant|vendor|warehouse"
)
_NUMBER = r"([-+]?\d+(?:\.\d+)?(?:e[-+]?\d+)?)"
# A list, with a height or without; the same as text; and a point in well-known text.
_PAIR = re.compile(
    rf"{_NUMBER}\|{_NUMBER}(?:\|{_NUMBER})?|[\[(]?(?=.*\.){_NUMBER}, ?{_NUMBER}[\])]?"
    rf"|POINT ?\({_NUMBER} {_NUMBER}\)"
)
_AXES = {"lat", "latitude", "x"}
_SAMPLE = 1000  # cells
_log = logging.getLogger(__name__)


class _Split(NamedTuple):
    names: list[str]  # of the two new columns, in the order of the numbers
    sure: bool


def with_pairs_split(rows: Callable[[], Rows], source: str) -> Callable[[], Rows]:
    """The same table, whose first row is its header, with two columns for each one of pairs."""
    splits: dict[int, _Split] | None = None

    def split_rows() -> Rows:
        nonlocal splits
        header = next(body := rows(), [])
        if splits is None:
            splits = _find_splits(rows, header, source)
        yield [
            n for i, old in enumerate(header) for n in (splits[i].names if i in splits else [old])
        ]
        for row in body if splits else ():
            row = row + [""] * (len(header) - len(row))
            for i in reversed(splits):
                row[i : i + 1] = _numbers(row[i]) or [row[i]] * 2  # a wrong cell stays, to be named
            yield row
        yield from body

    return split_rows


def _find_splits(rows: Callable[[], Rows], header: list[str], source: str) -> dict[int, _Split]:
    named = [i for i, name in enumerate(header) if _may_be_place(name)][:20]
    if not named:
        return {}
    first, splits = list(islice(rows(), 1, 1 + _SAMPLE)), {}
    for i in named:
        cells = [row[i] for row in first if i < len(row) and row[i]]
        split = _split_of(header[i], cells)
        if split and not _is_given(split, header):
            splits[i] = split
            if not split.sure:
                _log.warning(
                    "%s: each pair in %r is read as %r and then %r. If that is the wrong way "
                    "round, exchange the two with --column, or end the name in _latlon or _lonlat.",
                    source,
                    header[i],
                    *split.names,
                )
    return splits


def _may_be_place(name: str) -> bool:
    return bool(_owner(name) != words(name) or _OWNER.fullmatch("".join(words(name))))


def _owner(name: str) -> list[str]:
    """The words of a name, less those at its end that only say that it is a place."""
    parts = words(name)[-8:]
    ends = (i for i in range(len(parts)) if _PLACE.match("".join(parts[i:])))
    return parts[: next(ends, len(parts))]


def _split_of(name: str, cells: Sequence[str]) -> _Split | None:
    """The columns for a column's pairs, if most of its first cells hold one."""
    pairs = np.array(list(filter(None, map(_numbers, cells))), float)
    if 2 * len(pairs) <= len(cells):
        return None
    owner, whole = _owner(name), "".join(words(name))
    whole_numbers = not (pairs % 1).any()
    if whole_numbers and owner == words(name):  # a list of two stores
        return None
    stated = next((axis for order, axis in _ORDERS.items() if re.search(order, whole)), None)
    first, second = np.median(pairs, axis=0)
    if not stated and (whole_numbers or max(abs(first), abs(second)) > 180 or whole.endswith("xy")):
        return _Split([".".join([*owner, axis]) for axis in "xy"], sure=True)
    if not stated and any(cell.startswith("POINT") for cell in cells):
        stated = "lon"
    swapped = _is_inhabited(second, first) and not _is_inhabited(first, second)
    lon_first = stated == "lon" if stated else swapped or abs(first) > 90
    axes = ["lon", "lat"] if lon_first else ["lat", "lon"]
    sure = bool(stated) or max(abs(first), abs(second)) > 90
    return _Split([f"{'.'.join(owner) or 'coordinates'}.{axis}" for axis in axes], sure)


def _is_inhabited(lat: float, lon: float) -> bool:
    """False near the poles, and in the Indian Ocean where a swap would put western Europe."""
    return -56 < lat < 72 and not (abs(lat) < 11 and 47 < lon < 72)


def _is_given(split: _Split, header: list[str]) -> bool:
    """Whether the table has that place in columns of its own too."""
    *owner, _ = words(split.names[0])
    anyones = owner in ([], ["coordinates"], ["address"])
    known = (each for each in map(words, header) if each and each[-1] in _AXES)
    return any(each[:-1] == owner or (anyones and len(each) == 1) for each in known)


def _numbers(cell: str) -> list[str] | None:
    found = _PAIR.fullmatch(cell.strip())
    return found and [number for number in found.groups() if number][:2]
