"""A matrix of travel times as a file."""

import logging
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np

from flashgym._arrays import Floats
from flashgym._errors import InputError
from flashgym.city.city import City
from flashgym.city.direct import MAX_MATRIX, MatrixCity, matrix_city
from flashgym.tables import ReadOptions
from flashgym.tables.columns import numbers
from flashgym.tables.columns.names import METRES, SECONDS, unit
from flashgym.tables.exact import read_notes, write_exact
from flashgym.tables.output import unescape
from flashgym.tables.reader import MAX_TITLE_ROWS
from flashgym.tables.sources.grids import BrokenRow, Grid, open_grids

Rows = Iterator[tuple[int, list[str]]]

_log = logging.getLogger(__name__)


def read_matrix(path: Path, options: ReadOptions | None) -> City | None:
    """The city in a matrix file; None if the file is some other table.

    A matrix has the destinations' ids in its header and an origin's id at the start of each row.
    One of numbers alone, with zeros on its diagonal, has the places 0, 1, 2, ...
    """
    options = options or ReadOptions()
    for grid in open_grids(path, options.encoding):
        if top := _find_top(grid):
            try:
                return _read(grid, *top, options)
            except InputError as error:
                raise InputError(f"{path}: {error}") from None
    return None


def write_matrix(city: MatrixCity, path: Path) -> None:
    """Write a file from which `read_matrix` gives an equal city."""
    corner = "from"
    while corner in city:
        corner += "_"
    write_exact(path, {corner: city.ids, **dict(zip(city.ids, city.times.T, strict=True))}, {})


def _rows(grid: Grid) -> Rows:
    """The numbered rows that hold anything, without padding unless the table is exact."""
    exact = False
    for number, row in enumerate(grid.rows(), start=1):
        if number == 1 and read_notes(row) is not None:
            exact = True
        elif any(cells := row if exact else [cell.strip("\ufeff\x1a \t\xa0") for cell in row]):
            while not cells[-1]:
                cells.pop()
            yield number, cells


def _find_top(grid: Grid) -> tuple[int, bool] | None:
    """The number of a matrix's first row, and whether that is a header."""
    with suppress(BrokenRow):
        rows = ((n, row) for n, row in islice(_rows(grid), MAX_TITLE_ROWS) if len(row) > 1)
        top = list(islice(rows, 3))
        if len(top) < 2:
            return None
        (number, first), *below = top
        if all(_number(row[i]) == 0 for i, (_, row) in enumerate(top) if i < len(row)):
            return number, False
        ids = set(map(numbers.id_key, first[1:]))
        is_edge = first[0].isdecimal() and "." in first[-1] and "." not in "".join(first[:-1])
        if (
            len(first) > 2
            and not is_edge
            and all(numbers.id_key(row[0]) in ids for _, row in below)
        ):
            return number, True
    return None


def _number(cell: str) -> float:
    return float(numbers.parse_numbers([cell.replace(",", ".")])[0])


def _read(grid: Grid, top: int, labelled: bool, options: ReadOptions) -> City:
    rows = ((number, row) for number, row in _rows(grid) if number >= top)
    header = next(row for number, row in _rows(grid) if number == top)
    if len(header) - labelled > MAX_MATRIX:
        raise InputError(f"a matrix may have {MAX_MATRIX:,} places: use straight lines or streets")
    if unit(header[0], METRES):
        raise InputError(f"it must hold travel times, but its corner says {header[0]!r}")
    if not labelled and header[1:] == [
        str(int(header[1] != "0") + i) for i in range(len(header) - 1)
    ]:
        _log.warning("The matrix's first row is read as times. If it has ids, empty its corner.")
    ids = list(map(unescape, header[1:])) if labelled else list(map(str, range(len(header))))
    waiting = {name: i for i, name in enumerate(ids)}
    if len(waiting) < len(ids):
        raise InputError(f"its header has {max(ids, key=ids.count)!r} more than once")
    times, mark = np.zeros((len(ids), len(ids))), options.decimal
    for position, (number, row) in enumerate(islice(rows, labelled, None)):
        name = unescape(row[0]) if labelled else str(position)
        if name not in waiting:
            name = next((n for n in waiting if numbers.id_key(n) == numbers.id_key(name)), name)
        if name not in waiting:
            raise InputError(f"row {number}: {name!r} has no column, or has had a row already")
        origin, cells = waiting.pop(name), row[labelled:]
        mark = mark or numbers.decimal_mark(cells)
        try:
            times[origin] = _seconds(cells, ids, origin, mark, grid.separator)
        except InputError as error:
            raise InputError(f"row {number}: {error}") from None
    if waiting:
        raise InputError(f"{next(iter(waiting))!r} has a column, but no row")
    return matrix_city(ids, times * (unit(header[0], SECONDS) or 1))


def _seconds(
    cells: list[str], ids: list[str], origin: int, mark: str | None, separator: str | None
) -> Floats:
    if len(cells) > len(ids):
        raise InputError(f"it has {len(cells)} times for {len(ids)} places")
    cells = cells + [""] * (len(ids) - len(cells))
    cells[origin] = "0"
    unclear = None if mark else numbers.two_way_number(cells)
    if unclear and ("," in unclear or separator == ";"):
        raise InputError(
            f"{unclear!r} may have decimals or thousands. Use --decimal point or comma"
        )
    values = numbers.parse_numbers(cells, mark or "point")
    if not (valid := values >= 0).all():
        bad = int(valid.argmin())
        raise InputError(f"the time to {ids[bad]!r} must be zero or more, not {cells[bad][:40]!r}")
    return values
