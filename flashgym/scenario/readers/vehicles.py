"""Tables of vehicles."""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from flashgym._arrays import Bools, Floats, Texts
from flashgym._errors import InputError
from flashgym._time import DAY, HOUR
from flashgym.city.places import Ground, axes_of, locate, look_up, place_roles, reject_unknown
from flashgym.city.points import NOWHERE
from flashgym.scenario.fitted import FittedDemand
from flashgym.scenario.orders import Orders
from flashgym.scenario.readers.breaks import ROLES, breaks_in, join_spells, split_break_ranges
from flashgym.scenario.readers.rosters import check_dates, daily, unfold, weekly
from flashgym.scenario.readers.unused import doubt_vehicles
from flashgym.scenario.shifts import Shifts
from flashgym.scenario.vehicles import MAX_VEHICLES
from flashgym.tables import ReadOptions
from flashgym.tables.exact import write_exact
from flashgym.tables.later import durations_after, holds_durations, name_utc
from flashgym.tables.reader import Source, read_table
from flashgym.tables.table import Table
from flashgym.tables.times.ranges import WEEKDAYS
from flashgym.tables.times.seconds import LATEST_CLOCK, Times

_LONGEST_NIGHT = 16 * HOUR  # a shift that ends before it starts runs past midnight, up to this long
_SMALL_HOURS = 4 * HOUR
_LAST_HOUR_AS_NUMBER = 2400


def vehicle_table(path: Source, options: ReadOptions | None) -> Table:
    """Open a table of vehicles."""
    roles = ["vehicle", "type", "on", "off", "date", "weekday", *WEEKDAYS, *ROLES, *place_roles()]
    table = read_table(path, "vehicles", roles, options)
    if len(table) > MAX_VEHICLES:
        raise InputError(f"{table.name} has {len(table):,} rows, and the limit is {MAX_VEHICLES:,}")
    if table.fits["type"].columns == table.fits["vehicle"].columns and "type" in table:
        names = table.texts("vehicle")  # a lone column called vehicle: motorcycle, or V17?
        kinds = len(set(names)) < len(names) and not re.search(r"\d", "".join(names))
        table.forget("vehicle" if kinds else "type")
    unfold(table)
    split_break_ranges(table)
    if not any(role in table for role in roles):
        raise table.missing("a vehicle's place, type or hours", "node")
    return table


def keeps_to_calendar(vehicles: Table | Shifts | None, demand: object) -> bool:
    """Whether a fitted demand or the shifts show a day from midnight to midnight: some of their
    times lie in the small hours, and none lies past its end."""
    if isinstance(demand, FittedDemand):
        placed = demand.sample.time
        if placed.min() < _SMALL_HOURS and placed.max() < DAY:
            return True
    if isinstance(vehicles, Table):
        on, off, _ = _hours(vehicles, None)
    elif isinstance(vehicles, Shifts) and vehicles.daily:
        on, off = (times[np.isfinite(vehicles.off)] for times in (vehicles.on, vehicles.off))
    else:
        return False
    return bool((on < _SMALL_HOURS).any() and not ((off < on) | (off > DAY)).any())


def shifts_in(
    table: Table,
    ground: Ground,
    types: Collection[str],
    days: Sequence[Orders],
    placed: Times | None,
) -> Shifts:
    """A table's vehicles. Without a type they have the first of `types`.

    Their hours are on the clock of the orders, whose `days` and times as read are given if known.
    """
    on, off, dated = _hours(table, placed)
    off = _past_midnight(table, on, off, dated)
    every_day = not dated and not (on > LATEST_CLOCK).any() and not (on >= DAY).all()
    rows, moved = np.arange(len(table)), np.zeros(len(table))
    if table.notes is not None:
        every_day = bool(table.notes.get("daily", True))
    elif dated:
        check_dates(table, on, off, days, placed)
    elif "weekday" in table:
        on, off, every_day = np.nan_to_num(on), np.nan_to_num(off, nan=DAY), False
        rows, moved = weekly(table, on, off, days, placed)
    elif every_day and "on" in table and "off" in table:
        rows, moved = daily(table, on, off, days)
    if every_day and "date" in table and len(days) > 1:
        table.warn(f"{table.title('date')} names no day of the orders, so shifts hold on every day")
    copies = (np.arange(len(rows)) >= len(table)) & every_day
    table.repeat(rows)
    on, off = on[rows] + moved, off[rows] + moved
    kinds, nodes = _types(table, types), _start_places(table, ground)
    breaks = breaks_in(table, on, off, partial(_on_clock_of, placed))
    if "vehicle" in table:
        same = zip(table.ids("vehicle"), kinds, nodes, copies, strict=True)
        join_spells(table, np.array(list(map(repr, same)), object), on, off, breaks)
    ids = _ids(table, on, off, copies) if "vehicle" in table else None
    if table.notes is None:
        doubt_vehicles(table)
    kept = table.finish()
    times = np.maximum(on[kept], 0), np.maximum(off[kept], 0)  # a shift may begin the day before
    ids, breaks = ids if ids is None else ids[kept], list(compress(breaks, kept))
    return Shifts(kinds[kept], nodes[kept], *times, ids, daily=every_day, breaks=breaks)


