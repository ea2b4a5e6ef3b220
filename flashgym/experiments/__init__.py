"""Running days, keeping their results, and comparing dispatchers."""

from flashgym.experiments.episode import Run, run_episode
from flashgym.experiments.folders import load_run, save_run
from flashgym.experiments.runner import evaluate
from flashgym.experiments.statistics import Estimate, estimate, paired_difference
from flashgym.experiments.sweeps import Sweep, sweep

__all__ = [
    "Estimate",
    "Run",
    "Sweep",
    "estimate",
    "evaluate",
    "load_run",
    "paired_difference",
    "run_episode",
    "save_run",
    "sweep",
]
