"""Warnings of columns that play no role in orders or vehicles, though they may change the day."""

import re
from collections.abc import Collection, Mapping

import numpy as np

from flashgym.tables.columns.names import best_name, duration_unit, words
from flashgym.tables.columns.numbers import EMPTY, parse_degrees
from flashgym.tables.columns.sample import (
    CLOCK,
    DEGREES,
    DURATION,
    NUMBER,
    RANGE,
    STAMP,
    TEXT,
    WEEKDAY,
    is_event,
)
from flashgym.tables.later import columns_after
from flashgym.tables.table import Table
from flashgym.tables.times.stamps import is_date

_AMOUNTS = NUMBER, DEGREES, DURATION
_OUTCOME = (  # what happened to an order, which the simulation decides anew
    "actual|delivered|picked|collected|accepted|assigned|dispatched|shipped|arrived|completed?"
    "|finished|fulfilled|closed|cancel+ed|paid|modified|confirmed|taken"
)
_PROMISE = "promised?|deadline|due|sla|eta|latest|expected|estimated|scheduled|target|window|slot"
_READY = "ready|prep|prepared|preparation|cook|cooking|picking|packing|earliest|release"
_SERVICE = "service|handover|handoff|dwell|unload|unloading"
_NO_TIME = "id|no|nr|number|code|fee|cost|price|charge|amount|rating|level|type|count|km|miles"
_NOT_A_STORE = "courier|driver|rider|vehicle|bill|billing"
_PAIR = re.compile(r"\D*-?\d{1,3}\.\d{3,}[\s,;|]+-?\d{1,3}\.\d{3,}\D*")
_NEAR = 1.0  # degrees between the middles of a table's stores and its customers


def doubt_orders(table: Table, store_names: Mapping[str, str]) -> None:
    """Name the columns that look like an order's terms, each with the flag that uses it."""
    later = columns_after(table, "time") + table.holding(RANGE)
    past = {*table.named(_OUTCOME), *table.named(_NO_TIME)}
    timed = [n for n in later + table.holding(*_AMOUNTS, CLOCK) if n not in past and is_event(n)]
    service = _among(table.named(_SERVICE), timed)
    opening = _among(table.named(_PROMISE), table.named("start|from|begin|open"), timed)
    ready = _among(table.named(_READY) + opening, timed)
    rest = [name for name in timed if name not in service + ready]
    table.doubt("service_time", service, "each handover takes the scenario's service_time")
    table.doubt("ready", ready, "orders have no ready times of their own")
    promised = _among(table.named(_PROMISE), rest)
    table.doubt("deadline", promised, "the scenario's rules give the deadlines")
    rest = [name for name in rest if name not in promised]
    lengths = [n for n in rest if n in table.holding(DURATION) or duration_unit(n)]
    # Where the name does not tell, the last moment is the likeliest promise.
    for role, names, meaning, others in [
        ("ready", [name for name in lengths if name not in later], "preparation times", ready),
        ("deadline", _among(rest, later), "promises", promised),
    ]:
        if names and not others and role not in table and role not in table.chosen:
            flag = table.flags({role: names[-1]})
            table.warn(f"{names[-1]!r} is not used. If it holds {meaning}, {flag} uses it")
    sizes = table.named("quantity|qty|parcels|packages|weight|volume|demand")
    table.doubt("size", _among(sizes, table.holding(NUMBER, DEGREES)), "each order has size 1")
    _doubt_stores(table, store_names)


