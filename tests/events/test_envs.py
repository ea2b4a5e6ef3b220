"""The environments, actors, training and sizing under the user's own rules and rewards."""

import copy
import runpy
import sys
from dataclasses import dataclass

import gymnasium as gym
import numpy as np
import pytest

from flashgym import InputError
from flashgym.agents import Actor, train
from flashgym.baselines import VGA
from flashgym.envs import parallel_env
from flashgym.experiments import run_episode
from flashgym.scenario import Orders, Shifts, load_scenario
from flashgym.scenario.settings.presets import PRESETS
from flashgym.simulation import CloseDepot, Hold, Join, Simulator, draw_future
from flashgym.sizing import online_fleet, size_orders
from tests.conftest import ROOT, need, need_torch
from tests.events.chaos import Chaos
from tests.instances import contents
from tests.instances import line as usual_line

IDS = [f"flashgym/{name}-v0" for name in ("FlashDelivery", "TripChoice", "TripScoring")]
ORDERS = [(100 * i, 1 + 5 * i % 6) for i in range(12)]
BREAKS = Shifts(["truck"] * 2, breaks=[[(200, 500)], [(100, 300), (900, 1200)]])
DISRUPTED = {"cancel_share": 0.3, "refusal_share": 0.2, "breakdown_rate": 3}
RULES = {
    "grace": {"grace": 600},
    "no cut-off": {"grace": np.inf},
    "breaks": {"vehicles": BREAKS},
    "all": {"grace": 300, "vehicles": BREAKS, "processes": [Chaos(40)], **DISRUPTED},
}


def line(*arguments, **settings):
    return usual_line(*arguments, max_trip_size=2, **settings)


def joins(state, rng):
    return [Join(0)] if state.time == 100 else []


def act(env):
    day = env.unwrapped
    return np.zeros(day.action_space.shape) if hasattr(day, "trips") else VGA().decide(day.state)


def play(env, seed=0):
    """The rewards and the last info. Each observation must lie in its space."""
    env.reset(seed=seed)
    rewards, over = [], False
    while not over:
        seen, reward, terminated, truncated, info = env.step(act(env))
        assert seen in env.observation_space
        assert info.get("vehicle_rewards", np.array(reward)).sum() == pytest.approx(reward)
        rewards.append(reward)
        over = terminated or truncated
    return rewards, info


def with_room(name, scenario, **more):
    rows = {} if "Scoring" in name else {"max_vehicles": 16}
    return gym.make(name, scenario=scenario, **rows, **more)


@pytest.mark.parametrize("name", IDS)
def test_the_reward_may_be_a_function_of_the_state(name):
    env = gym.make(name, scenario=line(ORDERS[:6]), reward=lambda s: len(s.last_step.delivered))
    rewards, info = play(env)
    assert sum(rewards) == info["delivered"] > 0
    assert {type(reward) for reward in rewards} == {float}


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("bad", [np.nan, -np.inf, "1", None, KeyError("k")], ids=type)
def test_a_bad_reward_leaves_the_episode_whole(name, bad):
    answers = [1, bad]

    def reward(state):
        answer = answers.pop(0) if answers else np.array(2.0)
        if isinstance(answer, Exception):
            raise answer
        return answer

    scenario = line(ORDERS[:3])
    env = gym.make(name, scenario=scenario, reward=reward)
    env.reset(seed=0)
    env.step(act(env))
    before = contents(env.unwrapped.state)
    with pytest.raises(InputError, match=r"reward function, at 200 s, (must return|failed with)"):
        env.step(act(env))
    assert contents(env.unwrapped.state) == before
    while not (outcome := env.step(act(env)))[2]:
        assert outcome[1] == 2
    assert outcome[4]["summary"] == play(gym.make(name, scenario=scenario))[1]["summary"]


def test_a_reward_is_a_name_or_a_function():
    with pytest.raises(InputError, match="a name or a function"):
        gym.make(IDS[0], scenario=line(ORDERS), reward=3)


@pytest.mark.parametrize("name", IDS)
@pytest.mark.parametrize("rules", RULES)
def test_rewards_sum_to_the_objective_under_each_rule(name, rules):
    rewards, info = play(with_room(name, line(ORDERS, (0, 6), **RULES[rules])))
    assert sum(rewards) == pytest.approx(-info["summary"]["objective"])


@pytest.mark.parametrize("rules", RULES)
@pytest.mark.parametrize("seed", [0, 1])
def test_a_window_sums_to_its_objective_under_each_rule(rules, seed):
    scenario = line([(3 * time, node) for time, node in ORDERS], (0, 6), **RULES[rules])
    rewards, info = play(gym.make(IDS[2], scenario=scenario, window=700), seed)
    assert sum(rewards) == pytest.approx(-info["summary"]["objective"])


@pytest.mark.parametrize("name", IDS)
def test_an_actor_plays_as_its_env_with_all_rules(name):
    scenario = line(ORDERS, (0, 6), **RULES["all"])
    env = with_room(name, scenario)
    summary = play(env)[1]["summary"]
    record = run_episode(scenario, Actor(lambda seen: act(env), env)).record
    assert len(record.roster) > 2
    assert record.summary()["objective"] == summary["objective"]


def test_frames_are_drawn_with_all_rules():
    need("matplotlib")
    env = with_room(IDS[0], line(ORDERS, (0, 6), **RULES["all"]), render_mode="rgb_array")
    env.reset(seed=0)
    frames = {env.render().tobytes()}
    while not env.step(act(env))[2]:
        frames.add(env.render().tobytes())
    assert len(frames) > 5


