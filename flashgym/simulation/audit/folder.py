"""A run folder as plain rows."""

import math
from collections import defaultdict
from collections.abc import Container
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from flashgym._errors import InputError
from flashgym.simulation.audit.uncertainty import Factors, Periods
from flashgym.simulation.audit.ways import Way, read_way
from flashgym.tables.output import read_written
from flashgym.tables.summaries import read_summary

_ADDED_LATER = {
    "picking_time": 0.0,
    "reordering": True,
    "wait_anywhere": True,
    "vehicles": None,
    "traffic": None,
    "travel_noise": 0.0,
    "service_noise": 0.0,
    "ready_noise": 0.0,
    "late_penalty": None,
    "grace": 0.0,
    "cancel_share": 0.0,
    "refusal_share": 0.0,
    "breakdown_rate": 0.0,
}
_TYPES_BEFORE_VERSION_2 = {"parking_time": 0.0, "leaving_time": 0.0, "shifts": [], "range": None}


class Order(NamedTuple):
    """A row of orders.csv. Numbers are NaN where the cell is empty."""

    order: str
    node: str
    placed_s: float
    status: str
    vehicle: str
    mode: str
    depot: str
    load_start_s: float
    delivered_s: float
    delay_s: float
    ready_s: float
    late: float


class Placement(NamedTuple):
    """A row of demand.csv."""

    order: str
    time_s: float
    node: str
    size: float
    store: str
    ready_s: float
    deadline_s: float
    service_time_s: float


class Rejection(NamedTuple):
    """A row of rejections.csv."""

    order: str
    rejected_s: float


class Event(NamedTuple):
    """A row of events.csv."""

    time_s: float
    event: str
    source: str
    order: str
    vehicle: str
    node: str
    depot: str
    depots: str
    mode: str
    ready_s: float
    deadline_s: float
    off_s: float
    seconds: float
    until_s: float


class Break(NamedTuple):
    """A row of breaks.csv."""

    vehicle: str
    start_s: float
    end_s: float


class Move(NamedTuple):
    """A row of moves.csv."""

    vehicle: str
    mode: str
    origin: str
    destination: str
    depart_s: float
    arrive_s: float
    length_m: float


class Vehicle(NamedTuple):
    """A row of vehicles.csv."""

    vehicle: str
    mode: str
    start_node: str
    on_s: float
    off_s: float


class Terms(NamedTuple):
    """What holds for a delivered order, with the type that delivered it."""

    stores: list[str]  # none, if any depot will do
    ready: float  # this and the next are the true ones
    service_time: float
    ideal: float
    deadline: float


@dataclass(frozen=True)
class Run:
    """All that a run folder holds."""

    summary: dict[str, Any]
    config: dict[str, Any]
    ways: dict[str, Way]
    vehicles: list[Vehicle]
    listed: list[Vehicle] | None  # the table of vehicles that was given, if one was
    demand: list[Placement]
    orders: list[Order]
    moves: list[Move]
    rejections: list[Rejection]
    events: list[Event]
    breaks: list[Break]
    periods: Periods
    factors: Factors

    @cached_property
    def delivered(self) -> list[Order]:
        """The rows of the orders that were delivered."""
        return [order for order in self.orders if order.status == "delivered"]

    @cached_property
    def loaded(self) -> list[Order]:
        """Those, and the rows of the orders that were cancelled on board."""
        return self.delivered + [o for o in self.orders if o.status == "cancelled" and o.vehicle]

    @cached_property
    def cancelled(self) -> dict[str, float]:
        """When each cancelled order was."""
        return {each.order: each.time_s for each in self.events if each.event == "cancel"}

    @cached_property
    def amended(self) -> dict[tuple[str, str], Any]:
        """By order and column of events.csv: the last value that an event gave it."""
        rows = (each._asdict() for each in self.events if each.event == "amend")
        cells = ((r["order"], n, r[n]) for r in rows for n in ("ready_s", "deadline_s", "depots"))
        return {(order, name): cell for order, name, cell in cells if str(cell) not in ("", "nan")}

    @cached_property
    def off(self) -> dict[str, float]:
        """By vehicle: when its shift ended, as planned or by an event."""
        off = {vehicle.vehicle: vehicle.off_s for vehicle in self.vehicles}
        for each in self.events:
            if each.event == "end_shift" and each.vehicle in off:
                off[each.vehicle] = min(off[each.vehicle], each.time_s)
        return off

    @cached_property
    def placements(self) -> dict[str, Placement]:
        """The rows of demand.csv, by order."""
        return {row.order: row for row in self.demand}

    @cached_property
    def depots(self) -> set[str]:
        """The depots' nodes."""
        return set(self.config["depots"])

    def expected_ready(self, order: Placement) -> float:
        """When an order is expected to be ready, which its promise follows from."""
        return max(or_else(order.ready_s, order.time_s + self.config["picking_time"]), order.time_s)

    def ready(self, order: Placement) -> float:
        """When it can first be loaded."""
        if (order.order, "ready_s") in self.amended:
            return float(self.amended[order.order, "ready_s"])
        preparation = self.expected_ready(order) - order.time_s
        return order.time_s + preparation * self.factors.preparation(order.order)

    @cached_property
    def terms(self) -> dict[tuple[str, str], Terms]:
        """By order and mode, for the deliveries of known orders by known modes."""
        groups: dict[tuple[str, Way], list[Any]] = defaultdict(list)
        for row in self.loaded:
            if row.mode in self.ways and (order := self.placements.get(row.order)):
                groups[row.mode, self.periods.way(row.mode, self.expected_ready(order))] += [order]
        terms = {}
        for (mode, way), orders in groups.items():
            spec = self.config["fleet"][mode]
            times = way.times((store, o.node) for o in orders for store in _stores(o))
            for order in orders:
                stores, travel = _stores(order), 0.0
                if order.node not in (stores or self.depots):
                    direct = (times[store, order.node] for store in stores)
                    travel = min(direct) if stores else way.from_nearest_depot(order.node)
                    travel += spec["leaving_time"] + spec["parking_time"]
                terms[order.order, mode] = self._terms(order, spec, travel)
        return terms

    def _terms(self, order: Placement, spec: dict[str, Any], travel: float) -> Terms:
        service, lead_time = (
            or_else(order.service_time_s, spec["service_time"]),
            self.config["lead_time"],
        )
        ideal = self.expected_ready(order) + spec["load_time"] + travel + service
        due = ideal + self.config["max_delay"] if lead_time is None else order.time_s + lead_time
        service *= self.factors.service(order.order)
        due = self.amended.get((order.order, "deadline_s"), or_else(order.deadline_s, due))
        stores = _stores(
            order._replace(store=self.amended.get((order.order, "depots"), order.store))
        )
        return Terms(stores, self.ready(order), service, ideal, due)

    def terms_of(self, order: Order) -> Terms:
        """The terms of a delivery."""
        return self.terms[order.order, order.mode]


