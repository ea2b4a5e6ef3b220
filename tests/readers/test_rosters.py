"""Shifts as ranges, on weekdays and past midnight; and the types that a setting makes."""

import pytest

from flashgym import InputError
from flashgym.scenario import load_scenario

HOUR, DAY = 3600, 86_400
FRIDAY_AND_MONDAY = "2024-07-05 18:10", "2024-07-08 18:30"


@pytest.fixture
def shifts(square, write):
    """Each vehicle's id and hours, from a table of vehicles beside orders at some times."""

    def read(table, *times, header="time", **settings):
        orders = write(f"{header};node\n" + "".join(f"{time};1\n" for time in times))
        files = {"orders": orders, "vehicles": write(table, "vehicles.csv")}
        found = load_scenario(map=square, depots=1, **files, **settings).vehicles
        return sorted(zip(found.id, found.on / HOUR, found.off / HOUR, strict=True))

    return read


@pytest.mark.parametrize(
    "cell", ["10:00-14:00", "10-14", "1000-1400", "10.00 - 14.00", "10 am to 2 pm"]
)
@pytest.mark.parametrize("columns", [{}, {"vehicles.on": "shift"}, {"vehicles.off": "shift"}])
def test_a_range_is_a_whole_shift(shifts, cell, columns):
    assert shifts(f"courier;shift\nk;{cell}\n", "11:00", columns=columns) == [("k", 10, 14)]


def test_a_cell_may_hold_several_shifts_or_pass_midnight(shifts):
    found = shifts("courier;Dienst\na;10:00-14:00, 17:00-21:00\nb;22:00-06:00\n", "11:00", "23:00")
    assert found == [("a", 10, 21), ("b", 22, 30)]


@pytest.mark.parametrize(("name", "cell"), [("hours", "4.5"), ("duration", "PT4H30M")])
def test_a_shift_may_have_a_length(shifts, caplog, name, cell):
    table = f"courier;start;{name}\nk;10:00;{cell}\n"
    shifts(table, "11:00")
    assert f"--column vehicles.off='{name}'" in caplog.text
    assert shifts(table, "11:00", columns={"vehicles.off": name}) == [("k", 10, 14.5)]


@pytest.mark.parametrize(
    "table",
    [
        "courier;weekday;on;off\na;Monday;17:00;22:00\nb;Friday;17:00;22:00",
        "courier;day;on;off\na;Mon-Thu;17:00;22:00\nb;Fri, Sat;17:00;22:00",
        "courier;on;off\na;Mon 17:00;Mon 22:00\nb;Fri 17:00;Fri 22:00",
        "courier;shift\na;Mon-Wed 17:00-22:00\nb;Fri: 5-10 pm",
        "courier;Tag;on;off\na;Montag;17:00;22:00\nb;Freitag;17:00;22:00",
        "courier;shift\na;Mon 17-22 Sat 9-12/13-15\nb;17:00-22:00 (Fri)\nc;OFF",
        "courier;Mon;Tue;Fri\na;17:00-22:00;9-17;off\nb;;;17:00-22:00",
        "courier;monday;friday;on;off\na;1;0;17:00;22:00\nb;;x;17:00;22:00",
    ],
)
def test_a_weekday_roster_follows_the_orders_dates(shifts, table):
    listed = shifts(table, *FRIDAY_AND_MONDAY)
    found = [(name[0], on, off) for name, on, off in listed if on // 24 in (0, 3)]
    assert found == [("a", 72 + 17, 72 + 22), ("b", 17, 22)]


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("time", "2024-07-05 18:10"),
        ("date;time", "2024-07-05;18:10"),
        ("day;time", "Friday;18:10"),
        ("time", "1720203000"),
        ("time", "45478.7569444444"),
    ],
)
def test_each_form_of_a_date_tells_its_weekday(shifts, header, time):
    table = "courier;when;on;off\na;Sat;17:00;22:00\nb;Fri;17:00;22:00"
    found = shifts(table, time, header=header, columns={"vehicles.date": "when"})
    assert found == [("a", 41, 46), ("b", 17, 22)]


def test_a_weekly_shift_comes_again_and_may_begin_the_night_before(shifts):
    found = shifts("courier;days;shift\na;Thu;22:00-06:00", "2024-07-05 01:00", "2024-07-12 02:00")
    assert found == [("a", 0, 6), ("a/2", 166, 174)]


def test_a_weekly_shift_that_begins_after_the_last_order_is_kept(shifts):
    found = shifts("courier;shift\na;Mon, Fri 18:15-22:00", *FRIDAY_AND_MONDAY)
    assert found == [("a", 18.25, 22), ("a/2", 90.25, 94)]


@pytest.mark.parametrize(
    ("table", "time", "message"),
    [
        ("weekday;on;off\nMon;8:00;9:00", "03/04/2024 08:30", "--date-order"),
        ("weekday;on;off\nMon;8:00;9:00", "5 March 08:30", "a year"),
        ("weekday;on;off\nMon;8:00;9:00\n3;8:00;9:00", "2024-03-05 08:30", "row 3.*no weekday"),
        ("day;on;off\n1;8:00;9:00\n5;8:00;9:00", "2024-03-05 08:30", "within a year"),
        ("courier;shift\na;8:00-9:00\nb;8:00-9:00\nc;early", "08:30", r"row 4 \('early'\)"),
    ],
)
def test_a_roster_that_cannot_be_placed_is_refused(shifts, table, time, message):
    with pytest.raises(InputError, match=message):
        shifts(table, time)


def test_one_date_holds_on_that_day_alone(shifts, caplog):
    found = shifts("courier;date;on;off\na;2024-07-08;17:00;22:00", *FRIDAY_AND_MONDAY)
    assert found == [("a", 72 + 17, 72 + 22)]
    assert "1 of the 2 days have no shift" in caplog.text


def test_days_off_and_breaks_are_named_and_are_no_hours_of_work(shifts, caplog):
    table = "courier;on;off;day_off;lunch\na;8:00;17:00;Friday;12:00"
    assert shifts(table, *FRIDAY_AND_MONDAY) == [("a", 8, 17)]
    assert "'day_off' is not used" in caplog.text
    assert "breaks are not used ('lunch')" in caplog.text


@pytest.mark.parametrize("date", ["", "2024-03-05 "])
def test_a_night_shift_also_covers_the_morning(shifts, date):
    times = [f"{date}{hour}:30" for hour in range(0, 24, 2)]
    found = shifts("courier;on;off\nday;6:00;22:00\nnight;22:00;6:00", *times)
    assert found == [("day", 6, 22), ("night", 22, 30), ("night/2", 0, 6)]


def test_shifts_keep_to_the_orders_clock_in_summer_and_winter(shifts):
    table = "courier;on;off\na;2024-04-02T15:00Z;2024-04-02T19:00Z"
    found = shifts(table, "2024-03-30T18:00+01:00", "2024-04-02T18:00+02:00")
    assert found == [("a", 72 + 17, 72 + 21)]


def test_a_count_and_a_speed_make_a_type(caplog):
    bikes = load_scenario("small", **{"bike.speed": 4, "bike.count": 3})
    assert [(each.name, each.count, each.speed) for each in bikes.fleet[1:]] == [("bike", 3, 4)]
    with pytest.raises(InputError, match=r"Did you mean 'truck'\? .*truk.count and truk.speed"):
        load_scenario("small", **{"truk.count": 3})
    load_scenario(load_scenario("small", fleet={"bike": {"count": 2}}), trucks=1)
    assert "whose number is bike.count" in caplog.text
