"""A finished day as tables, and back."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._arrays import Array, Floats, Ints
from flashgym._version import versions
from flashgym.city import City, save_city
from flashgym.experiments.storage.event_tables import (
    read_breaks,
    read_events,
    write_breaks,
    write_events,
)
from flashgym.scenario import Orders, Scenario, Shifts, TwoPeakDemand, load_scenario
from flashgym.scenario.demand import GENERATED
from flashgym.scenario.orders import TERMS
from flashgym.scenario.readers.orders import write_orders
from flashgym.scenario.readers.stores import SEPARATOR
from flashgym.scenario.readers.traffic import write_traffic
from flashgym.scenario.readers.vehicles import write_shifts
from flashgym.scenario.scenario import name_of
from flashgym.scenario.settings.files import describe
from flashgym.scenario.terms import Roster
from flashgym.simulation.record import Deliveries, Draws, Moves, Record
from flashgym.tables.output import read_written, write_table

_DIGITS = 6


def configuration(scenario: Scenario) -> dict[str, Any]:
    """A scenario's settings, with its maps and orders under the names they have in a run folder."""
    config = describe(scenario, lambda part, name: name)
    if not isinstance(scenario.demand, TwoPeakDemand):
        config["orders"] = "demand.csv"
    if scenario.processes:
        config["processes"] = list(map(name_of, scenario.processes))
    return config


def write_record(record: Record, folder: Path) -> dict[str, Any]:
    """Write a day's tables and maps, and return what its summary needs beside the KPIs."""
    scenario, orders, moves = record.scenario, record.orders, record.moves
    ids, served = scenario.world.node_ids, record.served
    vehicle, depot, load_start, delivered = record.deliveries
    modes = np.array([each.name for each in scenario.world.types], object)[record.roster.kind]
    roster, names = record.roster, record.vehicle_ids

    def if_loaded(table: Array, rows: Ints) -> Array:
        cells = np.full(len(rows), None)
        cells[rows >= 0] = table[rows[rows >= 0]]
        return cells

    outcomes = {
        "order": orders.id,
        "node": orders.node,
        "placed_s": orders.time.round(_DIGITS),
        "status": np.select([served, record.cancelled >= 0], ["delivered", "cancelled"], "ignored"),
        "vehicle": if_loaded(names, vehicle),
        "mode": if_loaded(modes, vehicle),
        "depot": if_loaded(ids, depot),
        "load_start_s": load_start.round(_DIGITS),
        "delivered_s": delivered.round(_DIGITS),
        "delay_s": record.delay.round(_DIGITS),
        "ready_s": record.ready.round(_DIGITS),
        "late": record.late.astype(int),
    }
    if record.draws is not None:
        outcomes["service_factor"] = record.draws.service
    arcs = {
        "vehicle": names[moves.vehicle],
        "mode": modes[moves.vehicle],
        "from": ids[moves.origin],
        "to": ids[moves.destination],
        "depart_s": moves.depart.round(_DIGITS),
        "arrive_s": moves.arrive.round(_DIGITS),
        "length_m": moves.metres.round(_DIGITS),
    }
    fleet = {
        "vehicle": names,
        "mode": modes,
        "start_node": ids[roster.node],
        "on_s": roster.on,
        "off_s": np.where(np.isfinite(roster.off), roster.off, np.nan),
    }
    for name, columns in {"orders": outcomes, "moves": arcs, "vehicles": fleet}.items():
        write_table(folder / f"{name}.csv", columns)
    if (rejected := ~np.isnan(record.rejected)).any():
        when = record.rejected[rejected].round(_DIGITS)
        write_table(folder / "rejections.csv", {"order": orders.id[rejected], "rejected_s": when})
    write_events(record, folder / "events.csv")
    write_breaks(record, folder / "breaks.csv")
    write_orders(orders, folder / "demand.csv")
    if scenario.vehicles is not None:
        write_shifts(scenario.vehicles, folder / "shifts.csv")
    if scenario.traffic is not None:
        write_traffic(scenario.traffic, folder / "traffic.csv")
    if scenario.rules.travel_noise:
        write_table(folder / "areas.csv", {"node": ids, "area": scenario.world.noise_keys()[1]})
    save_city(scenario.city, folder / "map")
    for each in scenario.fleet:
        if isinstance(each.moves, City):
            save_city(each.moves, folder / f"map-{each.name}")
    return {
        "start_s": record.start,
        "end_s": record.end,
        **({"luck": record.draws.luck} if record.draws else {}),
        "config": configuration(scenario),
        **({"read": dict(scenario.readings)} if scenario.readings else {}),
        "versions": versions(),
    }


