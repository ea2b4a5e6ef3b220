"""The flags that say where the work is done."""

import argparse

from loky import cpu_count


def add_worker_flags(parser: argparse.ArgumentParser, most: int | None = None) -> None:
    """Add --cluster, and --jobs with a default of all cores, up to `most`."""
    jobs = min(cpu_count(), most or cpu_count())
    flag = parser.add_argument_group("workers").add_argument
    flag("--jobs", type=int, default=jobs, metavar="N", help=f"local processes (default: {jobs})")
    flag("--cluster", metavar="ADDRESS", help="a Dask scheduler to use instead: tcp://HOST:8786")
