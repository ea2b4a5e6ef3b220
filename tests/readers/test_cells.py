"""Durations, ranges and time zones in a cell are read as what they are."""

import datetime
import math

import numpy as np
import pytest

from flashgym import InputError
from flashgym.cli.scenario_flags import parse_value
from flashgym.scenario import load_scenario, read_orders
from flashgym.scenario.demand import days_in
from flashgym.sizing import read_tasks
from flashgym.tables import ReadOptions
from flashgym.tables.times.durations import duration_seconds
from flashgym.tables.times.ranges import weekdays_in
from flashgym.tables.times.stamps import split_stamps

HOUR, DAY = 3600, 86_400
AMSTERDAM = {"timezone": "Europe/Amsterdam"}


@pytest.fixture
def orders(square, write):
    def read(header, *rows, **options):
        text = f"node;{header}\n" + "".join(f"1;{row}\n" for row in rows)
        return read_orders(write(text), square, options=ReadOptions(**options))

    return read


@pytest.mark.parametrize(
    "cell",
    [
        *("PT90S", "PT1M30S", "pt1.5m", "P0DT0H1M30S", "0 days 00:01:30", "0:01:30", "90s"),
        *("0 days 00:01:30.000000", "1 min 30 sec", "1m 30s", "1,5 minutes", "90000 ms"),
    ],
)
def test_each_way_to_write_ninety_seconds(orders, square, write, cell):
    day = orders("time;ready;deadline;service_time", f"2024-07-05 18:00;{cell};{cell};{cell}")
    assert [*day.ready, *day.deadline, *day.service_time] == [18 * HOUR + 90] * 2 + [90]
    for role in "duration", "end":
        tasks = read_tasks(write(f"start;origin;destination;{role}\n8:00;1;3;{cell}\n"), square)
        assert tasks.duration.tolist() == [90]


@pytest.mark.parametrize("cell", ["P1M", "PT", "P", "-PT5M", "5 km", "1:30", "-1 days +23:45:00"])
def test_what_is_no_duration(cell):
    assert math.isnan(duration_seconds(cell))


@pytest.mark.parametrize(
    ("column", "cell", "options"),
    [
        ("prep_time_min", "12", {}),
        ("Preparation (s)", "720", {}),
        ("prep_time", "720", {}),
        ("prep_time", "12", {"time_unit": "min"}),
        ("prep_time", "00:12:00", {}),
        ("prep_time", "00:12", {}),
        ("prep_minutes", "12:00", {}),
        ("minutes_to_cook", "12", {"columns": {"ready": "minutes_to_cook"}}),
        ("Bereiding (min)", "12", {"columns": {"ready": "Bereiding (min)"}}),
    ],
)
@pytest.mark.parametrize("placed", ["2024-07-05 18:10", "23:55", "00:30", "03:00"])
def test_a_preparation_counts_from_the_placement(orders, column, cell, options, placed):
    day = orders(f"time;{column}", f"{placed};{cell}", f"{placed};", **options)
    np.testing.assert_array_equal(day.ready - day.time, [720, np.nan])


@pytest.mark.parametrize(
    ("header", "row", "ready"),
    [
        ("time_min;ready_min", "5;12", 720),
        ("time_min;prep_min", "5;12", 1020),
        ("time;preparation_time", "00:33:00;00:35:00", 2100),
        ("time;preparation_time", "64800;64900", 64_900),
        ("time;ready", "0 days 08:00:00;0 days 08:10:00", 8 * HOUR + 600),
        ("time;ready", "23:50:00;00:10:00", DAY + 600),
        ("time;ready", "17:30;0.7569444444", 18 * HOUR + 600),
        ("time;prep_time", "PT8H;PT10M", 8 * HOUR + 600),
    ],
)
def test_a_moment_is_not_taken_for_a_duration(orders, header, row, ready):
    assert orders(header, row).ready.tolist() == [ready]


def test_a_short_duration_without_a_unit_is_not_guessed(orders, caplog):
    rows = "18:00;12", "18:10;15"
    assert orders("time;prep_time", *rows).ready is None
    assert "--time-unit min" in caplog.text
    with pytest.raises(InputError, match="duration without a unit"):
        orders("time;wait", *rows, columns={"ready": "wait"})


def test_a_frames_timedeltas_are_durations(square):
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"time": pd.to_datetime(["2024-07-05 23:50"]), "node": [1]})
    frame["prep_time"] = datetime.timedelta(minutes=15)
    assert read_orders(frame, square).ready.tolist() == [DAY + 300]


