"""A user's own orders: in training, and when a setting would replace them."""

import gymnasium as gym
import numpy as np
import pytest

from flashgym import InputError
from flashgym.agents import train
from flashgym.agents.training.curriculum import Curriculum
from flashgym.scenario import Orders, load_scenario, save_scenario


class Legacy:
    def day(self, city, seed):
        draw = np.random.RandomState(seed)
        return Orders(draw.uniform(39_600, 40_200, 8), draw.choice(city.ids, 8))


def test_a_demand_with_32_bit_seeds_trains_on_days_of_its_own(tmp_path):
    scenario = load_scenario("small", orders=Legacy())
    policy = train(scenario, "prices", tmp_path / "policy.json", rounds=1)
    assert policy.training["scenario"]["orders"] == "the orders of Legacy"
    curriculum = Curriculum(scenario, randomise=False)
    days = [f(n).demand for f in (curriculum.scenario, curriculum.validation) for n in range(3)]
    days += [Legacy().day(scenario.city, seed) for seed in range(3)]
    assert len({day.time[0] for day in days}) == 9
    assert len(Curriculum(scenario, randomise=True).scenario(0).demand)
    for split in "train", "test":
        env = gym.make("flashgym/TripChoice-v0", scenario=scenario, split=split, reward="planned")
        env.reset()
        _, reward, *_, info = env.step(np.zeros(env.action_space.shape))
        assert reward == -info["planned_cost"] == pytest.approx(info["vehicle_rewards"].sum())


def test_a_count_that_replaces_recorded_orders_says_so(files, command, caplog):
    files(orders="time,node\n11:00,3\n11:05,4\n")
    recorded = load_scenario("small", orders="orders.csv")
    save_scenario(recorded, "mine.toml")
    load_scenario(load_scenario("small", orders=5), orders=6)
    assert not caplog.text
    for source, lost in (recorded, "2 recorded orders"), ("mine.toml", "demand.csv"):
        caplog.clear()
        assert load_scenario(source, orders=17).demand.orders == 17
        (message,) = caplog.messages
        assert message.startswith("orders=17 makes up")
        assert lost in message
    flags = "--scenario small --orders orders.csv --set orders=3 --agent greedy"
    assert "in place of the orders of orders.csv" in command("evaluate", *flags.split())[2]


def test_demand_points_to_orders():
    with pytest.raises(InputError, match="give orders="):
        load_scenario("small", demand=Legacy())
