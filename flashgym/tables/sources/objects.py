"""Finds the records in JSON, JSON Lines and GeoJSON, and lays records out as a table."""

import functools
import json
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import chain, islice
from statistics import fmean
from typing import Any

from flashgym._errors import InputError
from flashgym.tables.columns.names import KINDS, USUAL_NAMES, positions, words
from flashgym.tables.columns.sample import SAMPLE_ROWS, is_data
from flashgym.tables.sources.files import decode
from flashgym.tables.sources.pairs import PLACE_WORDS
from flashgym.tables.sources.values import (
    Rows,
    cell_text,
    cells_of,
    check_shape,
    point_in,
    too_deep,
)

_NOT_BLANK = re.compile(r"\S")
_IN_DEGREES = re.compile(r"4326|4269|4258|crs84", re.I)
_TABLES = (*KINDS, "stores")
_KNOWN = re.compile(
    "|".join([*USUAL_NAMES, PLACE_WORDS, *(p for n in USUAL_NAMES.values() for p in n.usual)])
)
# A table of records has at most so many cells for each value in them, or else the rarest keys are
# left out. Up to the other two sizes it is always whole.
_CELLS_PER_VALUE, _FEW_CELLS, _FEW_COLUMNS = 20, 200_000, 100


def json_tables(content: bytes) -> dict[str | None, Callable[[], Rows]]:
    """For each table in a JSON file, a function that gives its header and rows.

    Where an object holds several collections of records, each is a table under its key.
    """
    text, decoder, values, end = decode(content).rstrip(), json.JSONDecoder(), [], 0
    try:
        while end < len(text):
            start = found.start() if (found := _NOT_BLANK.search(text, end)) else end
            value, end = decoder.raw_decode(text, start)
            values.append(value)
        tables = _collections(values[0]) if len(values) == 1 else {None: values}
    except RecursionError:
        raise too_deep() from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    return {name if len(tables) > 1 else None: _table(each) for name, each in tables.items()}


def record_rows(records: Iterable[Mapping[Any, Any]]) -> Callable[[], Rows]:
    """A function that gives the header and rows of objects, with a column for each key."""
    cells = [dict(cells_of(record)) for record in records]
    counts = Counter(chain.from_iterable(cells))
    header, rest = list(counts), []
    room = max(
        _FEW_COLUMNS, max(_FEW_CELLS, _CELLS_PER_VALUE * counts.total()) // (len(cells) or 1)
    )
    if len(header) > room:
        if len(header) == counts.total():  # no two records share a key, so all may be needed
            check_shape(1, len(header))
        kept = set(sorted(header, key=lambda key: (not _is_known(key), -counts[key]))[:room])
        header, rest = (
            [key for key in header if key in kept],
            [f"({len(header) - room:,} rare keys)"],
        )
    check_shape(len(cells), len(header))
    header += rest

    def rows() -> Rows:
        yield list(header)
        yield from ([row.get(key, "") for key in header] for row in cells)

    return rows


def _collections(value: Any) -> Mapping[Any, Sequence[Any]]:
    """The collections of records in a JSON value, by the keys that they are under."""
    if isinstance(value, list):
        return {None: value}
    if value.get("type") == "FeatureCollection" and isinstance(value.get("features"), list):
        projected = value.get("crs") and not _IN_DEGREES.search(str(value["crs"]))
        axes = ("x", "y") if projected else ("lon", "lat")
        return {None: [_feature(each, axes) for each in value["features"]]}
    if all(isinstance(value.get(key), list) for key in ("columns", "data")):  # pandas's "split"
        rows = (row for row in value["data"] if isinstance(row, list))
        return {None: [dict(zip(map(str, value["columns"]), row, strict=False)) for row in rows]}
    found = {
        key: _keyed(each) if isinstance(each, dict) else each
        for key, each in value.items()
        if _is_listed(each) or (key.lower() in _TABLES and _holds_records(each))
    }
    if found:
        return found
    inner = [each for each in value.values() if _wraps_records(each)]
    if len(inner) == 1 and not _has_columns(value):  # as under "data"
        return _collections(inner[0])
    if _holds_records(value):
        return {None: _keyed(value)}
    columns = {k: dict(enumerate(v)) if isinstance(v, list) else v for k, v in value.items()}
    if not columns or not all(isinstance(column, dict) for column in columns.values()):
        return {None: [value]}
    by_row: dict[Any, dict[str, Any]] = defaultdict(dict)
    for name, column in columns.items():
        for key, cell in column.items():
            by_row[key][name] = cell
    return {None: _keyed(by_row)}


