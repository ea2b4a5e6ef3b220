"""What keeps a policy from failing unseen: the safeguard, and the warning."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym.agents import Learned, Policy, familiarity, load_policy
from flashgym.agents.policy import constant_prices
from flashgym.agents.safeguard import safeguarded
from flashgym.baselines import VGA
from flashgym.dispatch import assign, generate_trips
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario
from tests.conftest import ROOT
from tests.instances import Idle, line, steps
from tests.strategies import generators, operations

# An order is worth a twentieth of the penalty to it, and any trip costs more than that.
LAZY = Policy("prices", {"prices": constant_prices(np.array([-1, 1, *[0] * 12]))})


def test_a_policy_that_wants_no_order_serves_them_all_the_same():
    scenario = line([(time, 5) for time in range(0, 9000, 1500)])
    assert run_episode(scenario, Learned(LAZY)).summary()["delivered"] == 0
    assert run_episode(scenario, Learned(replace(LAZY, safeguard=True))).summary()["delivered"] == 5


def test_a_vehicle_that_has_not_worked_yet_is_covered_too():
    scenario, guarded = line([(0, 5)], max_delay=150), replace(LAZY, safeguard=True)
    policies = guarded, replace(guarded, guards_from_start=True), load_policy()
    assert [run_episode(scenario, Learned(p)).summary()["delivered"] for p in policies] == [0, 1, 1]


def test_an_order_that_costs_more_than_its_penalty_may_expire():
    scenario = line([(time, 5) for time in range(0, 9000, 1500)], ignore_penalty=60)
    assert run_episode(scenario, Learned(replace(LAZY, safeguard=True))).summary()["delivered"] == 0


@settings(max_examples=40)
@given(operations(span=2500, order_count=12), generators, st.booleans())
def test_at_any_scores_no_long_idle_vehicle_stays_idle_beside_an_order_that_it_could_lose(
    scenario, rng, from_start
):
    for state, _, _ in steps(scenario, Idle()):
        trips, fleet = generate_trips(state, waiting_depots=2), state.vehicles
        choice = assign(
            trips,
            safeguarded(trips, rng.uniform(0, 1e5, len(trips)) * (1 + trips.size), from_start),
        )
        interval = state.rules.decision_interval
        for row in np.flatnonzero((trips.size == 1) & (trips.slack < 2 * interval)):
            vehicle = trips.vehicle[row]
            idle_for = state.time - max(fleet.on[vehicle], state.start)
            if (from_start and idle_for >= 0) or idle_for >= max(
                trips.relative.trip_time, 2 * interval
            ):
                assert trips.size[choice.rows[vehicle]] or trips.orders[row, 0] in choice.orders


@pytest.fixture
def warning(caplog, monkeypatch):
    monkeypatch.setattr(familiarity, "_told", set())

    def of(scenario, agent):
        caplog.clear()
        run_episode(scenario, agent)
        return caplog.text

    return of


def short(preset, **settings):
    return load_scenario(preset, **{"orders": 60, "start": "17:00", "end": "17:20", **settings})


def test_the_first_policy_warns_once_on_bikes_and_not_at_home(warning):
    first = Learned("learned-1")
    assert "the speed in m/s is 4.5, not 10" in warning(short("bikes"), first)
    assert not warning(short("bikes"), first)
    assert not warning(short("base"), first)
    assert "until an order is ready" in warning(short("base", preparation_times=[1500]), first)
    assert "the time of a trip" in warning(short("base", depots=2, trucks=3), first)


@pytest.mark.parametrize("preset", ["base", "small", "mixed", "bikes", "robots", "own-stores"])
def test_the_shipped_policy_does_not_warn_on_usual_operations(warning, preset):
    assert not warning(short(preset), Learned())


def test_stops_in_place_of_handling_times_are_usual_too(warning):
    assert not warning(short("base", load_time=0, service_time=0, parking_time=120), Learned())


def test_it_warns_far_outside_them(warning):
    assert "ignore_penalty is 10,000,000" in warning(short("base", ignore_penalty=1e7), Learned())
    assert not warning(short("base", ignore_penalty=1e7), VGA())


@pytest.mark.parametrize("city", ["streets.graphml", "place:Delft", "generated:400000"])
def test_an_old_file_warns_without_reading_or_making_its_map(tmp_path, warning, city):
    content = json.loads((ROOT / "agents" / "learned-1.json").read_text())
    content["training"]["scenario"]["map"] = city
    (tmp_path / "old.json").write_text(json.dumps(content))
    policy = load_policy(tmp_path / "old.json")
    assert "trip_time" not in policy.ranges
    assert "the speed in m/s is 4.5, not 10" in warning(short("bikes"), Learned(policy))
