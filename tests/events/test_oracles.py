"""Grace, breaks and all events with all other rules, against slow code and the audit."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym.baselines import VGA
from flashgym.dispatch import generate_trips
from flashgym.experiments import Run, load_run
from flashgym.scenario import Shifts, load_scenario
from flashgym.simulation import Cancel, Decision, Simulator
from tests.events.chaos import Chaos, Told
from tests.instances import assert_audited_and_comes_back, contents, finish, steps
from tests.strategies import generators, operations, random_plan
from tests.uncertainty.test_oracles import AGENTS, allowed, uncertain


@st.composite
def disrupted(draw, base):
    scenario, rng = draw(base), draw(generators)
    listed = scenario.vehicles
    pauses = [[(on + 40, on + 90), (on + 120, on + 290)] for on in listed.on]
    breaks = [
        [p for p in own if p[1] <= off and rng.random() < 0.5]
        for own, off in zip(pauses, listed.off, strict=True)
    ]
    listed = Shifts(listed.type, listed.node, listed.on, listed.off + 200, breaks=breaks)
    return load_scenario(
        replace(scenario, vehicles=listed),
        grace=rng.choice([0, 120, 900]),
        cancel_share=rng.choice([0, 0.2]),
        refusal_share=rng.choice([0, 0.3]),
        breakdown_rate=rng.choice([0, 6]),
        planning_delay=rng.choice([None, None, 100]),
        processes=[Chaos()][: rng.integers(4)],
    )


@pytest.mark.parametrize("agent", AGENTS)
@settings(max_examples=12)
@given(st.booleans(), st.data(), generators)
def test_each_day_finishes_passes_the_audit_and_comes_back(
    agent, tmp_path_factory, noise, data, rng
):
    scenario = data.draw(disrupted(uncertain(noise=noise, traffic=noise, order_count=14)))
    simulator, dispatcher, paid = Simulator(scenario, int(rng.integers(99))), AGENTS[agent](rng), 0
    seen = [simulator.state.last_step]
    while not simulator.done:
        paid += simulator.step(dispatcher.decide(simulator.state)).realised
        seen.append(simulator.state.last_step)
        assert simulator.time < 30_000, contents(simulator.state)
    run, folder = Run(agent, 0, simulator.record, 0), tmp_path_factory.mktemp("run")
    summary, record = run.summary(), run.record
    assert paid == pytest.approx(summary["objective"])
    assert_audited_and_comes_back(run, folder)
    assert load_run(folder).record.events == record.events

    assert [event for step in seen for event in step.events] == [e.event for e in record.events]
    assert sum(len(step.ignored) for step in seen) == summary["ignored"]
    assert sum(step.metres.sum() for step in seen) == pytest.approx(record.moves.metres.sum())
    times = {o: time for step in seen for o, time in zip(step.delivered, step.times, strict=True)}
    assert times == {o: record.deliveries.delivered[o] for o in np.flatnonzero(record.served)}
    assert sum(len(step.loaded) for step in seen) == (record.deliveries.vehicle >= 0).sum()


@settings(max_examples=10)
@given(disrupted(operations(order_count=10)), generators)
def test_the_simulator_allows_the_plans_that_the_slow_model_allows(scenario, rng):
    model = Told(scenario)
    for state, _, _ in steps(scenario, VGA()):
        model.tell(state)
        for vehicle in rng.permutation(state.vehicles.id)[:3].tolist():
            stops = random_plan(rng, state, vehicle, state.unplanned)
            end = model.follow(state, vehicle, stops)
            if end or not len(state.cargo(vehicle)):  # late cargo may be excused
                assert allowed(state, Decision({vehicle: stops})) == bool(end), stops
            if (plan := state.plan(vehicle)) and (end := model.follow(state, vehicle, plan)):
                assert state.expected_deliveries[plan[-1].order] == pytest.approx(end.time)


@settings(max_examples=10)
@given(disrupted(operations(("straight",), order_count=6, max_trip_size=2)))
def test_the_trips_of_empty_vehicles_are_those_of_the_slow_model(scenario):
    scenario = load_scenario(scenario, travel_step=0, depots_per_order=3, processes=[Chaos()])
    model = Told(scenario)
    for state, _, _ in steps(scenario, VGA()):
        model.tell(state)
        trips = generate_trips(state)
        for v in np.flatnonzero(state.vehicles.load == 0).tolist():
            model.vehicle = v
            slow = {
                orders: cost for orders, cost in model.trips(state, v).items() if len(orders) == 1
            }
            rows = np.flatnonzero((trips.vehicle == v) & (trips.size == 1))
            assert {frozenset(trips.orders[row, :1].tolist()) for row in rows} == slow.keys()
            for row in rows if not scenario.rules.grace else ():
                assert trips.cost[row] == pytest.approx(
                    slow[frozenset(trips.orders[row, :1])], abs=1e-6
                )


@settings(max_examples=10)
@given(disrupted(uncertain(noise=False, order_count=12)), st.integers(0, 6))
def test_a_day_carries_on_from_a_state_with_its_processes(scenario, decisions):
    simulator = Simulator(scenario, 5)
    for _ in range(decisions):
        if not simulator.done:
            simulator.step(VGA().decide(simulator.state))
    twin = Simulator.from_state(simulator.state, scenario.demand, luck=5)
    assert contents(twin.state)[:2] == contents(simulator.state)[:2]
    assert twin.state.last_step.events == simulator.state.last_step.events
    ours, theirs = finish(twin, VGA()), finish(simulator, VGA())
    assert ours.events == theirs.events
    assert ours.summary() == theirs.summary()
    assert sum(type(each.event) is Cancel for each in ours.events) == ours.summary()["cancelled"]
