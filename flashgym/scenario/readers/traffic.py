"""Traffic from tables, and back."""

import os
import re
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from flashgym._arrays import Floats, Ints
from flashgym._errors import InputError, suggestion
from flashgym._time import DAY, HOUR
from flashgym.city import City, load_city
from flashgym.city.places import look_up
from flashgym.city.speeds import KM_AN_HOUR, speed_unit
from flashgym.scenario.readers.periods import is_hourly, span_in, spans_of, timetable
from flashgym.scenario.settings.demand import is_table
from flashgym.scenario.traffic import FACTORS, TWO_PEAK, Traffic, arcs_on, two_peak
from flashgym.tables import ReadOptions
from flashgym.tables.columns.names import Fit, usual_fit, words
from flashgym.tables.columns.sample import CLOCK, STAMP, content_of
from flashgym.tables.exact import write_exact
from flashgym.tables.reader import Source, read_table
from flashgym.tables.table import Table

_FORMS = (
    "A table of traffic has the columns time and factor; or u, v, time and one of speed_kph, "
    "travel_time and factor; or u, v and a column of seconds for each period, named by its start "
    "as in 07:30"
)
_MEASURES = "factor", "travel_time", "speed"
# The roles that are found once the arc's ends are known, each with its names beyond the usual ones.
_NAMES = {
    "u": ["osm(start|from)node(id)?", "(start|from)junctionid"],
    "v": ["osm(end|to)node(id)?", "(end|to)junctionid"],
    "time": ["hour(of(the)?day)?|hr|hod|h", "(time)?(period|slot|window|range|interval)|hours"],
    "minute": [],
    "end": ["until|to|(period|interval)end|endhour"],
    "travel_time": ["(mean|avg|average)?traveltime.*|seconds|secs"],
    "speed": [
        "(speed)?(kph|kmh|kmph|mph|mps|ms)?",
        ".*(mean|avg|average).*speed.*|.*speed.*(mean|avg|average).*",
        ".*(median|p50).*speed.*|.*speed.*(median|p50).*",
        "(?!.*(limit|max|free|ref|std)).*speed.*",
    ],
}


def read_traffic(source: Source, city: Any, *, options: ReadOptions | None = None) -> Traffic:
    """The traffic in a table, for a city or its source.

    It has the columns `time` and `factor`. Traffic by arc has `u` and `v`, and either a row for
    each period with `time` and a speed, travel time or factor, or else a column of seconds for
    each period, which is named by the period's start.
    """
    named = {key.removeprefix("traffic.") for key in (options.columns if options else ())}
    roles = ["u", "v", "factor", *(role for role in _NAMES if role in named - {"u", "v"})]
    table = read_table(source, "traffic", roles, options, others=True)
    try:
        spans = {name: span for name in table.others if (span := span_in(name))[0] < 2 * DAY}
        _settle_roles(table, spans)
        if "u" in table and "v" in table:
            return _by_arc(table, load_city(city), spans)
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


def _settle_roles(table: Table, periods: Collection[str]) -> None:
    """Give the remaining columns their roles. Beside an hour, "time" is the travel time."""
    free = {name: table.fits.pop(name).columns[0] for name in table.others if name not in periods}
    table.others = list(periods)
    for role, patterns in _NAMES.items():
        if role in table or role in table.chosen:
            continue
        names, bare = list(free), ["".join(words(name)) or "?" for name in free]
        own = (Fit([i for i, b in enumerate(bare) if re.fullmatch(p, b)]) for p in patterns)
        usual = usual_fit("traffic", role, list(map(words, names)))
        found = next((fit for fit in own if fit.columns), usual)
        if role == "time" and "u" not in table and usual.columns and not usual.guessed:
            found = usual  # without arcs, "time" can be nothing else
        table.fits[role] = found._replace(columns=[free.pop(names[i]) for i in found.columns])
    if "factor" in table and not periods and not _has_arcs(table):
        # "from" and "to" are then no arc's ends, but a period's.
        for role, alike in ("time", "u"), ("end", "v"):
            table.fits[role] = table.fits[role if role in table else alike]
        table.forget("u", "v")


def _has_arcs(table: Table) -> bool:
    if "u" not in table or "v" not in table:
        return False
    first = table.fits["u"].columns[0]
    timed = content_of(table.sample[first]) in (CLOCK, STAMP)
    return "time" in table or not (timed or words(table.header[first]) == ["start"])


def _factors(table: Table) -> Floats:
    factor, (least, most) = table.numbers("factor"), FACTORS
    table.reject((factor < least) | (factor > most), "factor", f"is not from {least} to {most:g}")
    return factor


