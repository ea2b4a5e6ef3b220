"""Typed values as the text of cells."""

import datetime
import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from flashgym._errors import InputError
from flashgym.tables.limits import MAX_CELL, MAX_CELLS, MAX_COLUMNS, MAX_NESTING, MAX_ROWS

Rows = Iterator[list[str]]

_LISTS = list, tuple, set, frozenset, np.ndarray
# How a point begins in well-known binary, as GeoParquet has it, and the byte order that this says.
_BINARY_POINTS = {b"\1\1\0\0\0": "<dd", b"\0\0\0\0\1": ">dd"}


def cell_text(value: Any) -> str:
    """A value as a cell. A list, such as one of stores, has bars between its items."""
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else "" if value != value else str(value)
    if isinstance(value, int | datetime.date):
        return str(value)
    if isinstance(value, datetime.timedelta):  # in ISO's form, which no time of day has
        return f"PT{value.total_seconds():f}".rstrip("0").rstrip(".") + "S"
    if isinstance(value, bytes | bytearray | memoryview):
        return _binary_text(bytes(value))
    if isinstance(value, np.timedelta64) or (isinstance(value, np.ndarray) and not value.ndim):
        return cell_text((value.astype("m8[us]") if value.dtype.kind == "m" else value).item())
    if isinstance(value, _LISTS):
        items = ("..." if isinstance(v, (dict, *_LISTS)) else cell_text(v) for v in value)
        return "|".join(sorted(items) if isinstance(value, set | frozenset) else items)
    return "" if value is None else str(value)


def cells_of(
    record: Mapping[Any, Any], prefix: str = "", depth: int = 0
) -> Iterator[tuple[str, str]]:
    """An object's values, with those of inner objects under names such as customer.lat."""
    if depth > MAX_NESTING:
        raise too_deep()
    for key, value in record.items():
        if isinstance(value, dict):
            if isinstance(kind := value.get("type"), str) and kind == "Point":
                value = point_in(value, ("lon", "lat"))
            yield from cells_of(value, f"{prefix}{key}."[-200:], depth + 1)
        elif len(text := cell_text(value)) > MAX_CELL:
            raise InputError(f"{prefix}{key!s:.40} has a value of over {MAX_CELL:,} characters")
        else:
            yield f"{prefix}{key}", text


def point_in(shape: Mapping[str, Any], axes: tuple[str, str]) -> dict[str, Any]:
    """The coordinates of a GeoJSON point, under the names `axes`."""
    given = shape.get("coordinates")
    return dict(zip(axes, given if isinstance(given, _LISTS) else (), strict=False))


def check_shape(rows: int, columns: int) -> None:
    """Refuse a table that is too large."""
    limits = {"rows": MAX_ROWS, "columns": MAX_COLUMNS, "cells": MAX_CELLS}
    for (what, limit), count in zip(limits.items(), (rows, columns, rows * columns), strict=True):
        if count > limit:
            raise InputError(f"it has more than the limit of {limit:,} {what}")


def too_deep() -> InputError:
    """The error for values inside too many others."""
    return InputError(f"it is nested deeper than the limit of {MAX_NESTING}")


def _binary_text(value: bytes) -> str:
    """Bytes as the text or the point that they spell, or else in hexadecimal, as a binary id."""
    if len(value) == 21 and (layout := _BINARY_POINTS.get(value[:5])):
        return "POINT ({} {})".format(*struct.unpack(layout, value[5:]))
    text = value.rstrip(b"\0").decode(errors="surrogateescape")  # fixed widths are padded
    return text if text.isprintable() and len(value) != value.count(0) else value.hex()
