"""The table of a fitted demand's rates: a row for each quarter of an hour."""

from pathlib import Path

import numpy as np

from flashgym._errors import InputError
from flashgym.scenario.fitted import STEP, FittedDemand
from flashgym.scenario.orders import Orders
from flashgym.tables.exact import write_exact
from flashgym.tables.reader import Source, read_table
from flashgym.tables.times.ranges import WEEKDAYS

_ANY_DAY = "orders_per_hour"


def write_rates(demand: FittedDemand, path: Path) -> None:
    """Write the orders an hour, in a column for each weekday."""
    names = [WEEKDAYS[day] for day in demand.weekdays] or [_ANY_DAY]
    times = np.arange(len(demand.rates[0])) * STEP
    write_exact(path, {"time_s": times, **dict(zip(names, demand.rates, strict=True))}, {})


def with_rates(sample: Orders, path: Source) -> FittedDemand:
    """The demand that draws from `sample` at the rates in a table from `write_rates`."""
    table = read_table(path, "counts", ["time"], others=True)
    names = [name for name in table.others if name in WEEKDAYS] or [_ANY_DAY]
    steps = np.arange(len(table)) * STEP
    if names[0] not in table or not np.array_equal(table.numbers("time"), steps):
        raise InputError(
            f"{table.name} needs a column time_s with 0, 900, 1800 and so on, and the orders an "
            f"hour under each weekday's name or under {_ANY_DAY}"
        )
    rates = tuple(tuple(table.numbers(name, low=0)) for name in names)
    table.finish()
    return FittedDemand(sample, rates, tuple(WEEKDAYS.index(n) for n in names if n != _ANY_DAY))
