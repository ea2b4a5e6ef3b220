"""How long a large order file takes to load, and in how much memory.

    python -m benchmarks.readers [--rows 1000000]

Each file is read in a fresh process. The peer is pandas, which only parses the table and its
times; flashgym also checks each row, snaps the points and splits the days.
"""

import argparse
import csv
import datetime
import logging
import random
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import openpyxl

from benchmarks.measure import in_fresh_process, peak_mib, timed
from flashgym.city import City, grid_city
from flashgym.cli.console import print_table
from flashgym.scenario import RecordedDays, read_orders

SIDE, STEP, CORNER = 52, 0.001, (4.86, 52.34)  # 2,704 nodes, a thousandth of a degree apart


class Layout(NamedTuple):
    """One way to save orders."""

    file: str
    stamp: str
    days: int
    points: bool = True
    separator: str = ","
    decimal: str = "."
    share: float = 1.0  # of the rows asked for


LAYOUTS = {
    "clock times, node ids": Layout("plain.csv", "%H:%M:%S", 1, points=False),
    "ISO times, coordinates": Layout("iso.csv", "%Y-%m-%dT%H:%M:%S.%f+01:00", 100),
    "day-first, decimal commas": Layout("excel.csv", "%d/%m/%Y %H:%M:%S", 100, True, ";", ","),
    "xlsx, coordinates": Layout("book.xlsx", "%Y-%m-%d %H:%M:%S", 100, share=0.05),
}


def main() -> None:
    """Write each layout, read it with both, and print the figures."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1_000_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder:
        results = [_compare(name, Path(folder), rows) for name in LAYOUTS]
    print_table(["file", "rows", "MiB", "CPU s", "peak MiB", "pandas s", "ratio"], results)


def _compare(name: str, folder: Path, rows: int) -> list[str]:
    layout = LAYOUTS[name]
    path, rows = folder / layout.file, int(rows * layout.share)
    _write(path, layout, rows)
    (count, seconds, peak), (_, peer, _) = (
        in_fresh_process(_measure, reader, path, layout) for reader in (_flashgym, _pandas)
    )
    if count != rows:
        raise SystemExit(f"{name}: read {count} of {rows} rows")
    size = path.stat().st_size / 2**20
    figures = f"{rows:,} {size:.0f} {seconds:.1f} {peak:.0f} {peer:.1f} {seconds / peer:.1f}"
    return [name, *figures.split()]


def _rows(layout: Layout, count: int) -> Iterator[list[object]]:
    rng, first = random.Random(0), datetime.datetime(2024, 1, 1)
    yield ["order_id", "created_at", *(["lng", "lat"] if layout.points else ["node"]), "note"]
    for number in range(count):
        since = datetime.timedelta(rng.randrange(layout.days), rng.uniform(8, 21) * 3600)
        point = (f"{low + rng.uniform(0, SIDE * STEP):.6f}" for low in CORNER)
        place = [each.replace(".", layout.decimal) for each in point]
        where = place if layout.points else [rng.randrange(SIDE**2)]
        yield [f"A{number:07}", (first + since).strftime(layout.stamp), *where, "ring twice"]


def _write(path: Path, layout: Layout, count: int) -> None:
    if path.suffix == ".xlsx":
        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in _rows(layout, count):
            sheet.append(row)
        book.save(path)
        return
    with path.open("w", newline="") as file:
        csv.writer(file, delimiter=layout.separator).writerows(_rows(layout, count))


Reader = Callable[[Path, Layout], Callable[[], int]]  # gets ready, and gives the part to time


def _flashgym(path: Path, layout: Layout) -> Callable[[], int]:
    logging.disable()
    grid = grid_city(SIDE)
    points = np.asarray(grid.coordinates) / 100 * STEP + CORNER
    city = City(grid.ids, grid.arcs.tail, grid.arcs.head, coordinates=points, degrees=True)

    def read() -> int:
        found = read_orders(path, city)
        return sum(map(len, found.days if isinstance(found, RecordedDays) else [found]))

    return read


def _pandas(path: Path, layout: Layout) -> Callable[[], int]:
    import pandas as pd

    def read() -> int:
        if path.suffix == ".xlsx":
            table = pd.read_excel(path)
        else:
            table = pd.read_csv(path, sep=layout.separator, decimal=layout.decimal)
        return len(pd.to_datetime(table["created_at"], format=layout.stamp))

    return read


def _measure(reader: Reader, path: Path, layout: Layout) -> tuple[int, float, float]:
    """The rows read, the CPU seconds, and the whole process's peak memory in MiB."""
    return *timed(reader(path, layout)), peak_mib()


if __name__ == "__main__":
    main()
