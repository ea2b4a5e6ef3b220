"""Networks in the General Modeling Network Specification: node.csv, link.csv and config.csv."""

from collections.abc import Mapping
from pathlib import Path

from flashgym._errors import InputError
from flashgym.city.city import City
from flashgym.city.formats.tabular import Config, read_tables
from flashgym.city.speeds import KM_AN_HOUR, MILE_AN_HOUR, speed_unit
from flashgym.tables import ReadOptions
from flashgym.tables.columns.names import METRES
from flashgym.tables.sources.grids import open_grids

_UNITS = {**METRES, "foot": METRES["feet"]}


def is_gmns(path: Path) -> bool:
    """Whether `path` is the folder of such a network, or one of its tables."""
    folder = path.parent if path.name in ("link.csv", "node.csv") else path
    return (folder / "link.csv").is_file()


def read_gmns(path: Path, options: ReadOptions | None) -> City:
    """The city of the network, in the units of its configuration, or else in metres and km/h."""
    folder = path if path.is_dir() else path.parent
    nodes, config = folder / "node.csv", folder / "config.csv"
    stated = _settings(config) if config.is_file() else {}
    word = stated.get("long_length", "m").lower()
    if not (metres := _UNITS.get(word) or _UNITS.get(f"{word}s")):
        raise InputError(
            f"{config}: long_length is {word!r}, and not metre, kilometre, foot or mile"
        )
    usual = MILE_AN_HOUR if metres in (METRES["miles"], METRES["feet"]) else KM_AN_HOUR
    if not (speed := speed_unit(stated["speed"]) if "speed" in stated else usual):
        raise InputError(f"{config}: speed is {stated['speed']!r}, and not kph, mph or m/s")
    units = Config(metres, speed, stated.get("crs"))
    return read_tables(nodes if nodes.is_file() else None, folder / "link.csv", options, units)


def _settings(config: Path) -> Mapping[str, str]:
    """The cells of the configuration's one row that are not empty, by their columns' names."""
    for grid in open_grids(config, None):
        rows = ([cell.strip() for cell in row] for row in grid.rows() if any(row))
        for row in rows:
            if {"long_length", "speed", "crs"}.intersection(names := list(map(str.lower, row))):
                return {n: cell for n, cell in zip(names, next(rows, []), strict=False) if cell}
    return {}
