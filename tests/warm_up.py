"""Tiny days that call the kernels which a first start leaves out, so that those compile ahead."""

from flashgym.agents import Learned
from flashgym.baselines import VGA, Greedy, Priced
from flashgym.envs import TripChoiceEnv, TripScoringEnv
from flashgym.experiments import run_episode
from flashgym.hindsight import Hindsight
from flashgym.scenario import Orders, load_scenario

TINY = load_scenario(map="grid:2", depots=2, trucks=2, orders=1)
TINY = load_scenario(TINY, orders=Orders([0, 0, 0], TINY.city.ids[1:], ready=[0, 0, 250]))
NOISE = {"travel_noise": 0.1, "service_noise": 0.1, "ready_noise": 0.1}
RANGE = {"truck.range": 9000}

for settings in {}, NOISE, RANGE, NOISE | RANGE, {"stores_per_trip": 2, "vehicles_per_order": 1}:
    for agent in Greedy(), VGA(), Learned():
        run_episode(load_scenario(TINY, **settings), agent)
run_episode(TINY, Hindsight(steps=1))
run_episode(TINY, Priced())
for env in TripChoiceEnv(TINY, ragged=True), TripScoringEnv(TINY):
    env.reset()
    env.step(env.action_space.sample())
