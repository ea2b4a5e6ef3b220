"""A column that changes the answer is used, or else named with a flag that uses it."""

import json
import re
import shlex

import pytest

from flashgym import InputError
from flashgym.city import load_city
from flashgym.scenario import load_scenario, read_depots, read_orders
from flashgym.scenario.demand import days_in
from flashgym.sizing import read_tasks, size_orders
from flashgym.tables import ReadOptions

HOUR, DAY = 3600, 86_400


def options_in(message):
    flags = re.findall(r"--column ((?:'[^']*'|[^\s'])+)", message)
    pairs = (shlex.split(flag)[0].split("=") for flag in flags)
    return ReadOptions(columns={role: name for role, name in pairs if name != "NAME"})


@pytest.fixture
def advised(caplog):
    """The result of `read(options)`, with the flags that its warnings or its refusal suggest."""

    def follow(read):
        try:
            read(ReadOptions())
        except InputError as error:
            return read(options_in(f"{caplog.text} {error}"))
        return read(options_in(caplog.text))

    return follow


def times(orders):
    return [day.time.tolist() for day in days_in(orders)]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("year,month,day,time,node\n2024,3,31,18:00,2\n2024,4,1,19:00,3\n", [[18], [43]]),
        ("date,hour,minute,node\n2024-03-05,18,30,2\n2024-03-06,9,0,3\n", [[18.5], [33]]),
        ("time,AM/PM,node\n11:00,AM,2\n1:30,PM,3\n", [[11, 13.5]]),
        (
            "Order_Date,Time_Orderd,node\n13-02-2022,17:00,2\n13-02-2022,0.75,2\n13-02-2022,0.875,2\n",
            [[17, 18, 21]],
        ),
        ("day,time,node\nMonday,18:00,2\nTuesday,18:30,3\n", [[18], [42.5]]),
    ],
)
def test_a_time_in_several_columns_is_put_together(square, write, text, expected):
    assert times(read_orders(write(text), square)) == [[t * HOUR for t in day] for day in expected]


def test_an_end_or_a_deadline_has_its_own_date(square, write):
    header = "start_date,start_time,end_date,end_time,origin,destination\n"
    tasks = read_tasks(write(header + "2024-03-05,20:00,2024-03-07,09:00,1,3\n"), square)
    assert (tasks.start[0], tasks.duration[0]) == (20 * HOUR, 37 * HOUR)
    text = "order_date,order_time,due_date,due_time,node\n2024-03-13,10:00,2024-03-14,12:00,2\n"
    assert read_orders(write(text), square).deadline.tolist() == [36 * HOUR]


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [("business_date", 45364, 45365), ("ds", 20240313, 20240314), ("weekday", "Mon", "Tue")],
)
def test_a_column_that_may_number_the_days_is_named(square, write, advised, name, first, second):
    path = write(f"{name},time,node\n{first},18:00,2\n{second},19:00,3\n")
    orders = advised(lambda options: read_orders(path, square, options=options))
    assert times(orders) == [[18 * HOUR], [DAY + 19 * HOUR]]


@pytest.mark.parametrize(
    "text",
    [
        "start,completed_at,origin,destination\n08:00,08:20,1,3\n",
        "start,Return,origin,destination\n08:00,08:20,1,3\n",
        "start,Trip Seconds,origin,destination\n08:00,1200,1,3\n",
        "start,trip_time_in_secs,PULocationID,DOLocationID\n08:00,1200,1,3\n",
        "End Date,destination,Start Date,origin\n13/01/2019 08:20,3,13/01/2019 08:00,1\n",
        "rq_time,start,end,duration\n28800,1,3,1200\n",
        "2019-01-01 08:00:00,2019-01-01 08:20:00,1,3\n",
        "starttime,stoptime,start station latitude,start station longitude,end station latitude,"
        "end station longitude\n08:00,08:20,52.36,4.89,52.37,4.89\n",
    ],
)
def test_a_tasks_length_is_not_passed_over(square, write, advised, text):
    tasks = advised(lambda options: read_tasks(write(text), square, options=options))
    assert (tasks.start[0], tasks.duration[0]) == (8 * HOUR, 1200)


