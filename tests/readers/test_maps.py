"""Maps from GraphML, networkx and tables."""

import gzip
import json
import sys
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.city import load_city
from flashgym.scenario import load_scenario
from flashgym.sizing import read_rides, read_tasks
from flashgym.tables import ReadOptions
from tests.readers.test_tables import workbook

GRAPHML = """<?xml version='1.0' encoding='utf-8'?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="c" for="graph" attr.name="crs"/><key id="x" for="node" attr.name="x"/>
<key id="y" for="node" attr.name="y"/><key id="d0" for="edge" attr.name="length"/>
<graph edgedefault="directed"><data key="c">{'init': 'epsg:4326'}</data>
<node id="é"><data key="x">4.88</data><data key="y">52.36</data></node>
<node id="2"><data key="x">4.89</data><data key="y">52.36</data></node>
<edge source="é" target="2" id="0"><data key="d0">700.5</data></edge>
<edge source="é" target="2" id="0"><data key="d0">900</data></edge>
<edge source="2" target="é"><data key="d0">[300, 500]</data></edge>
<edge source="2" target="2"><data key="d0">5</data></edge>
</graph></graphml>"""
NODES = "id,lat,lon\né,52.36,4.88\n2,52.36,4.89\n"
EDGES = "u,v,length_m\né,2,700.5\n2,é,800\n"


def lengths(city):
    ends = zip(city.ids[city.arcs.tail], city.ids[city.arcs.head], strict=True)
    return dict(zip(ends, city.arcs.length.tolist(), strict=True))


@pytest.fixture
def tables(write):
    def tables(nodes=NODES, edges=EDGES, **options):
        write(nodes, "map/Nodes.CSV")
        return load_city(write(edges, "map/edges.tsv").parent, options=ReadOptions(**options))

    return tables


@pytest.mark.parametrize(
    "content",
    [
        GRAPHML.encode(),
        GRAPHML.encode("utf-16"),
        ("\n" + GRAPHML).encode("utf-8-sig"),
        GRAPHML.replace("utf-8", "windows-1252").encode("cp1252"),
        gzip.compress(GRAPHML.encode()),
    ],
)
def test_graphml_gives_the_city_of_its_tables(write, tables, content):
    city = load_city(write(content, "city.graphml"))
    assert lengths(city) == {("é", "2"): 700.5, ("2", "é"): 800}
    assert city == tables()


@given(
    st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6), st.integers(0, 900)), max_size=25),
    st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]),
    st.sampled_from([int, str]),
)
def test_travel_times_are_those_of_networkx(write, edges, kind, stored_as):
    graph, saved = kind(), kind()
    for tail, head, time in [(0, 1, 5), (1, 0, 5), *edges]:
        graph.add_edge(tail, head, travel_time=time)
        saved.add_edge(tail, head, travel_time=stored_as(time))
    city = load_city(saved)
    assert load_city(write("\n".join(nx.generate_graphml(saved)), "g.graphml")) == city
    assert len(city) == max(map(len, nx.strongly_connected_components(graph.to_directed())))
    times = dict(nx.shortest_path_length(graph, weight="travel_time"))
    expected = [[times[int(a)][int(b)] for b in city.ids] for a in city.ids]
    assert city.travel_table(range(len(city)), range(len(city))).tolist() == expected


@given(st.integers(0, len(GRAPHML)), st.integers(0, 40), st.text('<>/"= a1-&', max_size=4))
def test_damaged_graphml_gives_a_city_or_a_message(write, at, cut, junk):
    with suppress(InputError):
        assert len(load_city(write(GRAPHML[:at] + junk + GRAPHML[at + cut :], "g.graphml"))) <= 2


def test_graphs_without_lengths(caplog):
    bare = load_city(nx.grid_2d_graph(2, 2))
    assert bare.travel_time(*bare.indices([(0, 0), (1, 1)])) == 20
    assert "each edge takes 10 s" in caplog.text
    assert lengths(load_city(nx.Graph([(1, 2, {"weight": 70})])))["2", "1"] == 70
    placed = nx.path_graph(2)
    nx.set_node_attributes(placed, {0: (0, 0), 1: (30, 40)}, "pos")
    assert lengths(load_city(placed))["0", "1"] == 50


