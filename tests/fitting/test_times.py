"""Speed, the times at store and door, and noise are recovered from a simulated log."""

import numpy as np
import pytest

from flashgym.baselines import VGA
from flashgym.experiments import run_episode, save_run
from flashgym.fitting import fit
from flashgym.scenario import load_scenario
from flashgym.tables.output import write_table

TRUE = {"speed": 5, "service_time": 90, "load_time": 35}
PLAIN = {"map": "grid:12", "depots": [26, 117], "trucks": 9, "capacity": 3, "max_delay": 900}


def simulate(**settings):
    scenario = load_scenario(**{**PLAIN, **TRUE, **settings}, orders=220, start="9:00", end="11:00")
    records = [run_episode(scenario, VGA(), seed).record for seed in range(5)]
    days = np.repeat(np.arange(5) * 86_400, 220)
    courier, depot, picked, delivered = np.hstack([tuple(each.deliveries) for each in records])
    return {
        "time_s": np.concatenate([each.orders.time for each in records]) + days,
        "node": np.concatenate([each.orders.node for each in records]),
        "picked_up_s": (picked + days).round(),
        "delivered_s": (delivered + days).round(),
        "store": np.where(depot < 0, "", scenario.city.ids[depot.astype(int)]),
        "courier": courier,
    }


@pytest.fixture(scope="module")
def noisy():
    return simulate(travel_noise=0.2, service_noise=0.3)


@pytest.fixture
def fitted(tmp_path):
    def run(log, without=(), **settings):
        write_table(tmp_path / "log.csv", {k: v for k, v in log.items() if k not in without})
        return fit(load_scenario(**{**PLAIN, **settings}, orders=tmp_path / "log.csv"))

    return run


def times(found):
    return {name: getattr(found.scenario.fleet[0], name) for name in TRUE}


def test_noisy_batched_trips_give_the_true_settings(noisy, fitted):
    found = fitted(noisy)
    assert times(found) == pytest.approx(TRUE, rel=0.05)
    rules = found.scenario.rules
    assert (rules.travel_noise, rules.service_noise) == pytest.approx((0.2, 0.3), abs=0.05)
    assert "held-out legs" in str(found)


@pytest.mark.parametrize("without", [["store"], ["courier"]])
def test_they_do_so_without_stores_or_couriers(noisy, fitted, without):
    assert times(fitted(noisy, without)) == pytest.approx(TRUE, rel=0.07)


def test_a_pick_up_may_be_stamped_when_loading_ends(noisy, fitted):
    found = fitted({**noisy, "picked_up_s": noisy["picked_up_s"] + 35})
    assert times(found) == pytest.approx(TRUE, rel=0.05)


def test_late_taps_and_whole_minutes_do_little_harm(noisy, fitted):
    late = noisy["delivered_s"] + 3000 * (np.arange(1100) % 50 == 0)
    stamps = {"picked_up_s": noisy["picked_up_s"] // 60 * 60, "delivered_s": late // 60 * 60}
    assert times(fitted(noisy | stamps)) == pytest.approx(TRUE, rel=0.15)


def test_single_orders_cannot_tell_loading_from_the_door(fitted):
    log = simulate(capacity=1, parking_time=20)
    found = fitted(log, load_time=25, parking_time=20)
    expected = {"speed": 5, "service_time": 100, "load_time": 25}
    assert times(found) == pytest.approx(expected, rel=0.02)
    assert any("does not show how long a truck takes to load" in note for note in found.notes)


def straight_log(seconds_a_metre):
    """Each courier makes one trip of one order, at a pace that depends on its type."""
    metres, mode = np.arange(100, 2100, 20), np.resize(list(seconds_a_metre), 100)
    picked = 30_000 + 50 * np.arange(100)
    return {
        **{"time_s": picked - 10, "x": metres, "y": 0 * metres, "courier": range(100)},
        **{"store_x": 0 * metres, "store_y": 0 * metres, "vehicle_type": mode},
        "picked_up_s": picked,
        "delivered_s": picked + 75 + metres * [seconds_a_metre[each] for each in mode],
    }


def test_straight_lines_get_a_detour_if_the_speed_is_given(fitted):
    log, ground = straight_log({"bike": 0.25}), {"map": "straight", "depots": None}
    assert fitted(log, **ground).settings["truck.speed"] == 4
    given = fitted(log, **ground, speed=5).scenario
    assert (given.city.detour, given.fleet[0].speed, given.fleet[0].service_time) == (1.25, 5, 60)
    assert not given.rules.noisy


def test_the_given_traffic_is_allowed_for(fitted, files):
    log = straight_log({"truck": 0.25})
    rush = log["picked_up_s"] >= 9 * 3600
    log["delivered_s"] += rush * log["x"] * 0.25
    traffic = files(traffic="time,factor\n0:00,1\n9:00,2\n")
    found = fitted(log, map="straight", depots=None, **traffic)
    assert (found.settings["truck.speed"], found.settings["travel_noise"]) == (4, 0)


def test_each_type_has_its_own_speed(fitted):
    log = straight_log({"Truck": 0.25, "Drone": 0.05})
    found = fitted(log, map="straight", depots=None, drones=2)
    assert [each.speed for each in found.scenario.fleet] == [4, 20]


def test_a_runs_own_table_of_orders_is_a_log(tmp_path):
    scenario = load_scenario(**PLAIN, **TRUE, orders=220, start="9:00", end="11:00")
    save_run(run_episode(scenario, VGA()), tmp_path / "run")
    found = fit(load_scenario(**PLAIN, orders=tmp_path / "run" / "orders.csv"))
    assert times(found) == pytest.approx(TRUE, rel=0.001)


@pytest.mark.parametrize(
    ("header", "cells", "note"),
    [
        ("picked_up_at,delivered_at", "never,", "too few"),
        ("Pickup Time,Dropoff Time", "12:05,12:01", "too few"),
        ("picked_up,delivered,Delivered", "12:05,12:10,12:11", "each fit delivered"),
        ("delivered_at", "12:10", "needs both"),
    ],
)
def test_unusable_outcomes_lose_no_order_and_change_no_setting(files, header, cells, note):
    table = f"created_at,node,{header}\n12:00,3,{cells}\n12:01,4,{cells}\n"
    scenario = load_scenario(**PLAIN, **files(orders=table))
    assert len(scenario.demand) == 2
    found = fit(scenario)
    assert not found.settings
    assert note in found.notes[-1]
