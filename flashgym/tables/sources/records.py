"""Tables whose values have types of their own: JSON, GeoJSON, Parquet and data frames."""

import datetime
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from flashgym._errors import InputError, install_hint
from flashgym.tables.columns.names import positions
from flashgym.tables.columns.sample import is_data
from flashgym.tables.limits import MAX_CELL, MAX_CELLS, MAX_COLUMNS, MAX_NESTING, MAX_ROWS
from flashgym.tables.sources.files import decode, unpacking_limit

Rows = Iterator[list[str]]

_JSON = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*["}])')
_NOT_BLANK = re.compile(r"\S")
_IN_DEGREES = re.compile(r"4326|4269|4258|crs84", re.I)


def is_frame(source: object) -> bool:
    """Whether `source` is a data frame, of pandas or of polars."""
    return hasattr(source, "columns") and any(hasattr(source, n) for n in ("iloc", "iter_rows"))


def is_json(content: bytes) -> bool:
    """Whether `content` starts like JSON records."""
    return bool(_JSON.match(content[:400].replace(b"\0", b"").decode("ascii", "ignore")))


def cell_text(value: Any) -> str:
    """A value as a cell. A list, such as one of stores, has bars between its items."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else "" if value != value else str(value)
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    if isinstance(value, list | tuple):
        return "|".join(cell_text(each) for each in value if not isinstance(each, list | dict))
    return "" if value is None or isinstance(value, bytes) else str(value)


def frame_rows(frame: Any) -> Callable[[], Rows]:
    """A function that gives a frame's header and rows, from the top at each call.

    An index of times, or with a name, is a column too.
    """
    if hasattr(frame, "to_crs"):
        frame = _with_coordinates(frame)
    if hasattr(frame, "iloc"):
        named = any(name is not None and name not in frame.columns for name in frame.index.names)
        frame = frame.reset_index() if named or frame.index.dtype.kind == "M" else frame
        frame = frame.astype(object).where(frame.notna(), None)
        values = partial(frame.itertuples, index=False, name=None)
    else:
        values = frame.iter_rows

    def rows() -> Rows:
        yield list(map(str, frame.columns))
        yield from (list(map(cell_text, row)) for row in values())

    return rows


def json_tables(content: bytes) -> dict[str | None, list[list[str]]]:
    """The header and rows of JSON records, of JSON Lines, or of GeoJSON points.

    Where an object has several lists of records, each is a table under its key.
    """
    text, decoder, values, end = decode(content).rstrip(), json.JSONDecoder(), [], 0
    try:
        while end < len(text):
            start = found.start() if (found := _NOT_BLANK.search(text, end)) else end
            value, end = decoder.raw_decode(text, start)
            values.append(value)
    except RecursionError:
        raise _too_deep() from None
    except ValueError as error:
        raise InputError(f"it is not valid JSON: {error}") from None
    if len(values) != 1:
        return {None: _table(values)}
    if len(lists := _lists_in(values[0])) > 1:
        return {name: _table(records) for name, records in lists.items()}
    return {None: _table(_records(values[0]))}


def parquet_rows(content: bytes) -> Rows:
    """A Parquet file's header and rows."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise InputError(f"Parquet needs pyarrow: {install_hint('parquet')}") from None
    left = 4 * unpacking_limit(len(content))
    too_large = InputError(f"it unpacks to more than the limit of {left / 2**20:,.0f} MiB")
    try:
        about = pyarrow.parquet.read_metadata(io.BytesIO(content))
        _check_shape(about.num_rows, about.num_columns)
        if sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)) > left:
            raise too_large
        paths = [about.schema.column(i).path for i in range(about.num_columns)]
        if max((path.count(".") for path in paths), default=0) > MAX_NESTING:
            raise _too_deep()
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        yield _flat_table(file.schema_arrow.empty_table()).column_names
        # One long value can stand in every row, so batches are small.
        for batch in file.iter_batches(batch_size=max(min(left // MAX_CELL, 1024), 1)):
            if (left := left - batch.nbytes) < 0:
                raise too_large
            columns = _flat_table(pyarrow.Table.from_batches([batch])).columns
            yield from map(
                list, zip(*(map(cell_text, c.to_pylist()) for c in columns), strict=True)
            )
    except (pyarrow.ArrowException, OSError, OverflowError) as error:
        raise InputError(f"it is not a readable Parquet file: {error}") from None


def _flat_table(table: Any) -> Any:
    while (flat := table.flatten()).column_names != table.column_names:
        table = flat
    return table


def _with_coordinates(frame: Any) -> Any:
    """A GeoDataFrame's points as two columns: in degrees, if it says what they are now."""
    if not frame.geom_type.dropna().eq("Point").all():
        return frame
    points = frame.geometry if frame.crs is None else frame.geometry.to_crs(4326)
    axes = ("x", "y") if frame.crs is None else ("lon", "lat")
    places = dict(zip(axes, (points.x, points.y), strict=True))
    return frame.drop(columns=points.name).assign(**places)


def _lists_in(value: Any) -> dict[str, list[Any]]:
    items = (
        value.items()
        if isinstance(value, dict) and value.get("type") != "FeatureCollection"
        else ()
    )
    return {k: v for k, v in items if isinstance(v, list) and v and isinstance(v[0], dict)}


def _records(value: Any) -> Sequence[Any]:
    """The records in a list; in an object's one list of them; or in columns, as pandas writes."""
    if isinstance(value, list):
        return value
    if value.get("type") == "FeatureCollection" and isinstance(value.get("features"), list):
        projected = value.get("crs") and not _IN_DEGREES.search(str(value["crs"]))
        return [_point(each, "xy" if projected else ("lon", "lat")) for each in value["features"]]
    if all(isinstance(value.get(key), list) for key in ("columns", "data")):
        rows = (row for row in value["data"] if isinstance(row, list))
        return [dict(zip(map(str, value["columns"]), row, strict=False)) for row in rows]
    if lists := _lists_in(value):
        return next(iter(lists.values()))
    columns = {k: dict(enumerate(v)) if isinstance(v, list) else v for k, v in value.items()}
    if columns and all(isinstance(column, dict) for column in columns.values()):
        if all(map(str.isdecimal, columns)):  # its keys number the rows
            return list(columns.values())
        keys = dict.fromkeys(key for column in columns.values() for key in column)
        _check_shape(len(keys), len(columns))
        return [{name: column.get(key) for name, column in columns.items()} for key in keys]
    return [value]


def _point(feature: Any, axes: Iterable[str]) -> dict[str, Any]:
    """A GeoJSON feature's properties, and its place under the names `axes`."""
    if not isinstance(feature, dict):
        raise InputError(f"a GeoJSON feature must be an object, not {str(feature)[:40]}")
    shape, own = feature.get("geometry") or {"type": "Point"}, feature.get("properties")
    if not isinstance(shape, dict) or shape.get("type") != "Point":
        kind = shape.get("type") if isinstance(shape, dict) else shape
        raise InputError(
            f"it is GeoJSON with a {kind}, but only points can be read: save centroids"
        )
    given = shape.get("coordinates")
    place = dict(zip(axes, given if isinstance(given, list) else (), strict=False))
    record = {key: feature[key] for key in feature.keys() & {"id"}}
    return {**record, **(own if isinstance(own, dict) else {}), **place}


def _table(records: Sequence[Any]) -> list[list[str]]:
    if records and all(isinstance(record, list) for record in records):
        _check_shape(len(records), max(map(len, records)))
        lines = [list(map(cell_text, record)) for record in records]
        return [positions(lines[0]), *lines] if is_data(lines[0]) else lines
    rows = []
    for number, record in enumerate(records, start=1):
        if not isinstance(record, dict):
            raise InputError(f"record {number} is {str(record)[:40]}, and not an object")
        is_feature = record.get("type") == "Feature" and "geometry" in record
        rows.append(dict(_cells(_point(record, ("lon", "lat")) if is_feature else record, "", 0)))
    header = list(dict.fromkeys(key for row in rows for key in row))
    _check_shape(len(rows), len(header))
    return [header, *([row.get(key, "") for key in header] for row in rows)]


def _cells(record: Mapping[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, str]]:
    """An object's values, with those of inner objects under names such as customer.lat."""
    if depth > MAX_NESTING:
        raise _too_deep()
    for key, value in record.items():
        if isinstance(value, dict):
            if value.get("type") == "Point":
                value = _point({"geometry": value}, ("lon", "lat"))
            yield from _cells(value, f"{prefix}{key}."[-200:], depth + 1)
        elif len(text := cell_text(value)) > MAX_CELL:
            raise InputError(f"{prefix}{key[:40]} has a value of over {MAX_CELL:,} characters")
        else:
            yield prefix + key, text


def _check_shape(rows: int, columns: int) -> None:
    limits = {"rows": MAX_ROWS, "columns": MAX_COLUMNS, "cells": MAX_CELLS}
    for (what, limit), count in zip(limits.items(), (rows, columns, rows * columns), strict=True):
        if count > limit:
            raise InputError(f"it has more than the limit of {limit:,} {what}")


def _too_deep() -> InputError:
    return InputError(f"it is nested deeper than the limit of {MAX_NESTING}")
