"""This checkout beside an earlier commit and ridepy, in one run.

    python -m benchmarks.release --data FOLDER [--commit f1cfc2a] [--rounds 3] [--starts 3]

Each figure is the median of the rounds, in which the versions take turns in fresh processes. The
earlier commit is taken from git. A first start is in wall seconds, and all else in CPU seconds.
"""

import argparse
import importlib.util
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.measure import add_data_flag, city_day, in_fresh_process
from flashgym.cli.console import print_table

ROOT = Path(__file__).parent.parent
FIRST_START = "first start"


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_flag(parser)
    parser.add_argument("--commit", default="f1cfc2a")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--starts", type=int, default=3, help="how many first starts, at least 1")
    args = parser.parse_args()
    times: dict[str, list[dict[str, float]]] = {args.commit: [], "HEAD": []}
    objectives: dict[str, dict[str, float]] = {}
    peer, data = [], args.data.resolve() if args.data else ""
    with tempfile.TemporaryDirectory() as scratch:
        trees = {commit: unpacked(commit, Path(scratch) / commit) for commit in times}
        for turn in range(args.rounds):
            for commit, tree in trees.items():
                start = {FIRST_START: first_start(tree)} if turn < args.starts else {}
                days = python_in(tree, ROOT / "benchmarks" / "days.py", data)
                seconds, objectives[commit] = json.loads(days)
                times[commit].append(seconds | start)
            if importlib.util.find_spec("ridepy"):
                peer.append(in_fresh_process(ridepy_seconds, args.data))
    before, now = (
        {name: median(each[name] for each in rounds if name in each) for name in rounds[0]}
        for rounds in times.values()
    )
    rows = [
        [name, f"{before[name]:.2f}", f"{t:.2f}", f"{before[name] / t:.2f}"]
        for name, t in now.items()
        if name in before
    ]
    print_table(["", args.commit, "now", "times as quick"], rows)
    old, new = objectives.values()
    rows = [
        [
            name,
            f"{cost:,.0f}",
            str(old.get(name) == cost if name in old else ""),
            f"{now[name]:.2f}",
        ]
        + ([f"{median(peer) / now[name]:.1f}"] if peer else [])
        for name, cost in new.items()
    ]
    header = ["", "objective", "unchanged", "seconds", "times as quick as ridepy"]
    print_table(header[: len(rows[0])], rows, "\nThe day")


def unpacked(commit: str, folder: Path) -> Path:
    """A commit's package, laid out as it is installed."""
    archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    for name in "agents", "baselines":
        (folder / name).rename(folder / "flashgym" / name)
    return folder


def python_in(tree: Path, *words: object) -> str:
    """The output of Python with that tree's package, and a cache of its own."""
    own = {"PYTHONPATH": str(tree), "NUMBA_CACHE_DIR": str(tree / "cache")}
    command = [sys.executable, "-P", *map(str, words)]
    return subprocess.check_output(command, env=os.environ | own, cwd=tree, text=True)


def first_start(tree: Path) -> float:
    """The wall seconds of `flashgym evaluate` on the small scenario, with nothing compiled."""
    shutil.rmtree(tree / "cache", ignore_errors=True)
    started = time.perf_counter()
    python_in(tree, "-m", "flashgym", "evaluate", "--scenario", "small")
    return time.perf_counter() - started


def ridepy_seconds(data: Path | None) -> float:
    """The peer's time for the same day."""
    from benchmarks.peer import run_ridepy

    return run_ridepy(city_day(data, recorded=True))[1]


if __name__ == "__main__":
    main()