def _holds_records(value: Any) -> bool:
    """Whether an object's values are records by name, and not columns or the parts of one record.

    The side that has more of the usual column names has the columns; failing that, the shorter one.
    """
    if not value or not isinstance(value, dict):
        return False
    if all(map(_is_pair, value.values())):
        return not _known_share(value) or (len(value) > 2 and _known_share(value) < 0.5)
    if not all(isinstance(each, dict) for each in value.values()):
        return False
    if all(map(str.isdecimal, value)):
        return True
    inner = _inner_keys(value)
    if all(map(str.isdecimal, inner)):
        return False
    return (_known_share(inner), len(value)) > (_known_share(value), len(inner))


def _is_listed(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and isinstance(value[0], dict)


def _wraps_records(value: Any) -> bool:
    """Whether `value` is an object that is no record itself, but has records in it."""
    if not isinstance(value, dict) or _has_columns(value):
        return False
    return _holds_records(value) or any(_is_listed(v) or _holds_records(v) for v in value.values())


def _has_columns(value: dict[str, Any]) -> bool:
    """Whether an object has a plain value under a column's name that a wrapper would not have."""
    plain = (k for k, v in islice(value.items(), SAMPLE_ROWS) if not isinstance(v, dict | list))
    return any(_is_known(key) and key not in ("count", "type") for key in plain)


def _keyed(records: Mapping[Any, Any]) -> list[dict[str, Any]]:
    """Records by key as a list. Each key is its record's id, or else its name if it has an id."""
    listed = [
        each if isinstance(each, dict) else {"coordinates": each} for each in records.values()
    ]
    if all(str(key) == str(row) for row, key in enumerate(records)):  # they only number the rows
        return listed
    taken = {key.lower() for key in set(chain.from_iterable(listed))}
    name = next((name for name in ("id", "name") if name not in taken), "(key)")
    return [{**record, name: key} for key, record in zip(records, listed, strict=True)]


def _inner_keys(value: dict[str, Any]) -> list[str]:
    first = (each for each in islice(value.values(), SAMPLE_ROWS) if isinstance(each, dict))
    return list(dict.fromkeys(chain.from_iterable(first)))


def _known_share(keys: Iterable[str]) -> float:
    return fmean([_is_known(key) for key in islice(keys, SAMPLE_ROWS)] or [0])


@functools.lru_cache(maxsize=1024)
def _is_known(key: str) -> bool:
    """Whether a key is, or ends in, a usual name of a column."""
    parts = words(key)
    return any(_KNOWN.fullmatch("".join(each)) for each in (parts, parts[:-1], parts[-1:]) if each)


def _is_pair(value: Any) -> bool:
    is_two = isinstance(value, list) and len(value) == 2
    return is_two and all(isinstance(each, float) for each in value)


def _feature(feature: Any, axes: tuple[str, str]) -> dict[str, Any]:
    """A GeoJSON feature's properties, and its place under the names `axes`."""
    if not isinstance(feature, dict):
        raise InputError(f"a GeoJSON feature must be an object, not {str(feature)[:40]}")
    shape, own = feature.get("geometry") or {"type": "Point"}, feature.get("properties")
    if not isinstance(shape, dict) or shape.get("type") != "Point":
        kind = shape.get("type") if isinstance(shape, dict) else shape
        raise InputError(
            f"it is GeoJSON with a {kind}, but only points can be read: save centroids"
        )
    record = {key: feature[key] for key in feature.keys() & {"id"}}
    return {**record, **(own if isinstance(own, dict) else {}), **point_in(shape, axes)}


def _table(records: Sequence[Any]) -> Callable[[], Rows]:
    if records and all(map(_is_pair, records)):
        return record_rows({"coordinates": pair} for pair in records)
    if records and all(isinstance(record, list) for record in records):
        check_shape(len(records), max(map(len, records)))
        lines = [list(map(cell_text, record)) for record in records]
        return ([positions(lines[0]), *lines] if is_data(lines[0]) else lines).__iter__
    for number, record in enumerate(records, start=1):
        if not isinstance(record, dict):
            raise InputError(f"record {number} is {str(record)[:40]}, and not an object")
    return record_rows(
        _feature(r, ("lon", "lat")) if r.get("type") == "Feature" and "geometry" in r else r
        for r in records
    )
