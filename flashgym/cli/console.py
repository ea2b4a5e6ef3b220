"""The terminal: tables on standard output, progress on standard error."""

import json
import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table


def progress_bars() -> Progress:
    """Progress bars that vanish when done, and stay silent unless a terminal shows them."""
    console = Console(stderr=True)
    name = TextColumn("{task.description}", markup=False)
    columns = name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    return Progress(*columns, console=console, transient=True, disable=not console.is_terminal)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], title: str = "") -> None:
    """Print text cells, the first column to the left and the others to the right, uncut."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for position, name in enumerate(header):
        table.add_column(name, justify="right" if position else "left", no_wrap=True)
    for row in rows:
        table.add_row(*row)
    if title:
        print(title)
    Console(width=10_000, markup=False, emoji=False, highlight=False).print(table)


def print_json(value: object) -> None:
    """Print strict JSON."""
    json.dump(value, sys.stdout, indent=2, allow_nan=False)
    print()
