"""A sweep's throughput with two jobs against one.

    python -m benchmarks.parallel [--data FOLDER] [--days N]

Each is the whole command in a new process, by the wall clock: start-up and run folders included.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import add_data_flag
from flashgym.cli.console import print_table
from flashgym.experiments.sweep_folder import RESULTS
from flashgym.tables.output import read_written

TRUCKS = (30, 35)


def timed_sweep(flags: list[str], jobs: int) -> tuple[dict[str, list[str]], float]:
    """The columns of a sweep's results, and its seconds."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "flashgym", "sweep", "--agent", "vga", *flags]
        started = time.perf_counter()
        subprocess.run(
            [*command, "--jobs", str(jobs), "--out", out], check=True, stdout=subprocess.DEVNULL
        )
        return read_written(Path(out, RESULTS)), time.perf_counter() - started


def main() -> None:
    """Print the runs a minute of each, and their ratio."""
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_flag(parser)
    parser.add_argument("--days", type=int, default=8, help="for each of two fleets (default 8)")
    args = parser.parse_args()
    flags = ["--vary", f"trucks={','.join(map(str, TRUCKS))}", "--seeds", f"0-{args.days - 1}"]
    if args.data:
        flags += ["--map", str(args.data / "amsterdam")]
    timed_sweep(["--scenario", "small", "--vary", "trucks=4"], 1)  # fills the compiler's cache

    (alone, one), (together, two) = (timed_sweep(flags, jobs) for jobs in (1, 2))
    if alone["objective"] != together["objective"]:
        raise SystemExit("the results depend on the number of jobs")
    runs = len(alone["objective"])
    rows = [
        [str(jobs), f"{seconds:.1f}", f"{60 * runs / seconds:.1f}", f"{one / seconds:.2f}"]
        for jobs, seconds in [(1, one), (2, two)]
    ]
    print_table(["jobs", "seconds", "runs a minute", "ratio"], rows, f"{runs} days of VGA")


if __name__ == "__main__":
    main()
