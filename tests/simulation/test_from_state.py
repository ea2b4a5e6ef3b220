"""Carrying on from a state, with a future of one's choosing."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym import InputError
from flashgym.agents import Learned
from flashgym.baselines import VGA, Greedy
from flashgym.experiments import Run, save_run
from flashgym.scenario import Orders, RecordedDays, load_scenario
from flashgym.simulation import Simulator, audit, draw_future
from tests.instances import contents, finish, steps
from tests.strategies import generators, operations, scenarios


def midday(scenario, seed=0):
    return list(steps(scenario, VGA(), seed))[20][0]


@settings(max_examples=40)
@given(
    st.one_of(scenarios(), operations()),
    st.sampled_from([VGA, Greedy, Learned]),
    st.sampled_from([{}, {"decide_on": "arrival"}, {"decide_on": "both"}, {"planning_delay": 70}]),
    generators,
)
def test_with_the_true_future_it_repeats_the_day_exactly(scenario, make, changes, rng):
    scenario, agent = load_scenario(scenario, **changes), make()
    day = list(steps(scenario, agent))  # the day is over before any of its states is used
    whole = finish(Simulator(scenario), agent)
    first = rng.integers(len(day))
    simulator = Simulator.from_state(day[first][0], future=scenario.demand)
    for state, _, cost in day[first:]:
        simulator = (
            Simulator.from_state(simulator.state, scenario.demand)
            if rng.random() < 0.2
            else simulator
        )
        assert contents(simulator.state) == contents(state)
        assert simulator.step(agent.decide(simulator.state)) == cost
    record = simulator.record
    assert (record.summary(), record.orders) == (whole.summary(), whole.orders)
    np.testing.assert_equal(
        [*record.moves, *record.deliveries, record.rejected],
        [*whole.moves, *whole.deliveries, whole.rejected],
    )


def test_without_a_future_only_the_placed_orders_are_served():
    state = midday(load_scenario("small"))
    before = contents(state)
    record = finish(Simulator.from_state(pickle.loads(pickle.dumps(state))), VGA())
    assert len(record.orders) == len(state.orders) < 90
    assert finish(Simulator.from_state(state), VGA()).summary() == record.summary()
    assert contents(state) == before


def test_a_state_holds_nothing_of_the_orders_to_come():
    scenario = load_scenario("small")
    day = scenario.demand.day(scenario.city, 0)
    state = midday(replace(scenario, demand=day))
    pickled = pickle.dumps(state)
    holds = [time.tobytes() in pickled for time in day.time]
    assert holds == (day.time <= state.time).tolist()


@pytest.mark.parametrize("settings", [{}, {"own_stores": 2, "preparation_times": [60, 300]}])
@pytest.mark.parametrize("demand", ["generated", "one day", "several days"])
def test_a_drawn_future_is_never_the_true_one_and_its_day_passes_the_audit(
    demand, settings, tmp_path
):
    scenario = load_scenario("small", **settings)
    days = [scenario.demand.day(scenario.city, seed) for seed in range(3)]
    if demand != "generated":
        scenario = replace(scenario, demand=days[0] if demand == "one day" else RecordedDays(days))
    state = midday(scenario)
    futures = [draw_future(scenario, state, seed, horizon=900) for seed in range(12)]
    for future in futures:
        assert not np.isin(future.time, days[0].time).any()
        assert ((future.time > state.time) & (future.time <= state.time + 900)).all()
        assert (future.store is None, future.ready is None) == (not settings, not settings)
    assert np.mean([len(future) for future in futures]) == pytest.approx(90 / 4, rel=0.3)
    assert futures[0] == draw_future(scenario, state, 0, horizon=900)
    assert len({future.time[0] for future in futures}) > 1
    record = finish(Simulator.from_state(state, futures[0]), VGA())
    save_run(Run("vga", 0, record, 0.0), tmp_path / "run")
    assert audit(tmp_path / "run") == []


def test_inside_a_look_ahead_the_true_future_stays_hidden():
    scenario = load_scenario("small")
    scenario = replace(scenario, demand=scenario.demand.day(scenario.city, 0))
    state = midday(scenario)
    ahead = Simulator.from_state(state, draw_future(scenario, state))
    for _ in range(3):
        ahead.step(VGA().decide(ahead.state))
    assert len(ahead.state.orders) > len(state.orders)
    assert not np.isin(draw_future(scenario, ahead.state).time, scenario.demand.time).any()
    with pytest.raises(InputError, match="has no demand"):
        draw_future(ahead.scenario, ahead.state)


def two_orders_in():
    scenario = load_scenario("small")
    return Simulator(scenario, Orders([100, 100], ["5", "9"], id=["M", "N"])).state


def test_only_the_order_that_repeats_an_id_is_renamed():
    future = Orders([101, 102], ["7", "8"], id=["M", "X"])
    record = finish(Simulator.from_state(two_orders_in(), future), VGA())
    assert record.orders.id.tolist() == ["M", "N", "2", "X"]


@pytest.mark.parametrize("ids", [None, ["A", "M"]])
def test_an_order_at_the_states_time_is_open_at_once_unless_the_state_has_it(ids, tmp_path):
    ahead = Simulator.from_state(two_orders_in(), Orders([100, 100], ["77", "5"], id=ids))
    assert len(ahead.state.open) == 3
    record = finish(ahead, VGA())
    assert record.orders.node.tolist() == ["77", "5", "9"]
    save_run(Run("vga", 0, record, 0.0), tmp_path / "run")
    assert audit(tmp_path / "run") == []


def test_orders_before_the_states_time_are_named_unless_they_are_part_of_a_whole_day(caplog):
    scenario = load_scenario("small")
    state = midday(scenario)
    Simulator.from_state(state, scenario.demand.day(scenario.city, 1))
    Simulator.from_state(state, Orders(state.orders.placed, ["7"] * len(state.orders)))
    assert not caplog.text
    Simulator.from_state(state, Orders([60.5], ["7"]))
    assert "before the state's time, the first at 60.5 s" in caplog.text


def test_ids_that_the_past_has_too_are_numbered_anew():
    state = midday(load_scenario("small"))
    record = finish(Simulator.from_state(state, Orders([state.time + 5], ["7"])), VGA())
    assert record.orders.id.tolist() == [str(i) for i in range(len(state.orders) + 1)]


def test_bad_arguments_are_refused():
    scenario = load_scenario("small")
    state = midday(scenario)
    for call, message in [
        (lambda: Simulator.from_state({"state": 1}), "needs a State"),
        (lambda: Simulator.from_state(state, 3), "a future is Orders"),
        (lambda: Simulator.from_state(state, Orders([9e4], ["x"])), "not on the map"),
        (lambda: draw_future(state, scenario), "in that order"),
        (lambda: draw_future(scenario, state, horizon=-1), "horizon"),
    ]:
        with pytest.raises(InputError, match=message):
            call()