@pytest.mark.parametrize("name", IDS[:2])
def test_a_join_beyond_the_rows_is_refused_by_name(name):
    env = gym.make(name, scenario=line(ORDERS, processes=[joins]), max_vehicles=1)
    env.reset(seed=0)
    before = contents(env.unwrapped.state)
    with pytest.raises(InputError, match=r"after a Join at 100 s.*max_vehicles"):
        env.step(act(env))
    assert contents(env.unwrapped.state) == before
    at_once = line(ORDERS, processes=[lambda state, rng: [Join(0)]])
    with pytest.raises(InputError, match="after a Join at 0 s"):
        gym.make(name, scenario=at_once, max_vehicles=1).reset()


def test_the_observation_and_the_action_space_follow_events():
    scenario = line(ORDERS, processes=[joins, lambda state, rng: [Hold(0, 70)]])
    env = gym.make(IDS[0], scenario=scenario, max_vehicles=3)
    assert env.reset(seed=0)[0]["vehicle_free_in"][0] == 70
    assert env.step({})[0]["vehicle_mask"].tolist() == [1, 1, 0]
    assert {1: []} in env.action_space


def test_a_vehicle_that_joins_is_a_new_agent_and_shares_an_own_reward():
    need("pettingzoo")
    from pettingzoo.test import parallel_api_test

    env = parallel_env(line(ORDERS[:8], processes=[joins]), max_vehicles=2, reward=lambda state: 6)
    env.reset(seed=0)
    for shares in {"vehicle_0": 6, "vehicle_1": 0}, {"vehicle_0": 3, "vehicle_1": 3}:
        seen, rewards, *others = env.step(dict.fromkeys(env.agents, np.zeros(256)))
        assert rewards == shares
        assert all(list(each) == env.agents for each in (seen, *others))
    parallel_api_test(copy.deepcopy(env))


@pytest.mark.parametrize("method", ["prices", "value"])
def test_training_with_all_rules(method, tmp_path):
    if method == "value":
        need_torch()
    scenario = line(ORDERS, (0, 6), **RULES["all"])
    train(scenario, method, out=tmp_path / "policy.json", rounds=1, jobs=1)
    assert (tmp_path / "policy.json").is_file()


@pytest.mark.parametrize(
    "settings", [{"grace": 60}, {"processes": [joins]}, *({k: v} for k, v in DISRUPTED.items())]
)
def test_sizing_in_hindsight_refuses_a_rule_that_an_online_fleet_keeps(settings):
    scenario = line(ORDERS[:6], **settings)
    with pytest.raises(InputError, match=f"cannot keep to {next(iter(settings))}"):
        size_orders(scenario)
    found = online_fleet(scenario, VGA(), 80)
    assert found.service_rate(found.fleet) >= 80


def test_sizing_refuses_breaks():
    for size in size_orders, lambda scenario: online_fleet(scenario, VGA()):
        with pytest.raises(InputError, match="breaks"):
            size(line(ORDERS, vehicles=BREAKS))


@dataclass
class Echo:
    """Each order so far is placed again, 1,000 s later."""

    whole: bool = True

    def day(self, city, seed):
        return Orders([0, 50, 5000], [1, 2, 3])

    def future(self, state, seed):
        np.random.RandomState(seed)
        again = Orders(state.orders.placed + 1000, state.world.node_ids[state.orders.node])
        return again if self.whole else [again]


def test_a_demand_may_draw_its_future_from_the_day_so_far():
    scenario = load_scenario(line(ORDERS), orders=Echo())
    simulator = Simulator(scenario)
    simulator.step({})
    future = draw_future(scenario, simulator.state)
    assert (future.time.tolist(), future.node.tolist()) == ([1000, 1050], ["1", "2"])
    assert len(draw_future(scenario, simulator.state, horizon=920)) == 1
    with pytest.raises(InputError, match=r"future\(state, seed\) must return Orders"):
        draw_future(load_scenario(scenario, orders=Echo(whole=False)), simulator.state)


@pytest.mark.parametrize(("name", "words"), [("out_of_stock", "served"), ("fair_reward", "return")])
def test_the_examples_run(name, words, monkeypatch, capsys):
    few = {"map": "grid:3", "depots": 1, "trucks": 1, "orders": 4, "end": 29_700}
    monkeypatch.setitem(PRESETS, "small", few)
    monkeypatch.setattr(sys, "argv", [name])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert capsys.readouterr().out.count(words) == 3


def test_the_stock_example_loads_nothing_at_an_empty_depot():
    path = ROOT / "examples" / "out_of_stock.py"
    assert len(path.read_text("utf-8").splitlines()) <= 30
    stock = runpy.run_path(str(path))["Stock"](units=2, refill_time=400)
    record = run_episode(line(ORDERS, processes=[stock]), VGA()).record
    closing, opening = record.events[:2]
    assert (closing.event, opening.time - closing.time) == (CloseDepot(0), 400)
    loaded = record.deliveries.load_start
    assert (loaded < closing.time).sum() >= 2
    assert not ((loaded > closing.time) & (loaded < opening.time)).any()
    assert (loaded >= opening.time).any()


def test_the_fair_reward_sums_to_the_squares_of_the_losses():
    example = runpy.run_path(str(ROOT / "examples" / "fair_reward.py"))
    env = gym.make(IDS[2], scenario=line(ORDERS, max_delay=100), reward=example["fair_reward"])
    total = example["play"](env, np.zeros(env.action_space.shape), 0)
    served, east = env.unwrapped.record.served, np.array(ORDERS)[:, 1] > 3
    assert total == served.sum() - (~served & east).sum() ** 2 - (~served & ~east).sum() ** 2 < 0