@pytest.mark.parametrize(
    "cell",
    [
        *("10:00-14:00", "10:00 - 14:00", "10:00\u201314:00", "10:00:00-14:00:00", "10h-14h"),
        *("10am-2pm", "10-2 PM", "10:00 to 14:00", "10:00-14:00 Uhr", "2024-03-05 10:00-14:00"),
        *("2024-03-05T10:00Z/2024-03-05T14:00Z", "05/03/2024 10:00 - 05/03/2024 14:00"),
    ],
)
def test_a_range_has_two_ends(cell):
    assert [split_stamps([cell], end=end).clock[0] / HOUR for end in (False, True)] == [10, 14]


@pytest.mark.parametrize(
    "cell", ["10:00:00-05:00", "10:00-0500", "2024-03-05T10:00-05:00", "2024-03-05 10:00-05:00"]
)
def test_an_offset_is_no_range(cell):
    found = split_stamps([cell], end=True)
    assert (found.clock[0], found.offset[0]) == (10 * HOUR, -5 * HOUR)


@pytest.mark.parametrize("window", ["09:00-10:00", "2024-03-05 09:00-10:00"])
def test_a_window_is_due_at_its_end(orders, caplog, window):
    assert orders("time;deadline", f"2024-03-05 08:00;{window}").deadline.tolist() == [10 * HOUR]
    assert "whose end is used" in caplog.text


@pytest.mark.parametrize(
    ("cell", "days"),
    [
        ("Tues.", "1"),
        ("Mon-Wed, Sat", "0125"),
        ("Fri to Mon", "0456"),
        ("weekends", "56"),
        ("Mo/We/Fr", "024"),
        ("Monaco", ""),
    ],
)
def test_weekdays(cell, days):
    assert weekdays_in(cell) == set(map(int, days))


@pytest.mark.parametrize(
    "row",
    [
        "2024-03-31T00:55:00Z;2024-03-31T01:05:00Z",
        "2024-10-27T00:55:00Z;2024-10-27T01:05:00Z",
        "2024-03-31 01:55+01:00;2024-03-31 03:05+02:00",
        "2024-03-31 01:55;2024-03-31 03:05",
        "2024-03-31 01:55;03:05",
        "2024-03-31 01:55;01:05Z",
        "1711846500;1711847100",
    ],
)
def test_a_change_of_the_clocks_stretches_nothing(orders, square, write, row):
    day = orders("time;ready", row, **AMSTERDAM)
    assert (day.ready - day.time).tolist() == [600]
    path = write(f"start;end;origin;destination\n{row};1;3\n")
    assert read_tasks(path, square, options=ReadOptions(**AMSTERDAM)).duration.tolist() == [600]


def test_a_day_on_which_the_clocks_change_is_named(orders, caplog):
    orders("time", "2024-03-31T00:55Z", "2024-03-31T01:10Z", **AMSTERDAM)
    assert "the clocks change on the day of seed 0" in caplog.text


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time", "2024-07-05T16:10:00Z"),
        ("time", "2024-07-05 16:10:00+00:00"),
        ("created_at_utc", "2024-07-05 16:10"),
        ("date;time", "2024-07-05;16:10Z"),
    ],
)
@pytest.mark.parametrize("local", ["vehicles", "shifts", "traffic"])
def test_utc_beside_a_local_clock_is_named(square, write, caplog, header, row, local):
    values = {"vehicles": write("on,off\n18:00,22:00\n", "shifts.csv"), "shifts": "18:00-22:00"}
    given = {"map": square, "depots": 1, "orders": write(f"node;{header}\n1;{row}\n")}
    load_scenario(**given)
    assert "--timezone" not in caplog.text
    given[local] = values.get(local, "two-peak")
    load_scenario(**given)
    assert "--timezone" in caplog.text
    caplog.clear()
    assert days_in(load_scenario(**given, **AMSTERDAM).demand)[0].time[0] == 18 * HOUR + 600
    assert "--timezone" not in caplog.text


def test_utc_in_parquet_or_beside_a_local_ready_time_is_named(orders, square, tmp_path, caplog):
    orders("time;ready", "2024-07-05T16:10Z;2024-07-05T16:20Z")
    assert "--timezone" not in caplog.text
    pa, pq = map(pytest.importorskip, ["pyarrow", "pyarrow.parquet"])
    placed = datetime.datetime(2024, 7, 5, 16, 10, tzinfo=datetime.UTC)
    path = tmp_path / "orders.parquet"
    pq.write_table(pa.table({"time": [placed], "ready": ["18:20"], "node": [1]}), path)
    read_orders(path, square)
    assert "--timezone" in caplog.text
    day = read_orders(path, square, options=ReadOptions(**AMSTERDAM))
    assert (day.ready - day.time).tolist() == [600]


@pytest.mark.parametrize(
    ("text", "value"),
    [(".2", 0.2), ("-.5", -0.5), ("2.", 2.0), ("[.1, 2.]", [0.1, 2.0]), ("a.1", "a.1")],
)
def test_a_setting_may_begin_or_end_with_its_point(text, value):
    assert parse_value(text) == value