@pytest.mark.parametrize(
    "text",
    [
        "time,lat,lon,customer_lat,customer_lon\n18:00,52.36,4.88,52.37,4.89\n19:00,52.36,4.88,52.36,4.89\n",
        "id,order_name,sku,time,node\n1,A1,a,18:00,3\n2,A1,b,18:00,3\n3,A2,b,19:00,2\n",
        "receipt_no,sku,time,node\nA1,a,18:00,3\nA2,a,19:00,2\nA1,b,18:00,3\n",
        "A1,18:00,52.36,4.88,52.37,4.89\nA2,19:00,52.36,4.88,52.36,4.89\n",
        '{"0": {"time": "18:00", "node": 3}, "1": {"time": "19:00", "node": 2}}',
    ],
)
def test_following_the_advice_gives_each_customer_one_order(square, write, advised, text):
    orders = advised(lambda options: read_orders(write(text), square, options=options))
    assert (orders.time.tolist(), orders.node.tolist()) == ([18 * HOUR, 19 * HOUR], ["3", "2"])


@pytest.mark.parametrize("names", ["clock_in,clock_out", "Van,Tot"])
def test_the_hours_of_shifts_are_not_passed_over(write, advised, names):
    path = write(f"courier_id,{names}\na,08:00,12:00\n")
    scenario = advised(lambda o: load_scenario("small", vehicles=path, columns=dict(o.columns)))
    assert (scenario.vehicles.on[0], scenario.vehicles.off[0]) == (8 * HOUR, 12 * HOUR)


@pytest.mark.parametrize(
    ("name", "both", "forward", "against"),
    [("is_oneway", 0, 1, -1), ("oneway", "B", "F", "T"), ("directed", "both", "one-way", "TF")],
)
def test_each_way_to_give_a_direction(write, advised, name, both, forward, against):
    path = write(
        f"u,v,length,{name}\n1,2,100,{both}\n2,3,100,{forward}\n1,3,100,{against}\n", "edges.csv"
    )
    city = advised(lambda options: load_city(path, options=options))
    arcs = zip(city.ids[city.arcs.tail], city.ids[city.arcs.head], strict=True)
    assert {"".join(ends) for ends in arcs} == {"12", "21", "23", "31"}


def test_an_unknown_direction_is_named(write, caplog):
    load_city(write("u,v,length,directed,dir\n1,2,9,sometimes,1\n2,1,9,yes,0\n", "edges.csv"))
    assert "row 2 ('sometimes'): directed is no known direction" in caplog.text
    assert "'dir' is not used" in caplog.text


def test_numbered_edges_without_a_header_are_no_matrix(write, advised):
    path = write("0 1 2 100.5\n1 2 3 200.5\n2 3 1 300.5\n", "edges.txt")
    city = advised(lambda options: load_city(path, options=options))
    assert sorted(city.arcs.time) == [100.5, 200.5, 300.5]


def test_each_table_takes_its_own_list_from_one_json_object(square, write):
    path = write(json.dumps({"depots": [{"node": 1}], "orders": [{"time": 60, "node": 2}]}))
    assert list(read_depots(path, square)) == ["1"]
    assert read_orders(path, square).node.tolist() == ["2"]


def test_a_frames_geometry_and_index_of_dates_are_read(square):
    pd, geopandas = map(pytest.importorskip, ["pandas", "geopandas"])
    frame = geopandas.GeoDataFrame(
        {"time": ["18:00", "19:00"]},
        index=pd.to_datetime(["2024-03-05", "2024-03-06"]),
        geometry=geopandas.points_from_xy([4.89, 4.89], [52.37, 52.36], crs=4326).to_crs(3857),
    )
    days = days_in(read_orders(frame, square))
    assert [(day.time[0], day.node[0]) for day in days] == [(18 * HOUR, "3"), (43 * HOUR, "2")]


@pytest.mark.parametrize(
    ("name", "cell", "term", "value"),
    [
        ("promised_delivery_time", "2024-07-15 18:30", "deadline", 18.5 * HOUR),
        ("expected_drop_off_time", "18:30:00", "deadline", 18.5 * HOUR),
        ("Beloofd", "2024-07-15 18:30", "deadline", 18.5 * HOUR),
        ("Beloofd", "1721068200", "deadline", 18.5 * HOUR),
        ("sla_minutes", "30", "deadline", 18.5 * HOUR),
        ("delivery_slot", "18:15-18:30", "deadline", 18.5 * HOUR),
        ("window_start", "18:15", "ready", 18.25 * HOUR),
        ("estimated_prep_min", "15", "ready", 18.25 * HOUR),
        ("picking", "PT15M", "ready", 18.25 * HOUR),
        ("Zubereitung_min", "15", "ready", 18.25 * HOUR),
        ("due_in_hours", "24", "deadline", 42 * HOUR),
        ("dwell_minutes", "2", "service_time", 120),
        ("parcels", "3", "size", 3),
    ],
)
def test_an_orders_terms_are_not_passed_over(square, write, advised, name, cell, term, value):
    path = write(f"time,node,{name}\n2024-07-15 18:00,2,{cell}\n")
    orders = advised(lambda options: read_orders(path, square, options=options))
    assert getattr(orders, term).tolist() == [value]


