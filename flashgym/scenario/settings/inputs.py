"""Reading a scenario's map, depots, orders and vehicles, which depend on each other."""

import functools
import logging
from collections.abc import Mapping
from dataclasses import replace
from numbers import Number
from typing import Any

import numpy as np

from flashgym._errors import InputError
from flashgym._time import DAY
from flashgym.city import City, k_center, load_city, straight_city
from flashgym.city.city import id_text, id_texts
from flashgym.city.direct import DirectCity, StraightCity
from flashgym.city.formats.files import is_straight, note_map
from flashgym.city.places import Ground, look_up
from flashgym.city.points import Points
from flashgym.scenario.demand import GENERATED, Demand, TwoPeakDemand, days_in, orders_behind
from flashgym.scenario.fitted import FittedDemand
from flashgym.scenario.orders import Orders, midnight_of
from flashgym.scenario.readers.orders import depot_table, order_table, orders_in
from flashgym.scenario.readers.stores import depots_in
from flashgym.scenario.readers.vehicles import keeps_to_calendar, shifts_in, vehicle_table
from flashgym.scenario.scenario import Scenario
from flashgym.scenario.settings.demand import demand_from, given_demand, is_table, tables_in
from flashgym.scenario.settings.fleet import STOCK_TYPES, Settings, like_the_first, pick
from flashgym.scenario.settings.presets import PresetCount
from flashgym.scenario.shifts import Shifts
from flashgym.scenario.vehicles import VehicleType
from flashgym.tables import ReadOptions
from flashgym.tables.later import utc_warning
from flashgym.tables.table import Table
from flashgym.tables.times.ranges import FIRST_MONDAY
from flashgym.tables.times.seconds import Times

LEGS = ["detour", "travel_step"]  # the settings of a map of straight lines

_DEFAULT_DEPOTS = 20
_log = logging.getLogger(__name__)
_place_depots = functools.lru_cache(maxsize=8)(k_center)


def read_inputs(
    old: Scenario | None, settings: Settings, fleet: tuple[VehicleType, ...], options: ReadOptions
) -> dict[str, Any]:
    """The fields of a `Scenario` that files may give: all but its rules and planning."""
    given_depots: Any = settings.get("depots")
    vehicles = settings.get("vehicles", old and old.vehicles)
    depot_file = depot_table(given_depots, options) if is_table(given_depots) else None
    vehicle_file = vehicle_table(vehicles, options) if is_table(vehicles) else None
    order_files = {
        id(path): order_table(path, options) for path in tables_in(settings.get("orders"))
    }
    tables = [t for t in (depot_file, vehicle_file, *order_files.values()) if t is not None]
    city, ground = _ground(old, settings, tables, options)

    names = _store_names(settings, old._store_names if old and given_depots is None else {})
    chosen: tuple[str, ...] | None
    if depot_file is not None:
        chosen, names = depots_in(depot_file, ground)
    else:
        chosen = _chosen_depots(old, given_depots, ground, _outdates_depots(settings))
    asked_count = isinstance(given_depots, Number) and not isinstance(given_depots, PresetCount)
    listed = vehicles if vehicle_file is None else vehicle_file
    wrap, clocks = not keeps_to_calendar(listed, old and old.demand), []

    def read(path: Any) -> Demand:
        known = () if asked_count else chosen  # depots that are yet to be placed have no ids
        demand, times = orders_in(order_files[id(path)], ground, known, names, wrap=wrap)
        clocks.append(times)
        _check_dates(vehicles, times)
        return demand

    demand = demand_from(old.demand if old else TwoPeakDemand(), pick(settings, GENERATED), read)
    if vehicle_file is not None:
        vehicles, fleet = _vehicles(vehicle_file, ground, fleet, demand, clocks)
    elif not isinstance(vehicles, Shifts | None):
        raise InputError(f"vehicles must be a table's path or Shifts, not {vehicles!r}")

    local = _on_local_clock(old, settings, fleet)
    for table, times in zip(order_files.values(), clocks, strict=False):
        if local and times.in_utc:
            table.warn(utc_warning(table.title("time"), f"the setting {local}"))

    stores = _named_stores(demand)
    if isinstance(ground, Points):
        city = _straight(city, ground, [*(chosen or ()), *stores], demand, vehicles, settings)
    elif legs := pick(settings, LEGS):
        raise InputError(f"{' and '.join(legs)} can be set only with --map straight")
    assert city is not None
    if asked_count:
        depots = tuple(dict.fromkeys([*_place_depots(city, given_depots), *stores]))
    elif chosen is not None:  # a store that an order file gives by its coordinates is a depot too
        listed = set(chosen)
        depots = (*chosen, *(s for s in stores if order_files and s not in listed))
    else:
        depots = stores or _placed_depots(old, city, given_depots)
        if stores and order_files:
            _log.warning("The depots are the %s stores that the orders name.", f"{len(stores):,}")
    if tables or (is_table(settings.get("map")) and not city.source):
        known = old.readings.get("map", {}).get("source") if old and city is old.city else None
        note_map(city, known or settings.get("map"))
    inputs = {"city": city, "depots": depots, "fleet": fleet, "demand": demand}
    return {**inputs, "vehicles": vehicles, "_store_names": names}