def test_projected_coordinates_become_degrees_where_pyproj_is(monkeypatch):
    graph = nx.Graph([(1, 2)], crs="EPSG:32631")  # UTM zone 31 has its middle at 3° east
    nx.set_node_attributes(graph, {1: {"x": 500_000, "y": 0}, 2: {"x": 500_100, "y": 0}})
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "pyproj", None)
        assert load_city(graph).coordinates[0].tolist() == [500_000, 0]
    pytest.importorskip("pyproj")
    assert load_city(graph).coordinates[0] == pytest.approx([3, 0])


def test_a_node_without_coordinates_is_named(write, caplog):
    city = load_city(write(GRAPHML.replace('<data key="x">4.89</data>', ""), "g.graphml"))
    assert city.coordinates is None
    assert "1 of its 2 nodes have none: '2'" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (GRAPHML.replace("700.5", "far"), "from 'é' to '2' has the length 'far'"),
        (GRAPHML.replace("700.5", "-1"), "zero or more"),
        (GRAPHML.replace('target="é"', 'target="9"'), "not listed"),
        (GRAPHML.replace('node id="2"', 'node id="é"'), "more than once"),
        (GRAPHML[:-30], "not valid XML.*line"),
        ('<!DOCTYPE a [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><graphml>&b;</graphml>', "entities"),
        ('<!DOCTYPE a [<!ENTITY a SYSTEM "table.csv">]><osm>&a;</osm>', "entities"),
        ('<!DOCTYPE a [<!ATTLIST node a CDATA "b">]><graphml/>', "default XML attributes"),
        ("<graphml>" + "<a>" * 1000, "nested deeper"),
        ("<graphml/>", "no nodes"),
        ("<other/>", "not a map"),
        ("<html/>", "a web page"),
        (b"\x80\x04\x95 a pickle", "a pickle"),
    ],
)
def test_a_bad_map_is_refused_with_its_cause(write, content, message):
    with pytest.raises(InputError, match=rf"bad\.graphml.*{message}"):
        load_city(write(content, "bad.graphml"))


def test_the_limit_on_nodes(write, monkeypatch):
    monkeypatch.setattr("flashgym.city.formats.assembly.MAX_NODES", 1)
    with pytest.raises(InputError, match="limit of 1 nodes"):
        load_city(write(GRAPHML, "g.graphml"))


def test_tables_as_other_programs_export_them(tables, write):
    clean = tables()
    osmnx_style = "osmid,y,x\né,52.36,4.88\n2.0,52.36,4.89\n".replace("52.36", "52.3601")
    assert tables(osmnx_style).degrees
    assert not tables("id,x,y\né,0,0\n2,1,0\n").degrees
    assert tables(edges="From;To;Length (km)\né;2;0,7005\n2;é;0,8\n") == clean
    assert tables(edges="u,v,travel_time_min\né,2,2\n2,é,0:01:30").arcs.time.tolist() == [120, 90]
    sheets = {"nodes": NODES, "edges": EDGES}
    book = workbook(**{k: [line.split(",") for line in v.split()] for k, v in sheets.items()})
    assert load_city(write(book, "map.xlsx")) == clean
    assert lengths(load_city(write(EDGES, "streets.csv"))) == lengths(clean)


def test_a_row_is_one_direction_unless_the_user_names_a_oneway_column(tables):
    edges = "u,v,length,oneway\né,2,700,no\n"
    with pytest.raises(InputError, match="an edge in each direction"):
        tables(edges=edges)
    assert lengths(tables(edges=edges, columns={"oneway": "oneway"}))["2", "é"] == 700


@pytest.mark.parametrize(
    ("nodes", "edges", "message"),
    [
        (NODES, EDGES + "2,9,1\n", r"row 4 \('9'\): v is not in the table of nodes"),
        (NODES, EDGES + "2,é,\n", "row 4: length_m is empty"),
        (NODES + "2,52,4\n", EDGES, "row 4 .* repeated from row 3"),
        (NODES + "3,-122.3,37.8\n", EDGES, "row 4 .* is it the longitude"),
        ("id\né\n2\n", "u,v\né,2\n2,é\n", "--column edges.length=NAME"),
    ],
)
def test_bad_rows_of_a_map_are_named(tables, nodes, edges, message):
    with pytest.raises(InputError, match=message):
        tables(nodes, edges)


