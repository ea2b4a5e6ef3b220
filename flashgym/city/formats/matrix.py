"""A matrix of travel times as a file."""

import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from flashgym._arrays import Floats, Texts
from flashgym._errors import InputError
from flashgym._time import HOUR
from flashgym.city.city import id_texts
from flashgym.city.direct import MatrixCity, check_places, from_cells
from flashgym.city.formats.routers import MOST_EDGE_COLUMNS, router_matrix
from flashgym.city.no_route import routes
from flashgym.tables import ReadOptions
from flashgym.tables.columns import numbers
from flashgym.tables.columns.names import METRES, SECONDS, unit
from flashgym.tables.exact import read_notes, write_exact
from flashgym.tables.options import TIME_UNITS, clock_time
from flashgym.tables.output import unescape
from flashgym.tables.reader import MAX_TITLE_ROWS
from flashgym.tables.sources.files import read_bytes
from flashgym.tables.sources.grids import BrokenRow, Grid, open_grids
from flashgym.tables.sources.records import is_json

Rows = Iterator[tuple[int, list[str]]]

_log = logging.getLogger(__name__)
_NO_ROUTE = re.compile(r"[-+]?(inf(inity)?|∞)|x|[\u2013\u2014]|no ?route|unreachable", re.I)
_SAME_PLACE = 60.0  # seconds by which the times from two places at one address may differ
_SHORT_LEG, _LONG_LEG = 60.0, 2 * HOUR  # a city's median leg lies between these


class _Layout(NamedTuple):
    """Where a matrix begins in a table, and which ids it has."""

    top: int  # the number of its first row, which is the header if there are `ids`
    corner: str = ""
    ids: list[str] | None = None
    labelled: bool = False  # whether each row begins with its origin's id


def read_matrix(path: Path, options: ReadOptions | None) -> MatrixCity | None:
    """The city in a matrix file; None if the file is some other table.

    A matrix has the destinations' ids in its header, and may have an origin's id at the start of
    each row. One of numbers alone has the places 0, 1, 2, ...
    """
    options = options or ReadOptions()
    try:
        if is_json(content := read_bytes(path)) and (
            found := router_matrix(content, options.sheet)
        ):
            cells, points, in_seconds = found
            scale = 1.0 if in_seconds else _unit(cells, options)
            return _city(id_texts(range(len(cells))), cells, scale, points)
        for grid in open_grids(path, options.encoding):
            if layout := _find_layout(grid):
                return _read(grid, layout, options)
    except InputError as error:
        raise InputError(error if str(path) in str(error) else f"{path}: {error}") from None
    return None


def write_matrix(city: MatrixCity, path: Path) -> None:
    """Write a file from which `read_matrix` gives the same places and times."""
    corner = "from"
    while corner in city:
        corner += "_"
    write_exact(path, {corner: city.ids, **dict(zip(city.ids, city.times.T, strict=True))}, {})


def _is_exact(grid: Grid) -> bool:
    return read_notes(next(grid.rows(), [])) is not None


def _rows(grid: Grid, top: int = 1) -> Rows:
    """The numbered rows that hold anything, without padding unless the table is exact."""
    exact = _is_exact(grid)
    for number, row in islice(enumerate(grid.rows(), start=1), max(top - 1, exact), None):
        if any(cells := row if exact else [cell.strip("\ufeff\x1a \t\xa0") for cell in row]):
            yield number, cells


def _filled(row: list[str]) -> list[str]:
    """A row without the empty cells at its end."""
    return row[: len(row) - next((i for i, cell in enumerate(reversed(row)) if cell), len(row))]


def _find_layout(grid: Grid) -> _Layout | None:
    with suppress(BrokenRow):
        wide = (pair for pair in islice(_rows(grid), MAX_TITLE_ROWS) if len(_filled(pair[1])) > 1)
        if found := next(wide, None):
            rows = islice(_rows(grid, found[0]), min(len(found[1]) + 2, MAX_TITLE_ROWS))
            return _layout_of(found[0], *(_filled(row) for _, row in rows))
    return None


