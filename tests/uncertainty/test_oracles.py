"""Traffic, noise, margins and ranges with all other rules, against slow code and the audit."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from flashgym import InfeasibleDecision, InputError
from flashgym.agents import Learned
from flashgym.baselines import VGA, Greedy, SplitAndRoute
from flashgym.baselines.insertion import Draft
from flashgym.city import City
from flashgym.dispatch import generate_trips
from flashgym.experiments import Run
from flashgym.scenario import Traffic, load_scenario, save_scenario
from flashgym.simulation import Decision, Dropoff, Pickup, Simulator
from tests.instances import assert_audited_and_comes_back, contents, finish, steps
from tests.strategies import generators, operations, random_plan
from tests.uncertainty.slow import Timetable

ALL_MAPS = ("streets", "straight", "matrix")


def without_ties(rng, city):
    times = city.arcs.time + rng.uniform(1, 9, len(city.arcs))
    metres = times * (rng.uniform(5, 15, len(times)) if rng.random() < 0.3 else 10)
    ends = city.ids, city.arcs.tail, city.arcs.head
    return City(*ends, travel_time=times, length=metres, coordinates=city.coordinates)


@st.composite
def uncertain(draw, maps=ALL_MAPS, ties=True, noise=True, traffic=True, **settings):
    scenario, rng = draw(operations(maps, **settings)), draw(generators)
    city, start = scenario.city, np.sort(rng.choice(12, 5, replace=False)) * 50
    fleet = [
        replace(each, range=rng.choice([None, 1500, 3000]), recharge_time=rng.choice([0, 40, 120]))
        for each in scenario.fleet
    ]
    changes = {"traffic": Traffic(start, rng.choice([0.5, 1, 1.3, 2], 5)) if traffic else None}
    if not ties and len(city.arcs):
        city = without_ties(rng, city)
        own = [each for each in fleet if isinstance(each.moves, City)]
        fleet = [replace(t, moves=without_ties(rng, t.moves)) if t in own else t for t in fleet]
    elif not ties:
        changes |= {"travel_step": 0} if city.coordinates is not None else {}
    if traffic and len(city.arcs) and rng.random() < 0.6:
        arcs = list(zip(city.ids[city.arcs.tail], city.ids[city.arcs.head], strict=True))[1:]
        shape = len(arcs), 5
        times = rng.choice([0, 10, 30, 90], shape) if ties else rng.uniform(1, 90, shape)
        changes["traffic"] = Traffic(start, arcs=arcs, travel_time=times)
    if noise:
        spreads = rng.choice([0, 0.3, 1.5], 3)
        changes |= dict(zip(["travel_noise", "service_noise", "ready_noise"], spreads, strict=True))
        changes |= {"late_penalty": rng.choice([None, 700]), "deadline_margin": rng.choice([0, 25])}
    try:
        scenario = load_scenario(replace(scenario, city=city, fleet=fleet), **changes)
        scenario.world  # noqa: B018
    except InputError as error:
        if "too short to serve anyone" not in str(error):
            raise
        reject()
    return scenario


class Trying:
    """Tries random plans until the simulator allows one."""

    def __init__(self, rng):
        self.rng = rng

    def decide(self, state):
        for vehicle in self.rng.permutation(state.vehicles.id.tolist() * 3).tolist():
            stops = random_plan(self.rng, state, vehicle, state.unplanned)
            decision = Decision(
                {vehicle: stops}, wait_at={vehicle: self.rng.choice(state.world.depots)}
            )
            if stops and allowed(state, decision):
                return decision
        return Decision()


def allowed(state, decision):
    try:
        Simulator.from_state(state).step(decision)
    except InfeasibleDecision:
        return False
    return True


AGENTS = {
    "greedy": lambda rng: Greedy(),
    "vga": lambda rng: VGA(),
    "split-route": lambda rng: SplitAndRoute(),
    "learned": lambda rng: Learned(),
    "trying": Trying,
}


@pytest.mark.parametrize("noise", [False, True])
@pytest.mark.parametrize("agent", AGENTS)
@settings(max_examples=20)
@given(st.data(), generators)
def test_each_day_finishes_passes_the_audit_and_comes_back(
    agent, noise, tmp_path_factory, data, rng
):
    scenario = data.draw(uncertain(noise=noise, order_count=14))
    simulator, dispatcher, paid = Simulator(scenario, int(rng.integers(99))), AGENTS[agent](rng), 0
    while not simulator.done:
        paid += simulator.step(dispatcher.decide(simulator.state)).realised
        assert simulator.time < 30_000, contents(simulator.state)
    run, folder = Run(agent, 0, simulator.record, 0), tmp_path_factory.mktemp("run")
    assert paid == pytest.approx(run.summary()["objective"])
    assert noise or not run.summary()["late"]
    assert_audited_and_comes_back(run, folder)


@settings(max_examples=25)
@given(uncertain(ties=False, order_count=6), generators)
def test_each_trip_holds_and_is_what_the_table_says(scenario, rng):
    model = Timetable(scenario)
    for state, _, _ in steps(scenario, VGA(), int(rng.integers(99))):
        trips = generate_trips(state)
        for row in rng.permutation(len(trips))[:8]:
            own, idle = row, trips.vehicle.searchsorted(vehicle := trips.vehicle[row])
            plans = [trips.decision([each]).plans[vehicle] for each in (own, idle)]
            timed, base = (model.times(state, vehicle, stops) for stops in plans)
            assert not trips.size[row] or model.in_time(state, vehicle, plans[0])
            if timed and base and timed[1]:
                assert trips.end_time[row] == pytest.approx(max(timed[1].values()))
                assert trips.drive[row] == pytest.approx(timed[2] - base[2], abs=1e-6)


@settings(max_examples=30)
@given(uncertain(ties=False, pre_empty_returns=True, reordering=True), generators)
def test_the_simulator_allows_exactly_the_plans_that_hold(scenario, rng):
    model, timeless = Timetable(scenario), Timetable(scenario)
    timeless.deadline, timeless.ideal = (lambda *_: np.inf), (lambda *_: 0)
    for state, _, _ in steps(scenario, Trying(rng), int(rng.integers(99))):
        all_day = replace(state, vehicles=state.vehicles._replace(off=state.vehicles.off + np.inf))
        for vehicle in rng.choice(state.vehicles.id, 4).tolist():
            stops = random_plan(rng, state, vehicle, state.unplanned)
            if any(isinstance(stop, Pickup) for stop in stops):
                holds = timeless.follow(all_day, vehicle, stops) and model.in_time(
                    state, vehicle, stops
                )
                assert allowed(state, {vehicle: stops}) == bool(holds)


@settings(max_examples=20)
@given(uncertain(["straight"], ties=False, noise=False, traffic=False, order_count=8), generators)
def test_with_ranges_greedy_finds_an_insertion_where_there_is_one(scenario, rng):
    model = Timetable(scenario)
    for state, _, _ in steps(scenario, Greedy()):
        for order in state.unplanned[:1].tolist():
            holding = set()
            for vehicle in state.vehicles.id.tolist():
                plan = state.plan(vehicle)
                gaps = itertools.combinations_with_replacement(range(len(plan) + 1), 2)
                for (i, j), depot in itertools.product(gaps, state.nearest_depots(order).tolist()):
                    stops = [*plan[:i], Pickup(order, depot), *plan[i:j], Dropoff(order), *plan[j:]]
                    if model.follow(state, vehicle, stops) and model.in_time(state, vehicle, stops):
                        holding.add((vehicle, depot, i, j))
            found = Draft(state).cheapest_insertion(order)
            assert found[1:] in holding if found else not holding


@settings(max_examples=25)
@given(uncertain(ties=False, noise=False), generators)
def test_without_noise_a_plan_that_stands_happens_as_expected(scenario, rng):
    model = Timetable(scenario)
    for state, decision, _ in steps(scenario, Trying(rng)):
        for vehicle, stops in decision.plans.items():
            (simulator := Simulator.from_state(state)).step(decision)
            delivered, expected = (
                finish(simulator).deliveries.delivered,
                model.times(state, vehicle, stops),
            )
            if expected:
                assert delivered[list(expected[1])] == pytest.approx(list(expected[1].values()))


@settings(max_examples=25)
@given(uncertain(order_count=12), generators)
def test_a_state_and_the_days_own_luck_give_the_same_day(scenario, rng):
    luck = int(rng.integers(99))
    states, whole = (
        [s for s, _, _ in steps(scenario, VGA(), luck)],
        finish(Simulator(scenario, luck), VGA()),
    )
    state = states[rng.integers(len(states))]
    again = finish(Simulator.from_state(state, scenario.demand, luck=luck), VGA())
    for name in "deliveries", "moves":
        np.testing.assert_array_equal(getattr(again, name), getattr(whole, name))
    assert again.summary()["objective"] == whole.summary()["objective"]


@settings(max_examples=25)
@given(uncertain(order_count=12), generators)
def test_no_state_tells_one_luck_from_another_that_has_the_same_past(scenario, rng):
    for state, _, _ in steps(scenario, VGA(), int(rng.integers(99))):
        twin = Simulator.from_state(state, luck=1000).state
        assert contents(twin) == contents(state)
        for ours, theirs in zip(twin._past[1][-2:], state._past[1][-2:], strict=True):
            np.testing.assert_array_equal(ours, theirs)
        np.testing.assert_array_equal(twin._past[2].drawn, state._past[2].drawn)
        arrivals = np.concatenate(state._past[1].moves[: state._past[1].stretches])[:, 4]
        assert (arrivals <= state.time).all() or not scenario.rules.travel_noise
        np.testing.assert_array_equal(generate_trips(twin).risk, generate_trips(state).risk)


@settings(max_examples=15)
@given(uncertain())
def test_a_saved_scenario_comes_back(tmp_path_factory, scenario):
    save_scenario(scenario, path := tmp_path_factory.mktemp("scenario") / "saved.toml")
    assert load_scenario(path) == scenario
