"""What the benchmarks share: fresh processes, CPU time, peak memory and the real data."""

import argparse
import multiprocessing
import resource
import subprocess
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


def timed_python(*words: str | Path) -> tuple[float, float]:
    """The CPU and wall seconds of a Python process with these arguments."""
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)
    after, wall = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - started
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, wall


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


def run_parts(description: str, parts: list[Callable[[Path], None]], warm_up: Callable) -> None:
    """Run the parts that the command line names, or else all."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="|".join(by_name))
    parser.add_argument("--data", type=Path, default=Path("data"), help="a folder of real data")
    args = parser.parse_args()
    if not by_name.keys() >= set(args.parts):
        parser.error(f"choose from {', '.join(by_name)}")
    warm_up()
    for name in args.parts or by_name:
        by_name[name](args.data)
        print(flush=True)


def city_day(data: Path | None, *, recorded: bool = False, **settings: Any) -> Scenario:
    """The base case on Amsterdam, with its recorded orders or generated ones."""
    if data is not None:
        folder = data / "amsterdam"
        files = {"map": folder, "depots": folder / "depots.csv"}
        settings = files | ({"orders": folder / "orders.csv"} if recorded else {}) | settings
    return load_scenario(**settings)