def test_columns_that_change_nothing_get_no_warning(square, write, caplog):
    header = "time,lat,lon,delivered_at,updated_at,price,tip,service_fee,zip,phone,first_seen\n"
    row = "2024-07-15 18:00,52.37,4.89,18:30,2024-07-15 19:00,52.5,9.5,1.5,70000,612345678,"
    read_orders(write(f"{header}{row}2023-01-01 10:00\n"), square)
    assert not caplog.text


@pytest.mark.parametrize(
    "header",
    [
        "USER_LAT,USER_LONG,VENUE_LAT,VENUE_LONG",
        "lat,lon,hub_lat,hub_lon",
        "lat,lon,Breite,Laenge",
        "customer_lat,customer_lon,lat,lon",
    ],
)
def test_a_second_pair_of_coordinates_is_the_store(square, write, advised, header):
    path = write(f"time,{header}\n18:00,52.37,4.89,52.36,4.88\n")
    orders = advised(lambda options: read_orders(path, square, options=options))
    assert (orders.node.tolist(), orders.store.tolist()) == (["3"], [("1",)])


def test_a_column_of_the_depots_names_is_the_store(square, write, advised):
    files = {"depots": write("name,node\nNorth,3\nSouth,1\n", "depots.csv")}
    files["orders"] = write("time,node,Filiale\n18:00,2,South\n")
    scenario = advised(lambda o: load_scenario(map=square, **files, columns=dict(o.columns)))
    assert scenario.demand.store.tolist() == [("1",)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("start,finish", "28800,30000"),
        ("start,finish_seconds", "28800,30000"),
        ("start_min,done_min", "480,500"),
        ("start,Ende", "2024-03-05 08:00,1709626800"),
        ("start,note", "08:00-08:20,none"),
        ("start,elapsed", "08:00,00:20:00"),
        ("start,Fahrt", "08:00,0 days 00:20:00"),
    ],
)
def test_an_end_is_told_from_a_length_by_its_cells(square, write, advised, header, row):
    path = write(f"{header},origin,destination\n{row},1,3\n")
    tasks = advised(lambda options: read_tasks(path, square, options=options))
    assert (tasks.start[0], tasks.duration[0]) == (8 * HOUR, 1200)


def test_a_store_column_that_is_not_used_keeps_no_items_apart(square, write):
    text = "Name,time,node,Vendor,Id\n#1,18:00,3,Leafy,91\n#1,18:00,3,Berry,\n#2,19:00,2,Leafy,92\n"
    assert read_orders(write(text), square).id.tolist() == ["91", "92"]


def test_the_advice_for_a_live_fleet_varies_the_scenarios_own_type():
    scenario = load_scenario("small", fleet={"bike": {"count": 8}}, travel_noise=0.2)
    with pytest.raises(InputError) as refusal:
        size_orders(scenario)
    [key] = re.findall(r"--vary ([\w.]+)=", str(refusal.value))
    assert [(t.name, t.count) for t in load_scenario(scenario, **{key: 3}).fleet] == [("bike", 3)]


def test_a_grubhub_id_with_a_space_is_refused(write):
    parameters = "meters_per_minute,pickup service minutes,dropoff service minutes,"
    parameters += "target click-to-door,maximum click-to-door,pay per order,guaranteed pay per hour"
    write(f"{parameters}\n300,4,4,40,90,10,15\n", "day/instance_parameters.txt")
    write("order,x,y,placement_time,restaurant,ready_time\no,9,9,5,r,10\n", "day/orders.txt")
    write("courier,x,y,on_time,off_time\nAnn Lee,0,0,0,90\n", "day/couriers.txt")
    folder = write("restaurant,x,y\nr,1,1\n", "day/restaurants.txt").parent
    with pytest.raises(InputError, match=r"'Ann Lee'.*has a space"):
        load_scenario(folder)
