"""Each rule on a line of streets, 40 s an arc, with a depot at node 0."""

import copy
import pickle

import numpy as np
import pytest

from flashgym import InfeasibleDecision, InputError
from flashgym.baselines import VGA, Greedy
from flashgym.experiments import run_episode, save_run
from flashgym.hindsight import Hindsight
from flashgym.scenario import Shifts, load_scenario, save_scenario
from flashgym.simulation import (
    Amend,
    Cancel,
    CloseDepot,
    Decline,
    Dropoff,
    EndShift,
    Hold,
    Join,
    OpenDepot,
    Pickup,
    Simulator,
)
from tests.instances import contents, finish, line, tampered

PLAIN = {"trucks": 1, "load_time": 0, "service_time": 0, "max_delay": 480}
TRIP = {0: [Pickup(0, 0), Dropoff(0)]}


def scripted(script, orders=((0, 6),), **settings):
    """A scenario in which the events of `script` come at its times."""
    processes = [lambda state, rng: script.get(state.time)]
    return line(list(orders), **PLAIN | settings, processes=processes)


def played(*arguments, **settings):
    return run_episode(scripted(*arguments, **settings), VGA()).record


@pytest.mark.parametrize("agent", [VGA(), Greedy()], ids=["vga", "greedy"])
def test_with_grace_a_late_order_is_delivered_and_counted(agent):
    strict = line([(0, 6), (0, 6)], **PLAIN | {"max_delay": 100, "capacity": 1})
    assert run_episode(strict, agent).summary()["delivered"] == 1
    summary = run_episode(load_scenario(strict, grace=900), agent).summary()
    assert (summary["delivered"], summary["late"], summary["on_time_rate"]) == (2, 1, 50)
    usual = 2 / 3 * 2 * summary["mean_delay_s"] + summary["drive_s"] / 3
    assert summary["objective"] == pytest.approx(usual + 2000)
    assert run_episode(load_scenario(strict, grace=200), agent).summary()["delivered"] == 1


@pytest.mark.parametrize("agent", [VGA(), Greedy()], ids=["vga", "greedy"])
def test_with_no_cut_off_each_order_is_served_however_long_or_far(agent):
    queue = line([(0, 6)] * 50, **PLAIN | {"capacity": 1, "grace": "never"})
    assert run_episode(queue, agent).summary()["delivered"] == 50
    far = line([(0, 1)], **PLAIN | {"max_delay": 0, "grace": "never", "rebalancing": False})
    far = load_scenario(far, vehicles=Shifts(["truck"], [6]), decision_interval=10)
    assert run_episode(far, agent).summary()["delivered"] == 1


def test_with_no_cut_off_a_day_still_ends(tmp_path):
    scenario = line([(0, 6), (900, 6)], **PLAIN, grace=np.inf)
    simulator = Simulator(load_scenario(scenario, vehicles=Shifts(["truck"], off=[500])))
    assert finish(simulator, VGA()).summary()["ignored"] == 1
    assert simulator.time == 900
    save_scenario(scenario, tmp_path / "never.toml")
    assert load_scenario(tmp_path / "never.toml").rules == scenario.rules


@pytest.mark.parametrize("slow", [{"service_time": 1e9}, {"load_time": 1e6}])
def test_an_order_that_would_take_over_a_week_is_out_of_reach(slow):
    assert run_episode(line([(0, 6)], **PLAIN | slow), VGA()).summary()["ignored"] == 1


def test_a_cancelled_order_leaves_the_load_and_costs_nothing():
    simulator = Simulator(scripted({100: [Cancel(1)]}, [(0, 5), (0, 6)]))
    simulator.step({0: [Pickup(0, 0), Pickup(1, 0), Dropoff(0), Dropoff(1)]})
    assert (simulator.state.plan(0), simulator.state.vehicles.load[0]) == ([Dropoff(0)], 1)
    summary = finish(simulator).summary()
    assert (summary["cancelled"], summary["ignored"], summary["service_rate"]) == (1, 0, 100)
    assert summary["objective"] == pytest.approx(200 / 3)


def test_a_held_vehicle_finishes_its_arc_and_then_stands():
    record = played({100: [Hold(0, 500)]})
    assert record.moves.depart[:4].tolist() == [0, 40, 80, 620]
    assert record.lateness.tolist() == [20]


def test_amended_terms_hold():
    assert played({0: [Amend(0, ready=130)]}).deliveries.load_start[0] == 130
    assert not played({0: [Amend(0, deadline=200)]}).served[0]
    assert played({100: [Amend(0, deadline=200)]}).lateness[0] == 40
    assert played({0: [Amend(0, depots=[2])]}, depots=(0, 2, 5)).deliveries.depot[0] == 2


