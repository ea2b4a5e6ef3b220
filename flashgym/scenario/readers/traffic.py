"""Traffic from tables, and back."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._errors import InputError, suggestion
from flashgym._time import DAY, HOUR
from flashgym.city import City, load_city
from flashgym.city.places import look_up
from flashgym.scenario.settings.demand import is_table
from flashgym.scenario.traffic import FACTORS, TWO_PEAK, Traffic, arcs_on, two_peak
from flashgym.tables import ReadOptions
from flashgym.tables.exact import write_exact
from flashgym.tables.options import clock_time
from flashgym.tables.reader import Source, read_table
from flashgym.tables.table import Table

_FORMS = (
    "A table of traffic has the columns time and factor; or u, v and a column of seconds for each "
    "period, named by its start as in 07:30"
)


def read_traffic(source: Source, city: Any, *, options: ReadOptions | None = None) -> Traffic:
    """The traffic in a table, for a city or its source.

    It has the columns `time` and `factor`; or `u`, `v` and a column of seconds for each period,
    which is named by the period's start.
    """
    table = read_table(source, "traffic", ["time", "factor", "u", "v"], options, others=True)
    try:
        if "u" in table and "v" in table:
            return _by_arc(table, load_city(city))
        if "factor" not in table or "time" not in table:
            raise InputError(f"it has only {', '.join(table.header)[:200]}. {_FORMS}")
        return _by_factor(table)
    except InputError as error:
        if str(error).startswith(table.name):
            raise
        raise InputError(f"{table.name}: {error}") from None


def traffic_from(given: Any, city: City, options: ReadOptions) -> Traffic | None:
    """What the setting `traffic` stands for."""
    if isinstance(given, Traffic | None):
        return given
    if isinstance(given, str) and given == TWO_PEAK:
        return two_peak()
    if not is_table(given):
        raise InputError(f"traffic must be {TWO_PEAK!r}, a table's path or Traffic, not {given!r}")
    if isinstance(given, str) and re.fullmatch(r"[\w -]+", given) and not Path(given).exists():
        raise InputError(
            f"traffic {given!r} is no file or profile. {suggestion(given, [TWO_PEAK])}"
        )
    return read_traffic(given, city, options=options)


def write_traffic(traffic: Traffic, path: str | os.PathLike[str]) -> None:
    """Write a table from which `read_traffic` gives equal traffic."""
    columns: dict[str, Any] = {"time_s": traffic.start, "factor": traffic.factor}
    if traffic.arcs is not None and traffic.travel_time is not None:
        columns = dict(zip("uv", traffic.arcs.T, strict=True))
        columns |= dict(zip(map(_clock, traffic.start), traffic.travel_time.T, strict=True))
    write_exact(Path(path), columns, {})


def _by_factor(table: Table) -> Traffic:
    start, factor = table.times("time", wrap=False).seconds, table.numbers("factor")
    if re.fullmatch(r"(?i)hour|hr|h", table.title("time").strip()) and start.max() <= 24:
        start = start * HOUR
    table.reject(start >= DAY, "time", "is not before 24:00: traffic is the same on every day")
    least, most = FACTORS
    table.reject((factor < least) | (factor > most), "factor", f"is not from {least} to {most:g}")
    table.reject_repeats("time", start.astype(object), np.arange(len(table)))
    kept = table.finish()
    return Traffic(start[kept], factor[kept])


def _by_arc(table: Table, city: City) -> Traffic:
    starts = {name: at for name in table.others if (at := _start_in(name)) is not None}
    if not starts:
        raise InputError(f"none of its columns is named as a period. {_FORMS}")
    if not len(city.arcs):
        raise InputError("traffic by arc needs a map with streets. A factor works on any map")
    names = table.ids("u"), table.ids("v")
    u, v = (look_up(each, city.index) for each in names)
    # The map's own reader has left these out, so a table that was made from its file has them.
    left_out = [
        a == b or a in city.dropped or b in city.dropped for a, b in zip(*names, strict=True)
    ]
    table.join(np.array(left_out, bool))
    rows = arcs_on(city, u, v)
    table.reject(rows < 0, ("u", "v"), "are not the ends of an arc on the map")
    times = np.column_stack([table.durations(name) for name in starts])
    kept = table.finish()
    if missing := len(city.arcs) - len(set(rows[kept].tolist())):
        table.warn(f"{missing:,} of the map's arcs are not listed, and keep the map's own time")
    if zeros := int(np.count_nonzero(times[kept] == 0)):
        table.warn(f"{zeros:,} cells are zero, and are used as they are: those arcs take no time")
    arcs = zip(city.ids[u[kept]], city.ids[v[kept]], strict=True)
    return Traffic(starts.values(), arcs=arcs, travel_time=times[kept])


def _start_in(header: str) -> float | None:
    """The time of day that a column is named after: 07:30, or a whole hour such as 7."""
    name = header.strip()
    if re.fullmatch(r"[01]?\d|2[0-3]", name):
        return int(name) * HOUR
    start = clock_time(re.sub(r"^\d{4}-\d\d-\d\d[ T]", "", name))
    return start if isinstance(start, float) else None


def _clock(seconds: float) -> str:
    minutes, rest = divmod(float(seconds), 60)
    exact = f":{'0' * (rest < 10)}{np.format_float_positional(rest, trim='-')}" if rest else ""
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}{exact}"
