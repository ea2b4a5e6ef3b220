"""The operations that training draws."""

import numpy as np
import pytest
from hypothesis import given, settings

from flashgym.agents.familiarity import figures_of_day, ranges_of
from flashgym.agents.training.curriculum import Curriculum
from flashgym.baselines import VGA
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario
from flashgym.scenario.settings.presets import PRESETS
from tests.strategies import operations


@pytest.fixture(scope="module")
def draws():
    curriculum = Curriculum(load_scenario("small"), randomise=True)
    return [curriculum.window(number) for number in range(60)]


def test_each_figure_ranges_widely(draws):
    for name, (least, most) in ranges_of([figures_of_day(day) for day in draws]).items():
        assert most > 3 * least, name


@pytest.mark.parametrize(
    "rule",
    [
        lambda day: day.demand.store is not None,
        lambda day: day.demand.ready is not None,
        lambda day: bool(day.fleet[0].shifts),
        lambda day: day.fleet[0].parking_time > 0,
        lambda day: day.rules.lead_time is not None,
        lambda day: day.rules.pre_empty_returns,
        lambda day: day.rules.grace > 0,
        lambda day: day._eventful,
        lambda day: len(day.demand) < day.fleet[0].count * 3,
        lambda day: len(day.fleet) > 1,
        lambda day: len(day.city.arcs.tail) == 0,
    ],
)
def test_each_rule_is_on_in_some_and_off_in_others(draws, rule):
    assert {rule(day) for day in draws} == {True, False}


def test_fleets_range_from_idle_to_overrun(draws):
    served = [run_episode(day, VGA()).summary()["service_rate"] for day in draws[:16]]
    assert min(served) < 80
    assert max(served) == 100


def test_no_draw_is_on_a_presets_city(draws):
    taken = {settings.get("map", "generated") for settings in PRESETS.values()}
    assert not taken & {day.city.source for day in draws}


def test_a_number_gives_the_same_draw_and_validation_another(draws):
    again = Curriculum(load_scenario("small"), randomise=True)
    assert again.window(7) == draws[7]
    assert again.validation(7) not in draws


def test_vehicles_can_always_carry_the_scenarios_orders():
    curriculum = Curriculum(load_scenario("small", order_sizes=[1, 4]), randomise=True)
    assert min(each.capacity for n in range(20) for each in curriculum.window(n).fleet) == 4


@settings(max_examples=12)
@given(operations(("streets", "straight", "matrix")))
def test_what_a_users_files_fix_stays(scenario):
    curriculum = Curriculum(scenario, randomise=True)
    for number in range(4):
        drawn = curriculum.window(number)
        assert (drawn.city, drawn.depots) == (scenario.city, scenario.depots)
        assert drawn.vehicles == scenario.vehicles
        assert set(drawn.demand.node) <= set(scenario.demand.node)
        assert np.isfinite(run_episode(drawn, VGA()).summary()["objective"])
