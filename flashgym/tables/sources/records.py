"""Tables whose values have types of their own: Parquet, Arrow and data frames."""

import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

from flashgym._errors import InputError, install_hint
from flashgym.tables.limits import MAX_CELL, MAX_NESTING
from flashgym.tables.sources.files import unpacking_limit
from flashgym.tables.sources.objects import record_rows
from flashgym.tables.sources.values import Rows, cell_text, check_shape, too_deep

_JSON = re.compile(r'\s*(\[\s*[\[{\]]|\{\s*["}])')
_OUT_OF_RANGE = "(out of range)"
_BATCH = 1024  # rows


def is_frame(source: object) -> bool:
    """Whether `source` is an Arrow table, or a data frame of pandas, Dask or polars."""
    if hasattr(type(source), "collect_schema") or _is_arrow(source):
        return True
    return hasattr(source, "iloc") and hasattr(source, "columns")


def is_json(content: bytes) -> bool:
    """Whether `content` starts like JSON records."""
    return bool(_JSON.match(content[:400].replace(b"\0", b"").decode("ascii", "ignore")))


def frame_rows(frame: Any) -> Callable[[], Rows]:
    """A function that gives a frame's header and rows, from the top at each call.

    An index of times, or with a name, is a column too.
    """
    for method in "collect", "compute":  # a lazy frame of polars or of Dask
        frame = getattr(frame, method)() if hasattr(type(frame), method) else frame
    if hasattr(frame, "to_crs"):
        frame = _with_coordinates(frame)
    if hasattr(frame, "iloc"):
        named = any(name is not None and name not in frame.columns for name in frame.index.names)
        frame = frame.reset_index() if named or frame.index.dtype.kind == "M" else frame
        frame = frame.astype(object).where(frame.notna(), None)
        header, columns = list(frame.columns), [column.tolist() for _, column in frame.items()]
    elif hasattr(frame, "iter_columns"):
        header, columns = frame.columns, list(map(_polars_values, frame.iter_columns()))
    else:
        table = _arrow_table(frame)
        header, columns = table.column_names, list(map(_arrow_values, table.columns))
    return _column_rows(list(map(str, header)), columns)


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
        check_shape(about.num_rows, about.num_columns)
        if sum(about.row_group(i).total_byte_size for i in range(about.num_row_groups)) > left:
            raise too_large
        paths = [about.schema.column(i).path for i in range(about.num_columns)]
        if max((path.count(".") for path in paths), default=0) > MAX_NESTING:
            raise too_deep()
        file = pyarrow.parquet.ParquetFile(io.BytesIO(content))
        empty = _flat_table(file.schema_arrow.empty_table())

        def batches() -> Iterator[list[list[Any]]]:
            nonlocal left
            # One long value can stand in every row, so batches are small.
            for batch in file.iter_batches(batch_size=max(min(left // MAX_CELL, _BATCH), 1)):
                if (left := left - batch.nbytes) < 0:
                    raise too_large
                table = _flat_table(pyarrow.Table.from_batches([batch]))
                yield list(map(_arrow_values, table.columns))

        if any(map(pyarrow.types.is_map, empty.schema.types)):  # only its rows show its keys
            values = chain.from_iterable(zip(*columns, strict=True) for columns in batches())
            yield from _object_rows(empty.column_names, values)()
            return
        yield empty.column_names
        for columns in batches():
            yield from _text_rows(columns)
    except (pyarrow.ArrowException, OSError, OverflowError) as error:
        raise InputError(f"it is not a readable Parquet file: {error}") from None


def _column_rows(header: list[str], columns: Sequence[list[Any]]) -> Callable[[], Rows]:
    if any(dict in set(map(type, column)) for column in columns):
        return _object_rows(header, zip(*columns, strict=True))
    return lambda: chain([list(header)], _text_rows(columns))


def _object_rows(header: list[str], values: Iterable[Sequence[Any]]) -> Callable[[], Rows]:
    """Rows with objects among their values, whose keys give columns as they do in JSON."""
    if len(set(header)) < len(header):
        raise InputError("a table with objects in its cells needs another name for each column")
    rows = [dict(zip(header, row, strict=True)) for row in values]
    nested = {name for row in rows for name, value in row.items() if isinstance(value, dict)}
    return record_rows(
        {n: v for n, v in row.items() if v is not None or n not in nested} for row in rows
    )


def _text_rows(columns: Sequence[list[Any]]) -> Rows:
    return map(list, zip(*(map(cell_text, column) for column in columns), strict=True))


def _is_arrow(source: object) -> bool:
    """A single column can be an Arrow stream too, but has neither a schema nor columns."""
    streams = hasattr(type(source), "__arrow_c_stream__") or hasattr(type(source), "to_batches")
    return streams and any(hasattr(type(source), name) for name in ("schema", "columns"))


def _arrow_table(source: Any) -> Any:
    try:
        import pyarrow
    except ImportError:
        raise InputError(f"an Arrow table needs pyarrow: {install_hint('parquet')}") from None
    return _flat_table(source.to_table() if hasattr(source, "to_table") else pyarrow.table(source))


def _arrow_values(column: Any) -> list[Any]:
    """An Arrow column as Python's values, which hold neither nanoseconds nor the year 10000."""
    import pyarrow

    if pyarrow.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if getattr(kind := column.type, "unit", None) == "ns":
        if pyarrow.types.is_timestamp(kind):
            coarser = pyarrow.timestamp("us", kind.tz)
        else:
            coarser = (pyarrow.time64 if pyarrow.types.is_time(kind) else pyarrow.duration)("us")
        column = column.cast(coarser, safe=False)
    try:
        values = column.to_pylist()
    except (OverflowError, ValueError):  # that is a fault only if the column is used
        values = list(map(_scalar_value, column))
    if pyarrow.types.is_map(kind):
        return [dict(pairs) if isinstance(pairs, list) else pairs for pairs in values]
    return list(values)


def _scalar_value(scalar: Any) -> Any:
    try:
        return scalar.as_py()
    except (OverflowError, ValueError):
        return _OUT_OF_RANGE


def _polars_values(column: Any) -> list[Any]:
    """A polars column as Python's values. polars panics on a date that Python cannot hold."""
    if str(column.dtype).startswith("Date"):
        far = ~column.dt.year().is_between(1, 9999).fill_null(False) & column.is_not_null()
        if far.any():
            values = column.clone().scatter(far.arg_true(), None).to_list()
            return [_OUT_OF_RANGE if bad else v for v, bad in zip(values, far, strict=True)]
    return list(column.to_list())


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