def write_shifts(shifts: Shifts, path: Path) -> None:
    """Write a table that reads back as equal shifts."""
    spells = shifts._spells
    v, spell = np.nonzero(np.isfinite(spells[..., 0]))  # a row for each spell between breaks
    on, off = spells[v, spell].T
    columns = {"vehicle_id": shifts.id[v], "type": shifts.type[v], "node": shifts.node[v]}
    columns |= {"on_s": on, "off_s": np.where(np.isfinite(off), off, np.nan)}
    write_exact(path, columns, {"daily": int(shifts.daily)})


def _types(table: Table, types: Collection[str]) -> Texts:
    if "type" not in table:
        return np.full(len(table), next(iter(types)), object)
    cells = table.ids("type")
    loose = {_type_name(name): name for name in types}
    words = {c: c if c in types else loose.get(_type_name(c), _type_name(c)) for c in set(cells)}
    kinds = np.array([words[cell] for cell in cells], object)
    for name in dict.fromkeys(kinds):
        if name not in types:
            advice = f"--set {name}.speed=METRES_A_SECOND makes it one"
            table.reject(kinds == name, "type", f"is no vehicle type: {advice}")
    return kinds


def _type_name(text: str) -> str:
    """ "Cargo bike" is the type cargo_bike, and "2" is type_2."""
    name = "_".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", text).casefold()))
    return name if name[:1].isalpha() else f"type_{name}"


def _start_places(table: Table, ground: Ground) -> Texts:
    """Node ids, or "" for the vehicles that start at the depots in turn."""
    if table.notes is not None:
        ids = table.ids("node")
        reject_unknown(
            table, ground, "node", ids, (look_up(ids, ground.index) == NOWHERE) & (ids != "")
        )
        return ids
    if not any(role in table for role in ("node", *axes_of(table, ground))):
        table.warn("no column gives a place, so the vehicles start at the depots in turn")
        return np.full(len(table), "", object)
    found = locate(table, ground)
    return ground.ids[found]


def _past_midnight(table: Table, on: Floats, off: Floats, dated: bool) -> Floats:
    """The off times, of which those before their on times are on the next day."""
    if "on" not in table or "off" not in table:
        return off
    overnight = (off < on) & (on <= off + DAY) & (off + DAY - on <= _LONGEST_NIGHT)
    table.remark(overnight, "off", f"is before {table.title('on')}, so it is after midnight")
    off = off + DAY * overnight
    table.reject(off < on, "off", f"is before {table.title('on')}")
    if table.notes is None:
        table.remark(np.isnan(off) & ~np.isnan(on), "off", "is empty, so the shift has no end")
        table.remark(off == on, "off", f"equals {table.title('on')}, so the shift is empty")
        if (off <= _LAST_HOUR_AS_NUMBER).all() and not table.options.time_unit and not dated:
            table.warn("all shifts end by 00:40, as numbers are seconds. Write times as 8:00")
    return off


def _hours(table: Table, placed: Times | None) -> tuple[Floats, Floats, bool]:
    """The on and off times, with NaN for no limit, and whether they have dates."""
    first_day = None if placed is None else placed.first_day
    times, dated = {"on": np.full(len(table), np.nan), "off": np.full(len(table), np.nan)}, False
    start = None
    for role in filter(table.__contains__, ("on", "off")):
        if start is not None and holds_durations(table, role, start):
            times[role] = times["on"] + durations_after(table, role, start)
            break
        start = found = table.times(role, optional=True, first_day=first_day, wrap=False)
        times[role] = _on_clock_of(placed, found)
        if placed is not None:
            name_utc(table, ("the orders' time", placed), (table.title(role), found))
        # One date beside orders without dates says nothing: such shifts hold on each day.
        if found.first_day is not None and (first_day is not None or not found.clocks):
            first_day, dated = found.first_day, True
        elif dated and found.clocks:
            times[role] = times[role] + np.nan_to_num(times["on"]) // DAY * DAY
    return times["on"], times["off"], dated


def _on_clock_of(placed: Times | None, found: Times) -> Floats:
    """A column's seconds, each on the clock of the orders that are placed about then."""
    if placed is None:
        return found.seconds
    known = np.flatnonzero(np.isfinite(placed.seconds))
    if found.zone or np.isnan(found.offset).all() or not len(known):
        return found.seconds
    known = known[placed.seconds[known].argsort()]
    middles = (placed.seconds[known[1:]] + placed.seconds[known[:-1]]) / 2
    return found.on_clock(placed.offsets()[known[middles.searchsorted(found.seconds)]])


def _ids(table: Table, on: Floats, off: Floats, copies: Bools) -> Texts:
    """The ids. A courier's shifts that were not joined, and then `copies`, are c7/2, c7/3."""
    ids, taken = table.ids("vehicle"), Counter[str]()
    names, free_from, overlaps = ids.copy(), dict[str, float](), np.zeros(len(ids), bool)
    starts, ends, given = np.nan_to_num(on, nan=-np.inf), np.nan_to_num(off, nan=np.inf), set(ids)
    for row in np.lexsort((ends, starts, copies)):
        name = ids[row]
        overlaps[row] = starts[row] < free_from.get(name, -np.inf) and not copies[row]
        if table.good[row] and not overlaps[row]:
            free_from[name] = ends[row]
            taken[name] += 1
            while taken[name] > 1 and f"{name}/{taken[name]}" in given:
                taken[name] += 1
            names[row] = f"{name}/{taken[name]}" if taken[name] > 1 else name
    table.reject(overlaps, "vehicle", "is repeated, with shifts that overlap")
    table.remark(
        (names != ids) & ~copies,
        "vehicle",
        "has an earlier shift, so this one is named ID/2, ID/3 and so on",
    )
    return names
