"""What flashgym writes, it reads back equal."""

import csv

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.city import City, load_city, save_city
from flashgym.scenario import (
    Orders,
    RecordedDays,
    load_scenario,
    read_orders,
    save_scenario,
    write_orders,
)

AWKWARD = ["007", "7", "=1+1", "'=1+1", "1.0", "1", "NA", "", " a ", "id", "-5", '="x"', "a\r\nb"]
NAMES = st.sampled_from(AWKWARD) | st.text(max_size=4) | st.integers(0, 99).map(str)
IDS = st.lists(NAMES, min_size=1, max_size=8, unique=True)
AMOUNTS = st.floats(0.001, 1e4)


def ring(ids, **keywords):
    nodes = np.arange(len(ids))
    return City(ids, nodes, np.roll(nodes, 1), **{"length": nodes + 1.5, **keywords})


@given(IDS, AMOUNTS, st.sampled_from([None, False, True]))
@example(AWKWARD, 1.234, False)
@example(["1", "2"], 1.234, False)
@example(["1.0", "2.0"], 1.234, True)
def test_a_city_reads_back(write, ids, amount, degrees):
    points = np.arange(2 * len(ids)).reshape(-1, 2) / 1000 + amount % 80
    places = {} if degrees is None else {"coordinates": points, "degrees": degrees}
    city = ring(ids, travel_time=np.full(len(ids), amount), **places)
    folder = write("", "city/nodes.csv").parent
    save_city(city, folder)
    assert load_city(folder) == city


@given(IDS, st.floats(0, 3e8), st.floats(0, 2e5), AMOUNTS, st.booleans())
@example(AWKWARD, 0, 1, 1, False)
@example(["1", "2"], 45356.25, 0.25, 1.234, False)
@example(["1", "2"], 80_000, 80_000, 1, False)
def test_orders_read_back(write, ids, first, span, size, bounded):
    times = np.linspace(first, first + span, len(ids))
    bounds = {"start": first, "end": first + span + 1} if bounded else {}
    orders = Orders(times, ids[::-1], np.full(len(ids), size), ids, **bounds)
    write_orders(orders, path := write(""))
    assert read_orders(path, ring(ids)) == orders


def test_ids_never_become_formulas(write):
    write_orders(Orders([1, 2], ["@a", "+b"], id=["=1+1", "-c"]), path := write(""))
    cells = [cell for row in csv.reader(path.read_text().splitlines()) for cell in row]
    assert "'=1+1" in cells
    assert not any(cell.startswith(("=", "+", "-", "@")) for cell in cells)


def test_a_table_from_a_newer_version_is_refused(square, write):
    with pytest.raises(InputError, match="newer flashgym"):
        read_orders(write("# flashgym table 2:\ntime,node\n1,1\n"), square)


DAY_ONE = Orders([60, 90.5], ["007", "=1+1"], start=0, end=100)
OWN_MAP = {"map": ring(AWKWARD), "depots": ["1.0", "NA"]}


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"drones": 2, "lead_time": 900, "order_sizes": [1, 2], "pre_empty_returns": False},
        {**OWN_MAP, "orders": DAY_ONE},
        {**OWN_MAP, "orders": Orders([], [], start=5, end=10)},
        {**OWN_MAP, "orders": RecordedDays((DAY_ONE,))},
        {**OWN_MAP, "orders": RecordedDays((DAY_ONE, Orders([3e7], ["1"])))},
        {**OWN_MAP, "fleet": {"bike": {"count": 2, "moves": ring(["NA", "1.0", "path"])}}},
    ],
)
def test_a_scenario_reads_back_from_wherever_it_is_moved(tmp_path, settings):
    scenario = load_scenario("small", **settings)
    save_scenario(scenario, tmp_path / "here" / "a.toml")
    (tmp_path / "here").rename(tmp_path / "there")
    assert load_scenario(tmp_path / "there" / "a.toml") == scenario


def test_saving_never_replaces_a_folder_of_the_users(tmp_path):
    (tmp_path / "a-data").mkdir()
    (tmp_path / "a-data" / "map of my town.png").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        save_scenario(load_scenario("small", **OWN_MAP), tmp_path / "a.toml")
    assert [path.name for path in tmp_path.rglob("*.*")] == ["map of my town.png"]
