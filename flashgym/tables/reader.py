"""Finding the table in a file: its separator or worksheet, its header, and its rows."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flashgym._errors import InputError, suggestion
from flashgym.tables.columns.names import (
    MAIN_KINDS,
    OUTCOMES,
    Fit,
    column_key,
    named_fit,
    positions,
    usual_fit,
    words,
)
from flashgym.tables.columns.sample import (
    SAMPLE_ROWS,
    by_position,
    is_data,
    with_dates,
    with_roster,
)
from flashgym.tables.exact import read_notes
from flashgym.tables.limits import MAX_COLUMNS, MAX_ROWS
from flashgym.tables.options import ReadOptions
from flashgym.tables.readings import note_reading
from flashgym.tables.sources.grids import BrokenRow, Grid, open_grids
from flashgym.tables.sources.records import is_frame
from flashgym.tables.table import Table
from flashgym.tables.times.parts import find_parts
from flashgym.tables.times.ranges import WEEKDAYS

Source = str | os.PathLike[str] | Any  # or a data frame

MAX_TITLE_ROWS = 100
_BLANK = " \t\xa0\x1a"
_ONLY_VEHICLES = ("vehicle", "type", "on", "off", "break_start", "break_end", "weekday", *WEEKDAYS)
_Fitter = Callable[[Sequence[str]], dict[str, Fit]]


class _Header(NamedTuple):
    """A row that may be the header."""

    merit: tuple[int, int]  # the columns with a known name, and those with any
    grid: Grid
    number: int
    names: list[str]


def read_table(
    source: Source,
    kind: str,
    roles: Iterable[str],
    options: ReadOptions | None = None,
    *,
    others: bool = False,
) -> Table:
    """Read the columns that play `roles` from a file or a data frame.

    Parameters
    ----------
    kind
        What the table holds: one of `KINDS`.
    roles
        What to look for, such as "time" or "lat". A role need not be there until it is used.
    others
        Whether to keep the remaining columns too, each as a role under its own name.
    """
    roles, options = list(roles), options or ReadOptions()
    path = f"the DataFrame of {kind}" if is_frame(source) else str(Path(source))
    chosen = {  # an empty name says that no column plays the role
        role: name
        for role in roles
        if (name := options.columns.get(f"{kind}.{role}", options.columns.get(role))) is not None
    }
    grids = _named_sheets(open_grids(source, options.encoding), path, kind, options.sheet)
    named = {role: name for role, name in chosen.items() if not name.isdecimal()}
    header = _find_header(grids, path, partial(_fits, kind, roles, named))
    name = f"{path}, sheet {header.grid.sheet!r}" if header.grid.sheet else path
    if headless := not header.merit[0] and header.grid.header_is_row and is_data(header.names):
        header = header._replace(number=header.number - 1, names=positions(header.names))
    for role, column in list(chosen.items()):
        if column and not _chosen_fit(column, header.names).columns:
            if kind in MAIN_KINDS or role in _ONLY_VEHICLES or f"{kind}.{role}" in options.columns:
                hint = suggestion(column, filter(None, header.names))
                if headless:
                    hint = f"It has no header, so its columns are 1 to {len(header.names)}."
                raise InputError(f"{name} has no column {column!r} for {role}. {hint}")
            del chosen[role]
    sample = _sample(header, name)
    fits = _fits(kind, roles, chosen, header.names)
    for by_content in with_dates, with_roster:
        fits = by_content(fits, header.names, sample, set(chosen))
    if headless:
        fits |= _by_position(name, kind, sample, chosen)
    fits, joins = find_parts(fits, header.names, sample, chosen)
    parts = {i for each in joins for i in each.columns}
    used = {i for fit in fits.values() for i in fit.columns} | parts
    rest = {n: Fit([i]) for i, n in enumerate(header.names) if others and n and i not in used}
    wanted = {fit.columns[0] for fit in (fits | rest).values() if len(fit.columns) == 1} | parts
    try:
        rows = header.grid.rows()
        top, *_ = *islice(rows, header.number), []
        notes = read_notes(top)
        cells, numbers, overfull = _collect(rows, header, sorted(wanted), exact=notes is not None)
    except BrokenRow as error:
        raise InputError(f"{name}: {error}") from None
    if not numbers and notes is None and kind != "tasks":  # no tasks need no vehicles
        raise InputError(f"{name} has no rows below its header ({', '.join(header.names)[:200]})")
    for columns, join in joins:
        cells[columns[0]] = list(map(join, *(map(str.strip, cells[i]) for i in columns)))
    table = Table(
        name=name,
        kind=kind,
        header=header.names,
        rows=np.array(numbers, np.int64) - (not header.grid.header_is_row),
        options=options,
        notes=notes,
        chosen=set(chosen),
        others=list(rest),
        grid=header.grid._replace(rows=lambda: iter(())),  # lets go of the file's content
        fits=rest | fits,
        cells=cells,
        sample=sample,
        parts=parts,
    )
    for columns, _ in joins:
        table.warn(f"{' and '.join(repr(header.names[i]) for i in columns)} are read together")
    if notes is None:
        note_reading(kind, table.reading)
    problem = "has more cells than the header; a cell with the separator in it needs quotes"
    table.reject(np.isin(table.rows, overfull), None, problem)
    return table


def _named_sheets(grids: list[Grid], path: str, kind: str, sheet: str | None) -> list[Grid]:
    """The worksheet that the user names or that is named for `kind`; or else all readings."""
    titles = [grid.sheet for grid in grids if grid.sheet]
    if sheet and titles and kind in MAIN_KINDS and not named_fit(sheet, titles).columns:
        raise InputError(f"{path} has no sheet {sheet!r}. {suggestion(sheet, titles)}")
    names = [sheet, kind] if kind in MAIN_KINDS else [kind, "stores" * (kind == "depots"), sheet]
    for name in filter(None, names):
        if found := named_fit(name, titles).columns:
            return [grids[found[0]]]
    return grids


def _find_header(grids: list[Grid], path: str, fits: _Fitter) -> _Header:
    """The first row, in any reading, with the most known names."""
    found: list[_Header] = []
    broken = None
    for grid in grids:
        if grid.separator == " " and any(header.merit[1] > 1 for header in found):
            continue  # spaces separate only where nothing else does
        try:
            for number, names in islice(_top_rows(grid), None if grid.header_is_row else 1):
                found.append(_Header(_merit(names, fits, grid), grid, number, names))
        except BrokenRow as error:  # it may be whole in the right reading
            broken = broken or error
    if broken and not any(header.merit[0] for header in found):
        raise InputError(f"{path}: {broken}")
    if not found:
        raise InputError(f"{path} is empty")
    best = max(found, key=lambda header: header.merit)
    sheets = {h.grid.sheet: None for h in found if h.merit[0] == best.merit[0] > 0}
    if len(sheets) > 1:
        listed = ", ".join(map(repr, sheets))
        raise InputError(f"{path}: the sheets {listed} all fit. Choose one with --sheet NAME")
    return best


def _top_rows(grid: Grid) -> Iterator[tuple[int, list[str]]]:
    """The number and trimmed cells of each row that could be the header."""
    seen = 0
    for number, row in enumerate(islice(grid.rows(), MAX_TITLE_ROWS + 1), start=1):
        if len(row) > MAX_COLUMNS:
            raise BrokenRow(f"row {number} is past the limit of {MAX_COLUMNS:,} columns")
        names = [cell.replace("\ufeff", "").strip() for cell in row]
        if any(names) and read_notes(row) is None:
            yield number, names
        if (seen := seen + len(row)) > MAX_COLUMNS:
            return


def _merit(names: list[str], fits: _Fitter, grid: Grid) -> tuple[int, int]:
    known = set()
    if not all(name[:1].isdigit() for name in names if name):  # spares the rows of plain data
        known = {i for fit in fits(names).values() for i in fit.columns}
    if grid.separator == " " and len(known) < 2 and not _are_numbers(names):
        return 0, 0
    return len(known), sum(map(bool, names))


def _fits(
    kind: str, roles: list[str], chosen: dict[str, str], names: Sequence[str]
) -> dict[str, Fit]:
    """The columns for each role. One that the user gave a role has no other."""
    fits = {role: _chosen_fit(name, names) for role, name in chosen.items()}
    taken = {i for fit in fits.values() for i in fit.columns}
    header = [[] if i in taken else words(name) for i, name in enumerate(names)]
    fits = {role: fits.get(role) or usual_fit(kind, role, header) for role in roles}
    # A guess gives way to the roles that know a column by name, unless that leaves it none.
    for known in [role for role in roles if role not in OUTCOMES], roles:
        named = {i for role in known if not fits[role].guessed for i in fits[role].columns}
        for role, fit in fits.items():
            if fit.guessed and (rest := [i for i in fit.columns if i not in named]):
                fits[role] = Fit(rest, guessed=True)
    return fits


def _chosen_fit(name: str, header: Sequence[str]) -> Fit:
    """The column of that name, or else at that position."""
    fit = named_fit(name, header)
    return fit if fit.columns else named_fit(name, positions(header))


def _are_numbers(row: list[str]) -> bool:
    return all(re.fullmatch(r"[-+]?\d[\d.:eE+-]*", cell) for cell in row if cell)


def _sample(header: _Header, name: str) -> list[list[str]]:
    """The first cells of each column."""
    try:
        rows = list(islice(header.grid.rows(), header.number, header.number + SAMPLE_ROWS))
    except BrokenRow as error:
        raise InputError(f"{name}: {error}") from None
    return [
        [row[i] if i < len(row) else "" for row in rows if row] for i in range(len(header.names))
    ]


def _by_position(
    name: str, kind: str, sample: list[list[str]], chosen: dict[str, str]
) -> dict[str, Fit]:
    """Without a header, a map's tables have their ids first. For the rest the user must say."""
    likely = {
        r: i for r, i in by_position(kind, sample).items() if str(i + 1) not in chosen.values()
    }
    guesses = {role: i for role, i in likely.items() if kind == "nodes" or role in ("u", "v")}
    if not chosen and guesses != likely:
        flags = " ".join(f"--column {column_key(kind, role)}={i + 1}" for role, i in likely.items())
        roles = {i: role for role, i in likely.items()}
        line = ",".join(roles.get(i, "other") for i in range(min(len(sample), 30)))
        metres = " (length in place of travel_time, if that column has metres)" * (
            "travel_time" in likely
        )
        raise InputError(
            f"{name} has no header row. Add a first line such as {line}, or give the columns by "
            f"position, as in {flags}{metres}"
        )
    placed = chosen.keys() & {"lat", "lon", "x", "y"}
    return {
        role: Fit([i], guessed=True)
        for role, i in guesses.items()
        if role not in chosen and not (placed and role != "id")
    }


def _collect(
    rows: Iterator[list[str]], header: _Header, wanted: list[int], exact: bool
) -> tuple[dict[int, list[str]], list[int], list[int]]:
    """The wanted columns, the number of each row, and the numbers of the rows that are too long."""
    cells: dict[int, list[str]] = {position: [] for position in wanted}
    appends = [(position, column.append) for position, column in cells.items()]
    numbers, overfull = [], []
    names, width = header.names, len(header.names)
    repeatable = names != positions(names)  # a row 1,2,3 is data where columns are just numbered
    for number, row in enumerate(islice(rows, MAX_ROWS), start=header.number + 1):
        if len(row) != width or row[0] == names[0] or not row[0].strip(_BLANK):
            repeated = repeatable and row == names  # as between joined files
            filler = repeated or not "".join(row).strip(_BLANK)
            if filler and not (exact and row):
                continue
            if header.grid.separator and "".join(row[width:]).strip():
                overfull.append(number)
            row += [""] * (width - len(row))
        numbers.append(number)
        for position, append in appends:
            append(row[position])
    if next(rows, None) is not None:
        raise BrokenRow(f"row {number + 1} is past the limit of {MAX_ROWS:,} rows")
    return cells, numbers, overfull
