"""Matrices of travel times: their layouts, their units, and cells without a route."""

import json

import numpy as np
import pytest

from flashgym import InputError
from flashgym.baselines import Greedy
from flashgym.city import load_city, matrix_city, save_city
from flashgym.experiments import run_episode, save_run
from flashgym.scenario import load_scenario
from flashgym.simulation import audit
from flashgym.tables import ReadOptions

TIMES = [[0, 100, 200], [120, 0, 150], [210, 160, 0]]
HOLED = [[0, 100, None], *TIMES[1:]]
AROUND = [[0, 100, 250], *TIMES[1:]]  # from the first place to the last by way of the second
POINTS = [[4.35, 52.01], [4.36, 52.01], [4.36, 52.02]]
WAYPOINTS = [{"location": point} for point in POINTS]
OSRM = {"code": "Ok", "durations": HOLED, "sources": WAYPOINTS, "destinations": WAYPOINTS}
MINUTES = ",a,b,c\na,0,2,3\nb,2,0,4\nc,3,5,0\n"


@pytest.mark.parametrize(
    "mark", ["", "null", "inf", "N/A", "-1", "-0.1", "-9999", "2147483647", "214748364.7", "99999"]
)
def test_a_leg_without_a_route_goes_through_other_places(write, caplog, mark):
    city = load_city(write(f",a,b,c\na,0,100,{mark}\nb,120,0,150\nc,210,160,0\n"))
    assert city.times.tolist() == AROUND
    assert "first from 'a' to 'c'" in caplog.text


def test_a_long_time_among_others_is_no_mark():
    times = [[0, 9999, 8000], [7000, 0, 100], [7000, 100, 0]]
    assert matrix_city("abc", times).times.tolist() == times


def test_a_place_that_is_cut_off_is_unreachable(files):
    tables = files(
        map=",a,b,c\na,0,100,50\nb,120,0,70\nc,2147483647,2147483647,0\n",
        orders="time,node\n8:00,b\n8:05,c\n",
    )
    with pytest.raises(InputError, match=r"row 3 \('c'\): node is unreachable"):
        load_scenario(**tables, depots=["a"])
    assert load_scenario(**tables, depots=["a"], skip_bad_rows=True).demand.node.tolist() == ["b"]


def test_an_edge_with_a_routers_mark_is_left_out(write):
    city = load_city(write("from,to,duration\na,b,60\nb,a,60\nb,c,2147483647\nc,b,60\n"))
    assert (city.ids.tolist(), city.dropped) == (["a", "b"], {"c"})


@pytest.mark.parametrize(
    ("text", "ids", "times"),
    [
        ("a,b,c\n0,100,200\n120,0,150\n210,160,0\n", "abc", TIMES),
        ("a b c\na 0 100 200\nb 120 0 150\nc 210 160 0\n", "abc", TIMES),
        ("0,100,\n120,0,150\n210,160,0\n", "012", AROUND),
        (",1.0,2.0\n1.0,0,0:01:30\n2.0,1:00:00,0\n", "12", [[0, 90], [3600, 0]]),
        (",a,b,c\na,0\nb,70,0\nc,90,80,0\n", "abc", [[0, 70, 90], [70, 0, 80], [90, 80, 0]]),
        ("-1,70,80\n70,-1,90\n80,90,-1\n", "012", [[0, 70, 80], [70, 0, 90], [80, 90, 0]]),
        ("70,70,70,70,70\n" * 5, "01234", 70 - 70 * np.eye(5)),
    ],
)
def test_other_layouts(write, text, ids, times):
    assert load_city(write(text)) == matrix_city(ids, times)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("place,a,b,c\nä,0,1,2\nb,1,0,2\nc,1,2,0\n", "row 2: 'ä' has no column"),
        (",a,b,c\na,0,2\nb,1,0,2\nc,1,2,0\n", "row 2: it has 2 times for 3 places"),
        (",a,b\na,0,soon\nb,1,0\n", "row 2: the time to 'b' must be a number"),
    ],
)
def test_a_damaged_matrix_is_refused_with_its_row(write, text, message):
    with pytest.raises(InputError, match=message):
        load_city(write(text))