def test_vehicles_decline_leave_and_join_and_depots_close():
    assert played({0: [Decline(0, 0)]}, trucks=2).deliveries.vehicle[0] == 1
    record = played({0: [EndShift(0)], 200: [Join(0)]}, [(50, 6)])
    assert (record.deliveries.vehicle[0], record.deliveries.load_start[0]) == (1, 200)
    assert played({0: [CloseDepot(0)], 300: [OpenDepot(0)]}).deliveries.load_start[0] == 300
    for event, words in (Decline(0, 0), "has declined"), (CloseDepot(0), "is closed"):
        with pytest.raises(InfeasibleDecision, match=words):
            Simulator(scripted({0: [event]})).step(TRIP)


def test_a_break_keeps_its_length_and_the_next_spell_starts_where_the_last_ended():
    shifts = Shifts(["truck"], breaks=[[(100, 400)]])
    scenario = load_scenario(
        line([(0, 6), (150, 1)], **PLAIN | {"max_delay": 900}), vehicles=shifts
    )
    record = run_episode(scenario, VGA()).record
    assert record.deliveries.load_start.tolist() == [0, 240 + 300 + 240]
    assert (record.moves.origin[6], record.moves.depart[6]) == (6, 540)
    with pytest.raises(InputError, match="lie within its shift"):
        Shifts(["truck"], off=[300], breaks=[[(100, 400)]])


def fails(state, rng):
    if state.time == 300:
        raise KeyError("stock")


@pytest.mark.parametrize(
    ("process", "words"),
    [
        (fails, "process fails failed at 300 s with KeyError: 'stock'"),
        (lambda s, r: 7 if s.time == 300 else [], "must return a list of events"),
        (lambda s, r: [(0, 1)] * (s.time == 300), "must return a list of events"),
        (lambda s, r: [Hold(0, 50), Cancel(9)] * (s.time == 300), "no such order"),
        (lambda s, r: [Cancel(0)] * (s.time == 300), "delivered already"),
        (lambda s, r: [Hold(3, 50)] * (s.time == 300), "no such vehicle"),
        (lambda s, r: [Hold(0, np.nan)] if s.time == 300 else [], "seconds must be a number"),
        (lambda s, r: [CloseDepot(3)] * (s.time == 300), "no depot at node 3"),
    ],
)
def test_a_bad_process_is_named_and_the_day_stays_whole(process, words):
    simulator = Simulator(line([(0, 6), (500, 1)], **PLAIN, processes=[process]))
    simulator.step(TRIP)
    simulator.step({})
    before = contents(simulator.state)
    for _ in range(2):
        with pytest.raises(InputError, match=words):
            simulator.step({})
        assert (contents(simulator.state), simulator.delivered) == (before, 0)


def test_no_process_can_keep_a_day_going():
    holding = [lambda state, rng: [Hold(0, 5000)] * (state.time > 0)]
    scenario = line(
        [(0, 6)], **PLAIN | {"service_time": 4000}, processes=holding, decision_interval=3000
    )
    simulator = Simulator(load_scenario(scenario, speed=0.2))
    simulator.step(TRIP)
    assert finish(simulator).summary()["late"] == 1


def test_all_dispatchers_meet_the_same_cancellations_and_copies_carry_on_alike():
    scenario = load_scenario("small", orders=60, cancel_share=0.5, patience=30, load_time=150)
    gone = [run_episode(scenario, agent, 3).record.cancelled >= 0 for agent in (VGA(), Greedy())]
    assert 20 < gone[0].sum() < 40
    assert (gone[0] == gone[1]).mean() > 0.9  # an order may be rejected or delivered first
    simulator = Simulator(scenario, 3)
    twins = copy.deepcopy(simulator), pickle.loads(pickle.dumps(simulator))
    assert finish(twins[0]).events == finish(twins[1]).events == finish(simulator).events


@pytest.mark.parametrize(
    "settings",
    [{"grace": 60}, {"cancel_share": 0.1}, {"refusal_share": 0.1}, {"processes": [fails]}],
    ids=lambda settings: next(iter(settings)),
)
def test_hindsight_refuses_each_rule_by_name(settings):
    with pytest.raises(InputError, match=f"cannot cover {next(iter(settings))}"):
        run_episode(line([(0, 6)], **settings), Hindsight())


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    script = {0: [Decline(1, 0), CloseDepot(6)], 100: [Hold(0, 300), Cancel(1)]}
    scenario = scripted(script, [(0, 5), (0, 4)], depots=(0, 6), trucks=2, breakdown_rate=1e-6)
    save_run(run_episode(scenario, VGA()), folder := tmp_path_factory.mktemp("run"))
    return folder


@pytest.mark.parametrize(
    ("old", "new", "rule"),
    [
        ("decline,0,0,1", "decline,0,0,0", "event"),
        ("close_depot,0,,,,6", "close_depot,0,,,,0", "event"),
        ("cancel,0,1", "cancel,0,0", "event"),
        ("cancel,0,1", "amend,0,1", "event"),
        ("hold,0,", "hold,breakdowns,", "event"),
        (",420", ",900", "hold"),
        (",420", ",120", "event"),
    ],
)
def test_tampered_events_fail_the_audit(honest, tmp_path, old, new, rule):
    assert rule in tampered(honest, tmp_path, "events.csv", old, new)
