"""A run folder as plain rows."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from flashgym._errors import InputError
from flashgym.simulation.audit.ways import Way, read_way
from flashgym.tables.output import read_written
from flashgym.tables.summaries import read_summary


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


class Placement(NamedTuple):
    """A row of demand.csv."""

    order: str
    time_s: float
    node: str
    size: float


class Rejection(NamedTuple):
    """A row of rejections.csv."""

    order: str
    rejected_s: float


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


@dataclass(frozen=True)
class Run:
    """All that a run folder holds."""

    summary: dict[str, Any]
    config: dict[str, Any]
    ways: dict[str, Way]
    vehicles: list[Vehicle]
    demand: list[Placement]
    orders: list[Order]
    moves: list[Move]
    rejections: list[Rejection]

    @property
    def delivered(self) -> list[Order]:
        """The rows of the orders that were delivered."""
        return [order for order in self.orders if order.status == "delivered"]

    def ideal(self, order: Order) -> float:
        """The earliest that the type which delivered an order could have."""
        spec = self.config["fleet"][order.mode]
        way = self.ways[order.mode].from_nearest_depot(order.node)
        return float(order.placed_s + spec["load_time"] + way + spec["service_time"])


def read_folder(folder: Path) -> Run:
    """Read a run folder."""
    summary = read_summary(folder)
    if "start_s" not in summary and summary["kind"] != "run":
        raise InputError(f"{folder} holds a result of kind {summary['kind']!r}: no day to replay")
    config = summary["config"]
    vehicles = _rows(folder / "vehicles.csv", Vehicle)
    modes = {vehicle.mode for vehicle in vehicles} & config["fleet"].keys()
    ways = {mode: read_way(folder, mode, config) for mode in modes}
    moves = _rows(folder / "moves.csv", Move, origin="from", destination="to")
    demand, orders = _rows(folder / "demand.csv", Placement), _rows(folder / "orders.csv", Order)
    rejections = _rows(path, Rejection) if (path := folder / "rejections.csv").exists() else []
    return Run(summary, config, ways, vehicles, demand, orders, moves, rejections)


def _rows(path: Path, row: Any, **headers: str) -> list[Any]:
    kinds = {headers.get(name, name): kind for name, kind in row.__annotations__.items()}
    table = read_written(path, kinds)
    columns: list[list[Any]] = []
    for name, kind in kinds.items():
        try:
            numbers = (float(cell) if cell else math.nan for cell in table[name])
            columns.append(list(numbers) if kind is float else table[name])
        except ValueError as error:
            raise InputError(f"{path}, column {name}: {error}") from None
    return list(map(row, *columns))
