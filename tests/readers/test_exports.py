"""Exports as other programs write them: each is read rightly, or its message gets there."""

import datetime
import gzip
import json
import re
import shlex
from pathlib import Path

import networkx as nx
import numpy as np
import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from flashgym import InputError
from flashgym.city import load_city
from flashgym.experiments import load_run
from flashgym.scenario import Orders, load_scenario, read_depots, read_orders
from flashgym.scenario.demand import days_in
from flashgym.sizing import read_tasks
from flashgym.tables import ReadOptions

pd, pa, pq = map(pytest.importorskip, ["pandas", "pyarrow", "pyarrow.parquet"])

HOUR, DAY = 3600, 86_400
RECORDS = [
    {"id": "a", "time": "2024-03-05 18:00:00", "lat": 52.37, "lon": 4.89},
    {"id": "b", "time": "2024-03-05 18:30:00", "lat": 52.36, "lon": 4.89},
]
TWO = Orders([18 * HOUR, 18.5 * HOUR], [3, 2], id="ab")


@pytest.fixture
def days(square, write):
    def read(text, **options):
        found = read_orders(write(text), square, options=ReadOptions(**options))
        return [day.time.tolist() for day in days_in(found)]

    return read


def following_advice(read):
    """The result of `read(options)`, with the flags of one refusal as its options."""
    with pytest.raises(InputError) as refusal:
        read(ReadOptions())
    flags = re.findall(r"--column ((?:'[^']*'|\\'|[^\s'])+)", str(refusal.value))
    return read(ReadOptions(columns=dict(shlex.split(flag)[0].split("=") for flag in flags)))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("node,Order_Date,Time_Ordered\n1,14-03-2024,18:00\n1,15-03-2024,9:00", [[18], [33]]),
        ("node,Delivery Date,Time\n1,2024-03-13,18:00\n1,2024-03-14,18:00", [[18], [42]]),
        ("node,birth date,time\n1,1990-03-13,18:00\n1,1985-01-14,19:00", [[18, 19]]),
        ("node,time\n1,17:30\n1,0.75\n1,19:00", [[17.5, 18, 19]]),
        ("node,time\n1,0.5\n1,0.75\n1,19:00", [[12, 18, 19]]),
        ("node,time\n1,03-14 08:00:00\n1,03-15 08:30:00", [[8], [32.5]]),
        ("node,time\n1,31 Dec 08:00\n1,1 Jan 09:00", [[8], [33]]),
        ("node,time\n1,02-28 08:00\n1,02-29 08:00\n1,03-01 08:00", [[8], [32], [56]]),
    ],
)
def test_dates_and_times_in_other_forms(days, text, expected):
    assert days(text) == [[hour * HOUR for hour in day] for day in expected]


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("node,time,joined\n1,18:00,2024-03-13\n", "--column date='joined' uses it"),
        ("node,time\n" + "".join(f"1,{n * 60}\n" for n in range(12)), "--time-unit min"),
        ("node,time,item\n1,18:00,milk\n1,18:00,tea\n2,19:00,rice\n", "--column order=NAME"),
        (
            "time,lat,lon\n1,52.352,4.88\n2,52.352,4.89\n3,52.36,4.88\n",
            "2 of 3 points were moved over 800 m",
        ),
        ("time,lat,lon\n1,52.352,4.88\n2,52.36,4.89\n3,52.36,4.88\n", "row 2 ('52.352', '4.88')"),
    ],
)
def test_what_looks_wrong_gets_a_warning(days, caplog, text, warning):
    days(text)
    assert warning in caplog.text


def test_a_point_off_the_map_is_shown_whole_with_its_distance(days):
    with pytest.raises(InputError, match=r"row 2 \('52.36', '4.99'\).*by 6.8 km"):
        days("time,lat,lon\n1,52.36,4.99\n")


