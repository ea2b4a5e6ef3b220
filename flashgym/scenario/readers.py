"""Order and depot files."""

from pathlib import Path

from flashgym.city import City
from flashgym.scenario.demand import RecordedDays
from flashgym.scenario.orders import Orders
from flashgym.tables.output import read_written, write_table


def read_orders(path: Path, city: City) -> Orders | RecordedDays:
    """The orders in a table."""
    table = read_written(path, ["time", "node"])
    times = [
        sum(float(part) * 60**i for i, part in enumerate(reversed(text.split(":"))))
        for text in table["time"]
    ]
    return Orders(times, table["node"], table.get("size"), table.get("order"))


def read_depots(path: Path, city: City) -> tuple[str, ...]:
    """The node ids of the depots in a table."""
    return tuple(read_written(path, ["node"])["node"])


def write_orders(orders: Orders, path: Path) -> None:
    """Write a table from which `read_orders` gives the same orders."""
    columns = {"order": orders.id, "time": orders.time, "node": orders.node, "size": orders.size}
    write_table(path, columns)
