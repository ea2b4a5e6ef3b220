"""Imitating hindsight through the assignment, in plain torch.

    python examples/imitation.py [--minutes 10] [--scenario uneven] [--seeds 10] [--jobs 2]

The network plays, and at each decision the expert, which knows the day's orders, says which trips
it would have chosen. The Fenchel-Young loss compares those with what the assignment chooses under
the network's scores and a little noise. Its gradient is simply the difference of the two choices,
so nothing has to be differentiated through the ILP.
"""

import argparse
import itertools
import time
from collections import deque

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from flashgym.agents import Actor
from flashgym.baselines import VGA, Priced
from flashgym.dispatch import Fast, Trips, assign
from flashgym.envs import TripChoiceEnv
from flashgym.experiments import estimate, evaluate, paired_difference
from flashgym.hindsight import advise

Observation = dict[str, np.ndarray]
NAMES = TripChoiceEnv.trip_feature_names
SIZE, COST = NAMES.index("size"), NAMES.index("cost")
PENALTIES = 10  # in a score of 1
NOISE, WIDTH, MEMORY, UPDATES = 0.3, 32, 2000, 4  # the last is for each decision that is played
STEPS, HORIZON = 40, 400.0  # the expert's budget, and the seconds that it looks ahead
FIRST_DAY = 1000  # the days before it are kept for the test


class Scorer(nn.Module):
    """A small graph network: each trip gains what it and its orders are worth."""

    def __init__(self) -> None:
        super().__init__()
        state = len(TripChoiceEnv.state_feature_names)
        self.trip = network(len(NAMES) + state)
        self.order = network(len(TripChoiceEnv.order_feature_names) + state)

    def gains(self, seen: Observation) -> torch.Tensor:
        trips, orders = (
            torch.from_numpy(np.hstack([own, np.tile(seen["state"], (len(own), 1))]))
            for own in (seen["trip_features"], seen["order_features"])
        )
        trip, order = torch.from_numpy(seen["trip_links"]).T
        return self.trip(trips).index_add(0, trip, self.order(orders)[order] + 1)

    @torch.no_grad()
    def forward(self, seen: Observation) -> np.ndarray:
        return scores(seen, self.gains(seen).numpy())


def network(width: int) -> nn.Module:
    hidden = nn.Linear(width, WIDTH), nn.ReLU(), nn.Linear(WIDTH, WIDTH), nn.ReLU()
    return nn.Sequential(*hidden, nn.Linear(WIDTH, 1), nn.Flatten(0))


def scores(seen: Observation, gains: np.ndarray) -> np.ndarray:
    """Take out what the ILP counts by itself, the cost and the penalties, and put in the gains."""
    own = seen["trip_features"]
    return (own[:, SIZE] - own[:, COST] - gains / 10) / PENALTIES


def loss_of(scorer: Scorer, seen: Observation, trips: Trips, expert: np.ndarray) -> torch.Tensor:
    """The Fenchel-Young loss for one draw of the noise, up to a constant."""
    gains, unit = scorer.gains(seen), PENALTIES * trips.state.rules.ignore_penalty
    noisy = (gains + NOISE * torch.randn_like(gains)).detach().numpy()
    chosen = assign(trips, unit * scores(seen, noisy), solver=Fast(0.1)).rows
    return (gains[chosen.tolist()] - gains[expert.tolist()]).mean()


def make_env(scenario: str) -> gym.Env:
    return gym.make("flashgym/TripChoice-v0", scenario=scenario, ragged=True, quick=True)


def train(job: int, scorer: Scorer, args: argparse.Namespace) -> None:
    """Play and learn. All jobs change the same weights, which lie in shared memory."""
    torch.set_num_threads(1)
    torch.manual_seed(job)
    env, rng, memory = make_env(args.scenario), np.random.default_rng(job), deque(maxlen=MEMORY)
    optimizer, began = torch.optim.Adam(scorer.parameters()), time.monotonic()
    for seed in itertools.count(FIRST_DAY + job, args.jobs):
        (seen, _), done, scenario = env.reset(seed=seed), False, env.unwrapped.scenario
        day = scenario.demand.day(scenario.city, seed)
        while not done:
            if (spent := (time.monotonic() - began) / (60 * args.minutes)) >= 1:
                return
            state, trips = env.unwrapped.state, env.unwrapped.trips
            advice = advise(state, day, trips=trips, steps=STEPS, horizon=HORIZON)
            memory.append((seen, trips, advice.nearest_rows))
            optimizer.param_groups[0]["lr"] = 3e-3 * (1 - spent)
            for index in rng.integers(len(memory), size=UPDATES):
                optimizer.zero_grad()
                loss_of(scorer, *memory[index]).backward()
                optimizer.step()
            seen, _, done, _, _ = env.step(scorer(seen))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    flags = {"--minutes": 10.0, "--scenario": "uneven", "--seeds": 10, "--jobs": 2}
    for flag, default in flags.items():
        parser.add_argument(flag, type=type(default), default=default)
    args = parser.parse_args()
    torch.manual_seed(0)
    torch.set_num_threads(1)  # these products are too small to share out
    scorer = Scorer().share_memory()
    torch.multiprocessing.spawn(train, (scorer, args), nprocs=args.jobs)
    agents = {"vga": VGA(), "priced": Priced(), "imitation": Actor(scorer, make_env(args.scenario))}
    runs = evaluate(args.scenario, agents, range(args.seeds))
    level = estimate(run["objective"] for run in runs if run["agent"] == "vga").mean
    for name in "priced", "imitation":
        change = paired_difference(runs, name, "vga")
        print(f"{name} against VGA: {change.mean / level:+.1%} ± {change.margin / level:.1%}")


if __name__ == "__main__":
    main()
