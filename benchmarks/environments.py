"""What TripChoice-v0 and `Simulator.from_state` cost, beside a day under VGA.

    python -m benchmarks.environments [choice|from_state|vector]

Times are CPU seconds on `base`, as the median of some rounds.
"""

import time
from collections.abc import Callable
from pathlib import Path
from statistics import median

import gymnasium
import numpy as np

from benchmarks.measure import run_parts, timed
from flashgym._arrays import Floats
from flashgym.agents import load_policy
from flashgym.baselines import VGA
from flashgym.cli.console import print_table
from flashgym.dispatch import Trips
from flashgym.envs import TripChoiceEnv
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario
from flashgym.simulation import Simulator, State

Scorer = Callable[[State, Trips], Floats]
ROUNDS = 3


def scorers() -> dict[str, Scorer]:
    """From none at all to a network."""
    return {
        "zeros": lambda state, trips: np.zeros(len(trips)),
        "two constants": lambda state, trips: (
            5 * (trips.wait_time - state.time) + 8500 * trips.size
        ),
        "learned-2": load_policy("learned-2"),
    }


def through_env(env: TripChoiceEnv, scorer: Scorer) -> tuple[float, float]:
    """The objective of day 0, and the share of its steps that had a shortlist."""
    (_, info), done, shortlisted = env.reset(seed=0), False, []
    while not done:
        shortlisted.append(info["hidden_trips"] > 0)
        action = np.zeros(env.action_space.shape or ())
        action[: len(env.trips)] = scorer(env.state, env.trips) / env.score_unit
        _, _, done, _, info = env.step(action)
    return info["summary"]["objective"], float(np.mean(shortlisted))


def choice(data: Path) -> None:
    """A scorer's day through the env, against the same scorer's day under VGA."""
    rows, scenario = [], load_scenario()
    for name, scorer in scorers().items():
        envs = {most: TripChoiceEnv(scenario, max_trips=most) for most in (4096, 16_384)}
        ratios: dict[int, list[float]] = {most: [] for most in envs}
        figures = {}
        for _ in range(ROUNDS):
            run, seconds = timed(run_episode, scenario, VGA(scorer, waiting_depots=3))
            for most, env in envs.items():
                figures[most], through = timed(through_env, env, scorer)
                ratios[most].append(through / seconds)
        for most, (objective, share) in figures.items():
            change = objective / run.summary()["objective"] - 1
            rows.append(
                [name, f"{most:,}", f"{share:.0%}", f"{change:+.1%}", f"{median(ratios[most]):.2f}"]
            )
    print_table(["scorer", "max_trips", "steps shortlisted", "objective", "CPU / VGA's"], rows)


def from_state(data: Path) -> None:
    """Carrying on from a state with the true future, early and late in the day."""
    scenario, agent, rows = load_scenario(), VGA(), []
    day, states = scenario.demand.day(scenario.city, 0), []
    simulator = Simulator(scenario, day)
    while not simulator.done:
        states.append(simulator.state)
        simulator.step(agent.decide(simulator.state))
    for state in states[10], states[len(states) // 2], states[-10]:
        times = [
            1000 * median(timed(Simulator.from_state, state, future)[1] for _ in range(50))
            for future in (day, None)
        ]
        rows.append([f"{len(state.orders):,}", *(f"{each:.2f}" for each in times)])
    print_table(["orders placed", "with the true future (ms)", "with none (ms)"], rows)


def vector(data: Path) -> None:
    """Steps in a wall second: one env in this process, and two in an `AsyncVectorEnv`."""
    rows = []
    for name in "TripScoring-v0", "TripChoice-v0":
        made = [
            gymnasium.make_vec(f"flashgym:flashgym/{name}", count, mode)
            for count, mode in ((1, "sync"), (2, "async"))
        ]
        rates = np.median([[_steps_a_second(each) for each in made] for _ in range(ROUNDS)], axis=0)
        rows.append([name, *(f"{rate:.0f}" for rate in rates), f"{rates[1] / rates[0]:.2f}"])
        for envs in made:
            envs.close()
    print_table(["", "one env", "two", "ratio"], rows)


def _steps_a_second(envs: gymnasium.vector.VectorEnv, steps: int = 450) -> float:
    envs.reset(seed=0)
    action = np.zeros(envs.action_space.shape or (), np.float32)
    envs.step(action)
    started = time.perf_counter()
    for _ in range(steps):
        envs.step(action)
    return steps * envs.num_envs / (time.perf_counter() - started)


def warm_up() -> None:
    """Load the kernels."""
    through_env(TripChoiceEnv("small", max_trips=16), load_policy())


if __name__ == "__main__":
    run_parts(__doc__, [choice, from_state, vector], warm_up)
