"""Hindsight from any state, and the dispatcher that plans for futures of its own."""

import copy
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from flashgym import InputError
from flashgym.baselines import VGA, Priced
from flashgym.dispatch import generate_trips
from flashgym.experiments import evaluate, run_episode
from flashgym.hindsight import Lookahead, advise
from flashgym.scenario import Orders, load_scenario
from flashgym.simulation import Simulator
from tests.instances import faults, line
from tests.strategies import Erratic, operations


class Expert:
    def __init__(self, day, by_rows, steps=3):
        self.day, self.by_rows, self.steps = day, by_rows, steps

    def decide(self, state):
        advice = advise(state, self.day, steps=self.steps)
        trips, rows = advice.trips, advice.rows
        assert (trips.vehicle[advice.nearest_rows] == np.arange(len(rows))).all()
        assert ((rows == advice.nearest_rows) | (rows == -1)).all()
        for vehicle in np.flatnonzero(rows >= 0):
            planned = {s.order for s in advice.decision.plans[vehicle]} & set(state.open)
            assert planned == set(trips.orders[rows[vehicle]]) - {-1}
        return trips.decision(advice.nearest_rows) if self.by_rows else advice.decision


@settings(max_examples=20)
@given(operations(maps=("streets", "straight", "matrix")))
def test_its_decisions_and_its_rows_make_days_that_pass_the_audit(scenario):
    for by_rows in False, True:
        assert faults(run_episode(scenario, Expert(scenario.demand, by_rows))) == []


@settings(max_examples=15)
@given(operations())
def test_it_advises_in_states_that_another_dispatcher_has_made(scenario):
    simulator, other = Simulator(scenario), Erratic(scenario)
    while not simulator.done:
        twin = copy.deepcopy(simulator)
        twin.step(advise(simulator.state, scenario.demand, steps=3).decision)
        assert twin.time > simulator.time
        simulator.step(other.decide(simulator.state))


def test_it_leaves_an_order_that_would_cost_two_later_ones():
    """The far order keeps the only truck away until the two near ones have expired."""
    scenario = line([(0, 6), (150, 1), (150, 1)], trucks=1, max_delay=120)
    state = Simulator(scenario).state
    blind, knowing = advise(state), advise(state, scenario.demand)
    assert blind.trips.orders[blind.rows[0]].tolist() == [0]
    assert knowing.trips.size[knowing.rows[0]] == 0
    assert advise(state, scenario.demand, horizon=100).decision == blind.decision
    assert run_episode(scenario, Expert(scenario.demand, True, 20)).summary()["delivered"] == 2
    assert run_episode(scenario, VGA()).summary()["delivered"] == 1


def test_it_sends_a_vehicle_to_the_depot_of_an_order_that_is_yet_to_come():
    scenario = line([(0, 0), (600, 6)], depots=[0, 6], trucks=1)
    simulator = Simulator(scenario)
    simulator.step(VGA().decide(simulator.state))
    advice = advise(simulator.state, scenario.demand)
    assert advice.decision.wait_at[0] == advice.trips.wait_at[advice.rows[0]] == 6


def test_it_says_where_the_table_has_no_such_trip():
    state = Simulator(line([(0, 1), (0, 2)], trucks=1, max_trip_size=1)).state
    advice = advise(state)
    assert advice.rows.tolist() == [-1]
    assert advice.trips.size[advice.nearest_rows].tolist() == [1]
    assert len(advice.decision.plans[0]) == 4


def test_bad_arguments_are_refused():
    simulator = Simulator(line([(0, 1), (300, 1)]))
    state, old = simulator.state, generate_trips(simulator.state)
    simulator.step({})
    with pytest.raises(InputError, match="trip table of this state"):
        advise(simulator.state, trips=old)
    with pytest.raises(InputError, match="a future is Orders"):
        advise(state, [(0, 1)])
    with pytest.raises(InputError, match="needs a State"):
        advise(simulator)
    with pytest.raises(InputError, match="cannot cover travel_noise"):
        advise(Simulator(line([(0, 1)], travel_noise=0.1)).state)


@pytest.mark.parametrize("with_demand", [False, True])
def test_lookahead_repeats_and_never_sees_the_true_future(with_demand):
    scenario = load_scenario("small", orders=30, end="11:35")
    day, decisions = scenario.demand.day(scenario.city, 0), []
    agent = Lookahead(futures=2, steps=2, scenario=scenario if with_demand else None)
    until = day.time[15]
    for orders in day, Orders(day.time[:16], day.node[:16], start=day.start):
        simulator, made = Simulator(replace(scenario, demand=orders)), []
        while simulator.time < until:
            made.append(agent.decide(simulator.state))
            simulator.step(made[-1])
        decisions.append(made)
    assert decisions[0] == decisions[1]
    assert any(decision.plans[0] for decision in decisions[0])


@pytest.mark.parametrize("setting", [{"grace": 60}, {"traffic": "two-peak"}, {"ready_noise": 0.1}])
def test_lookahead_refuses_by_name_and_before_any_run_what_it_cannot_cover(setting, tmp_path):
    agents, message = {"priced": Priced(), "lookahead": Lookahead()}, next(iter(setting))
    with pytest.raises(InputError, match=f"lookahead .* cannot cover {message}"):
        evaluate(load_scenario("small", **setting), agents, [0], out=tmp_path / "runs")
    assert not list(tmp_path.glob("runs/*"))