def _by_factor(table: Table) -> Traffic:
    (start, end), factor = spans_of(table), _factors(table)
    table.reject_repeats("time", start.astype(object), np.arange(len(table)))
    kept = table.finish()
    if table.notes is not None:
        return Traffic(start[kept], factor[kept])
    whole_map = np.zeros(kept.sum(), np.int64)
    starts, factors = timetable(table, whole_map, start[kept], end[kept], factor[kept], np.ones(1))
    return Traffic(starts, factors[0])


def _by_arc(table: Table, city: City, spans: dict[str, tuple[float, float]]) -> Traffic:
    measure = next((role for role in _MEASURES if role in table.chosen), None)
    measure = measure or next((role for role in _MEASURES if role in table), None)
    if not len(city.arcs):
        raise InputError("traffic by arc needs a map with streets. A factor works on any map")
    arc = _arcs(table, city)
    if not spans and not (measure and "time" in table):
        raise InputError(f"none of its columns is named as a period. {_FORMS}")
    if spans:
        if odd := [name for name in table.unused if re.fullmatch(r"[\d\W]+", name)]:
            raise InputError(f"its column {odd[0]!r} is no time of day, such as 07:30")
        times = np.column_stack([table.durations(name) for name in spans])
        kept, (start, end) = table.finish(), np.array(list(spans.values())).T % DAY
        arc, times = arc[kept], times[kept]
        if table.notes is not None or len(set(start)) < len(start):  # the second is refused there
            return _traffic(city, arc, start, times)
        entries = np.broadcast_arrays(np.arange(len(arc))[:, None], start, end, times)
        row, start, end, seconds = (each.ravel() for each in entries)
    else:
        arc, row, start, end, seconds = _entries(table, city, arc, str(measure))
    if not len(arc):
        raise InputError("none of its arcs is on the map")
    if missing := len(city.arcs) - len(set(arc.tolist())):
        table.warn(f"{missing:,} of the map's arcs are not listed, and keep the map's own time")
    if zeros := int(np.count_nonzero(seconds == 0)):
        table.warn(f"{zeros:,} cells are zero, and are used as they are: those arcs take no time")
    return _traffic(city, arc, *timetable(table, row, start, end, seconds, city.arcs.time[arc]))


def _traffic(city: City, arc: Ints, start: Floats, times: Floats) -> Traffic:
    ends = city.ids[city.arcs.tail[arc]], city.ids[city.arcs.head[arc]]
    return Traffic(start, arcs=zip(*ends, strict=True), travel_time=times)


def _arcs(table: Table, city: City) -> Ints:
    """Each row's arc on the map."""
    names = table.ids("u"), table.ids("v")
    # The map's own reader has left these out, so a table that was made from its file has them.
    left_out = [
        a == b or a in city.dropped or b in city.dropped for a, b in zip(*names, strict=True)
    ]
    table.join(np.array(left_out, bool))
    arc = arcs_on(city, *(look_up(each, city.index) for each in names))
    table.reject(arc < 0, ("u", "v"), "are not the ends of an arc on the map")
    return arc


def _entries(
    table: Table, city: City, arc: Ints, measure: str
) -> tuple[Ints, Ints, Floats, Floats, Floats]:
    """From a row for each arc and period: the arcs, and the entries of their `timetable`."""
    start, end = spans_of(table)
    if is_hourly(table) and "minute" not in table and not (start % HOUR > 0).any():
        end = np.where(np.isnan(end), (start + HOUR) % DAY, end)
    if measure == "speed":
        if len(columns := table.fits["speed"].columns) > 1:
            names = " and ".join(repr(table.header[i]) for i in columns)
            raise InputError(f"{names} each fit speed: rename one to speed_kph or speed_mph")
        unit = speed_unit(title := table.title("speed"))
        if unit is None:
            table.warn(f"{title} is read as km/h. For another unit, name it speed_mph or speed_mps")
        speed = table.numbers("speed") * (unit or KM_AN_HOUR)
        table.reject(speed <= 0, "speed", "is not above 0")
        seconds = city.arcs.length[arc] / np.where(table.good, speed, 1)
    else:
        seconds = (
            city.arcs.time[arc] * _factors(table)
            if measure == "factor"
            else table.durations(measure)
        )
    table.reject(seconds > DAY, measure, "makes the arc take over a day")
    kept = table.finish()
    arcs, row = np.unique(arc[kept], return_inverse=True)
    _, first, entry = np.unique(row * DAY + start[kept], return_index=True, return_inverse=True)
    if repeats := len(entry) - len(first):
        table.warn(f"{repeats:,} rows repeat an arc and period, which takes the mean of its times")
    mean = np.bincount(entry, seconds[kept]) / np.bincount(entry)
    return arcs, row[first], start[kept][first], end[kept][first], mean


def _clock(seconds: float) -> str:
    minutes, rest = divmod(float(seconds), 60)
    exact = f":{'0' * (rest < 10)}{np.format_float_positional(rest, trim='-')}" if rest else ""
    return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}{exact}"
