"""A day that is dispatched through snapshots is the day that is dispatched directly."""

import json

import numpy as np
import pytest
from hypothesis import given, settings

from flashgym import InputError
from flashgym.agents import Actor, Learned
from flashgym.baselines import VGA, Greedy
from flashgym.experiments import run_episode
from flashgym.live import Service, decision_of, snapshot_of
from flashgym.scenario import load_scenario
from flashgym.simulation import Amend, CloseDepot, Join, OpenDepot, Simulator
from tests.instances import finish, line, steps
from tests.live.helpers import SNAPSHOT, ask, assert_whole, order, van
from tests.strategies import operations

TROUBLE = {
    "travel_noise": 0.2, "service_noise": 0.3, "ready_noise": 0.3, "cancel_share": 0.1,
    "refusal_share": 0.2, "breakdown_rate": 4, "breakdown_time": 90,
}  # fmt: skip


def upsets(state, rng):
    depot = state.world.depots[0]
    events = [OpenDepot(depot) if len(state.closed) else CloseDepot(depot)] * (rng.random() < 0.3)
    events += [Join(depot)] * (rng.random() < 0.1)
    later = [Amend(o, ready=state.time + 30, deadline=state.time + 400) for o in state.open]
    return events + later[: int(rng.random() < 0.3)]


class ThroughSnapshots:
    """A dispatcher that gets only JSON, and the memory of its own last reply."""

    def __init__(self, scenario, agent):
        self.service, self.memory = Service(scenario, agent), None
        self.decide_on = getattr(agent, "decide_on", scenario.rules.decide_on)

    def decide(self, state):
        snapshot = snapshot_of(state) | {"memory": self.memory}
        reply = json.loads(json.dumps(self.service.reply(json.dumps(snapshot))))
        assert_whole(snapshot, reply)
        assert all("vehicle" in problem for problem in reply["problems"])
        self.memory = reply["memory"]
        return decision_of(reply, state)


def objectives(scenario, agent):
    agents = agent, ThroughSnapshots(scenario, agent)
    return [run_episode(scenario, each).summary()["objective"] for each in agents]


@pytest.mark.parametrize(
    "more", [{}, TROUBLE, {"grace": 300, "planning_delay": 100}, {"processes": [upsets]}], ids=len
)
@settings(max_examples=3)
@given(scenario=operations(maps=("streets", "straight", "matrix")))
def test_vga_plays_the_same_day(more, scenario):
    direct, through = objectives(load_scenario(scenario, **more), VGA())
    assert through == pytest.approx(direct)


@pytest.mark.parametrize(
    ("agent", "times"),
    [(Learned(own_times=False), "interval"), (Learned(), "both"), (Greedy(), "interval")],
)
@pytest.mark.parametrize(
    "more", [{}, TROUBLE | {"traffic": "two-peak", "truck.range": 9000}], ids=["plain", "trouble"]
)
def test_other_dispatchers_play_the_same_day(agent, times, more):
    day = {"orders": 25, "end": "11:25", "trucks": 3, "preparation_times": [0, 90]}
    direct, through = objectives(load_scenario("small", **day, **more, decide_on=times), agent)
    assert through == pytest.approx(direct)


def test_an_actor_plays_the_same_day():
    actor = Actor(
        lambda observation: np.resize(np.tanh(observation), 14), "flashgym/TripScoring-v0"
    )
    direct, through = objectives(line([(0, 3), (50, 5), (120, 2), (130, 6)], trucks=2), actor)
    assert through == pytest.approx(direct)


class Watcher:
    def decide(self, state):
        self.state = state
        return VGA().decide(state)


@settings(max_examples=2)
@given(operations(**TROUBLE))
def test_a_snapshot_keeps_the_schema_and_gives_its_state_back(scenario):
    service = Service(scenario, watcher := Watcher())
    for state, _, _ in steps(scenario, VGA()):
        SNAPSHOT.validate(snapshot := snapshot_of(state))
        service.reply(snapshot)
        seen, ours = watcher.state, state.vehicles
        assert seen.order_ids[seen.open].tolist() == state.order_ids[state.open].tolist()
        assert np.bincount(seen.orders.status).tolist() == np.bincount(state.orders.status).tolist()
        assert seen.orders.deadline[seen.open] == pytest.approx(state.orders.deadline[state.open])
        assert np.nansum(seen.plan_times) == pytest.approx(np.nansum(state.plan_times))
        for name in set(ours._fields) - {"serving"}:
            assert getattr(seen.vehicles, name) == pytest.approx(getattr(ours, name)), name


def test_a_dispatcher_can_look_ahead_from_the_state_of_a_snapshot():
    ask([van(cargo=["a"])], [order("a", 2, 990), order("b", 1)], agent=(watcher := Watcher()))
    future = Simulator.from_state(watcher.state)
    finish(future, VGA())
    assert future.delivered == 2


def test_the_memory_tells_what_became_of_the_orders_that_are_gone():
    orders = [order("done", 1), order("lost", 6, deadline=1100), order("left", 2, ready=9000)]
    memory = ask([van()], orders)["memory"]
    ask([van()], [], 1200, agent=(watcher := Watcher()), memory=memory)
    seen = watcher.state.orders
    assert dict(zip(seen.node, seen.status, strict=True)) == {1: 2, 6: 3, 2: 4}
    assert (watcher.state.start, watcher.state.last_step.start) == (1000, 1000)


@pytest.mark.parametrize(
    ("before", "after"), [("23:59:00", "00:01:00"), ("2025-03-03 23:59", "2025-03-04 00:01")]
)
def test_the_memory_goes_past_midnight(before, after):
    memory = ask([van()], [order(placed=before)], before)["memory"]
    ask([van()], [], after, agent=(watcher := Watcher()), memory=memory)
    assert (watcher.state.time, watcher.state.orders.placed.tolist()) == (86_460, [86_340])


def test_the_memory_stops_growing():
    service, memory = Service(line([]), watcher := Watcher()), None
    for hour in range(4):
        orders = [order(f"{hour}-{i}", placed=7200 * hour, size=9) for i in range(600)]
        snapshot = {"time": 7200 * hour, "vehicles": [van(off=-1)], "orders": orders}
        memory = service.reply(snapshot | {"memory": memory})["memory"]
    assert len(watcher.state.orders) == 1000 + 600


def test_what_is_no_state_or_no_reply_is_refused():
    state = Simulator(line([(0, 1)])).state
    with pytest.raises(InputError, match="needs a State"):
        snapshot_of(line([]))
    with pytest.raises(InputError, match="no plans: the snapshot is not JSON"):
        decision_of(Service(line([]), VGA()).reply("{"), state)
    with pytest.raises(InputError, match="need a dispatcher"):
        Service(line([]), VGA)
