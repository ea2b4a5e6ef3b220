from collections import Counter

import numpy as np
import pytest

from flashgym import InputError
from flashgym.city import grid_city
from flashgym.scenario import load_scenario
from flashgym.sizing import StoreDemand, read_store_counts, without_busiest

CITY = grid_city(5)


def read(tmp_path, counts, stores=None, **arguments):
    (tmp_path / "counts.csv").write_text(counts)
    (tmp_path / "stores.csv").write_text(stores or "")
    places = tmp_path / "stores.csv" if stores else None
    return read_store_counts(tmp_path / "counts.csv", CITY, places, **arguments)


def test_orders_fall_in_their_hour_and_all_over_their_store_s_area():
    orders = StoreDemand([0, 4], [[300, 0], [100, 200]], first_hour=8).day(CITY, seed=0)
    column = (
        orders.nodes_on(CITY) % 5
    )  # the middle column is as near to both, and goes to the first
    found = Counter(zip((column > 2).tolist(), (orders.time // 3600).tolist(), strict=True))
    assert found == {(False, 8): 300, (True, 8): 100, (True, 9): 200}
    assert len(set(orders.node)) == 25
    assert (orders.start, orders.end) == (8 * 3600, 10 * 3600)


def test_fractions_are_right_on_average():
    demand = StoreDemand([0], np.full((1, 24), 0.25))
    assert np.mean([len(demand.day(CITY, seed)) for seed in range(100)]) == pytest.approx(
        6, abs=0.6
    )


def test_the_busiest_stores_go_and_their_orders_stay():
    demand = StoreDemand([0, 4, 24], [[5], [50], [20]])
    scenario = load_scenario(map=CITY, depots=demand.depots, orders=demand)
    fewer = without_busiest(scenario, 1)
    assert (fewer.depots, without_busiest(scenario, 2).depots) == (("0", "24"), ("0",))
    assert fewer.demand.day(CITY, 0) == demand.day(CITY, 0)
    with pytest.raises(InputError, match="leave out must be at most 2"):
        without_busiest(scenario, 3)


@pytest.mark.parametrize(
    ("counts", "stores"),
    [
        ("store,hour,count\nA,8,10\nB,10,4\nA,10,6\n", "store,node\nA,0\nB,4\n"),
        ("store,node,hour,count\nA,0,08:00,10\nB,4,10:00,4\nA,0,10:00,6\n", None),
        ("store,8,9,10,total\nB,,0,4,4\nA,10,0,6,16\n", "store,node\nA,0\nB,4\n"),
        ("node,08:00-09:00,10:00-11:00\n0,10,6\n4,0,4\n", None),
    ],
)
def test_long_and_wide_tables_give_the_same_demand(tmp_path, counts, stores):
    demand = read(tmp_path, counts, stores, share=0.5)
    assert (demand.stores, demand.first_hour) == (("0", "4"), 8)
    assert demand.counts.tolist() == [[5, 0, 3], [0, 0, 2]]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("C,9,1", "row 3.*store is not in"),
        ("A,8:30,1", "row 3.*whole hour"),
        ("A,8-10,1", "row 3.*whole hour"),
        ("A,9,-1", "row 3.*count"),
        ("A,8,1", "row 3.*repeated"),
    ],
)
def test_a_bad_count_is_named(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, f"store,hour,count\nA,8,1\n{row}\n", "store,node\nA,0\n")