@pytest.mark.parametrize(
    "text",
    [
        "TIMESTAMP,USER_LAT,USER_LONG,SENDER_LAT,SENDER_LONG\n18:00,52.37,4.89,52.36,4.88\n",
        "stamp time,delivered time,order placed time,node\n1,19:00,18:00,3\n",
        "Besteld op,rider lat,rider lon,user's lat,user's lon\n18:00,52.36,4.88,52.37,4.89\n",
        "k1,18:00,52.37,4.89\n",
        "64800 3\n",
    ],
)
def test_following_one_message_gives_the_right_orders(square, write, text):
    orders = following_advice(lambda options: read_orders(write(text), square, options=options))
    assert (orders.time.tolist(), orders.node.tolist()) == ([18 * HOUR], ["3"])


@pytest.mark.parametrize("separator", [",", " "])
def test_a_map_without_headers_is_read_by_position(write, separator):
    write("1,52.01,4.35\n2,52.01,4.36\n3,52.016,4.36\n".replace(",", separator), "bare/nodes.csv")
    edges = write("1,2,3\n2,1,40\n2,3,50\n3,1,70\n".replace(",", separator), "bare/edges.csv")
    city = following_advice(lambda options: load_city(edges.parent, options=options))
    assert (city.arcs.time.tolist(), city.coordinates[0].tolist()) == (
        [3, 40, 50, 70],
        [4.35, 52.01],
    )


@pytest.mark.parametrize(
    ("text", "ids", "sizes"),
    [
        ("Name,time,node\n#1,18:00,3\n#1,18:00,3\n#2,19:00,2\n", ["#1", "#2"], [1, 1]),
        (
            "Name,time,node,Id\n#1,18:00,3,91\n#1,18:00,3,\n#2,19:00,2,92\n#2,,,\n",
            ["91", "92"],
            [1, 1],
        ),
        ("order,time,node,size\nA,18:00,3,2\nB,19:00,2,1\nA,18:00,3,3\n", ["A", "B"], [5, 1]),
        ("Name,time,node\nKim,18:00,3\nKim,19:00,2\n", ["0", "1"], [1, 1]),
    ],
)
def test_the_items_of_one_order_are_joined(square, write, text, ids, sizes):
    assert read_orders(write(text), square) == Orders([18 * HOUR, 19 * HOUR], [3, 2], sizes, ids)


@pytest.mark.parametrize("scale", [10**6, 10**7])
def test_scaled_degrees_are_told_by_the_map_or_by_a_flag(square, write, scale):
    path = write(f"time,lat,lng\n1,{round(52.37 * scale)},{round(4.89 * scale)}\n")
    assert read_orders(path, square).node.tolist() == ["3"]
    assert load_scenario(orders=path, degree_scale=scale).city.ids.tolist() == ["52.37N4.89E"]
    if scale == 10**6:
        with pytest.raises(InputError, match="--degree-scale 1e6"):
            load_scenario(orders=path)


