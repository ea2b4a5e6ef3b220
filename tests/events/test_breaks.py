"""Breaks in tables of vehicles."""

import pytest

from flashgym import InputError
from flashgym.baselines import Greedy
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario, save_scenario
from tests.instances import assert_audited_and_comes_back

HOUR = 3600


def with_vehicles(files, text):
    orders = "node,time\n3,17:10\n3,18:10\n3,19:10\n"
    return load_scenario(map="grid:2", depots=2, **files(orders=orders, vehicles=text))


@pytest.mark.parametrize(
    "text",
    [
        "id,on,off,break_start,break_end\nk,17:00,22:00,18:00,18:45\n",
        "id,on,off,break_start,break_duration_min\nk,17:00,22:00,18:00,45\n",
        "id,shift,break\nk,17:00-22:00,18:00-18:45\n",
        "id,on,off\nk,18:45,22:00\nk,17:00,18:00\n",
        "id,on,off\nk,17:00,18:00\nk,18:45,20:00\nk,20:00,22:00\n",
    ],
)
def test_a_break_is_read_kept_and_saved(files, tmp_path, text):
    scenario = with_vehicles(files, text)
    assert scenario.vehicles.id.tolist() == ["k"]
    assert (scenario.vehicles.breaks / HOUR).tolist() == [[[18, 18.75]]]
    run = run_episode(scenario, Greedy())
    assert run.record.served.tolist() == [True, False, True]
    assert_audited_and_comes_back(run, tmp_path / "run")
    save_scenario(scenario, tmp_path / "saved.toml")
    assert load_scenario(tmp_path / "saved.toml").vehicles == scenario.vehicles


def test_a_break_may_lie_after_midnight_and_only_some_may_have_one(files):
    text = "id,on,off,break_start,break_end\nk,17:00,2:00,23:45,0:15\nm,17:00,22:00,,\n"
    breaks = with_vehicles(files, text).vehicles.breaks / HOUR
    assert breaks.tolist() == [[[23.75, 24.25]], [[float("inf")] * 2]]
    with pytest.raises(InputError, match="must both be given"):
        with_vehicles(files, text.replace("0:15", ""))


def test_a_row_with_another_start_place_is_a_vehicle_of_its_own(files):
    vehicles = with_vehicles(files, "id,node,on,off\nk,0,17:00,18:00\nk,1,19:00,22:00\n").vehicles
    assert (vehicles.id.tolist(), vehicles.breaks) == (["k", "k/2"], None)