def read_record(folder: Path, summary: dict[str, Any]) -> Record:
    """The day that `write_record` wrote."""
    demand = read_written(folder / "demand.csv", ["order", "time_s", "node", "size"])
    span = {"start": summary["start_s"], "end": summary["end_s"]}
    times, sizes = _floats(demand["time_s"]), _floats(demand["size"])
    terms: dict[str, Any] = {n: _floats(demand[f"{n}_s"]) for n in TERMS if f"{n}_s" in demand}
    if "store" in demand:
        terms["store"] = [cell.split(SEPARATOR) for cell in demand["store"]]
    orders = Orders(times, demand["node"], sizes, demand["order"], **span, **terms)
    fleet, outcomes, arcs = (
        read_written(folder / f"{n}.csv") for n in ("vehicles", "orders", "moves")
    )
    on, off = (_floats(fleet[name]) if name in fleet else None for name in ("on_s", "off_s"))
    shifts = Shifts(fleet["mode"], fleet["start_node"], on, off, fleet["vehicle"], daily=False)
    given = sum(spec["count"] for spec in summary["config"]["fleet"].values())  # the rest joined
    columns = (c[:given] for c in (shifts.type, shifts.node, shifts.on, shifts.off, shifts.id))
    breaks = read_breaks(folder / "breaks.csv", shifts.id[:given])
    listed = Shifts(*columns, daily=False, breaks=breaks)
    scenario = _read_scenario(folder, summary["config"], orders, listed)
    scenario = replace(scenario, readings=summary.get("read", {}))
    world = scenario.world
    node = {name: index for index, name in enumerate(world.node_ids)}
    kind = {each.name: index for index, each in enumerate(world.types)}

    def look_up(cells: list[str], index: dict[str, int]) -> Ints:
        return np.array([index[cell] if cell else -1 for cell in cells], np.int64)

    number = {name: index for index, name in enumerate(fleet["vehicle"])}
    row = {name: index for index, name in enumerate(outcomes["order"])}
    rows = look_up(list(orders.id), row)
    deliveries = Deliveries(
        look_up(outcomes["vehicle"], number)[rows],
        look_up(outcomes["depot"], node)[rows],
        _floats(outcomes["load_start_s"])[rows],
        _floats(outcomes["delivered_s"])[rows],
    )
    moves = Moves(
        look_up(arcs["vehicle"], number),
        look_up(arcs["from"], node),
        look_up(arcs["to"], node),
        *(_floats(arcs[name]) for name in ("depart_s", "arrive_s", "length_m")),
    )
    starts = look_up(fleet["mode"], kind), look_up(fleet["start_node"], node)
    roster = Roster(*starts, shifts.on, shifts.off)
    rejected, notes = _read_rejections(folder / "rejections.csv", orders), summary.get("notes", {})
    day = scenario, orders, summary["start_s"], roster, deliveries, moves, rejected, notes
    if "luck" not in summary:
        return Record(*day)
    drawn = (_floats(outcomes[name])[rows] for name in ("ready_s", "service_factor"))
    numbers = {"order": {name: n for n, name in enumerate(orders.id)}, "vehicle": number}
    events = read_events(folder / "events.csv", numbers | {"node": node, "kind": kind})
    return Record(*day, Draws(summary["luck"], *drawn), events)


def _read_rejections(path: Path, orders: Orders) -> Floats:
    """A day in which the dispatcher rejected nothing has no such file."""
    when: dict[str, str] = {}
    if path.exists():
        table = read_written(path, ["order", "rejected_s"])
        when = dict(zip(table["order"], table["rejected_s"], strict=True))
    return _floats([when.get(order, "") for order in orders.id])


def _read_scenario(
    folder: Path, config: dict[str, Any], orders: Orders, shifts: Shifts
) -> Scenario:
    """The folder's own maps, orders and vehicles stand in for whatever they were made from."""
    settings = {k: v for k, v in config.items() if k not in (*GENERATED, "processes")}
    settings["vehicles"] = shifts if config.get("vehicles") else None
    settings["traffic"] = folder / "traffic.csv" if config.get("traffic") else None
    settings["fleet"] = {name: dict(spec) for name, spec in config["fleet"].items()}
    for name, spec in settings["fleet"].items():
        if spec["moves"] not in ("streets", "straight"):
            spec["moves"] = folder / f"map-{name}"
    return load_scenario(**{**settings, "map": folder / "map", "orders": orders})


def _floats(cells: list[str]) -> Floats:
    return np.array([cell or "nan" for cell in cells], float)
