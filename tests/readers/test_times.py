"""Times in every usual form, and the days that they fall into."""

import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.scenario import RecordedDays, read_orders
from flashgym.tables import ReadOptions
from flashgym.tables.reader import read_table

HOUR, DAY = 3600, 86_400
FORMS = [
    *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%S.000Z", "%Y-%m-%dT%H:%M:%S-05:00"),
    *("%Y/%m/%d %H:%M:%S UTC", "%d/%m/%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d.%m.%Y, %H.%M.%S"),
    *("%d-%b-%Y %H:%M:%S CET", "%A, %B %d, %Y at %I:%M:%S%p", "%a, %d %b %Y %H:%M:%S +0100"),
    *("%Y%m%dT%H%M%S", "%Y%m%d%H%M%S"),
]


def unix(moment):
    return moment.replace(tzinfo=datetime.UTC).timestamp()


WRITERS = [
    *(lambda moment, form=form: moment.strftime(form) for form in FORMS),
    unix,
    lambda moment: int(unix(moment)) * 1000,
    lambda moment: unix(moment) / DAY + 25_569,  # a spreadsheet's date
]


@pytest.fixture(scope="module")
def days(square, write):
    """The times of each day of an order file with these cells."""

    def days(*cells, header="time", **options):
        path = write(f"{header};node\n" + "".join(f"{cell};1\n" for cell in cells))
        found = read_orders(path, square, options=ReadOptions(**options))
        return [day.time.tolist() for day in getattr(found, "days", [found])]

    return days


@pytest.mark.parametrize("writer", WRITERS)
@given(st.dates(datetime.date(2001, 1, 1), datetime.date(2040, 1, 1)), st.data())
def test_every_form_gives_seconds_since_the_first_midnight(write, writer, date, data):
    midnight = datetime.datetime(date.year, date.month, 13)  # the 13th shows the date order
    seconds = [*data.draw(st.lists(st.integers(0, 40 * DAY), max_size=5)), 30_601]
    cells = [writer(midnight + datetime.timedelta(seconds=each)) for each in seconds]
    table = read_table(write("time;x\n" + "".join(f"{c};1\n" for c in cells)), "orders", ["time"])
    assert table.times("time").seconds.tolist() == seconds
    assert table.finish().all()


@pytest.mark.parametrize(
    ("cell", "seconds"),
    [
        *[("30600", 30600), ("30600,5", 30600.5), ("8:30", 30600), ("08:30:00.25", 30600.25)],
        *[("12:05 AM", 300), ("12:05 p.m.", 43500), ("8 pm", 72000), ("8h30", 30600)],
        *[("25:10", 90600), ("0830", 30600), ("0.354166666667", 30600), ("08:30+02:00", 30600)],
    ],
)
def test_times_without_a_date(days, cell, seconds):
    assert days(cell) == [[seconds]]


@pytest.mark.parametrize(
    "cell", ["8:61", "13:00 PM", "2024-03-05", "2024-02-30 08:00", "30:15.5", "8:30 abends", "inf"]
)
def test_what_is_no_time_is_named(days, cell):
    with pytest.raises(InputError, match="row 2"):
        days(cell)


def test_the_date_order_is_asked_for_only_where_it_matters(days):
    assert days("03/04/2024 08:00", "03/04/2024 09:00") == [[8 * HOUR, 9 * HOUR]]
    cells = "03/04/2024 08:00", "04/04/2024 08:00"
    with pytest.raises(InputError, match=r"row 2.*'03/04/2024'.*--date-order"):
        days(*cells)
    assert days(*cells, date_order="day-first")[1] == [DAY + 8 * HOUR]
    assert days(*cells, date_order="month-first")[1] == [31 * DAY + 8 * HOUR]
    with pytest.raises(InputError, match="has the month first, but '13/04/2024' the day"):
        days("13/04/2024 08:00", "04/14/2024 08:00")


def test_numbers_of_unclear_unit(days):
    with pytest.raises(InputError, match="seconds or a spreadsheet's days"):
        days(45356.25, 45356.5)
    assert days(45356.25, 45356.5, time_unit="days") == [[6 * HOUR, 12 * HOUR]]
    assert days(45356.25, 45356.5, time_unit="s") == [[45356.25, 45356.5]]
    assert days(8.5, time_unit="h") == days(510, header="Time (min)") == [[30600]]


def test_a_timezone_gives_the_local_clock(days, caplog):
    summer = unix(datetime.datetime(2024, 7, 1, 6))
    assert days(summer) == [[6 * HOUR]]
    assert "--timezone" in caplog.text
    for cell in (summer, "2024-07-01T06:00Z", "2024-07-01 01:00-05:00", "2024-07-01 08:00"):
        assert days(cell, timezone="Europe/Amsterdam") == [[8 * HOUR]]


def test_a_date_may_have_its_own_column(days):
    found = days("2024-03-06;9:00", "2024-03-05;8:00", header="date;time")
    assert found == [[8 * HOUR], [DAY + 9 * HOUR]]


def test_a_date_that_is_missing_or_a_placeholder_is_named(days):
    with pytest.raises(InputError, match=r"row 3 .* no valid date"):
        days("2024-03-05 08:00", "09:00")
    with pytest.raises(InputError, match=r"row 2 .* over 10 years"):
        days("1970-01-01 00:00", "2024-03-05 08:00", "2024-03-05 09:00")


@pytest.mark.parametrize(
    "cells",
    [
        ("00:30", "23:30"),
        ("23:30", "24:30"),
        ("2024-02-29 23:30", "2024-03-01 00:30"),
        (84600, 88200),
    ],
)
def test_a_day_goes_on_through_midnight(days, cells):
    assert days(*cells) == [[23.5 * HOUR, 24.5 * HOUR]]


def test_the_user_can_say_where_days_change(days):
    assert days("00:30", "23:30", day_start="0:00") == [[0.5 * HOUR, 23.5 * HOUR]]
    assert len(days("2024-03-05 08:00", "2024-03-05 13:00", day_start="12:00")) == 2


@given(st.integers(0, 23), st.integers(2, 18), st.integers(1, 5))
def test_each_shift_is_one_day_whenever_it_opens(days, opens, hours, count):
    shifts = [[d * DAY + (opens + h) * HOUR for h in range(hours)] for d in range(count)]
    first = datetime.datetime(2024, 3, 5)
    assert days(*(first + datetime.timedelta(seconds=s) for each in shifts for s in each)) == shifts


def test_work_round_the_clock_changes_day_at_midnight(days):
    found = days(*range(0, 3 * DAY, HOUR))
    assert [(day[0], len(day)) for day in found] == [(0, 24), (DAY, 24), (2 * DAY, 24)]


def test_the_seed_picks_the_day_and_ids_may_start_again(square, write):
    path = write("order,time,node\n1,2024-12-31 08:00,2\n1,2024-01-01 08:00,1\n")
    demand = read_orders(path, square)
    assert isinstance(demand, RecordedDays)
    assert [demand.day(square, seed).node[0] for seed in range(3)] == ["1", "2", "1"]
