"""The networks of bikes and walkers, and speed limits, from OpenStreetMap."""

import numpy as np
import pytest

from flashgym import InputError
from flashgym.baselines import VGA
from flashgym.city.formats.osm_access import blocks, directions, speed_limit
from flashgym.experiments import load_run, run_episode, save_run
from flashgym.scenario import VehicleType, load_scenario
from flashgym.simulation import audit
from flashgym.sizing import size_orders
from tests.readers.test_osm import STREET, WAYS, extract

BOTH, FORWARD, NEITHER = (True, True), (True, False), (False, False)
ONE_WAY = {**STREET, "oneway": "yes"}


@pytest.mark.parametrize(
    ("tags", "car", "bike", "walker"),
    [
        (ONE_WAY, FORWARD, FORWARD, BOTH),
        ({**ONE_WAY, "oneway:bicycle": "no"}, FORWARD, BOTH, BOTH),
        ({**ONE_WAY, "cycleway:left": "opposite_lane"}, FORWARD, BOTH, BOTH),
        ({**STREET, "junction": "roundabout"}, FORWARD, FORWARD, BOTH),
        ({**STREET, "motor_vehicle": "no"}, NEITHER, BOTH, BOTH),
        ({**STREET, "bicycle": "use_sidepath"}, BOTH, NEITHER, BOTH),
        ({**STREET, "access": "private", "foot": "yes"}, NEITHER, NEITHER, BOTH),
        ({"highway": "motorway"}, FORWARD, NEITHER, NEITHER),
        ({"highway": "cycleway"}, NEITHER, BOTH, NEITHER),
        ({"highway": "footway"}, NEITHER, NEITHER, BOTH),
        ({"highway": "pedestrian", "bicycle": "yes"}, NEITHER, BOTH, BOTH),
        ({"highway": "steps"}, NEITHER, NEITHER, BOTH),
    ],
)
def test_each_network_has_its_own_rules(tags, car, bike, walker):
    assert [directions(tags, each) for each in ("drive", "bike", "walk")] == [car, bike, walker]


def test_a_bollard_stops_only_cars_and_a_stile_bikes_too():
    for barrier, stopped in ("bollard", 1), ("stile", 2), ("wall", 3):
        assert sum(blocks({"barrier": barrier}, n) for n in ("drive", "bike", "walk")) == stopped


@pytest.mark.parametrize(
    ("text", "km_an_hour"),
    [("50", 50), ("20 mph", 32.187), ("NL:zone30", 30), ("30;50", 30), ("none", 0), ("0", 0)],
)
def test_speed_limits_as_they_are_written(text, km_an_hour):
    limit = speed_limit({"maxspeed": text}, ":forward") or 0
    assert limit * 3.6 == pytest.approx(km_an_hour, abs=1e-3)


def on_the_block(tmp_path, ways, **settings):
    (tmp_path / "a.osm").write_text(extract(ways), "utf-8")
    return load_scenario("small", map=tmp_path / "a.osm", depots=["1"], orders=9, **settings)


def seconds(scenario, origin, destination):
    return scenario.world.travel_time(*scenario.city.indices([origin, destination]))


def test_a_bike_rides_against_the_cars_and_a_walker_takes_the_footpath(tmp_path):
    ways = [([2, 5, 1], {**STREET, "oneway": "-1", "oneway:bicycle": "no"}), *WAYS[1:]]
    car, bike, walker = (
        on_the_block(tmp_path, ways, **{"truck.network": n}) for n in ("drive", "bike", "walk")
    )
    assert seconds(bike, "2", "1") == pytest.approx(seconds(car, "1", "2"))
    assert seconds(car, "2", "1") > 3 * seconds(bike, "2", "1")
    assert seconds(walker, "6", "8") < seconds(bike, "6", "8") == seconds(car, "6", "8")
    save_run(run_episode(bike, VGA()), tmp_path / "run")
    assert audit(tmp_path / "run") == []
    assert seconds(load_run(tmp_path / "run").record.scenario, "2", "1") == seconds(bike, "2", "1")
    assert size_orders(bike).fleet


def test_speed_limits_are_an_option(tmp_path):
    ways = [(nodes, {**tags, "maxspeed": "18"}) for nodes, tags in WAYS[:2]] + WAYS[2:]
    free, limited = (on_the_block(tmp_path, ways, speed_limits=each) for each in (False, True))
    for ends in ("1", "2"), ("2", "7"):  # the second has none, and gets that of its class
        assert seconds(limited, *ends) == pytest.approx(2 * seconds(free, *ends))


def test_a_network_needs_a_map_from_openstreetmap():
    with pytest.raises(InputError, match=r"truck\.network.*OpenStreetMap"):
        load_scenario("small", **{"truck.network": "bike"})


def test_bikes_on_a_real_map_reach_every_address_by_shorter_ways(data):
    fleet = {"fleet": [VehicleType(count=1), VehicleType("bike", 1, network="bike")]}
    scenario = load_scenario("small", map=data / "maps" / "amsterdam_canals.osm.pbf", **fleet)
    ends = np.random.default_rng(0).integers(len(scenario.city), size=(2, 300))
    car, bike = (scenario.world.travel_time(*ends, kind) for kind in (0, 1))
    assert np.isfinite(bike).all()
    assert bike.mean() < car.mean()
