import itertools
import logging
import pickle

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.city import City, generate_city, load_city
from tests.instances import line_city
from tests.oracles import street_times
from tests.strategies import generators

ARC_TIMES = st.sampled_from([(0,), (0, 0, 1), (0, 1, 2, 5), (0.1, 0.2, 0.3, 7.25), (10,)])


def path_time(city, path):
    times = dict(zip(zip(*city.arcs[:2], strict=True), city.arcs.time, strict=True))
    return sum(times[arc] for arc in itertools.pairwise(path))


@given(generators, st.integers(1, 20), ARC_TIMES)
def test_shortest_paths_equal_networkx_with_loops_parallel_and_zero_time_arcs(rng, nodes, times):
    tail, head = rng.integers(nodes, size=(2, 3 * nodes))
    seconds = rng.choice(times, len(tail))
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(range(nodes))
    graph.add_weighted_edges_from(zip(tail, head, seconds, strict=True))
    city = City(range(nodes), tail, head, travel_time=seconds)

    kept, indices = [int(name) for name in city.ids], np.arange(len(city))
    parts = list(nx.strongly_connected_components(graph))
    assert set(kept) in parts
    assert len(kept) == max(map(len, parts))
    expected = nx.floyd_warshall_numpy(graph.subgraph(kept), kept)
    np.testing.assert_allclose(city.travel_table(indices, indices), expected, atol=1e-9)
    np.testing.assert_allclose(city.travel_time(indices[:, None], indices), expected, atol=1e-9)
    for origin, destination in rng.integers(len(city), size=(15, 2)):
        path = city.path(origin, destination)
        assert (path[0], path[-1]) == (origin, destination)
        assert path_time(city, path) == pytest.approx(expected[origin, destination])


def test_all_travel_times_of_a_generated_city_equal_networkx():
    city = generate_city(150, seed=3)
    times, nodes = street_times(city), np.arange(len(city))
    expected = [[times[origin, destination] for destination in city.ids] for origin in city.ids]
    np.testing.assert_allclose(city.travel_table(nodes, nodes), expected)


@pytest.mark.parametrize("name", ["amsterdam", "manhattan"])
def test_paths_on_real_streets_equal_networkx(data, name):
    city, graph = load_city(data / name), nx.DiGraph()
    graph.add_weighted_edges_from(zip(*(column.tolist() for column in city.arcs[:3]), strict=True))
    for origin, destination in np.random.default_rng(0).integers(len(city), size=(5, 2)).tolist():
        times = nx.single_source_dijkstra_path_length(graph, origin)
        expected = [times[node] for node in range(len(city))]
        np.testing.assert_allclose(city.travel_time(origin, np.arange(len(city))), expected)
        assert path_time(city, city.path(origin, destination)) == pytest.approx(times[destination])


def test_of_parallel_arcs_the_quickest_stays_with_its_own_length():
    city = City("ab", [0, 0, 1, 1], [1, 1, 0, 1], length=[50, 900, 70, 5], travel_time=[9, 4, 7, 1])
    assert [column.tolist() for column in city.arcs] == [[0, 1], [1, 0], [4, 7], [900, 70]]


def test_a_missing_measure_follows_from_the_other_or_from_the_coordinates():
    nan, places = np.nan, [(0, 0), (30, 40), (30, 0)]
    measures = {"length": [nan, 80, nan], "travel_time": [nan, nan, 2]}
    city = City("abc", [0, 1, 2], [1, 2, 0], coordinates=places, **measures)
    assert city.arcs.length.tolist() == [50, 80, 20]
    assert city.arcs.time.tolist() == [5, 8, 2]


def test_nodes_outside_the_largest_part_are_dropped_with_a_warning(caplog):
    with caplog.at_level(logging.WARNING):
        city = City(["dead end", "a", "b"], [1, 2, 2], [2, 1, 0], travel_time=[1, 1, 1])
    assert "Dropped 1 of the map's 3 nodes" in caplog.text
    assert city.indices(["b", "a"]).tolist() == [1, 0]
    with pytest.raises(InputError, match="'dead end' is unreachable"):
        city.indices(["dead end"])
    with pytest.raises(InputError, match="'c' is not on the map"):
        city.indices(["c"])


def test_an_id_is_text_however_a_number_is_given():
    city = City([17, "017"], [0, 1], [1, 0], travel_time=[1, 1])
    assert city.indices([17, 17.0, "17", np.int64(17), "017"]).tolist() == [0, 0, 0, 0, 1]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ids": []}, "no nodes"),
        ({"ids": [1, "1"]}, "node '1' more than once"),
        ({"head": [1, 2]}, "from 0 to 1"),
        ({"travel_time": [1]}, "one value for each arc"),
        ({"travel_time": [1, -1]}, "arc from 'b' to 'a'"),
        ({"travel_time": [np.inf, 1]}, "arc from 'a' to 'b'"),
        ({"travel_time": None}, "needs a length or travel time"),
        ({"coordinates": [(0, 0)]}, "shape"),
        ({"coordinates": [(0, 0), (4, 95)], "degrees": True}, "'b' has impossible coordinates"),
    ],
)
def test_a_bad_map_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        City(**{"ids": "ab", "tail": [0, 1], "head": [1, 0], "travel_time": [1, 1], **changes})


@pytest.mark.parametrize("index", [-1, 7, 0.5, "3"])
@pytest.mark.parametrize("method", [City.travel_time, City.travel_table, City.path])
def test_a_bad_index_never_reaches_compiled_code(method, index):
    with pytest.raises(InputError, match="node indices"):
        method(line_city(), 0, index)


def test_a_pickled_city_is_equal_and_read_only():
    city = line_city()
    twin = pickle.loads(pickle.dumps(city))
    assert twin == city != line_city(arc_time=41)
    assert twin.travel_time(0, 6) == 240
    with pytest.raises(ValueError, match="read-only"):
        twin.coordinates[0] = 1