def test_real_graphml_has_the_travel_times_of_its_tables(data):
    graph, tables = (load_city(data / "amsterdam" / name) for name in ("streets.graphml", ""))
    assert set(graph.ids) == set(tables.ids)
    ours, theirs = (
        city.travel_table(city.indices(graph.ids[::25]), city.indices(graph.ids))
        for city in (graph, tables)
    )
    np.testing.assert_allclose(ours, theirs, atol=0.02)  # the table rounds to centimetres


def gmns(write, config, nodes, links):
    write(f"dataset_name,long_length,speed,crs\n{config}\n", "gmns/config.csv")
    write(f"node_id,x_coord,y_coord\n{nodes}", "gmns/node.csv")
    header = "from_node_id,to_node_id,directed,length,free_speed\n"
    return write(header + links, "gmns/link.csv").parent


@pytest.mark.parametrize(
    ("config", "seconds"), [("x,km,kph,", 100), ("x,km,m/s,", 1000 / 36), ("x,mile,,", 100)]
)
def test_gmns_links_take_their_free_speed_and_need_no_length(write, config, seconds):
    city = load_city(gmns(write, config, "1,0,0\n2,900,0\n3,900,400\n", "1,2,0,1,36\n2,3,0,,\n"))
    assert city.arcs.time == pytest.approx([seconds, seconds, 40, 40])


def test_a_gmns_crs_in_feet_places_the_nodes_and_the_orders(write):
    pytest.importorskip("pyproj")
    folder = gmns(write, "x,mile,mph,2263", "1,990000,200000\n2,993281,200000\n", "1,2,0,,\n")
    orders = write("time,x,y\n8:00,993200,200000\n", "orders.csv")
    scenario = load_scenario(map=folder, orders=orders, depots=1)
    assert scenario.city.coordinates[0] == pytest.approx([-74, 40.7], abs=0.05)
    assert scenario.city.arcs.length == pytest.approx([1000, 1000], rel=0.005)
    assert scenario.demand.node.tolist() == ["2"]


@pytest.mark.parametrize("crs", ["EPSG:4326", "nowhere"])
def test_a_gmns_crs_that_cannot_be_right_is_named(write, caplog, crs):
    city = load_city(gmns(write, f"x,m,,{crs}", "1,5000,0\n2,5900,0\n", "1,2,0,,\n"))
    assert city.arcs.length.tolist() == [900, 900]
    assert f"read as metres: its crs '{crs}'" in caplog.text


@pytest.mark.parametrize("read", [read_tasks, read_rides])
def test_tasks_on_straight_lines(write, read):
    header = "start,from_x,from_y,to_x,to_y\n"
    tasks = read(write(header + "8:00,0,0,300,400\n8:30,300,400,300,1400\n"), "straight")
    assert (len(tasks.city), tasks.duration.tolist()) == (3, [50, 100])


def test_the_command_sizes_tasks_on_straight_lines(files, command):
    files(tasks="start,from_x,from_y,to_x,to_y\n8:00,0,0,300,400\n8:30,300,1400,0,0\n")
    words = "size", "tasks", "--tasks", "tasks.csv", "--map", "straight", "--json", "--out", "plan"
    plan = json.loads(command(*words)[1])
    assert (plan["fleet"], plan["relocation_s"]) == (1, 100)
    assert command("audit", "plan")[0] == 0


@pytest.mark.parametrize(("x", "degrees"), [(2.2, False), (2.3, False), (2.3456, True)])
def test_round_coordinates_are_a_toy_map_in_metres(x, degrees):
    graph = nx.Graph([(0, 1, {"length": 5})])
    nx.set_node_attributes(graph, {0: {"x": 2, "y": 1}, 1: {"x": x, "y": 1}})
    assert load_city(graph).degrees == degrees
