"""A rollout policy: try a few decisions on futures of its own, and take the one that does best.

python examples/rollout.py [--scenario small] [--futures 8] [--seeds 10]
"""

import argparse
from dataclasses import dataclass

import numpy as np

from flashgym.baselines import VGA
from flashgym.dispatch import Trips, assign, generate_trips
from flashgym.experiments import estimate, evaluate, paired_difference
from flashgym.scenario import Orders, Scenario, load_scenario
from flashgym.simulation import Decision, Simulator, State, draw_future


@dataclass
class Rollout:
    """It knows the scenario's demand, but never the orders that are really to come."""

    scenario: Scenario
    futures: int = 8
    horizon: float = 900.0  # seconds

    def decide(self, state: State) -> Decision:
        trips, candidates = generate_trips(state), list[Decision]()
        for price in 0, 10, 30:  # VGA's own decision, and two that spare the vehicles' time
            if (decision := assign(trips, price * busy_time(trips)).decision()) not in candidates:
                candidates.append(decision)
        if len(candidates) == 1:
            return candidates[0]
        # All candidates meet the same futures, so that they differ by their merit alone.
        seeds = [int(state.time) * self.futures + i for i in range(self.futures)]
        futures = [draw_future(self.scenario, state, seed, horizon=self.horizon) for seed in seeds]
        return min(candidates, key=lambda first: sum(cost(state, first, f) for f in futures))


def busy_time(trips: Trips) -> np.ndarray:
    return trips.wait_time - trips.state.time


def cost(state: State, first: Decision, future: Orders) -> float:
    """What the rest of the day costs after this decision, if VGA takes all others."""
    simulator = Simulator.from_state(state, future)
    total = simulator.step(first).realised
    while not simulator.done:
        total += simulator.step(VGA().decide(simulator.state)).realised
    return total


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for flag, default in ("--scenario", "small"), ("--futures", 8), ("--seeds", 10):
        parser.add_argument(flag, type=type(default), default=default)
    args = parser.parse_args()
    scenario = load_scenario(args.scenario)
    runs = evaluate(
        scenario, {"vga": VGA(), "rollout": Rollout(scenario, args.futures)}, range(args.seeds)
    )
    level = estimate(run["objective"] for run in runs if run["agent"] == "vga").mean
    change = paired_difference(runs, "rollout", "vga")
    print(f"objective against VGA: {change.mean / level:+.1%} ± {change.margin / level:.1%}")


if __name__ == "__main__":
    main()
