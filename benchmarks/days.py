"""The CPU seconds of some days, as JSON. `benchmarks.release` runs this on each version."""

import json
import sys
import time
from pathlib import Path

import gymnasium
import numpy as np

from flashgym import agents
from flashgym.baselines import VGA, Greedy
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario


def scoring_days(scenario: str, days: int) -> float:
    """Days of TripScoring-v0 under random actions, without their resets."""
    env, rng = (
        gymnasium.make("flashgym/TripScoring-v0", scenario=scenario),
        np.random.default_rng(0),
    )
    spent = 0.0
    for seed in range(days):
        env.reset(seed=seed)
        started, done = time.process_time(), False
        while not done:
            done = env.step(rng.uniform(-0.3, 0.3, env.action_space.shape).astype("f4"))[2]
        spent += time.process_time() - started
    return spent


def main(data: str) -> None:
    """Print them. `data` is a folder with amsterdam/, or empty for the generated city."""
    folder = Path(data) / "amsterdam"
    files = {"map": folder, "depots": folder / "depots.csv", "orders": folder / "orders.csv"}
    day = load_scenario(**files) if data else load_scenario()
    seconds = {}
    for name, agent in {"vga": VGA(), "greedy": Greedy(), "learned": agents.Learned()}.items():
        run_episode("small", agent)
        seconds[name] = run_episode(day, agent).cpu_s
    scoring_days("small", 1)
    for name, days in ("base", 1), ("small", 20):
        seconds[f"TripScoring-v0, {name}"] = scoring_days(name, days)
    print(json.dumps(seconds))


if __name__ == "__main__":
    main(sys.argv[1])
