"""Typed and nested data: JSON in its several shapes, Parquet, Arrow and data frames."""

import datetime
import json
import struct
import subprocess
import sys
import uuid

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.dataset
import pyarrow.parquet as pq
import pytest

from flashgym import InputError
from flashgym.city import load_city
from flashgym.scenario import Orders, load_scenario, read_depots, read_orders
from flashgym.sizing import read_tasks
from flashgym.tables.sources.grids import open_grids
from flashgym.tables.sources.values import cell_text

BASE = {"node": ["2", "3"], "time": [30_600, 30_700]}
PLAIN = Orders(BASE["time"], BASE["node"])
EAST, NORTH = {"lat": 52.36, "lon": 4.89}, {"lat": 52.37, "lon": 4.89}  # the nodes 2 and 3


@pytest.fixture(params=["parquet", "arrow", "pandas", "polars"])
def typed(request, tmp_path):
    """Make a source of each kind from Arrow columns."""

    def make(columns):
        table = pa.table(columns)
        if request.param == "polars":
            return pytest.importorskip("polars").from_arrow(table).lazy()
        pq.write_table(table, path := tmp_path / "table.parquet")
        return {"parquet": path, "arrow": table}.get(request.param) or table.to_pandas()

    return make


def rows_of(source):
    (grid,) = open_grids(source, None)
    return list(grid.rows())


def test_binary_cells_and_lists_name_stores(square, typed):
    assert read_orders(typed(BASE | {"store": [b"1", b"2"]}), square).store.tolist() == [
        ("1",),
        ("2",),
    ]
    for lists in [["1", "2"], ["3"]], [[1, 2], [3]]:
        assert read_orders(typed(BASE | {"store": lists}), square).store.tolist() == [
            ("1", "2"),
            ("3",),
        ]
    ids = [uuid.UUID(int=2**127 + i) for i in (1, 2)]
    orders = read_orders(typed(BASE | {"id": [each.bytes for each in ids]}), square)
    assert orders.id.tolist() == [each.hex for each in ids]


def test_objects_and_pairs_in_cells_give_places(square, typed):
    points = [b"\1\1\0\0\0" + struct.pack("<dd", p["lon"], p["lat"]) for p in (EAST, NORTH)]
    pairs = [[p["lat"], p["lon"]] for p in (EAST, NORTH)]
    for column in {"customer": [EAST, NORTH]}, {"location": pairs}, {"geometry": points}:
        assert read_orders(typed({"time": BASE["time"]} | column), square) == PLAIN


def test_an_arrow_map_is_an_object(square, tmp_path):
    places = pa.array([list(p.items()) for p in (EAST, NORTH)], pa.map_(pa.string(), pa.float64()))
    pq.write_table(table := pa.table({"time": BASE["time"], "to": places}), tmp_path / "a.parquet")
    assert read_orders(table, square) == read_orders(tmp_path / "a.parquet", square) == PLAIN


def test_a_date_that_python_cannot_hold_is_a_fault_only_where_it_is_used(square, typed):
    far = pa.array([10**15, 10**18], pa.timestamp("us"))
    assert read_orders(typed(BASE | {"valid_to": far}), square) == PLAIN
    with pytest.raises(InputError, match="row 2"):
        read_orders(typed(BASE | {"time": far}), square)


def test_arrow_in_its_other_forms(square):
    table = pa.table(BASE)
    for source in table.to_batches()[0], table.to_reader(), pyarrow.dataset.dataset(table):
        assert read_orders(source, square) == PLAIN
    assert load_scenario(map=square, depots=pd.Series(["1"]), orders=table).demand == PLAIN


def test_nanoseconds_need_no_pandas(tmp_path):
    stamp = 1_709_661_600_123_456_789
    kinds = pa.timestamp("ns"), pa.timestamp("ns", "UTC"), pa.duration("ns"), pa.time64("ns")
    values = stamp, stamp, 90_000_000_001, 3_600_000_000_001
    columns = [pa.array([value], kind) for value, kind in zip(values, kinds, strict=True)]
    pq.write_table(pa.table(columns, list("abcd")), tmp_path / "a.parquet")
    (tmp_path / "pandas.py").write_text("raise ImportError")
    code = (
        "import sys; sys.path.insert(0, '.')\n"
        "from flashgym.tables.sources.grids import open_grids\n"
        "print(*list(open_grids('a.parquet', None)[0].rows())[1], sep=',')"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    moment = "2024-03-05 18:00:00.123456"
    assert done.stdout.strip() == f"{moment},{moment}+00:00,PT90S,01:00:00", done.stderr


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (datetime.timedelta(seconds=59.9996), "PT59.9996S"),
        (pd.Timedelta(minutes=15), "PT900S"),
        (np.timedelta64(0, "ns"), "PT0S"),
        (b"caf\xc3\xa9\0\0", "café"),
        (b"\0\0", "0000"),
        ({"b", "a"}, "a|b"),
        ([{"id": 3}], "..."),
    ],
)
def test_the_text_of_a_value(value, text):
    assert cell_text(value) == text


