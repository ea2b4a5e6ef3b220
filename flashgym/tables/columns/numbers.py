"""Numbers and ids as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal

import numpy as np

from flashgym._arrays import Floats

EMPTY = frozenset(["", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<na>", "\\n"])

_GROUPED = {
    "point": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?"),
    "comma": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_PLAIN = {
    "point": re.compile(r"[-+]?\d*\.\d+([eE][-+]?\d+)?"),
    "comma": re.compile(r"[-+]?\d*,\d+([eE][-+]?\d+)?"),
}
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUP_GAP = re.compile(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))")
_WHOLE = re.compile(r"(-?\d+)[.,]0+")
_EXPONENT = re.compile(r"\d(?:[.,](\d{1,30}))?[eE]\+(\d\d)")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")
_FRACTION = re.compile(r"-?\d+[.,]\d*[1-9]\d*")
_DEGREES = re.compile(
    r"([NSEW]?) ?(-?[\d.,]+) ?[°º]? ?(?:([\d.,]+) ?['\u2032] ?(?:([\d.,]+) ?(?:\"|\u2033|''))?)?"
    r" ?([NSEW]?)"
)


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The mark, "point" or "comma", in the first cell that can be read in only one way."""
    for cell in cells:
        if ("." in cell or "," in cell) and not _EITHER.fullmatch(cell := cell.strip()):
            bare = _bare(cell)
            for mark, plain in _PLAIN.items():
                if plain.fullmatch(bare) or _GROUPED[mark].fullmatch(bare):
                    return mark
    return None


def two_way_number(cells: Iterable[str]) -> str | None:
    """The first cell, like 1,234, that is one number with a decimal point and one with a comma."""
    return next(filter(_EITHER.fullmatch, cells), None)


def parse_numbers(cells: Sequence[str], mark: str = "point") -> Floats:
    """The number in each cell, or NaN."""
    joined = "".join(cells)
    if "_" not in joined and (mark == "point" or "." not in joined):
        plain = cells if mark == "point" else (cell.replace(",", ".") for cell in cells)
        try:
            return _finite(np.fromiter(map(float, plain), float, len(cells)))
        except ValueError:
            pass
    return _finite(np.array([_number(cell, mark) for cell in cells], float))


def parse_degrees(cells: Sequence[str]) -> Floats:
    """Latitudes or longitudes, with either decimal mark, or as 52°22'12"N; NaN for others."""
    values = parse_numbers([c.replace(",", ".") for c in cells] if "," in "".join(cells) else cells)
    for i in np.flatnonzero(np.isnan(values)).tolist():
        if found := _DEGREES.fullmatch(cells[i].upper()):
            before, *parts, after = found.groups("0")
            whole, minutes, seconds = (_number(part.replace(",", "."), "point") for part in parts)
            negative = parts[0].startswith("-") or before + after in ("S", "W")
            values[i] = (abs(whole) + minutes / 60 + seconds / 3600) * (-1 if negative else 1)
    return values


def whole_ids(ids: list[str]) -> list[str]:
    """`ids` with 17.0 as 17, unless the decimals tell ids apart."""
    joined = "".join(ids)
    if not re.search(r"[.,]0|[eE]\+", joined) or any(map(_FRACTION.fullmatch, ids)):
        return ids
    whole = list(map(_whole, ids))
    return whole if len(set(whole)) == len(set(ids)) else ids


def id_key(text: str) -> str:
    """What is left of an id however a spreadsheet has saved it: 0170, 170.0 and 1.7E+02 agree."""
    text = _bare(text.strip()).casefold()
    if _THOUSANDS.fullmatch(text):
        text = re.sub("[.,]", "", text)
    elif _EXPONENT.fullmatch(text):
        text = f"{Decimal(text.replace(',', '.')):f}"
    found = re.fullmatch(r"(\d+)([.,]0+)?", text)
    return found[1].lstrip("0") or "0" if found else text


def _whole(text: str) -> str:
    found = _EXPONENT.fullmatch(text)
    if found and len(found[1] or "") >= int(found[2]):  # with fewer digits, some may be lost
        number = Decimal(text.replace(",", "."))
        return str(int(number)) if number == int(number) else text
    found = _WHOLE.fullmatch(text)
    return found[1] if found else text


def _bare(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("\u2212", "-").removeprefix("'")
    return _GROUP_GAP.sub("", text)


def _number(cell: str, mark: str) -> float:
    text = _bare(cell)
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "point" else ".", "")
    elif mark == "point" and _EITHER.fullmatch(text) is None and _PLAIN["comma"].fullmatch(text):
        mark = "comma"  # one cell typed the other way, which can mean nothing else
    try:
        return (
            math.nan if "_" in text else float(text.replace(",", ".") if mark == "comma" else text)
        )
    except ValueError:
        return math.nan


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)