def test_a_workbook_that_counts_from_1904(square, tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in ["time", "node"], [23.5 / 24, 1], [24.25 / 24, 2]:
        book.active.append(row)
        book.active.cell(book.active.max_row, 1).number_format = "h:mm"
    book.save(tmp_path / "orders.xlsx")
    assert read_orders(tmp_path / "orders.xlsx", square).time.tolist() == [84_600, 87_300]


@pytest.mark.parametrize(
    ("text", "durations"),
    [
        ("start_time,end_time,origin,destination\n18:00,18:25,1,3\n23:50,0:10,3,1\n", [1500, 1200]),
        (
            "tpep_pickup_datetime,tpep_dropoff_datetime,origin,destination\n"
            "2024-03-05 18:00,2024-03-05 18:25,1,3\n2024-03-05 23:50,2024-03-06 00:10,3,1\n",
            [1500, 1200],
        ),
        ("start,end,duration,origin,destination\n64800,66300,7,1,3\n85800,87000,,3,1\n", [7, 1200]),
    ],
)
def test_a_task_lasts_until_its_end(square, write, text, durations):
    tasks = read_tasks(write(text), square)
    assert (tasks.start.tolist(), tasks.duration.tolist()) == ([64_800, 85_800], durations)


def features(records):
    return [
        {"type": "Feature", "id": r["id"], "properties": {"time": r["time"]}}
        | {"geometry": {"type": "Point", "coordinates": [r["lon"], r["lat"]]}}
        for r in records
    ]


NESTED = [
    {"id": r["id"], "time": r["time"], "to": {"lat": r["lat"], "lon": r["lon"]}} for r in RECORDS
]
AS_JSON = {
    "records": json.dumps(RECORDS, indent=1),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": json.dumps({"count": 2, "orders": NESTED}),
    "columns": pd.DataFrame(RECORDS).to_json(),
    "split": pd.DataFrame(RECORDS).to_json(orient="split"),
    "geojson": json.dumps({"type": "FeatureCollection", "features": features(RECORDS)}),
    "utf-16": json.dumps(RECORDS).encode("utf-16"),
    "packed": gzip.compress(json.dumps(RECORDS).encode()),
}


@pytest.mark.parametrize("form", AS_JSON)
def test_json_in_its_usual_forms(square, write, form):
    assert read_orders(write(AS_JSON[form], "orders.json"), square) == TWO


def test_parquet_and_data_frames(square, tmp_path):
    frame = pd.DataFrame(RECORDS).astype({"time": "datetime64[ns]"})
    frame.to_parquet(tmp_path / "flat.parquet")
    pq.write_table(pa.Table.from_pylist(NESTED), tmp_path / "nested.parquet")
    for source in tmp_path / "flat.parquet", tmp_path / "nested.parquet", frame.set_index("id"):
        assert read_orders(source, square) == TWO
    edges = pd.DataFrame({"u": [2, 3], "v": [3, 2], "length": [900, 900]})
    nodes = pd.DataFrame({"id": [2, 3], "lat": [52.36, 52.37], "lon": [4.89, 4.89]})
    shifts = pd.DataFrame({"node": [2, 3], "on": [datetime.time(17), None]})
    scenario = load_scenario(map=(nodes, edges), depots=nodes[:1], orders=frame, vehicles=shifts)
    assert (scenario.demand, scenario.depots) == (TWO, ("2",))
    assert scenario.vehicles.on.tolist() == [17 * HOUR, 0]
    with pytest.raises(InputError, match="the DataFrame of orders, row 2: lat is empty"):
        read_orders(frame.assign(lat=[52.37, np.nan]), square)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('[{"node": 1}, 7]', "record 2 is 7"),
        ('[{"node": 1}', "not valid JSON"),
        ('{"a":' * 200 + "1" + "}" * 200, "nested deeper"),
        ("[" * 100_000, "nested deeper"),
        (json.dumps([{f"k{i}": 1} for i in range(17_000)]), "limit of 16,384 columns"),
        ('{"type": "Feature", "geometry": {"type": "Polygon"}}\n' * 2, "only points can be read"),
        (b"PAR1 and no more", "not a readable Parquet file"),
        (b"\0\0\x27\x0a" + bytes(96), "a shapefile: convert it with ogr2ogr"),
        (b"\x80\x05N.", "a pickle"),
        ('<?xml version="1.0"?>\n<kml xmlns="a"></kml>', "a KML or GPX file"),
    ],
    ids=range(10),
)
def test_what_cannot_be_read_is_named(square, write, content, message):
    with pytest.raises(InputError, match=message):
        read_depots(write(content), square)


def test_a_parquet_file_that_unpacks_without_end_is_refused(square, tmp_path, monkeypatch):
    monkeypatch.setattr("flashgym.tables.sources.records.unpacking_limit", lambda size: 100_000)
    pq.write_table(pa.table({"node": ["1" * 1000] * 1000}), tmp_path / "a.parquet")
    with pytest.raises(InputError, match="unpacks to more than"):
        read_depots(tmp_path / "a.parquet", square)


