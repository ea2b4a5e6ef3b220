"""Pooling rides, and chaining their tasks."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.city import straight_city
from flashgym.simulation import audit
from flashgym.sizing import Costs, Tasks, minimum_fleet, save_plan, size_fleet
from flashgym.sizing.rides.pooling import pool_rides
from flashgym.sizing.rides.rides import Rides
from tests.instances import line_city
from tests.oracles import street_times
from tests.sizing.slow import assert_replays
from tests.strategies import generators, random_city, random_map

LIMITS = {"max_wait": 100, "max_detour": 200}
ROUNDING = 1e-5


def on_the_line(*rows):
    """Rides from (origin, destination, request[, size]); a node is 40 s from the next."""
    return Rides(line_city(), *zip(*((*row, 1)[:4] for row in rows), strict=True))


@st.composite
def random_rides(draw):
    """Rides on any kind of map, with ties, parties, and some that end where they start."""
    rng, kind = draw(generators), draw(st.sampled_from(["streets", "straight", "matrix"]))
    city = random_city(rng, range(8)) if kind == "streets" else random_map(rng, kind)
    if kind == "straight":
        city = straight_city(city.ids, city.coordinates, detour=city.detour)
    count, zero = int(rng.integers(1, 25)), rng.choice([0, -200, 86_300, 1.7e9])
    start = zero + rng.integers(60, size=count) * rng.choice([5, 7.3])
    return Rides(city, *rng.integers(8, size=(2, count)), start, rng.choice([1, 1, 1, 2, 5], count))


def test_rides_along_one_street_share_a_vehicle():
    tasks = pool_rides(on_the_line((0, 5, 0), (1, 6, 0)), 2, **LIMITS)
    assert (tasks.origin[0], tasks.destination[0], tasks.duration[0]) == ("0", "6", 240)
    assert tasks.bookings.pickup.tolist() == [0, 40]
    assert tasks.max_delay.tolist() == [60]  # the second ride has waited 40 of its 100 s


@pytest.mark.parametrize(
    ("seats", "changes"),
    [(1, {}), (2, {"max_wait": 39}), (2, {"max_detour": 39}), (2, {"pooling": False})],
)
def test_each_limit_can_keep_them_apart(seats, changes):
    assert len(pool_rides(on_the_line((0, 5, 0), (1, 6, 0)), seats, **LIMITS | changes)) == 2


@pytest.mark.parametrize(
    ("max_wait", "max_delay", "fleet"), [(130, 999, 1), (129, 999, 2), (130, 89, 2)]
)
def test_chaining_uses_only_the_slack_that_the_rides_have(max_wait, max_delay, fleet):
    # The first task ends at node 3 at 120 s, so the second, from node 6, would be 90 s late.
    # Its later ride has waited 40 s already.
    rides = on_the_line((0, 3, 0), (6, 0, 150), (5, 0, 150))
    tasks = pool_rides(rides, 2, max_wait=max_wait, max_detour=300)
    assert size_fleet(tasks.with_max_delay(max_delay)).fleet == fleet


def test_a_larger_cap_gives_back_the_slack_and_no_more():
    tasks = pool_rides(on_the_line((0, 5, 0), (1, 6, 0)), 2, **LIMITS).with_max_delay(0)
    assert pickle.loads(pickle.dumps(tasks)).with_max_delay(500).max_delay.tolist() == [60]
    assert minimum_fleet(tasks).summary()["mean_ride_wait_s"] == 20


def test_a_ride_larger_than_the_seats_is_split(caplog):
    tasks = pool_rides(on_the_line((0, 5, 0, 9), (0, 5, 0, 3)), 4, **LIMITS)
    assert tasks.bookings.seats.tolist() == [4, 4, 1, 3]
    assert size_fleet(tasks).summary().items() >= {"fleet": 3, "rides": 2, "split_rides": 1}.items()
    assert "1 of the 2 rides need more than 4 seats, such as '1'" in caplog.text


@pytest.mark.parametrize("rows", [[], [(3, 3, 0)], [(3, 3, 0, 2)] * 3])
def test_no_rides_and_rides_that_go_nowhere(rows, tmp_path):
    rides = on_the_line(*rows) if rows else Rides(line_city(), [], [], [])
    plan = size_fleet(pool_rides(rides, 2, **LIMITS))
    assert (plan.fleet, plan.summary()["mean_ride_delay_s"]) == (len(rows[:1]), 0)
    save_plan(plan, tmp_path)
    assert audit(tmp_path) == []


@settings(max_examples=40)
@given(
    random_rides(),
    st.sampled_from([1, 2, 4]),
    st.sampled_from([0, 25, 120, 400]),
    st.sampled_from([0, 90, 400]),
    st.sampled_from([{}, {}, {"drive_weight": 0.3}, {"pooling": False}]),
)
def test_every_ride_keeps_its_limits(tmp_path_factory, rides, seats, max_wait, max_detour, options):
    tasks = pool_rides(rides, seats, max_wait=max_wait, max_detour=max_detour, **options)
    plan, direct = size_fleet(tasks, Costs(5000), method="search"), street_times(rides.city)
    assert_replays(plan)
    carried, spare = np.zeros(len(rides)), np.full(len(tasks), np.inf)
    for ride, taken, task, pickup, dropoff in zip(*tasks.bookings, strict=True):
        wait = pickup - rides.start[ride]
        delay = dropoff - rides.start[ride] - direct[rides.origin[ride], rides.destination[ride]]
        assert wait >= -ROUNDING
        carried[ride] += taken
        spare[task] = min(spare[task], max_wait - wait, max_detour - max(delay, 0))
    assert carried.tolist() == rides.size.tolist()
    assert tasks.max_delay == pytest.approx(spare, abs=ROUNDING)
    save_plan(plan, folder := tmp_path_factory.mktemp("plan"))
    assert audit(folder) == []


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"seats": 0}, "the number of seats"),
        ({"seats": 2.5}, "the number of seats"),
        ({"max_wait": -1}, "max_wait"),
        ({"max_detour": float("nan")}, "max_detour"),
        ({"drive_weight": 2}, "drive_weight"),
        ({"rides": Tasks(line_city(), [0], [1], [0])}, "needs Rides"),
        ({"rides": on_the_line((0, 1, 0), (0, 1, 700_000))}, "span 8.1 days"),
        ({"rides": Rides(straight_city("a", [(0, 0)], travel_step=60), [], [], [])}, "travel_step"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        pool_rides(**{"rides": on_the_line((0, 1, 0)), "seats": 4, **LIMITS, **changes})
