"""Tables of traffic: their periods, and a row for each arc and period."""

import pytest

from flashgym import InputError
from flashgym.city import City
from flashgym.scenario import Traffic, read_traffic
from flashgym.scenario.readers.traffic import write_traffic
from flashgym.scenario.traffic import by_period

ROAD = City("ab", [0, 1], [1, 0], length=[1000, 1000])  # 100 s each way


def seconds_at(traffic, *hours):
    """From a to b."""
    start, factor, times = by_period(traffic, ROAD)
    periods = (start.searchsorted(3600 * hour, "right") - 1 for hour in hours)
    return [factor[p] * 100 if times[p] is None else times[p][0] for p in periods]


@pytest.mark.parametrize(
    "text",
    [
        "time,factor\n06:00,1\n22:00,3\n02:00,1\n",
        "time,factor\n22:00,3\n26:00,1\n",
        "time,factor\n2024-03-05 22:00,3\n2024-03-06 02:00,1\n",
        "time,factor\n2,1\n22,3\n",
        "time,factor\n2.00,1\n22.00,3\n",
        "period,factor\n22:00-02:00,3\n",
        "hours,factor\n22 - 2,3\n",
        "time,factor\n10 pm to 2 am,3\n",
        "from,to,factor\n22:00,02:00,3\n",
        "start,end,factor\n0:00,24:00,1\n22:00,02:00,3\n",
        "u,v,02:00,22:00\na,b,100,300\n",
        "u,v,22:00-02:00\na,b,300\n",
        "u,v,time,factor\na,b,22:00,3\na,b,2:00,1\nb,a,23:00,2\n",
        "u,v,start,end,travel_time_min\na,b,22:00,2:00,5\n",
    ],
)
def test_a_period_runs_past_midnight(write, text):
    traffic = read_traffic(write(text), ROAD)
    assert seconds_at(traffic, 21.9, 22, 23.9, 0, 1.9, 2) == [100, 300, 300, 300, 300, 100]


def test_an_afternoons_period_lasts_until_one_in_the_small_hours(write):
    assert seconds_at(read_traffic(write("time,factor\n15:00,3\n5:00,1\n"), ROAD), 4, 5) == [
        300,
        100,
    ]


def test_a_last_period_that_stops_at_midnight_is_named_and_saved_so(tmp_path, caplog):
    traffic = Traffic(["22:00", "2:00"], [3, 1])
    assert "own times hold until 02:00" in caplog.text
    write_traffic(traffic, tmp_path / "traffic.csv")
    assert read_traffic(tmp_path / "traffic.csv", ROAD) == traffic


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("osm_start_node_id,osm_end_node_id,hour_of_day,speed_kph_mean", 18),
        ("from,to,hour,speed", 18),
        ("u,v,hour,Avg speed (mph)", 5 / 0.44704),
        ("u,v,hour,speed (m/s)", 5),
        ("u,v,hour,time", 200),
        ("u,v,hour,factor", 2),
    ],
)
def test_a_row_for_each_arc_and_hour_holds_for_that_hour(write, header, value):
    text = f"{header}\na,b,8,{value}\nb,a,9,{value}\na,b,23,{value}\n"
    found = seconds_at(read_traffic(write(text), ROAD), 0, 8, 8.9, 9, 22, 23.5)
    assert found == pytest.approx([100, 200, 200, 100, 100, 200])


def test_several_days_of_speeds_give_the_mean_time(write, caplog):
    header = "day,hour,utc_timestamp,u,v,speed_kph_mean,speed_kph_stddev\n"
    rows = "1,8,2024-03-01T13:00Z,a,b,18,3\n2,8,2024-03-02T13:00Z,a,b,9,4\n"
    assert seconds_at(read_traffic(write(header + rows), ROAD), 8) == pytest.approx([300])
    assert "1 rows repeat" in caplog.text


def test_minutes_beside_hours(write):
    traffic = read_traffic(write("hour,minute,factor\n8,15,2\n8,45,1\n"), ROAD)
    assert traffic == Traffic(["8:15", "8:45"], [2, 1])


def test_periods_that_all_begin_just_after_midnight_are_named(write, caplog):
    read_traffic(write("time,factor\n480,2\n540,1\n"), ROAD)
    assert "--time-unit min" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("u,v,hour,speed_kph\na,b,8,0\n", "row 2.*not above 0"),
        ("u,v,hour,travel_time\na,b,8,2147483647\n", "row 2.*over a day"),
        ("u,v,hour,speed_a,speed_b\na,b,8,9,10\n", "rename one to speed_kph"),
        ("from,to,factor\na,b,2\n", "named as a period"),
        ("u,v,0,60,120\na,b,1,2,3\n", "column '60' is no time of day"),
        ("time,factor\n7:00-9:00,2\nlunch,3\n", "row 3.*or a range"),
    ],
)
def test_a_bad_row_or_period_is_named(write, text, message):
    with pytest.raises(InputError, match=message):
        read_traffic(write(text), ROAD)