def test_two_way_edges_without_a_header_are_no_matrix(write):
    path, options = write("1,2,50\n2,1,50\n2,3,70\n3,2,70\n"), {"edges.length": "3"}
    assert len(load_city(path, options=ReadOptions(columns=options)).arcs) == 4


def test_zeros_that_may_mean_no_route_are_named(write, caplog):
    load_city(write(",a,b,c\na,0,0,300\nb,0,0,300\nc,300,300,0\n"))  # one address
    assert not caplog.text
    load_city(write(",a,b,c\na,0,0,300\nb,400,0,600\nc,300,300,0\n"))
    assert "no time from 'a' to 'b'" in caplog.text


@pytest.mark.parametrize(
    ("text", "unit", "seconds", "warned"),
    [
        (MINUTES, "min", 120, False),
        (MINUTES, "s", 2, False),
        (MINUTES, None, 2, True),
        ("seconds" + MINUTES, "min", 2, False),
        (",a,b\na,0,400\nb,500,0\n", "min", 400, True),  # the flag is for the orders
        (",a,b\na,0,400\nb,500,0\n", None, 400, False),
    ],
)
def test_minutes_are_read_when_told_and_named_when_likely(
    write, caplog, text, unit, seconds, warned
):
    assert load_city(write(text), options=ReadOptions(time_unit=unit)).times[0, 1] == seconds
    assert ("corner cell" in caplog.text) == warned


def test_a_saved_matrix_is_read_as_it_is(write):
    path = write("# flashgym table 1:\nfrom,a,b\na,0,2\nb,2147483647,0\n")
    city = load_city(path, options=ReadOptions(time_unit="min"))
    assert city.times.tolist() == [[0, 2], [2**31 - 1, 0]]


@pytest.mark.parametrize(
    ("answer", "placed"),
    [
        (OSRM, True),
        ({"sources_to_targets": {"durations": HOLED, "distances": TIMES}}, False),
        (
            {
                "sources_to_targets": [[{"time": t, "distance": 1} for t in row] for row in HOLED],
                "sources": [[{"lon": lon, "lat": lat} for lon, lat in POINTS]],
            },
            True,
        ),
        ({"jobs": [{"id": 1}], "matrices": {"car": {"durations": HOLED}}}, False),
        ({"matrices": {"car": {"durations": TIMES}, "bike": {"durations": HOLED}}}, False),
        ({"matrix": HOLED}, False),
        (HOLED, False),
    ],
)
def test_a_routers_json(write, answer, placed):
    city = load_city(write(json.dumps(answer), "table.json"), options=ReadOptions(sheet="bike"))
    assert (city.ids.tolist(), city.times.tolist()) == (["0", "1", "2"], AROUND)
    assert city.coordinates.tolist() == POINTS if placed else city.coordinates is None


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ({"distances": TIMES}, "only distances"),
        ({"durations": TIMES[:2]}, "same sources and destinations"),
        ({**OSRM, "destinations": WAYPOINTS[::-1]}, "source 0 is not destination 0"),
        ({"code": "TooBig", "message": "Too many coordinates"}, "says 'Too many coordinates'"),
        ({"matrices": {"car": {}, "bike": {}}}, "'car', 'bike'.*--sheet"),
    ],
)
def test_a_routers_json_that_is_no_matrix_of_times(write, answer, message):
    with pytest.raises(InputError, match=message):
        load_city(write(json.dumps(answer), "table.json"))


def test_orders_find_their_places_by_a_routers_coordinates(write, tmp_path):
    orders = write("time,lat,lon\n8:00,52.0201,4.36\n", "orders.csv")
    scenario = load_scenario(map=write(json.dumps(OSRM), "table.json"), orders=orders, depots=["0"])
    run = run_episode(scenario, Greedy())
    assert run.record.deliveries.delivered.tolist() == [8 * 3600 + 15 + 250 + 30]
    save_run(run, tmp_path / "run")
    assert audit(tmp_path / "run") == []
    save_city(scenario.city, tmp_path / "map")
    assert load_city(tmp_path / "map") == scenario.city
