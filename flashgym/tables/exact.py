"""Tables that must read back exactly, though the reader tidies what people write.

Where tidying would change something, a line above the header switches it off. That line also
carries what has no place in a column: ``# flashgym table 1: start=28800.0``.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from flashgym._atomic import atomic_file
from flashgym._errors import InputError
from flashgym.tables.output import write_table

FORMAT_VERSION = 1
MARK = "# flashgym table"
_TITLE = re.compile(MARK + r" (\d{1,9}):(.*)")
_PLAIN_ID = re.compile(r"[A-Za-z_-]*\d+")


def plain_ids(ids: Iterable[str]) -> bool:
    """Whether all `ids` are so ordinary that no tidying can touch them."""
    return all(map(_PLAIN_ID.fullmatch, ids))


def write_exact(
    path: Path, columns: Mapping[str, Iterable[object]], notes: Mapping[str, float] | None
) -> None:
    """Write a table, below the line that marks it as exact unless `notes` is None."""
    with atomic_file(path) as scratch:
        write_table(scratch, columns)
        if notes is not None:
            stated = "".join(f" {name}={value!r}" for name, value in notes.items())
            title = f"{MARK} {FORMAT_VERSION}:{stated}\r\n"
            scratch.write_bytes(title.encode() + scratch.read_bytes())


def read_notes(row: list[str]) -> dict[str, float] | None:
    """The notes in a file's first row; None if that is not the mark of an exact table."""
    found = _TITLE.fullmatch(row[0]) if row else None
    if not found:
        return None
    if int(found[1]) > FORMAT_VERSION:
        raise InputError(f"a table of format version {found[1]} needs a newer flashgym")
    notes = re.findall(r"(\w+)=(\d+(?:\.\d+)?(?:e[-+]\d+)?)", found[2])
    return {name: float(value) for name, value in notes}