def demand_for(scenario: Scenario, given: Any) -> Demand:
    """The demand that `given` stands for, on a scenario's map and depots as they are."""

    def read(path: Any) -> Demand:
        known, wrap = (
            (scenario.depots, scenario._store_names),
            not keeps_to_calendar(scenario.vehicles, scenario.demand),
        )
        demand, times = orders_in(order_table(path, None), scenario.city, *known, wrap=wrap)
        _check_dates(scenario.vehicles, times)
        return demand

    return given_demand(given, read)


def _check_dates(vehicles: object, placed: Times) -> None:
    if isinstance(vehicles, Shifts) and not vehicles.daily and placed.first_day is not None:
        _log.warning(
            "The shifts were read for other orders, and their first day is taken as that of the "
            "new ones. Give the table of vehicles again to match them by date."
        )


def _on_local_clock(
    old: Scenario | None, settings: Settings, fleet: tuple[VehicleType, ...]
) -> str | None:
    """The name of a setting that holds times of day, if there is one."""
    kept = {"traffic": old.traffic, "vehicles": old.vehicles} if old else {}
    given = {**kept, **settings, "shifts": any(each.shifts for each in fleet) or None}
    if not isinstance(given.get("vehicles"), Shifts):  # a table speaks for itself
        given["vehicles"] = None
    names = "traffic", "shifts", "vehicles", "start", "end", "day_start"
    return next((name for name in names if given.get(name) is not None), None)


def _store_names(settings: Settings, old: Mapping[str, str]) -> Mapping[str, str]:
    if not isinstance(given := settings.get("store_names", old), Mapping):
        raise InputError(f"store_names needs a table of names and node ids, not {given!r}")
    return {id_text(name): id_text(node) for name, node in given.items()}


def _ground(
    old: Scenario | None, settings: Settings, tables: list[Table], options: ReadOptions
) -> tuple[City | None, Ground]:
    """The map as it was given, if it was, and what the tables' places are to be found on."""
    source = settings.get("map", old.city if old else "generated")
    if is_straight(source):
        known = old.city if old and old.city.coordinates is not None else None
        return known, Points(known)
    city = load_city(source, options=options)
    if isinstance(city, StraightCity):
        return city, Points(city)
    if (city.source or "").startswith("generated"):
        for table in (table for table in tables if "node" not in table):
            if "x" in table and "y" in table:
                table.warn("its x and y are put on the made-up city. --map straight keeps them")
            elif "lat" in table:
                _log.warning(
                    "There is no street map (--map, --place), so vehicles go in straight lines "
                    "between the tables' points. --set detour=1.3 makes each leg 30 % longer."
                )
                return None, Points()
    return city, city


