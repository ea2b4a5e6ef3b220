"""Settings from keywords, TOML files and flags."""

import argparse
import subprocess
import sys

import pytest

from flashgym import InputError
from flashgym.cli.scenario_flags import add_scenario_flags, scenario_from
from flashgym.scenario import Orders, load_scenario, save_scenario
from tests.conftest import ROOT

TOML = """# Café
preset = "small"
map = "grid:4"
depots = [1, "7"]
start = 10:30:00
max_delay = 300

[truck]
speed = 8
"""


def from_flags(*words):
    parser = argparse.ArgumentParser()
    add_scenario_flags(parser)
    return scenario_from(parser.parse_args(map(str, words)))


def test_a_preset_imports_no_heavy_library():
    heavy = {"pandas", "pyarrow", "osmnx", "osmium", "openpyxl", "networkx", "pyproj", "torch"}
    code = "import sys, flashgym.scenario as s; s.load_scenario('base'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).split()
    assert "flashgym.scenario" in modules
    assert not heavy.intersection(modules)


def test_settings_change_only_what_they_name():
    small = load_scenario("small")
    changed = load_scenario(small, drones=2, load_time=5, **{"drone.speed": 20}, max_delay=60)
    types = [(each.name, each.count, each.speed, each.load_time) for each in changed.fleet]
    assert types == [("truck", 4, 10, 5), ("drone", 2, 20, 5)]
    assert changed.rules.max_delay == 60
    assert (changed.city, changed.depots, changed.demand) == (
        small.city,
        small.depots,
        small.demand,
    )


def test_orders_can_be_listed():
    listed = load_scenario("small", orders=[("8:30", 3), {"time": 60, "node": 4, "size": 2}])
    assert listed.demand == Orders([30600, 60], [3, 4], [1, 2])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_file_in_any_encoding(write, encoding, line_end):
    path = write(TOML.replace("\n", line_end).encode(encoding), "a.toml")
    settings = {"map": "grid:4", "depots": [1, 7], "start": 37800, "max_delay": 300, "speed": 8}
    assert load_scenario(path) == load_scenario("small", **settings)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("max_dealy = 3", "unknown setting 'max_dealy'. Did you mean 'max_delay'"),
        ("[truck]\nsped = 3", "Did you mean 'speed'"),
        ("[rules]\nmax_delay = 3", r"no section \[rules\]"),
        ("[columns]\ntmie = 'a'", "Did you mean 'time'"),
        ("[fleet.bike]\nspeed = 3", "needs a count"),
        ("trucks = -1", "at least 0"),
        ("map = 3", "a map is a path"),
        ("depots = true", "depots must be a number"),
        ("timezone = 'Mars'", "unknown timezone"),
        ("map = 'a'\nplace = 'b'", "not both"),
        ("orders = 'gone.csv'", "gone.csv does not exist"),
        ("map = city.graphml", "line 1.*\nText needs quotes"),
        ('map = "C:\\Users\\me"', "\nWrite a path with /"),
        ("format_version = 4", "newer flashgym"),
        pytest.param("a = " + "[" * 5000, "nested deeper", id="deep lists"),
        pytest.param("a." * 50_000 + "a = 1", "nested deeper", id="deep keys"),
        ("", "empty"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(write, text, message):
    with pytest.raises(InputError, match=rf"bad\.toml: .*{message}"):
        load_scenario(write(f"{text}\n", "bad.toml"))


def test_paths_are_relative_to_the_file_and_flags_to_the_working_folder(write, monkeypatch):
    write("wann,node\n8:00,3\n", "project/data/orders.csv")
    path = write("map = 'grid:3'\norders = 'data\\orders.csv'\ndepots = 1", "project/a.toml")
    flags = "--scenario", path, "--column", "time=wann"
    assert from_flags(*flags).demand == Orders([28800], [3])
    monkeypatch.chdir(write("wann,node\n9:00,4\n", "other.csv").parent)
    assert from_flags(*flags, "--orders", "other.csv").demand == Orders([32400], [4])


def test_an_order_file_replaces_a_saved_generated_demand(write, tmp_path):
    save_scenario(load_scenario("small"), tmp_path / "a.toml")
    orders = write("time,node\n20:00,3\n")
    assert load_scenario(tmp_path / "a.toml", orders=orders).demand == Orders([72000], [3])


def test_flags_reach_the_reader(write):
    path = write("t,x,y\n01/02/2024 8:00,0,0\n02/02/2024 8:00,130,0\n02/02/2024 9:00,170,0\n")
    scenario = from_flags(
        *("--map", "grid:3", "--depots", 1, "--orders", path, "--date-order", "day-first"),
        *("--max-snap", 20, "--skip-bad-rows", "--set", "max_snap=29", "--set", "drone.count=1"),
    )
    assert scenario.demand == Orders([28800], [0])  # both later points are 30 m off
    assert scenario.fleet[1].count == 1