@pytest.mark.parametrize("path", ["gmns", "gmns/link.csv"])
def test_a_gmns_network(write, path):
    write("node_id,x_coord,y_coord\n1,0,0\n2,644,0\n3,644,644\n", "gmns/node.csv")
    write("dataset_name,long_length\nblock,mile\n", "gmns/config.csv")
    links = (
        "link_id,from_node_id,to_node_id,directed,length\n1,1,2,0,0.4\n2,2,3,true,0.4\n3,3,1,1,0.6"
    )
    city = load_city(write(links, "gmns/link.csv").parent.parent / path)
    assert city.arcs.length == pytest.approx([643.7, 643.7, 643.7, 965.6], abs=0.1)
    assert city.coordinates[2].tolist() == [644, 644]


def test_a_fleetpy_network(write, caplog):
    write(
        "node_index,is_stop_only,pos_x,pos_y\n0,False,500100,5700100\n1,True,500700,5700100\n",
        "fleetpy/base/nodes.csv",
    )
    edges = write(
        "from_node,to_node,distance,travel_time\n0,1,600,50\n1,0,600,70\n", "fleetpy/base/edges.csv"
    )
    city = load_city(edges.parents[1])
    assert (city.arcs.time.tolist(), city.coordinates[1].tolist()) == (
        [50, 70],
        [500_700, 5_700_100],
    )
    assert "'is_stop_only' is not used" in caplog.text


def test_maps_that_are_implausible_or_foreign(write, caplog):
    load_city(write("u,v,length\n1,2,0.4\n2,1,0.4\n", "tiny.csv"))
    assert "longest edge is 0.4 m" in caplog.text
    with pytest.raises(InputError, match="is a TNTP file"):
        load_city(write("<NUMBER OF NODES> 3\n<END OF METADATA>\n", "block.tntp"))


def test_graphml_with_an_inner_graph_or_float_ids(write, tmp_path):
    inner = '<node id="a"><graph edgedefault="directed"/></node><node id="b"/>'
    edge = '<edge source="a" target="b"><data key="length">90</data></edge>'
    text = f'<graphml><graph edgedefault="undirected">{inner}{edge}</graph></graphml>'
    assert len(load_city(write(text, "g.graphml")).arcs) == 2
    graph = nx.relabel_nodes(nx.cycle_graph(4), float)
    nx.set_edge_attributes(graph, 100.0, "length")
    nx.write_graphml(graph, tmp_path / "ring.graphml")
    assert load_scenario(map=tmp_path / "ring.graphml", depots=[3.0]).depots == ("3.0",)


def test_a_run_says_what_it_read_on_the_terminal_in_its_summary_and_as_data(files, command):
    files(orders="Order No,created,x,y,Customer\nA,8:00,30,140,Kim\nB,9:30,200,200,Ali\n")
    flags = "--map grid:3 --depots 1 --orders orders.csv --agent greedy --out runs"
    status, _, said = command("evaluate", *flags.split())
    assert status == 0
    assert said.splitlines() == [
        "flashgym: Read orders.csv: 2 orders, on 1 day, from 08:00:00 to 09:30:00, "
        "read as times of day.",
        "  Columns: order='Order No', time='created', y='y', x='x'. Unused: 'Customer'.",
        "  Points moved to reach the map: 25 m in the median, 50 m at most.",
        "flashgym: The map is made up (grid:3): 9 nodes and 24 arcs, 200 m across.",
    ]
    scenario = load_scenario(map="grid:3", depots=1, orders="orders.csv")
    stated = json.loads(Path("runs/greedy-0/summary.json").read_text())["read"]
    assert stated == scenario.readings == load_run("runs/greedy-0").summary()["read"]
    assert stated["orders"]["span_s"] == [8 * HOUR, 9.5 * HOUR]
    assert load_scenario(scenario, trucks=2).readings == stated
    assert list(load_scenario(scenario, orders=5).readings) == ["map"]
    assert command("audit", "runs")[2] == command("report", "runs", "-o", "r.html")[2] == ""
