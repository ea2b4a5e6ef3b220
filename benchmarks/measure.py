"""What the benchmarks share: fresh processes, CPU time, peak memory and the real data."""

import argparse
import multiprocessing
import resource
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from flashgym.scenario import Scenario, load_scenario

T = TypeVar("T")


def timed(function: Callable[..., T], *arguments: Any, **keywords: Any) -> tuple[T, float]:
    """A call's result, and its CPU seconds."""
    started = time.process_time()
    return function(*arguments, **keywords), time.process_time() - started


def peak_mib() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 2 ** (20 if sys.platform == "darwin" else 10)


def in_fresh_process(function: Callable[..., T], *arguments: Any) -> T:
    """Call a function where the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def add_data_flag(parser: argparse.ArgumentParser) -> None:
    """Add --data."""
    parser.add_argument(
        "--data", type=Path, help="a folder with amsterdam/; without it, the generated city"
    )


def city_day(data: Path | None, *, recorded: bool = False, **settings: Any) -> Scenario:
    """The base case on Amsterdam, with its recorded orders or generated ones."""
    if data is not None:
        folder = data / "amsterdam"
        files = {"map": folder, "depots": folder / "depots.csv"}
        settings = files | ({"orders": folder / "orders.csv"} if recorded else {}) | settings
    return load_scenario(**settings)