def doubt_vehicles(table: Table) -> None:
    """Name the columns that look like a vehicle's hours or abilities, and say how to give them."""
    breaks = table.named("breaks?|pause|lunch|meal|rest")
    if breaks := _among(breaks, table.holding(CLOCK, STAMP, RANGE, *_AMOUNTS)):
        table.warn(
            f"breaks are not used ({', '.join(map(repr, breaks))}). Give columns break_start "
            "and break_end, or a row for each spell of a vehicle's work"
        )
    hours = [n for n in table.holding(CLOCK, STAMP, RANGE) if n not in breaks and is_event(n)]
    if dates := list(filter(is_date, hours)):
        table.warn(f"{dates[0]!r} is not used. Give each shift a row, with a column date")
    hours = [name for name in hours if name not in dates]
    if "on" not in table and not hours:
        for name in _among(table.named("shifts?|schedule|availability"), table.holding(TEXT)):
            table.warn(
                f"{name!r} is not used, so vehicles work all day. Write shifts as 9:00-17:00"
            )
    lengths = _among(table.named("hours|duration|length"), table.holding(*_AMOUNTS))
    if "on" in table and "off" in table and hours:
        table.warn(f"{hours[0]!r} holds times, and is not used. Give each shift a row of its own")
    table.doubt("on", hours[:1], "shifts have no start")
    if "on" in table or not _among(hours[:1], table.holding(RANGE)):
        ends = hours["on" not in table :] or [name for name in lengths if name not in breaks]
        table.doubt("off", ends, "shifts have no end")
    for name in table.holding(WEEKDAY) + table.named("weekdays?|dow"):
        if "date" not in table and "weekday" not in table.chosen:
            table.warn(
                f"{name!r} is not used. Name the days on which a vehicle works in a column "
                "weekday, as in Mon-Fri"
            )
    for name in table.unused:
        for setting in sorted({"speed", "capacity", "range"}.intersection(words(name))):
            table.warn(f"{name!r} is not used: --set TYPE.{setting}=VALUE sets that for a type")
    if pair := _second_place(table):
        table.warn(
            f"{' and '.join(map(repr, pair.values()))} are not used: a vehicle has one place"
        )


def _doubt_stores(table: Table, store_names: Mapping[str, str]) -> None:
    if any(
        role.startswith("store") and (role in table or role in table.chosen) for role in table.fits
    ):
        return
    effect = "any depot may supply any order"
    if pair := _second_place(table):
        rivals = {axis: [table.title(axis), name] for axis, name in pair.items()}
        customer = {axis: best_name(axis, names) for axis, names in rivals.items()}
        store = {f"store_{a}": names[names[0] == customer[a]] for a, names in rivals.items()}
        flags = table.flags(store | (customer if customer == pair else {}))
        table.warn(
            f"{' and '.join(map(repr, pair.values()))} are not used, so {effect}. "
            f"{flags} gives each order its store"
        )
    for name in table.holding(TEXT):
        cells = {cell for cell in table.first_cells(name) if cell.lower() not in EMPTY}
        if cells and cells <= store_names.keys():
            table.doubt("store", [name], effect)
        elif cells and all(map(_PAIR.fullmatch, cells)):
            table.warn(
                f"{name!r} holds coordinates, and is not used. If they are the stores', put them "
                "in two columns store_lat and store_lon"
            )
    nodes = _among(table.named("node"), table.named("pickup|pick|origin|from|source|venue"))
    table.doubt("store", nodes, effect)


def _second_place(table: Table) -> dict[str, str]:
    """By axis, an unused column of coordinates that lie near those in use; or nothing."""
    others = table.named(_NOT_A_STORE)
    free = [name for name in table.holding(DEGREES, NUMBER) if name not in others]
    found: dict[str, str] = {}
    if all(len(table.fits[axis].columns) == 1 for axis in ("lat", "lon")):
        for axis in "lat", "lon":
            own = _middle(table, table.header[table.fits[axis].columns[0]])
            near = [n for n in free if abs(_middle(table, n) - own) < _NEAR]
            near = [n for n in _among(near, table.holding(DEGREES)) if n not in found.values()]
            if near:
                found[axis] = (_among(table.named(f"{axis}.*|lng"), near) or near)[0]
    elif all(len(table.fits[axis].columns) == 1 for axis in "xy"):
        found = {axis: name for axis in "xy" for name in _among(table.named(rf"{axis}\d?"), free)}
    return found if len(found) == 2 else {}


def _middle(table: Table, name: str) -> float:
    values = parse_degrees(table.first_cells(name))
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def _among(names: list[str], *others: Collection[str]) -> list[str]:
    return [name for name in names if all(name in each for each in others)]
