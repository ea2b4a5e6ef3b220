"""A reward for serving all neighbourhoods alike, and a search for the action that earns most of it.

python examples/fair_reward.py [--scenario small] [--trucks 2] [--days 3]
"""

import argparse

import gymnasium as gym
import numpy as np

from flashgym.simulation import State, Status


def fair_reward(state: State) -> float:
    """Each delivery earns 1. An ignored order costs more, the more its neighbourhood has lost.

    The neighbourhoods are the four quarters of the map. Over a day, the costs add up to the sum of
    the squares of their ignored orders, which is least when those are spread evenly.
    """
    east, north = (state.world.positions[state.orders.node] > 0).T
    quarter, step = 2 * north + east, state.last_step
    lost = np.bincount(quarter[state.orders.status == Status.IGNORED], minlength=4)
    before = lost - np.bincount(quarter[step.ignored], minlength=4)
    return len(step.delivered) - float((lost**2 - before**2).sum())


def play(env: gym.Env, action: np.ndarray, seed: int) -> float:
    env.reset(seed=seed)
    total, over = 0.0, False
    while not over:
        _, reward, over, _, _ = env.step(action)
        total += float(reward)
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in ("--scenario", "small"), ("--trucks", 2), ("--days", 3):
        parser.add_argument(flag, type=type(default), default=default)
    args = parser.parse_args()
    env = gym.make(
        "flashgym/TripScoring-v0", scenario=args.scenario, trucks=args.trucks, reward=fair_reward
    )
    remoteness = np.array(env.get_wrapper_attr("action_names")) == "remoteness"
    for price in -0.5, 0, 0.5:  # 0 is VGA, and a price below it favours remote orders
        mean = np.mean([play(env, price * remoteness, seed) for seed in range(args.days)])
        print(f"price {price:+.1f} on remoteness: a return of {mean:.1f}")


if __name__ == "__main__":
    main()
