"""A day's events and breaks as tables, and back. A day without any has no such file."""

from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from flashgym.scenario.readers.stores import SEPARATOR
from flashgym.scenario.terms import spells_of
from flashgym.simulation.events import EVENT_NAMES, EVENTS, Occurrence
from flashgym.simulation.record import Record
from flashgym.tables.output import read_written, write_table

# By field of an event: its column, and what the ids in that column name.
_COLUMNS = {
    "order": ("order", "order"), "vehicle": ("vehicle", "vehicle"), "node": ("node", "node"),
    "depot": ("depot", "node"), "depots": ("depots", "node"), "kind": ("mode", "kind"),
    "ready": ("ready_s", ""), "deadline": ("deadline_s", ""), "off": ("off_s", ""),
    "seconds": ("seconds", ""),
}  # fmt: skip


def write_events(record: Record, path: Path) -> None:
    """Write a row for each event."""
    if not record.events:
        return
    world = record.scenario.world
    ids: dict[str, Any] = {"order": record.orders.id, "vehicle": record.vehicle_ids}
    ids |= {"node": world.node_ids, "kind": [each.name for each in world.types]}

    def cell(value: Any, named: str) -> Any:
        if value is None or not named:
            return value
        return SEPARATOR.join(ids[named][number] for number in np.atleast_1d(value))

    times, events, sources, ends = zip(*record.events, strict=True)
    names = [EVENT_NAMES[type(each)] for each in events]
    table = {"time_s": times, "event": names, "source": sources}
    for field, (column, named) in _COLUMNS.items():
        table[column] = [cell(getattr(each, field, None), named) for each in events]
    write_table(path, {name: list(cells) for name, cells in (table | {"until_s": ends}).items()})


def read_events(path: Path, numbers: Mapping[str, Mapping[str, int]]) -> tuple[Occurrence, ...]:
    """The events. `numbers` has those of the ids of each "order", "vehicle", "node" and "kind"."""
    if not path.exists():
        return ()
    table = read_written(path, ["time_s", "event", "source", "until_s"])

    def value(field: str, row: int) -> Any:
        column, named = _COLUMNS[field]
        if not (cell := table[column][row]):
            return None
        if field == "depots":
            return [numbers[named][name] for name in cell.split(SEPARATOR)]
        return numbers[named][cell] if named else float(cell)

    def occurrence(row: int) -> Occurrence:
        kind, until = EVENTS[table["event"][row]], table["until_s"][row]
        event = kind(*(value(each.name, row) for each in fields(kind)))
        time = float(table["time_s"][row])
        return Occurrence(time, event, table["source"][row], float(until) if until else None)

    return tuple(map(occurrence, range(len(table["event"]))))


def write_breaks(record: Record, path: Path) -> None:
    """Write a row for each planned break."""
    if (spells := spells_of(record.scenario, record.orders)) is not None:
        vehicle, spell = np.nonzero(np.isfinite(spells[:, 1:, 0]))
        times = {"start_s": spells[vehicle, spell, 1], "end_s": spells[vehicle, spell + 1, 0]}
        write_table(path, {"vehicle": record.vehicle_ids[vehicle], **times})


def read_breaks(path: Path, vehicles: Iterable[str]) -> list[Any] | None:
    """The breaks of each vehicle, as `Shifts` takes them."""
    if not path.exists():
        return None
    names, breaks = ["vehicle", "start_s", "end_s"], {name: list[Any]() for name in vehicles}
    for vehicle, *times in zip(*map(read_written(path, names).__getitem__, names), strict=True):
        breaks[vehicle].append(list(map(float, times)))
    return list(breaks.values())
