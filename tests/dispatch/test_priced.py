"""The dispatcher with prices, and the quick settings."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from flashgym.baselines import VGA, Priced
from flashgym.dispatch import assign, generate_trips
from flashgym.dispatch.rates import rates_of
from flashgym.dispatch.solvers.fast import Light
from flashgym.dispatch.solvers.packing import least
from flashgym.experiments import evaluate, paired_difference, run_episode
from flashgym.scenario import load_scenario
from flashgym.simulation import Simulator
from tests.instances import line


def states(scenario, steps):
    simulator = Simulator(scenario)
    for _ in range(steps):
        simulator.step(Priced().decide(simulator.state))
        yield simulator.state


def sets(trips):
    return {(v, frozenset(row) - {-1}) for v, row in zip(trips.vehicle, trips.orders, strict=True)}


def test_it_beats_vga_where_vehicles_are_short():
    scenario = load_scenario("uneven", orders=700, end="17:00")
    runs = evaluate(scenario, {"vga": VGA(), "priced": Priced()}, range(3))
    assert paired_difference(runs, "priced", "vga").mean < 0


def test_time_is_dear_in_a_short_fleet_and_nearly_free_in_an_idle_one():
    short, idle = (
        rates_of(list(states(load_scenario("small", trucks=count), 15))[-1]) for count in (2, 40)
    )
    assert short.time > 0.5 > 0.01 > idle.time
    assert short.value.max() < 5000 < 9900 < idle.value.min()


def test_it_serves_a_lone_far_order_at_once():
    assert run_episode(line([(0, 6)], trucks=1), Priced()).summary()["mean_delay_s"] == 0


def test_quick_trips_are_some_of_all_and_the_light_solve_keeps_to_its_gap():
    fewer = 0
    for state in states(load_scenario("uneven", orders=400, end="16:40"), 12):
        whole, quick = generate_trips(state), generate_trips(state, quick=True)
        assert sets(quick) <= sets(whole)
        fewer += len(whole) - len(quick)
        scores = Priced().scorer(state, quick)
        light, fast = assign(quick, scores, solver=Light()), assign(quick, scores)
        assert len(set(light.orders)) == len(light.orders)
        assert light.cost - light.gap <= fast.cost + 1e-3
    assert fewer > 0


@settings(max_examples=100)
@given(
    st.lists(st.sampled_from([-1.0, 0.0, 0.5, 2.0, 7.0, np.inf]), max_size=30), st.integers(0, 35)
)
def test_the_least_values_are_those_of_a_stable_sort(values, count):
    values = np.array(values, float)
    assert least(values, count).tolist() == values.argsort(kind="stable")[:count].tolist()