def _straight(
    city: City | None,
    points: Points,
    depots: list[str],
    demand: Demand,
    vehicles: Shifts | None,
    settings: Settings,
) -> City:
    """The map of straight lines. If it has grown, it keeps only the points that are in use."""
    legs = pick(vars(city), LEGS) if isinstance(city, StraightCity) else {}
    changed = {**legs, **pick(settings, LEGS)}
    if city is not None and len(points.index) == len(city):
        if isinstance(city, StraightCity) and changed == legs:
            return city
        return straight_city(city.ids, city.coordinates, degrees=city.degrees, **changed)  # type: ignore[arg-type]
    if not orders_behind(demand):
        return points.city(set() if city is None else set(points.index), **changed)
    used = {*depots, *(() if vehicles is None else vehicles.node)}
    return points.city(used.union(*(day.node for day in orders_behind(demand))), **changed)


def _chosen_depots(
    old: Scenario | None, given: Any, ground: Ground, outdated: bool
) -> tuple[str, ...] | None:
    """The depots that the user lists; None if they are to be placed, or are the orders' stores.

    A new map or new orders make such depots `outdated`, but not those that were chosen.
    """
    if given is None:
        return None if old is None or (outdated and _were_derived(old)) else old.depots
    if isinstance(given, Number) or not hasattr(given, "__len__"):
        return None
    if isinstance(given, Mapping):
        raise InputError(f"depots must be a count, a file or a list of node ids, not {given!r}")
    names = id_texts(given)
    if not all(name in ground.index for name in names):  # 3 finds the node 3.0, as in a table
        found = look_up(names, ground.index)
        names = np.where(found < 0, names, ground.ids[found])
    return tuple(names)


def _outdates_depots(settings: Settings) -> bool:
    orders = settings.get("orders")
    return "map" in settings or bool(tables_in(orders) or _named_stores(orders))


def _were_derived(old: Scenario) -> bool:
    if stores := _named_stores(old.demand):
        return stores == old.depots
    return old.depots == _place_depots(old.city, len(old.depots))


def _placed_depots(old: Scenario | None, city: City, count: Any) -> tuple[str, ...]:
    if count is None:
        if old and city == old.city:
            return old.depots
        count = min(len(old.depots) if old else _DEFAULT_DEPOTS, len(city))
        if isinstance(city, DirectCity):
            _log.warning("No table gives depots or stores, so %d are placed (--depots).", count)
    return _place_depots(city, count)


def _named_stores(demand: Any) -> tuple[str, ...]:
    days = (day.store for day in orders_behind(demand) if day.store is not None)
    return tuple({name: None for day in days for stores in day for name in stores})


def _calendar(demand: Demand) -> tuple[tuple[Orders, ...], Times | None]:
    """The days that shifts must meet; and if their weekdays are known, a clock that tells them."""
    days = days_in(demand)
    known = [d._log.weekday - midnight_of(d) // DAY for d in days if d._log.weekday is not None]
    if isinstance(demand, FittedDemand):
        week, known = replace(demand, weekday=None, _dated=True), list(demand.weekdays)
        days = tuple(week.day(None, seed) for seed in range(len(week.rates)))
    if not known:
        return days, None
    first, none = FIRST_MONDAY + known[0], np.zeros(0)
    return days, Times(none, first, False, "", none, none, none, [], on_calendar=True)


def _vehicles(
    table: Table,
    ground: Ground,
    fleet: tuple[VehicleType, ...],
    demand: Demand,
    clocks: list[Times],
) -> tuple[Shifts, tuple[VehicleType, ...]]:
    """A table's vehicles, and the fleet with any trucks or drones that only it names."""
    types = {each.name: each for each in fleet}
    (days, weekly), placed = _calendar(demand), next(iter(clocks), None)
    if "weekday" in table and (placed is None or placed.first_day is None):
        placed = weekly
    shifts = shifts_in(table, ground, [*types, *STOCK_TYPES], days, placed)
    if len({times.first_day for times in clocks}) > 1 and not shifts.daily:
        raise InputError(f"{table.name} has dates, so the orders must be in one file")
    added = (name for name in STOCK_TYPES if name not in types and name in shifts.type)
    return shifts, (*fleet, *(like_the_first(name, fleet, {}) for name in added))
