"""Each kind of tampering with a run folder is caught, and the rule is named."""

import inspect
import json
import re
import shutil
from pathlib import Path

import pytest

from flashgym import InputError
from flashgym.experiments import run_episode, save_run
from flashgym.simulation import Decision, Dropoff, Pickup, audit
from flashgym.tables.output import read_written, write_table
from tests.instances import three_types


class Scripted:
    """The truck serves orders 0 to 2 with a pre-empty return, the drone 3 and the bike 4.

    Order 5 is rejected.
    """

    def decide(self, state):
        if state.time != 100:
            return Decision()
        truck = [Pickup(0, 0), Pickup(1, 0), Dropoff(0), Pickup(2, 0), Dropoff(1), Dropoff(2)]
        others = {vehicle: [Pickup(vehicle + 2, 0), Dropoff(vehicle + 2)] for vehicle in (1, 2)}
        return Decision({0: truck, **others}, reject=[5])


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    folder = tmp_path_factory.mktemp("audit") / "run"
    orders = [(10, 1), (20, 2), (30, 3), (40, 6), (50, 4), (60, 5)]
    save_run(run_episode(three_types(orders), Scripted()), folder)
    return folder


@pytest.fixture
def folder(honest, tmp_path):
    return shutil.copytree(honest, tmp_path / "run")


def rows(name, change):
    def tamper(folder):
        table = read_written(folder / name)
        changed = change(
            [dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True)]
        )
        write_table(folder / name, {column: [row[column] for row in changed] for column in table})

    return tamper


def cells(name, row, **values):
    return rows(name, lambda old: [*old[:row], old[row] | values, *old[row + 1 :]])


def summary(path, value):
    def tamper(folder):
        content = part = json.loads((folder / "summary.json").read_text())
        *parents, key = path.split(".")
        for parent in parents:
            part = part[parent]
        part[key] = value
        (folder / "summary.json").write_text(json.dumps(content))

    return tamper


# Order 0 is placed at 10, loaded 100-115, handed over 170-200, and its ideal time is 95.
TAMPERING = [
    ("outcome", rows("orders.csv", lambda old: old[:-1])),
    ("outcome", rows("orders.csv", lambda old: [*old, old[0]])),
    ("outcome", rows("orders.csv", lambda old: [*old, old[-1] | {"order": "invented"}])),
    ("outcome", cells("orders.csv", 5, status="pending")),
    ("outcome", cells("orders.csv", 0, status="ignored")),
    ("outcome", cells("orders.csv", 5, delivered_s=300)),
    ("demand", cells("orders.csv", 0, placed_s=90)),
    ("demand", cells("orders.csv", 0, node=2)),
    ("depot", cells("orders.csv", 0, depot=1)),
    ("placement", cells("orders.csv", 0, load_start_s=5)),
    ("placement", cells("orders.csv", 0, load_start_s=50)),  # placed, but not yet decided on
    ("placement", cells("orders.csv", 0, load_start_s="")),
    ("rejection", cells("rejections.csv", 0, rejected_s=60)),
    ("rejection", cells("rejections.csv", 0, rejected_s="")),
    ("rejection", cells("rejections.csv", 0, order=1)),
    ("rejection", rows("rejections.csv", lambda old: old * 2)),
    ("deadline", summary("config.max_delay", 100)),
    ("deadline", summary("config.lead_time", 200)),
    ("deadline", cells("orders.csv", 0, delivered_s=2000, delay_s=1905)),
    ("delay", cells("orders.csv", 0, delay_s=0)),
    ("delay", cells("orders.csv", 3, delay_s=-20)),  # the drone's, from a truck's ideal time
    ("sequence", cells("orders.csv", 0, load_start_s=240)),
    ("presence", cells("orders.csv", 0, delivered_s=190, delay_s=95)),
    ("presence", cells("orders.csv", 2, load_start_s=300)),
    ("presence", rows("moves.csv", lambda old: [row for row in old if row["mode"] != "drone"])),
    ("overlap", cells("orders.csv", 1, load_start_s=105)),
    ("capacity", summary("config.fleet.truck.capacity", 1)),
    ("capacity", cells("demand.csv", 3, size=2)),
    ("pre-empty return", summary("config.pre_empty_returns", False)),
    ("arc", cells("moves.csv", 0, to=3)),
    ("arc", rows("moves.csv", lambda old: [*old, old[-1] | {"from": 4, "to": 5}])),  # the bike
    ("travel time", cells("moves.csv", 0, arrive_s=160)),
    ("travel time", cells("moves.csv", 0, arrive_s="")),
    ("travel time", cells("moves.csv", 5, depart_s=120)),  # the drone
    ("length", cells("moves.csv", 0, length_m=1)),
    ("continuity", rows("moves.csv", lambda old: [old[0], *old[2:]])),
    ("continuity", cells("moves.csv", 3, depart_s=285, arrive_s=325)),
    ("continuity", cells("moves.csv", 0, depart_s=-40, arrive_s=0)),
    ("fleet", cells("orders.csv", 0, vehicle=7)),
    ("fleet", cells("moves.csv", 0, mode="drone")),
    ("fleet", rows("vehicles.csv", lambda old: [*old, old[0] | {"vehicle": 3}])),
    ("start", cells("vehicles.csv", 0, start_node=1)),
    ("summary", summary("by_mode.drone.delivered", 2)),
    ("summary", summary("by_mode", {})),
    ("summary", summary("objective", None)),
    *(
        ("summary", summary(kpi, 1))
        for kpi in [
            *("orders", "delivered", "service_rate", "mean_delivery_s", "mean_delay_s", "end_s"),
            *("mean_on_vehicle_s", "mean_wait_s", "mean_load", "distance_km", "drive_s"),
        ]
    ),
    ("summary", summary("ignored", 0)),
]


def test_an_honest_folder_passes_also_when_rewritten_and_reordered(folder):
    assert audit(folder) == []
    rows("orders.csv", lambda old: old[::-1])(folder)
    rows("moves.csv", lambda old: sorted(old, key=lambda row: float(row["depart_s"])))(folder)
    assert audit(folder) == []


@pytest.mark.parametrize(("rule", "tamper"), TAMPERING, ids=[rule for rule, _ in TAMPERING])
def test_tampering_is_named(folder, rule, tamper):
    tamper(folder)
    assert rule in [fault.partition(":")[0] for fault in audit(folder)]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (shutil.rmtree, "no such folder"),
        (lambda folder: (folder / "summary.json").unlink(), "not a finished result"),
        (lambda folder: (folder / "summary.json").write_text("{"), "cannot read"),
        (lambda folder: (folder / "moves.csv").unlink(), "cannot read .*moves.csv"),
        (lambda folder: (folder / "orders.csv").write_text("order\n1\n"), "no column"),
        (cells("moves.csv", 0, depart_s="soon"), "column depart_s"),
        (summary("format_version", 99), "upgrade flashgym"),
        (summary("config", None), "damaged"),
        (
            lambda folder: (folder / "summary.json").write_text(
                '{"format_version": 1, "kind": "other"}'
            ),
            "no day to replay",
        ),
    ],
)
def test_a_damaged_folder_is_a_clear_error(folder, damage, message):
    damage(folder)
    with pytest.raises(InputError, match=message):
        audit(folder)


def test_the_audit_imports_nothing_of_the_simulator():
    allowed = ("flashgym._errors", "flashgym.simulation.audit", "flashgym.tables")
    for source in Path(inspect.getfile(audit)).parent.glob("*.py"):
        for module in re.findall(r"(?:from|import) (flashgym\S*)", source.read_text()):
            assert module.startswith(allowed)