def read_folder(folder: Path) -> Run:
    """Read a run folder."""
    summary = read_summary(folder)
    if "start_s" not in summary and summary["kind"] != "run":
        raise InputError(f"{folder} holds a result of kind {summary['kind']!r}: no day to replay")
    config = {**_ADDED_LATER, **summary["config"]}
    config["grace"] = 7 * 86_400 if config["grace"] == "never" else config["grace"]
    config["fleet"] = {
        mode: _TYPES_BEFORE_VERSION_2 | spec for mode, spec in config["fleet"].items()
    }
    added = ("on_s", "off_s", "ready_s", "late") if summary["format_version"] == 1 else ()
    vehicles, listed = _with_hours(_rows(folder / "vehicles.csv", Vehicle, added)), None
    if config["vehicles"]:
        headers = {"vehicle": "vehicle_id", "mode": "type", "start_node": "node"}
        spells = _with_hours(_rows(folder / "shifts.csv", Vehicle, (), **headers))
        ends, first = {s.vehicle: s.off_s for s in spells}, {s.vehicle: s for s in spells[::-1]}
        listed = [first[name]._replace(off_s=off) for name, off in ends.items()]
    modes = {vehicle.mode for vehicle in vehicles} & config["fleet"].keys()
    ways = {mode: read_way(folder, mode, config["fleet"][mode], config) for mode in modes}
    moves = _rows(folder / "moves.csv", Move, origin="from", destination="to")
    demand = _rows(folder / "demand.csv", Placement, Placement._fields[4:])
    orders = _rows(folder / "orders.csv", Order, added)
    seldom = {"rejections.csv": Rejection, "events.csv": Event, "breaks.csv": Break}
    more = (_rows(folder / n, row) if (folder / n).exists() else [] for n, row in seldom.items())
    tables: tuple[Any, ...] = vehicles, listed, demand, orders, moves, *more
    uncertain = Periods(folder, config, ways), Factors(folder, summary, config)
    return Run(summary, config, ways, *tables, *uncertain)


def _rows(path: Path, row: Any, optional: Container[str] = (), **headers: str) -> list[Any]:
    kinds = {headers.get(name, name): kind for name, kind in row.__annotations__.items()}
    table = read_written(path, [name for name in kinds if name not in optional])
    table = dict.fromkeys(kinds, [""] * len(next(iter(table.values())))) | table
    columns: list[list[Any]] = []
    for name, kind in kinds.items():
        try:
            numbers = (float(cell) if cell else math.nan for cell in table[name])
            columns.append(list(numbers) if kind is float else table[name])
        except ValueError as error:
            raise InputError(f"{path}, column {name}: {error}") from None
    return list(map(row, *columns))


def _with_hours(rows: list[Vehicle]) -> list[Vehicle]:
    return [
        row._replace(on_s=or_else(row.on_s, 0.0), off_s=or_else(row.off_s, math.inf))
        for row in rows
    ]


def _stores(order: Placement) -> list[str]:
    return order.store.split("|") if order.store else []


def or_else(own: float, usual: float) -> float:
    """A cell's number, or the usual one if the cell is empty."""
    return usual if math.isnan(own) else own
