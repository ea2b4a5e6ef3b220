"""Logs as people have them: no street map, a store for each order, and shifts."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest

from flashgym import InputError
from flashgym.city import City, grid_city, k_center, load_city, matrix_city, save_city
from flashgym.city.paths.nearest import nearest_sites
from flashgym.scenario import load_scenario, save_scenario
from flashgym.simulation import Simulator
from flashgym.tables.output import read_written
from tests.instances import ODD_IDS, line_city

HOUR, DAY = 3600, 86_400
LOG = """order_id,pick_up_lat,pick_up_lng,drop_off_lat,drop_off_lng,placement_time,ready_time
A,4.60,-74.10,4.61,-74.10,22:00:00,22:10:00
B,4.60,-74.11,4.61,-74.11,23:50:00,00:05:00
"""
COURIERS = """courier_id,vehicle,on_lat,on_lng,on_time,off_time
c1,Cargo Bike,4.60,-74.10,21:00:00,01:00:00
c2,walking,4.60,-74.12,21:00:00,21:00:00
c3,walking,5.60,-74.12,21:00:00,23:00:00
"""
SPEEDS = {"cargo_bike.speed": 4, "walking.speed": 1.4}


def on_line(**settings):
    return load_scenario(**{"map": line_city(), "depots": [0], **settings})


def test_following_the_messages_runs_a_log_without_a_map(files, command):
    files(orders=LOG, vehicles=COURIERS)
    words = ["evaluate", "--orders", "orders.csv", "--vehicles", "vehicles.csv", "--agent", "vga"]
    status, _, said = command(*words)
    assert status == 2
    assert "row 2 ('Cargo Bike')" in said
    advice = " ".join(re.findall(r"--set \w+\.speed=\w+", said)).replace("METRES_A_SECOND", "4")
    status, out, said = command(*words, *shlex.split(advice), "--out", "runs", "--json")
    assert (status, json.loads(out)[0]["delivered"]) == (0, 2)
    for fact in [
        "straight lines",
        "took 'pick_up_lat' and 'pick_up_lng' as each order's store",
        "row 3 ('00:05:00'): ready_time is taken as after midnight",
        "row 2 ('01:00:00'): off_time is before on_time, so it is after midnight",
        "row 3 ('21:00:00'): off_time equals on_time",
        "row 4 ('5.60', '-74.12'): on_lat and on_lng lie up to 111 km from",
    ]:
        assert fact in said
    outcome = read_written(Path("runs/vga-0/orders.csv"))
    assert (outcome["order"], outcome["vehicle"]) == (["A", "B"], ["c1", "c1"])
    assert outcome["depot"] == ["4.6N74.1W", "4.6N74.11W"]
    assert list(map(float, outcome["ready_s"])) == [22 * HOUR + 600, DAY + 300]
    assert command("audit", "runs")[0] == command("report", "runs", "-o", "report.html")[0] == 0


def test_a_log_is_saved_swept_and_changed(files, command):
    scenario = load_scenario(**files(orders=LOG, vehicles=COURIERS), **SPEEDS)
    save_scenario(scenario, "log.toml")
    assert load_scenario("log.toml") == scenario
    assert load_scenario("log.toml", detour=1.5) == load_scenario(scenario, detour=1.5) != scenario
    flags = [
        "--scenario",
        "log.toml",
        "--agent",
        "greedy",
        "--jobs",
        "1",
        "--out",
        "sweep",
        "--json",
    ]
    status, out, _ = command("sweep", *flags, "--vary", "detour=1,2", "cargo_bike.speed=4,8")
    assert status == 0
    assert [round(row["distance_km"], 1) for row in json.loads(out)] == [5.6, 5.6, 11.1, 11.1]
    other = load_scenario(scenario, **files(orders=LOG.replace("4.6", "4.7")))
    assert other.depots == ("4.7N74.1W", "4.7N74.11W")
    assert len(other.city) == 7  # the old orders' places are gone, but for one where c1 starts


def test_stores_are_found_by_id_name_or_node(files, caplog):
    given = files(
        depots="store_id,name,node\nS1,Market,1\nS2,Corner,4\n",
        orders="time,node,store\n1,2,S2\n2,2,Market | S2\n3,2,4\n4,2,\n",
    )
    scenario = on_line(**given)
    assert scenario.demand.store.tolist() == [("4",), ("1", "4"), ("4",), ()]
    assert "row 5: the row names no store, so any depot may supply it" in caplog.text
    assert load_scenario(scenario, orders=given["orders"]) == scenario


def test_without_depots_they_are_the_stores_that_orders_name(files):
    by_node = files(orders="time,node,store\n1,2,6\n2,2,3|6\n")
    assert load_scenario(map=line_city(), **by_node).depots == ("6", "3")
    by_place = files(orders="time,x,y,store_x,store_y\n1,790,5,2390,0\n")
    assert load_scenario(map=line_city(), **by_place).depots == ("6",)
    assert on_line(**by_place).depots == ("0", "6")


def test_a_store_column_that_nothing_explains_is_named_and_left(files, caplog):
    scenario = on_line(**files(orders="time,node,store\n1,2,Market\n"))
    assert scenario.demand.store is None
    assert "row 2 ('Market'): store is no depot's id or node, so the column is not" in caplog.text


def test_on_streets_pickup_columns_are_stores_only_on_request(files, caplog):
    city = City("ab", [0, 1], [1, 0], coordinates=[(-74.1, 4.6), (-74.1, 4.61)], degrees=True)
    given = {"map": city, "max_snap": 2000, **files(orders=LOG)}
    with pytest.raises(InputError) as refusal:
        load_scenario(**given)
    columns = dict(re.findall(r"--column (\w+)='(\w+)'", str(refusal.value)))
    assert load_scenario(**given, columns=columns).demand.store.tolist() == [("a",), ("a",)]
    customer = {role: columns[role] for role in ("lat", "lon")}
    assert load_scenario(**given, columns=customer).demand.store is None
    assert "any depot may supply any order" in caplog.text


@pytest.mark.parametrize(
    ("rows", "ready"),
    [
        ("8:00,2,8:10\n8:30,2,", [8 * HOUR + 600, np.nan]),
        ("8:00,2,21:00", [21 * HOUR]),
        ("8:00,2,7:50", [8 * HOUR]),
        ("23:50,2,0:10\n0:20,2,0:30", [DAY + 600, DAY + 1800]),
        ("2024-03-05 23:50,2,2024-03-06 00:10", [DAY + 600]),
        ("2024-03-05 23:50,2,00:10", [DAY + 600]),
        ("2024-03-05 23:50,2,2024-03-05 00:10", [DAY + 600]),
        ("2024-03-05 08:00,2,2024-03-04 08:00", [8 * HOUR]),
        ("2024-03-05T15:00+02:00,2,2024-03-05T13:10Z", [15 * HOUR + 600]),
        ("86000,2,200", [DAY + 200]),
    ],
)
def test_ready_times_are_on_the_clock_of_the_placements(files, rows, ready):
    orders = on_line(**files(orders=f"time,node,ready\n{rows}\n")).demand
    np.testing.assert_array_equal(orders.ready, ready)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"orders": "time,node,store\n1,2,0\n2,2,S9"}, r"row 3 \('S9'\): store is no depot"),
        ({"orders": "time,node,store\n1,2,0\n2,2,0|5"}, r"row 3 \('0\|5'\): store is no depot"),
        ({"orders": "time,node,deadline\n9:00,2,8:50"}, "row 2 .*deadline is before the placement"),
        ({"orders": "time,node,ready\n9:00,2,9:10\n9:00,2,soon"}, "row 3 .*ready is not a time"),
        ({"orders": "time,node,ready\n9:00,2,2024-03-05 9:10"}, "so time needs them too"),
        ({"orders": "time,node,service_time\n9:00,2,-5"}, "row 2 .*service_time is below 0"),
        ({"orders": "time,node,store_x,store_y\n9:00,2,400,"}, "row 2: store_y is empty"),
        ({"vehicles": "node,on,off\n1,10:00,9:00"}, "row 2 .*off is before on"),
        ({"vehicles": "node,type\n1,truck\n1,tank"}, "row 3 .*--set tank.speed="),
        ({"vehicles": "vehicle,node\nv1,1\nv2,77"}, "row 3 .*node is not on the map"),
        ({"vehicles": "id,x,y\nv1,0,0\nv2,0,100000"}, "row 3 .*off the map"),
        ({"vehicles": "id,node,on,off\nv,1,8:00,12:00\nv,1,11:00,14:00"}, "row 3 .*overlap"),
        ({"vehicles": "colour\nred"}, "no column for a vehicle's place, type or hours"),
    ],
)
def test_dirty_rows_are_named(files, tables, message):
    with pytest.raises(InputError, match=message):
        on_line(**files(**tables))


def test_skipped_rows_are_counted_and_leave_no_place_behind(files, caplog):
    log = LOG + "C,4.7,-74.1,0,0,23:55:00,23:59:00\n"
    scenario = load_scenario(**files(orders=log), skip_bad_rows=True)
    assert (len(scenario.demand), len(scenario.city)) == (2, 4)
    assert "Skipped 1 of 3 rows" in caplog.text


def test_a_courier_s_second_shift_is_a_vehicle_of_its_own(files):
    table = "courier,node,on,off\nc,1,17:00,20:00\nc,2,8:00,12:00\n"
    assert on_line(**files(vehicles=table)).vehicles.id.tolist() == ["c/2", "c"]


@pytest.mark.parametrize(
    ("shift", "on"),
    [
        ("8:00,12:00", [8 * HOUR, DAY + 8 * HOUR]),
        ("2024-03-06 8:00,2024-03-06 12:00", [DAY + 8 * HOUR] * 2),
        ("2024-03-04 22:00,2024-03-05 12:00", [0, 0]),
    ],
)
def test_shifts_without_dates_hold_each_day_and_those_with_dates_once(files, shift, on):
    orders = "time,node\n2024-03-05 9:00,1\n2024-03-06 9:00,1\n"
    scenario = on_line(**files(orders=orders, vehicles=f"node,on,off\n0,{shift}\n"))
    assert [Simulator(scenario, seed).state.vehicles.on[0] for seed in (0, 1)] == on


@pytest.mark.parametrize(("shift", "first"), [("0:15,22:00", 1800), ("11:00,1:00", 12 * HOUR)])
def test_the_shifts_tell_whether_the_small_hours_come_first(files, shift, first):
    orders = "time,node\n0:30,1\n12:00,1\n17:00,1\n21:00,1\n"
    scenario = on_line(**files(orders=orders, vehicles=f"node,on,off\n0,{shift}\n"))
    assert scenario.demand.time[0] == first


@pytest.mark.parametrize(
    ("orders", "shifts", "hours"),
    [
        ("22:00 23:30 0:30 1:00", "21:00,0:00 0:00,3:00", [(21, 24), (24, 27)]),
        ("0:30 1:30", "22:00,6:00", [(0, 6)]),
        ("2024-01-01T15:00+02:00", "2024-01-01T12:00Z,2024-01-01T14:00Z", [(14, 16)]),
    ],
)
def test_shifts_are_on_the_clock_of_the_orders(files, orders, shifts, hours):
    rows = [text.replace(" ", ",1\n") + ",1\n" for text in (orders, shifts)]
    listed = on_line(
        **files(orders="time,node\n" + rows[0], vehicles="on,off,node\n" + rows[1])
    ).vehicles
    assert list(zip(listed.on / HOUR, listed.off / HOUR, strict=True)) == hours


def test_a_table_of_vehicles_says_what_looks_wrong_or_is_unused(files, caplog):
    on_line(**files(vehicles="node,shift_from,shift_to,capacity\n1,8,17,3\n"))
    assert "all shifts end by 00:40" in caplog.text
    assert "'capacity' is not used: --set TYPE.capacity" in caplog.text


@pytest.mark.parametrize("column", ["ready,yes,no", "deadline,30,45", "store,A,B", "store,1,2"])
def test_a_column_that_holds_something_else_is_named_and_left(files, caplog, column):
    name, first, second = column.split(",")
    given = files(orders=f"time,node,{name}\n9:00,2,{first}\n9:05,3,{second}\n")
    scenario = load_scenario(map=line_city(), depots=3, **given)
    assert (len(scenario.depots), getattr(scenario.demand, name)) == (3, None)
    assert "not used" in caplog.text


def test_a_saved_scenario_takes_other_orders_as_the_first_did(files):
    named = files(depots="store_id,node\n1,3\n2,6\n", orders="time,node,store_id\n1,2,1\n2,2,2\n")
    save_scenario(scenario := on_line(**named), "named.toml")
    assert load_scenario("named.toml", orders=named["orders"]) == scenario
    header = "time,lat,lon,store,store_lat,store_lon\n"
    save_scenario(load_scenario(**files(orders=header + "8:00,52,4,A,52.1,4\n")), "placed.toml")
    moved = load_scenario("placed.toml", **files(orders=header + "8:00,52,4,A,52.2,4\n"))
    assert moved.demand.store.tolist() == [("52.2N4E",)]


def test_orders_that_nobody_can_serve_are_named_before_the_run(files, command):
    orders = "order,time,node,ready\nearly,7:00,1,\nfine,9:00,1,\nslow,9:00,1,11:00\n"
    files(orders=orders, vehicles="node,on,off\n0,8:00,12:00\n")
    flags = "--map grid:3 --depots 1 --orders orders.csv --vehicles vehicles.csv --agent greedy"
    _, _, said = command("evaluate", *flags.split(), "--set", "lead_time=900")
    assert "no vehicle is on shift: 'early'" in said
    assert "even from their best depots: 'slow'" in said


def test_metres_need_the_flag_for_straight_lines(files, caplog):
    given = files(orders="time,x,y\n1,900,1500\n", depots="name,x,y\nHub,600,1100\n")
    scenario = load_scenario(map="straight", detour=1.2, **given)
    assert scenario.city.ids.tolist() == ["Hub", "x900y1500"]
    assert scenario.world.travel_time(0, 1) == pytest.approx(60)
    assert load_scenario(**given).city.source
    assert "--map straight keeps them" in caplog.text


def test_a_version_1_scenario_file_still_passes_over_the_new_columns(files):
    files(orders="time,node,ready\n10,1,500\n")
    Path("old.toml").write_text('format_version = 1\nmap = "grid:3"\norders = "orders.csv"\n')
    assert load_scenario("old.toml").demand.ready is None
    assert load_scenario("old.toml", orders="orders.csv").demand.ready == [500]


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        (",a,b,c\na,0,60,90\nb,30,0,120\nc,15,45,0\n", "abc"),
        ("Times\n\nfrom;a;b;c\nc;15;45;\na;;60,0;90\nb;30;-;120\n", "abc"),
        ("minutes,a,b,c\na,0,1,1.5\nb,0.5,0,2\nc,0.25,0.75,0\n", "abc"),
        ("0 60 90\n30 0 120\n15 45 0\n", "012"),
    ],
)
def test_a_matrix_is_read_in_its_usual_forms(files, text, ids):
    expected = matrix_city(ids, [[0, 60, 90], [30, 0, 120], [15, 45, 0]])
    assert load_city(files(times=text)["times"]) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (",a,b\na,0,\nb,3,0\n", "no two places can reach each other.*'a' to 'b'.*not empty"),
        (",a,b\na,0,-4\nb,3,0\n", "from 'a' to 'b' must be zero or more"),
        (",a,b,c\na,0,1,1\nb,3,0,1\n", "'c' has a column, but no row"),
        (",a,b\na,0,1\na,3,0\n", "row 3: 'a' has no column, or has had a row"),
        (",a,b\na,0,1,7\nb,3,0\n", "3 times for 2 places"),
    ],
)
def test_a_bad_matrix_is_refused_with_its_cell(files, text, message):
    with pytest.raises(InputError, match=message):
        load_city(files(times=text)["times"])


def test_a_matrix_with_odd_ids_comes_back(tmp_path):
    city = matrix_city([*ODD_IDS, "from"], np.random.default_rng(0).uniform(0, 99, (10, 10)))
    save_city(city, tmp_path)
    assert load_city(tmp_path) == city


def test_tasks_are_chained_on_a_matrix(files, command):
    files(times=",a,b\na,0,60\nb,30,0\n", tasks="start,origin,destination\n0,a,b\n100,a,b\n")
    words = "size", "tasks", "--tasks", "tasks.csv", "--json", "--out", "plan", "--map"
    assert json.loads(command(*words, "times.csv")[1])["relocation_s"] == 30
    assert command("audit", "plan")[0] == 0
    assert "which straight lines need" in command(*words, "straight")[2]


@pytest.mark.parametrize("towards", [False, True])
@pytest.mark.parametrize("straight", [False, True])
def test_the_nearest_of_many_sites_are_those_of_the_whole_table(straight, towards):
    scenario = load_scenario(map="generated:900:1", depots=1)
    city = load_scenario(scenario, map="straight").city if straight else scenario.city
    nodes = np.arange(len(city))
    sites = np.random.default_rng(0).choice(nodes, 300, replace=False)
    table = city.travel_table(nodes, sites) if towards else city.travel_table(sites, nodes).T
    ranked, times = nearest_sites(city.roads, 0, sites, nodes, 4, towards=towards, digits=6)
    np.testing.assert_array_equal(ranked, table.round(6).argsort(axis=1, kind="stable")[:, :4])
    np.testing.assert_allclose(times, np.sort(table)[:, :4])


def test_a_world_too_large_for_tables_gives_the_same_day(monkeypatch, command):
    words = "evaluate", "--scenario", "small", "--drones", "1", "--json", "--set"

    def objectives(capacity):  # another capacity makes another world
        return [run["objective"] for run in json.loads(command(*words, f"capacity={capacity}")[1])]

    with_tables = objectives(6)
    monkeypatch.setattr("flashgym.scenario.world._KEPT_CELLS", 0)
    monkeypatch.setattr("flashgym.scenario.world.MAX_TABLE_CELLS", 0)
    assert objectives(6 + 1e-12) == pytest.approx(with_tables)
    with pytest.raises(InputError, match="too large: use world"):
        load_scenario("small", capacity=7).world.from_depot  # noqa: B018


@pytest.mark.parametrize("pairs", [20_000, 100])
def test_very_many_depots_are_spread_over_a_sample_of_the_nodes(monkeypatch, pairs):
    city = grid_city(30)

    def farthest(depots):
        return city.travel_table(city.indices(depots), np.arange(900)).min(axis=0).max()

    whole = farthest(k_center(city, 50))
    monkeypatch.setattr("flashgym.city.depots._MOST_PAIRS", pairs)
    depots = k_center(city, 50)
    assert len(set(depots)) == 50
    assert farthest(depots) <= 2 * whole


def test_the_small_rappi_day_passes_the_audit(data, tmp_path, command):
    folder = data / "rappi" / "small"
    speeds = {"motorcycle": 6, "car": 5, "bicycle": 4, "walking": 1.4}
    flags = [word for name, speed in speeds.items() for word in ("--set", f"{name}.speed={speed}")]
    flags += ["--orders", folder / "orders.csv", "--vehicles", folder / "couriers.csv"]
    flags += ["--set", "max_delay=1800", "--agent", "greedy", "vga", "--out", tmp_path, "--json"]
    runs = json.loads(command("evaluate", *flags)[1])
    assert [(run["orders"], run["ignored"]) for run in runs] == [(844, 1)] * 2  # nobody is on shift
    assert command("audit", tmp_path)[0] == 0