@pytest.mark.parametrize(
    ("name", "pair", "columns", "warned"),
    [
        ("coordinates", [52.01, 4.35], ["coordinates.lat", "coordinates.lon"], True),
        ("coordinates", [4.35, 52.01], ["coordinates.lon", "coordinates.lat"], True),
        ("coords", [-73.98, 40.75, 12], ["coordinates.lon", "coordinates.lat"], True),
        ("position", [139.7, 35.7], ["coordinates.lon", "coordinates.lat"], False),
        ("pickup_lon_lat", [13.4, 52.5], ["pickup.lon", "pickup.lat"], False),
        ("storeLatLng", "4.35, 52.01", ["store.lat", "store.lon"], False),
        ("origin", "POINT (13.4 52.5)", ["origin.lon", "origin.lat"], False),
        ("location", [900, 1500], ["x", "y"], False),
        ("store", [3, 4], ["store"], False),
        ("prices", [3.5, 4.5], ["prices"], False),
        ("location", "Main Street 1, Delft", ["location"], False),
    ],
)
def test_which_number_of_a_pair_is_the_latitude(write, caplog, name, pair, columns, warned):
    assert rows_of(write(json.dumps([{name: pair}])))[0] == columns
    assert ("wrong way round" in caplog.text) == warned


def test_a_pair_that_is_read_the_wrong_way_round_can_be_exchanged(write):
    path = write(json.dumps([{"coordinates": [13.4, 52.5]}]), "stores.json")
    orders = write("time,lat,lon\n8:00,52.51,13.41\n")
    columns = {"depots.lat": "coordinates.lon", "depots.lon": "coordinates.lat"}
    assert load_scenario(orders=orders, depots=path, columns=columns).depots == ("52.5N13.4E",)


def test_pairs_give_a_task_both_ends_and_give_way_to_columns_of_their_own(square, write):
    task = {"start": 600, "pickup": [52.36, 4.89], "dropoff": {"location": [52.37, 4.89]}}
    tasks = read_tasks(write(json.dumps([task])), square)
    assert (tasks.origin.tolist(), tasks.destination.tolist()) == (["2"], ["3"])
    assert read_depots(write(json.dumps([EAST | {"location": [1.5, 2.5]}])), square) == ("2",)
    with pytest.raises(InputError, match=r"row 3 \('unknown'\)"):
        read_depots(
            write(json.dumps([{"gps": p} for p in [[52.36, 4.89]] * 2 + ["unknown"]])), square
        )


STORES = {"East": EAST, "North": NORTH}
KEYED = {
    "by name": STORES,
    "with ids": {name: {"id": i, **place} for i, (name, place) in enumerate(STORES.items())},
    "nested": {name: {"open": True, "location": place} for name, place in STORES.items()},
    "pairs": {name: list(place.values()) for name, place in STORES.items()},
    "wrapped": {"stores": STORES},
    "with a count": {"count": 2, "stores": STORES},
    "beside orders": {"orders": [{"time": 5, **EAST}], "stores": STORES},
    "twice wrapped": {"data": {"stores": [{"name": n, **p} for n, p in STORES.items()]}},
    "with a status": {
        "ok": True,
        "data": {"stores": [{"name": n, **p} for n, p in STORES.items()]},
    },
    "under data": {"meta": {"page": 1}, "data": STORES},
    "columns": pd.DataFrame(STORES).T.to_dict(),
}


@pytest.mark.parametrize("form", KEYED)
def test_the_keys_of_an_object_name_its_stores(square, write, form):
    orders = write("time,node,store\n5,1,North\n6,1,East\n")
    scenario = load_scenario(
        map=square, depots=write(json.dumps(KEYED[form]), "s.json"), orders=orders
    )
    assert (scenario.depots, scenario.demand.store.tolist()) == (("2", "3"), [("3",), ("2",)])


def test_the_keys_of_an_object_are_its_orders_ids(square, write):
    keyed = {"101": {"time": 5, "node": 2}, "107": {"time": 6, "node": 3}}
    assert read_orders(write(json.dumps(keyed)), square) == Orders([5, 6], [2, 3], id=[101, 107])
    wrapped = {"data": {"orders": [{"time": 5, "node": 2}]}}
    assert read_orders(write(json.dumps(wrapped)), square) == Orders([5], [2])
    for alone in EAST, {"coordinates": [52.36, 4.89]}, {"location": EAST}:
        assert read_depots(write(json.dumps({"East": alone})), square) == ("2",)
    columns = {"lat": [52.36, 52.37], "lon": [4.89, 4.89]}
    assert read_depots(write(json.dumps(columns)), square) == ("2", "3")
    assert read_depots(write(json.dumps({"name": "A", "place": EAST})), square) == ("2",)


def test_keys_of_single_records_do_not_widen_the_table(write):
    records = [{"time": 30_000 + i, "node": "1", "items": {f"sku{i}": 1}} for i in range(3000)]
    records[-1]["service_time"] = 45
    path = write(json.dumps(records))
    header, *_ = rows_of(path)
    assert (len(header), header[-1]) == (101, "(2,903 rare keys)")
    orders = read_orders(path, load_city("grid:4"))
    assert (len(orders), orders.service_time[-1]) == (3000, 45)
