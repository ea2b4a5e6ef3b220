"""The ways to see a file as rows of text: one for each separator or worksheet, or its records."""

import csv
import datetime
import io
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from flashgym._errors import InputError
from flashgym.tables.exact import MARK
from flashgym.tables.limits import MAX_CELL
from flashgym.tables.sources.files import (
    STRAY_BYTES,
    guess_code_page,
    is_zip,
    read_bytes,
    unicode_encoding,
)
from flashgym.tables.sources.foreign import foreign_format
from flashgym.tables.sources.objects import json_tables
from flashgym.tables.sources.pairs import with_pairs_split
from flashgym.tables.sources.records import frame_rows, is_frame, is_json, parquet_rows
from flashgym.tables.sources.values import cell_text

MAX_LINE = 2**22
MAX_SHEET_ROWS = 2**20  # as in Excel
MAX_SHEET_CELLS = 50_000_000
_SEPARATORS = ",;\t| "


class Grid(NamedTuple):
    """One reading of a file. Each call of `rows` starts from the top."""

    rows: Callable[[], Iterator[list[str]]]
    separator: str | None = None
    sheet: str | None = None
    guessed_encoding: str | None = None
    typed: bool = False  # its numbers were numbers, so they have no locale
    header_is_row: bool = True  # or else the first record is row 1


class BrokenRow(InputError):
    """A row cannot be split into cells. The message does not name the file."""


def open_grids(source: Any, encoding: str | None) -> list[Grid]:
    """The readings of a file or a data frame, the most usual first."""
    if is_frame(source):
        return [_of_records(frame_rows(source), "the DataFrame")]
    content = read_bytes(path := Path(source))
    if words := foreign_format(content):
        raise InputError(f"{path} is {words}")
    if is_zip(content):
        return _worksheets(content, path)
    if content.startswith(b"PAR1"):
        return [_of_records(partial(_parquet_rows, content), path)]
    if is_json(content):
        try:
            return [_of_records(rows, path, name) for name, rows in json_tables(content).items()]
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    encoding = unicode_encoding(content) or encoding
    guess = None if encoding else guess_code_page(content)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_CELL))
    return [
        Grid(partial(_text_rows, content, encoding or guess, mark), mark, guessed_encoding=guess)
        for mark in _SEPARATORS
    ]


def _of_records(
    rows: Callable[[], Iterator[list[str]]], source: object, sheet: str | None = None
) -> Grid:
    return Grid(with_pairs_split(rows, str(source)), sheet=sheet, typed=True, header_is_row=False)


def _parquet_rows(content: bytes) -> Iterator[list[str]]:
    try:
        yield from parquet_rows(content)
    except InputError as error:
        raise BrokenRow(error) from None


def _text_rows(content: bytes, encoding: str | None, separator: str) -> Iterator[list[str]]:
    text = io.TextIOWrapper(io.BytesIO(content), encoding, STRAY_BYTES, newline="")
    latest, number = "", 0

    def lines() -> Iterator[str]:
        nonlocal latest
        while latest := text.readline(MAX_LINE):
            if len(latest) == MAX_LINE:
                raise BrokenRow(f"row {number + 1} is longer than {MAX_LINE:,} characters")
            yield latest

    padded = not content.startswith(MARK.encode())
    split = partial(csv.reader, delimiter=separator, skipinitialspace=padded)
    reader = split(lines(), strict=True)
    while True:
        lines_done = reader.line_num
        try:
            for row in reader:
                number, lines_done = number + 1, reader.line_num
                yield row
            return
        except UnicodeError:
            raise BrokenRow(f"row {number + 1} or a later one is not {encoding} text") from None
        except csv.Error as error:
            number += 1
            # Padding after a quote is harmless, but an open quote would swallow the rows below.
            if "limit" in str(error) or reader.line_num > lines_done + 1 or not latest:
                problem = f"a quote that is not closed, or a cell of over {MAX_CELL:,} characters"
                raise BrokenRow(f"row {number} has {problem}") from None
            yield _split_loosely(split([latest]), number)


def _split_loosely(reader: Iterator[list[str]], number: int) -> list[str]:
    try:
        return next(reader)
    except csv.Error as error:
        raise BrokenRow(f"row {number} cannot be read: {error}") from None


def _worksheets(content: bytes, path: Path) -> list[Grid]:
    import openpyxl

    with _workbook_errors(path):
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    shown = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    return [
        Grid(partial(_sheet_rows, sheet, path), sheet=sheet.title, typed=True) for sheet in shown
    ]


def _sheet_rows(sheet: Any, path: Path) -> Iterator[list[str]]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows: Iterable[tuple[object, ...]] = sheet.iter_rows(values_only=True)
    numbered, cells = enumerate(rows, start=1), 0
    while True:
        with _workbook_errors(path):
            number, row = next(numbered, (0, ()))
        if not number:
            return
        cells += len(row)
        if number > MAX_SHEET_ROWS or cells > MAX_SHEET_CELLS:
            limits = f"{MAX_SHEET_ROWS:,} rows or {MAX_SHEET_CELLS:,} cells"
            raise BrokenRow(f"row {number} is past the limit of {limits}")
        yield ["" if value is None else _cell_text(value) for value in row]


@contextmanager
def _workbook_errors(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # they are about styles and extensions
            yield
    except Exception as error:  # openpyxl passes on whatever its zip and XML parsers raise
        cause = error.__cause__ or error
        raise InputError(
            f"{path} is not a readable xlsx workbook ({cause}): save it as CSV or xlsx"
        ) from None


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value.year <= 1904:  # a clock time past 24:00
        in_1904 = value.year == 1904  # a workbook counts its days from 1900 or from 1904
        value -= datetime.datetime(1904, 1, 1) if in_1904 else datetime.datetime(1899, 12, 31)
    if isinstance(value, datetime.timedelta):  # the format [h]:mm, which clock times have too
        minutes, milliseconds = divmod(round(1000 * value.total_seconds()), 60_000)
        return f"{minutes // 60}:{minutes % 60:02}:{milliseconds / 1000:06.3f}"
    return cell_text(value)
