"""Tiny named instances, and the means to play them."""

import shutil
import tempfile
from itertools import pairwise
from pathlib import Path

import pytest

from flashgym.city import City
from flashgym.experiments import load_run, save_run
from flashgym.scenario import Orders, Scenario, VehicleType, load_scenario
from flashgym.simulation import Decision, Simulator, audit

ODD_IDS = ["=1+1", "007", "a,b", 'say "hi"', "-x", "Straße ☃", "NA", "'@home", " padded "]


def faults(run):
    """What the audit finds in a run, once it is saved."""
    with tempfile.TemporaryDirectory() as folder:
        save_run(run, Path(folder) / "run")
        return audit(Path(folder) / "run")


def two_way(ids, streets, coordinates=None):
    """A city of two-way `streets`: (id, id, seconds)."""
    ids = list(ids)
    first, second, seconds = zip(*streets, strict=True)
    first, second = ([ids.index(name) for name in ends] for ends in (first, second))
    return City(
        ids, first + second, second + first, travel_time=seconds * 2, coordinates=coordinates
    )


def line_city(ids=range(7), arc_time=40):
    """One street, 400 m from node to node. By default a node's id is its index."""
    ids = list(ids)
    streets = [(here, there, arc_time) for here, there in pairwise(ids)]
    return two_way(ids, streets, [(400 * i, 0) for i in range(len(ids))])


def line(orders, depots=(0,), city=None, **settings):
    """One truck on the line, with the base case's rules and `orders`: (time, node[, size])."""
    sizes = [order[2] if len(order) > 2 else 1 for order in orders]
    day = Orders([order[0] for order in orders], [order[1] for order in orders], sizes, start=0)
    scenario = Scenario(city or line_city(), depots, (VehicleType(count=1),), day)
    return load_scenario(scenario, **settings)


def figure_2_1(depots=("A", "B"), **settings):
    """The example of the thesis's section 2.1.

    The truck leaves depot A with orders for c1 and c2. Then an order for c3 is placed, and depot
    B and c3 lie on the way from c1 to c2.
    """
    streets = [("A", "c1", 100), ("c1", "B", 20), ("B", "c3", 20), ("c3", "c2", 40)]
    city = two_way(["A", "c1", "B", "c3", "c2"], streets)
    return line([(0, "c1"), (0, "c2"), (100, "c3")], depots, city, max_delay=900, **settings)


def cycle_paths():
    """A bike network beside the line: a short cut from 0 to 4, and no way to 3, 5 or 6."""
    return two_way([0, 1, 2, 4, "park"], [(0, 1, 40), (1, 2, 40), (0, "park", 9), ("park", 4, 9)])


def three_types(orders, **settings):
    """A truck, a drone and a bike on the line."""
    fleet = [
        VehicleType(count=1),
        VehicleType("drone", 1, speed=15, capacity=1, moves="straight"),
        VehicleType("bike", 1, speed=5, capacity=2, load_time=5, moves=cycle_paths()),
    ]
    return line(orders, fleet=fleet, **settings)


class Idle:
    """A dispatcher that never plans anything."""

    def decide(self, state):
        return Decision()


def steps(scenario, agent, seed=0):
    """Each state of a day, with the decision taken in it and that step's cost."""
    simulator = Simulator(scenario, seed)
    while not simulator.done:
        state = simulator.state
        decision = agent.decide(state)
        yield state, decision, simulator.step(decision)


def finish(simulator, agent=None):
    """The record of the day, when `agent` dispatches the rest of it, or nobody does."""
    while not simulator.done:
        simulator.step((agent or Idle()).decide(simulator.state))
    return simulator.record


def contents(state):
    """All that a state says, as plain values that compare with ==."""
    arrays = *state.vehicles, *state.plans, *state.orders, state.open
    return state.time, state.start, [array.tolist() for array in arrays]


def without_cpu(summary):
    return {key: value for key, value in summary.items() if key != "cpu_s"}


def tampered(honest, scratch, file, old, new):
    """The rules that the audit names once `old` is `new` in a copy of a folder's file."""
    path = shutil.copytree(honest, scratch / "tampered") / file
    text = path.read_text("utf-8")
    assert old in text, text
    path.write_text(text.replace(old, new, 1), "utf-8")
    return {fault.partition(":")[0] for fault in audit(path.parent)}


def assert_audited_and_comes_back(run, folder):
    save_run(run, folder)
    assert audit(folder) == []
    figures = [
        {key: value for key, value in each.summary().items() if not isinstance(value, dict | list)}
        for each in (load_run(folder), run)
    ]
    assert figures[0] == pytest.approx(figures[1], abs=1e-4)
