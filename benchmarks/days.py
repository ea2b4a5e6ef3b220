"""The CPU seconds of some days, as JSON. `benchmarks.release` runs this on each version."""

import json
import sys
import time
from pathlib import Path

import gymnasium
import numpy as np

from flashgym import agents, baselines
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario

SPREADS = {"TripScoring-v0": 0.3, "TripChoice-v0": 0.001}  # of the random actions


def learning_days(name: str, scenario: str, days: int) -> float:
    """Days of an environment under random actions, without their resets."""
    env, spent = gymnasium.make(f"flashgym/{name}", scenario=scenario), 0.0
    shape, spread = (16, *env.action_space.shape), SPREADS[name]
    actions = np.random.default_rng(0).uniform(-spread, spread, shape).astype("f4")
    for seed in range(days):
        env.reset(seed=seed)
        started, done, steps = time.process_time(), False, 0
        while not done:
            done, steps = env.step(actions[steps % len(actions)])[2], steps + 1
        spent += time.process_time() - started
    return spent


def main(data: str) -> None:
    """Print them. `data` is a folder with amsterdam/, or empty for the generated city."""
    folder = Path(data) / "amsterdam"
    files = {"map": folder, "depots": folder / "depots.csv", "orders": folder / "orders.csv"}
    day = load_scenario(**files) if data else load_scenario()
    later = hasattr(baselines, "Priced")  # than commit f1cfc2a
    dispatchers = {
        "vga": baselines.VGA(),
        "greedy": baselines.Greedy(),
        "learned-2": agents.Learned("learned-2") if later else agents.Learned(),
    }
    dispatchers |= {"priced": baselines.Priced()} if later else {}
    seconds, objectives = {}, {}
    for name, agent in dispatchers.items():
        run_episode("small", agent)
        run = run_episode(day, agent)
        seconds[name], objectives[name] = run.cpu_s, run.summary()["objective"]
    for name in SPREADS:
        learning_days(name, "small", 1)
        for scenario, days in ("small", 20), ("bikes", 3):
            seconds[f"{name}, {scenario}"] = learning_days(name, scenario, days)
    print(json.dumps([seconds, objectives]))


if __name__ == "__main__":
    main(sys.argv[1])
