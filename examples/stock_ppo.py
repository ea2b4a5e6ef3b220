"""Stock PPO on either environment with a vector action, and then `evaluate` against VGA.

python examples/stock_ppo.py [--env TripChoice] [--minutes 10] [--scenario base] [--seeds 10]
"""

import argparse
import time

import gymnasium as gym
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

from flashgym.agents import Actor
from flashgym.agents.sb3 import TripPolicy
from flashgym.baselines import VGA
from flashgym.experiments import estimate, evaluate, paired_difference


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--env", choices=["TripChoice", "TripScoring"], default="TripChoice")
    for flag, default in ("--minutes", 10.0), ("--scenario", "base"), ("--seeds", 10):
        parser.add_argument(flag, type=type(default), default=default)
    args = parser.parse_args()
    torch.set_num_threads(1)  # these products are too small to share out

    def make() -> gym.Env:
        name = f"flashgym/{args.env}-v0"
        return gym.make(name, scenario=args.scenario, split="train", window=4 * 3600)

    # Rewards are thousands a step, and an order is settled within some ten decisions.
    scores_trips, discount = args.env == "TripChoice", 0.9
    envs = VecNormalize(DummyVecEnv([make]), norm_obs=not scores_trips, gamma=discount)
    model = PPO(
        TripPolicy if scores_trips else "MlpPolicy",
        envs,
        learning_rate=1e-3,
        n_steps=256,
        n_epochs=3,
        gamma=discount,
        policy_kwargs={} if scores_trips else {"log_std_init": -1.0},
        seed=0,
    )
    until = time.monotonic() + 60 * args.minutes
    model.learn(10**9, callback=lambda *_: time.monotonic() < until)

    # The actor takes the env's arguments, and its normalisation, from the model.
    runs = evaluate(args.scenario, {"vga": VGA(), "ppo": Actor(model)}, range(args.seeds))
    level = estimate(run["objective"] for run in runs if run["agent"] == "vga").mean
    change = paired_difference(runs, "ppo", "vga")
    print(f"after {model.num_timesteps:,} steps")
    print(f"objective against VGA: {change.mean / level:+.1%} ± {change.margin / level:.1%}")


if __name__ == "__main__":
    main()
