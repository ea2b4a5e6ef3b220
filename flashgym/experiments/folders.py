"""Run folders: all that happened in a day, and all that is needed to replay it."""

import os
import platform
import re
import shutil
from collections.abc import Container, Iterator
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

import flashgym
from flashgym._arrays import Array, Floats, Ints
from flashgym._atomic import atomic_folder
from flashgym._errors import reading
from flashgym.city import City
from flashgym.city.files import save_city
from flashgym.experiments.episode import Run
from flashgym.scenario import Orders, Scenario, TwoPeakDemand, load_scenario
from flashgym.scenario.files import describe
from flashgym.scenario.readers import write_orders
from flashgym.simulation.record import Deliveries, Moves, Record, Roster
from flashgym.tables.output import read_written, write_table
from flashgym.tables.summaries import check_replaceable, read_summary, write_summary

_LIBRARIES = ("gymnasium", "highspy", "numba", "numpy", "scipy")
_DIGITS = 6
_OWN_FILES = re.compile(
    r"summary\.json|(orders|moves|vehicles|demand|rejections)\.csv|map(-[\w-]+)?"
)


def save_run(run: Run, folder: str | os.PathLike[str]) -> None:
    """Write a run's folder, whole or not at all.

    It replaces an earlier result there, and keeps any files that were added to that.
    """
    with result_folder(Path(folder)) as scratch:
        content = {**run.summary(), "agent_settings": run.agent_settings}
        write_summary(scratch, "run", {**content, **write_record(run.record, scratch)})


def load_run(folder: str | os.PathLike[str]) -> Run:
    """Read a run's folder. The scenario's demand is the day that was run."""
    summary = read_summary(Path(folder))
    with reading(folder):
        record = _read_record(Path(folder), summary)
    who = summary.get("agent", summary["kind"]), summary.get("seed", 0)
    return Run(*who, record, summary.get("cpu_s", 0.0), summary.get("agent_settings", ""))


@contextmanager
def result_folder(folder: Path, own_files: Container[str] = ()) -> Iterator[Path]:
    """Yield a scratch folder that replaces an earlier result, but for files added to that.

    A result's files are those of a run, and `own_files`.
    """

    def own(parent: str, names: list[str]) -> list[str]:
        at_top = names if Path(parent) == folder else []
        return [name for name in at_top if name in own_files or _OWN_FILES.fullmatch(name)]

    check_replaceable(folder)
    with atomic_folder(folder) as scratch:
        yield scratch
        if folder.is_dir():
            shutil.copytree(folder, scratch, symlinks=True, ignore=own, dirs_exist_ok=True)


def configuration(scenario: Scenario) -> dict[str, Any]:
    """A scenario's settings, with its maps and orders under the names they have in a run folder."""
    config = describe(scenario, lambda part, name: name)
    if not isinstance(scenario.demand, TwoPeakDemand):
        config["orders"] = "demand.csv"
    return config


def write_record(record: Record, folder: Path) -> dict[str, Any]:
    """Write a day's tables and maps, and return what its summary needs beside the KPIs."""
    scenario, orders, moves = record.scenario, record.orders, record.moves
    ids, served = scenario.world.node_ids, record.served
    vehicle, depot, load_start, delivered = record.deliveries
    modes = np.array([each.name for each in scenario.world.types], object)[record.roster.kind]
    numbers = np.arange(len(modes))

    def if_served(table: Array, rows: Ints) -> Array:
        cells = np.full(len(rows), None)
        cells[served] = table[rows[served]]
        return cells

    outcomes = {
        "order": orders.id,
        "node": orders.node,
        "placed_s": orders.time.round(_DIGITS),
        "status": np.where(served, "delivered", "ignored"),
        "vehicle": if_served(numbers, vehicle),
        "mode": if_served(modes, vehicle),
        "depot": if_served(ids, depot),
        "load_start_s": load_start.round(_DIGITS),
        "delivered_s": delivered.round(_DIGITS),
        "delay_s": record.delay.round(_DIGITS),
    }
    arcs = {
        "vehicle": moves.vehicle,
        "mode": modes[moves.vehicle],
        "from": ids[moves.origin],
        "to": ids[moves.destination],
        "depart_s": moves.depart.round(_DIGITS),
        "arrive_s": moves.arrive.round(_DIGITS),
        "length_m": moves.metres.round(_DIGITS),
    }
    fleet = {"vehicle": numbers, "mode": modes, "start_node": ids[record.roster.node]}
    for name, columns in {"orders": outcomes, "moves": arcs, "vehicles": fleet}.items():
        write_table(folder / f"{name}.csv", columns)
    if (rejected := ~np.isnan(record.rejected)).any():
        when = record.rejected[rejected].round(_DIGITS)
        write_table(folder / "rejections.csv", {"order": orders.id[rejected], "rejected_s": when})
    write_orders(orders, folder / "demand.csv")
    save_city(scenario.city, folder / "map")
    for each in scenario.fleet:
        if isinstance(each.moves, City):
            save_city(each.moves, folder / f"map-{each.name}")
    return {
        "start_s": record.start,
        "end_s": record.end,
        "config": configuration(scenario),
        "versions": versions(),
    }


def versions() -> dict[str, str]:
    """Of all that results depend on."""
    own = {"flashgym": flashgym.__version__, "python": platform.python_version()}
    return own | {name: version(name) for name in _LIBRARIES}


def _read_record(folder: Path, summary: dict[str, Any]) -> Record:
    """The day that `write_record` wrote."""
    demand = read_written(folder / "demand.csv", ["order", "time_s", "node", "size"])
    span = {"start": summary["start_s"], "end": summary["end_s"]}
    times, sizes = _floats(demand["time_s"]), _floats(demand["size"])
    orders = Orders(times, demand["node"], sizes, demand["order"], **span)
    scenario = _read_scenario(folder, summary["config"], orders)
    world = scenario.world
    node = {name: index for index, name in enumerate(world.node_ids)}
    kind = {each.name: index for index, each in enumerate(world.types)}

    def look_up(cells: list[str], index: dict[str, int]) -> Ints:
        return np.array([index[cell] if cell else -1 for cell in cells], np.int64)

    fleet, outcomes, arcs = (
        read_written(folder / f"{n}.csv") for n in ("vehicles", "orders", "moves")
    )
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
    roster = Roster(look_up(fleet["mode"], kind), look_up(fleet["start_node"], node))
    rejected, notes = _read_rejections(folder / "rejections.csv", orders), summary.get("notes", {})
    return Record(scenario, orders, summary["start_s"], roster, deliveries, moves, rejected, notes)


def _read_rejections(path: Path, orders: Orders) -> Floats:
    """A day in which the dispatcher rejected nothing has no such file."""
    when: dict[str, str] = {}
    if path.exists():
        table = read_written(path, ["order", "rejected_s"])
        when = dict(zip(table["order"], table["rejected_s"], strict=True))
    return _floats([when.get(order, "") for order in orders.id])


def _read_scenario(folder: Path, config: dict[str, Any], orders: Orders) -> Scenario:
    """The folder's own maps and orders stand in for whatever they were made from."""
    settings = {k: v for k, v in config.items() if k not in vars(TwoPeakDemand())}
    settings["fleet"] = {name: dict(spec) for name, spec in config["fleet"].items()}
    for name, spec in settings["fleet"].items():
        if spec["moves"] not in ("streets", "straight"):
            spec["moves"] = folder / f"map-{name}"
    return load_scenario(**{**settings, "map": folder / "map", "orders": orders})


def _floats(cells: list[str]) -> Floats:
    return np.array([cell or "nan" for cell in cells], float)
