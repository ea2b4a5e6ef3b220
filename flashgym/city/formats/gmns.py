"""Networks in the General Modeling Network Specification: node.csv, link.csv and config.csv."""

from pathlib import Path

from flashgym._errors import InputError
from flashgym.city.city import City
from flashgym.city.formats.tabular import read_tables
from flashgym.tables import ReadOptions
from flashgym.tables.columns.names import METRES
from flashgym.tables.output import read_written

_UNITS = {**METRES, "foot": METRES["feet"]}


def is_gmns(path: Path) -> bool:
    """Whether `path` is the folder of such a network, or one of its tables."""
    folder = path.parent if path.name in ("link.csv", "node.csv") else path
    return (folder / "link.csv").is_file()


def read_gmns(path: Path, options: ReadOptions | None) -> City:
    """The city of the network. Its lengths are in the unit of its configuration, or metres."""
    folder = path if path.is_dir() else path.parent
    nodes, config, word = folder / "node.csv", folder / "config.csv", "m"
    if config.is_file():
        word = [*read_written(config).get("long_length", []), ""][0].strip().lower() or word
    if not (unit := _UNITS.get(word) or _UNITS.get(f"{word}s")):
        raise InputError(
            f"{config}: long_length is {word!r}, and not metre, kilometre, foot or mile"
        )
    return read_tables(nodes if nodes.is_file() else None, folder / "link.csv", options, unit)