def _layout_of(top: int, first: list[str], *below: list[str]) -> _Layout | None:
    """What the first rows of a table show, if it is a matrix."""
    if not below:
        return None
    width, keys = max(map(len, [first, *below])), [numbers.id_key(cell) for cell in first]
    labels = [numbers.id_key(row[0]) for row in below]
    if _zero_diagonal([first, *below[:2]]):
        return _Layout(top)
    if len(first) > 2 and len(below) >= min(width, MAX_TITLE_ROWS - 1) and _zero_diagonal(below):
        return _Layout(top, ids=first)
    if width == len(first) + 1 > 2 and labels[:2] == keys[:2]:  # R writes no corner
        return _Layout(top, ids=first, labelled=True)
    ids, values = set(keys[1:]), np.array([_number(cell) for cell in first])
    is_square = len(below) + 1 == min(width, MAX_TITLE_ROWS)
    labelled = ids.issuperset(labels[:2]) and len(first) > 2
    if is_square and not np.isnan(values[1:]).any() and (labelled or width > MOST_EDGE_COLUMNS):
        # In a symmetric matrix without ids, the first column repeats the first row as labels do.
        no_ids = len(ids) < len(first) - 1 or 2 * len(ids.intersection(labels)) < len(labels)
        odd_diagonal = not np.isnan(values[0]) and not _zero_diagonal([r[1:] for r in below])
        if no_ids or odd_diagonal:
            return _Layout(top)
    if first[0] and not np.isnan(values[-1]):  # a list of edges without a header begins so too
        decimals = first[0].isdecimal() and "." in first[-1] and "." not in "".join(first[:-1])
        if decimals or (len(below) >= width and len(set(labels)) < len(labels)):
            return None
    mostly = 2 * len(ids.intersection(labels)) > min(len(ids), MAX_TITLE_ROWS)
    if labelled or (mostly and np.isnan(values[0]) and len(first) > 2):
        return _Layout(top, first[0], first[1:], labelled=True)
    return None


def _zero_diagonal(rows: Sequence[list[str]]) -> bool:
    return all(_number(row[i]) == 0 for i, row in enumerate(rows) if i < len(row))


def _number(cell: str) -> float:
    return float(numbers.parse_numbers([cell.replace(",", ".")])[0])


def _read(grid: Grid, layout: _Layout, options: ReadOptions) -> MatrixCity:
    if unit(layout.corner, METRES):
        raise InputError(f"it must hold travel times, but its corner says {layout.corner!r}")
    ids = list(map(unescape, layout.ids or _numbered(grid, layout.top)))
    check_places(len(ids))
    waiting = {name: i for i, name in enumerate(ids)}
    if len(waiting) < len(ids):
        raise InputError(f"its header has {max(ids, key=ids.count)!r} more than once")
    by_position = dict(enumerate(ids))
    cells, mark, clocks = np.zeros((len(ids), len(ids))), options.decimal, False
    for position, (number, row) in enumerate(_rows(grid, layout.top + bool(layout.ids))):
        name = unescape(row[0]) if layout.labelled else by_position.get(position, str(position))
        if name not in waiting:
            name = next((n for n in waiting if numbers.id_key(n) == numbers.id_key(name)), name)
        if name not in waiting:
            raise InputError(f"row {number}: {name!r} has no column, or has had a row already")
        origin, texts = waiting.pop(name), row[layout.labelled :]
        mark, clocks = mark or numbers.decimal_mark(texts), clocks or ":" in "".join(texts)
        try:
            cells[origin] = _row_of_times(texts, ids, origin, mark, grid.separator)
        except InputError as error:
            raise InputError(f"row {number}: {error}") from None
    if waiting:
        raise InputError(f"{next(iter(waiting))!r} has a column, but no row")
    if _is_exact(grid) and (cells >= 0).all():
        return MatrixCity(id_texts(ids), cells)
    scale = 1.0 if clocks else unit(layout.corner, SECONDS) or _unit(cells, options)
    return _city(id_texts(numbers.whole_ids(ids)), cells, scale)


