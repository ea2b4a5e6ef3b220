import math
from dataclasses import FrozenInstanceError, astuple, replace

import numpy as np
import pytest
from hypothesis import given

from flashgym import InputError
from flashgym.city import City
from flashgym.scenario import Planning, Rules, Scenario, VehicleType, load_scenario
from flashgym.simulation import Simulator
from tests.instances import cycle_paths, line, line_city, two_way
from tests.oracles import Model
from tests.strategies import scenarios

DRONE = VehicleType("drone", 1, capacity=6)


@given(scenarios())
def test_the_tables_of_each_type_equal_the_oracle(scenario):
    world, model = scenario.world, Model(scenario)
    for kind in range(len(world.types)):
        for node in range(len(world.city)):
            ways = [model.travel(kind, depot, node) for depot in model.depots]
            back = [model.travel(kind, node, depot) for depot in model.depots]
            assert world.from_depot[kind, :, node] == pytest.approx(ways)
            assert world.travel_time(node, world.depots, kind) == pytest.approx(back)
            handling = world.types[kind].load_time + world.types[kind].service_time
            assert world.ideal_duration[kind, node] == pytest.approx(min(ways) + handling)
            assert model.travel(kind, node, world.home[kind, node]) == min(back)


def test_a_drone_flies_the_great_circle():
    # At 60° north a degree of longitude is half as long as one of latitude.
    places = [(5, 60), (5.02, 60), (5, 60.01)]
    city = City("abc", [0, 1, 2], [1, 2, 0], coordinates=places, degrees=True)
    metres = 6_371_009 * math.radians(0.01)
    times = Scenario(city, ["a"], [DRONE]).world.travel_time(0, [1, 2])
    assert times == pytest.approx([metres / 15] * 2, rel=1e-6)


def test_vehicles_start_empty_and_spread_evenly():
    fleet = Simulator(line([], depots=[1, 3, 5], trucks=4, drones=3)).state.vehicles
    assert fleet.node.tolist() == [1, 3, 5, 1, 3, 5, 1]
    assert fleet.kind.tolist() == [0, 0, 0, 0, 1, 1, 1]
    assert not fleet.load.any()


def test_scenarios_that_differ_in_counts_share_tables_but_not_fleets():
    few, many = line([], trucks=2).world, line([], trucks=5).world
    assert few.from_depot is many.from_depot
    assert (few.types[0].count, many.types[0].count) == (2, 5)


def test_the_presets_are_the_thesis_s_cases():
    base, mixed = load_scenario("base"), load_scenario("mixed")
    assert base.fleet == (
        VehicleType("truck", 30, speed=10, capacity=6, load_time=15, service_time=30),
    )
    rules = 480, None, 100, "interval", True, 1 / 3, 10_000, 0, True, True, 0, 0, 0, None
    assert astuple(base.rules) == (*rules, 0, 0, 600, 0, 0, 600, None)
    assert (base.planning.depots_per_order, base.planning.max_trip_size) == (3, 10)
    day = mixed.demand.day(mixed.city, 0)
    assert (len(day), day.end - day.start) == (1828, 3 * 3600 + 600)
    assert replace(mixed.fleet[1], count=1) == replace(DRONE, capacity=1)


def test_the_base_day_has_a_noon_peak_and_a_larger_one_in_the_evening():
    base = load_scenario("base")
    day = base.demand.day(base.city, 0)
    assert day == base.demand.day(base.city, 0) != base.demand.day(base.city, 1)
    assert len(day) == 10_000
    assert 8 * 3600 <= day.time[0] <= day.time[-1] <= 21 * 3600
    afternoon, noon, evening = (np.sum(abs(day.time / 3600 - hour) < 1) for hour in (15, 12, 18))
    assert afternoon < noon < evening


def test_a_scenario_is_frozen():
    scenario = line([])
    with pytest.raises(FrozenInstanceError):
        scenario.rules.max_delay = 1
    with pytest.raises(ValueError, match="read-only"):
        scenario.world.from_depot[0] = 0


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: VehicleType(capacity=-1), "truck.capacity must be above 0"),
        (lambda: VehicleType(speed=0), "truck.speed"),
        (lambda: VehicleType(count=1.5), "whole number"),
        (lambda: VehicleType(moves="strait"), "Did you mean 'straight'"),
        (lambda: VehicleType("../up"), "one word"),
        (lambda: Rules(max_delay=math.nan), "max_delay must be a number"),
        (lambda: Rules(drive_weight=2), "drive_weight must be at most 1"),
        (lambda: Rules(decision_interval=0), "decision_interval"),
        (lambda: Rules(pre_empty_returns="no"), "true or false"),
        (lambda: Planning(depots_per_order=0), "depots_per_order"),
        (lambda: Scenario(line_city(), []), "at least one depot"),
        (lambda: Scenario(line_city(), "12"), "list of node ids"),
        (lambda: Scenario(line_city(), 3), "list of node ids"),
        (lambda: Scenario(line_city(), [0], VehicleType()), "list of VehicleTypes"),
        (lambda: Scenario(line_city(), [0, "0"]), "depot '0' is listed more than once"),
        (lambda: Scenario(line_city(), [9]), "node '9' is not on the map"),
        (lambda: line([(0, 9)]), "order '0': node '9' is not on the map"),
        (lambda: Scenario(two_way("ab", [("a", "b", 1)]), ["a"], [DRONE]), "no coordinates"),
        (
            lambda: Scenario(line_city(), [0, 3], [VehicleType("bike", moves=cycle_paths())]),
            "depot '3' .* bikes",
        ),
    ],
)
def test_bad_settings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


def test_a_drone_is_the_same_in_python_and_in_settings():
    assert load_scenario("small", drones=3).fleet[1] == VehicleType("drone", 3)
    drone = "drone", 3, 15, 1, 15, 30, "straight", 0, 0, (), None, 0, "drive", None, None
    assert astuple(VehicleType("drone", 3)) == drone


def test_a_type_s_own_handling_time_wins_over_the_general_one():
    fleet = {"truck": {"count": 1}, "bike": {"count": 1, "load_time": 5}}
    scenario = load_scenario("small", load_time=60, fleet=fleet)
    assert [each.load_time for each in scenario.fleet] == [60, 5]
    flying = load_scenario("small", load_time=60, fleet={"bike": fleet["bike"]}, drones=1)
    assert [each.load_time for each in flying.fleet] == [5, 60]
    assert [each.load_time for each in load_scenario(scenario, load_time=7).fleet] == [7, 7]


def test_on_another_map_placed_depots_are_placed_again_and_chosen_ones_stay():
    placed, chosen = (load_scenario(map="grid:5", depots=given) for given in (2, [1, 24]))
    assert load_scenario(placed, map="grid:9") == load_scenario(map="grid:9", depots=2)
    assert load_scenario(chosen, map="grid:9").depots == ("1", "24")
    with pytest.raises(InputError, match="depots: node '24' is not on the map"):
        load_scenario(chosen, map="grid:3")


def test_start_and_end_cut_a_given_day(caplog):
    whole = line([(100, 1), (200, 2), (300, 3)])
    day = load_scenario(whole, start=150, end=250).demand
    assert (day.id.tolist(), day.start, day.end) == (["1"], 150, 250)
    assert "Kept the 1 of 3 orders" in caplog.text
    with pytest.raises(InputError, match="none of the 3 orders"):
        load_scenario(whole, start=400)