def _numbered(grid: Grid, top: int) -> list[str]:
    """The ids of a matrix without a header."""
    first = _filled(next(_rows(grid, top))[1])
    if first[1:] == [str(int(first[1] != "0") + i) for i in range(len(first) - 1)]:
        _log.warning("The matrix's first row is read as times. If it has ids, empty its corner.")
    return list(map(str, range(max(len(_filled(row)) for _, row in _rows(grid, top)))))


def _row_of_times(
    texts: list[str], ids: list[str], origin: int, mark: str | None, separator: str | None
) -> Floats:
    """NaN stands for no route. A short row may have lost any cell, unless it is a triangle's."""
    short = separator and len(texts) < len(ids) and len(texts) not in (origin, origin + 1)
    if short or len(_filled(texts)) > len(ids):
        raise InputError(f"it has {len(_filled(texts))} times for {len(ids)} places")
    texts = texts[: len(ids)] + [""] * (len(ids) - len(texts))
    texts[origin] = "0"
    unclear = None if mark else numbers.two_way_number(texts)
    if unclear and ("," in unclear or separator == ";"):
        raise InputError(
            f"{unclear!r} may have decimals or thousands. Use --decimal point or comma"
        )
    values = numbers.parse_numbers(texts, mark or "point")
    for i in np.flatnonzero(np.isnan(values)).tolist():
        if texts[i].count(":") == 2 and isinstance(seconds := clock_time(texts[i]), float):
            values[i] = seconds
        elif texts[i].lower() not in numbers.EMPTY and not _NO_ROUTE.fullmatch(texts[i]):
            raise InputError(
                f"the time to {ids[i]!r} must be a number, or empty for no route, not "
                f"{texts[i][:40]!r}"
            )
    return values


def _unit(cells: Floats, options: ReadOptions) -> float:
    """The seconds in a unit of a matrix that does not state one.

    --time-unit may be meant for the other tables, so it holds only where it is plausible.
    """
    legs = routes(cells)
    if not len(legs := legs[(legs > 0) & np.isfinite(legs)]):
        return 1.0
    usual, told = float(np.median(legs)), TIME_UNITS.get(options.time_unit or "")
    fits = told is not None and _SHORT_LEG / 10 <= usual * told <= _LONG_LEG
    scale = told if told and fits else 1.0
    if told is None:
        doubtful = not _SHORT_LEG <= usual <= _LONG_LEG
    else:  # it was passed over, or makes over an hour of what would do as seconds
        doubtful = not fits if scale == 1 else usual * scale > HOUR
    if doubtful and told != 1:
        _log.warning(
            "The matrix is read as %s, so its median time is %.6g s and its longest %.6g s. For "
            "another unit, write it in the corner cell, as in minutes or seconds%s.",
            "seconds" if scale == 1 else f"--time-unit {options.time_unit}",
            usual * scale,
            legs.max() * scale,
            "" if told else ", or use --time-unit min",
        )
    return scale


def _city(ids: Texts, cells: Floats, scale: float, lon_lat: Floats | None = None) -> MatrixCity:
    city = from_cells(ids, cells, scale, lon_lat, degrees=True)
    instant = (city.times == 0) & ~np.eye(len(city), dtype=bool)
    # Places may share an address, but then they are equally far from all others.
    pairs = np.argwhere(instant)[: 10 * len(city)]
    odd = (pair for pair in pairs if np.ptp(city.times[pair], axis=0).max() > _SAME_PLACE)
    if (pair := next(odd, None)) is not None:
        _log.warning(
            "The matrix takes no time from %r to %r, which are not the same place. If 0 stands for "
            "no route, empty such cells.",
            *city.ids[pair],
        )
    return city
