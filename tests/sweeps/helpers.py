"""What the tests of sweeps share."""

import os
import time

from flashgym.tables.output import read_written
from tests.conftest import ROOT

# A user's dispatcher. Where it has three vehicles, the environment can make it hang or crash.
OWN_AGENT = """
import os, pathlib, time
from flashgym.baselines import Greedy

class Moody:
    def decide(self, state):
        if "DOOMED" in os.environ:
            os._exit(9)
        if "HANG" in os.environ and len(state.vehicles.kind) == 3:
            pathlib.Path(os.environ["HANG"], str(os.getpid())).touch()
            time.sleep(600)
        return Greedy().decide(state)
"""


def environment(**extra):
    return {**os.environ, "PYTHONPATH": str(ROOT), **extra}


def wait_for(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.05)
    return result


def outcome(folder):
    """All of a sweep's results that do not depend on the clock."""
    table = read_written(folder / "results.csv")
    del table["cpu_s"]
    files = sorted(folder.glob("*/*/**/*.csv"))
    return table, {path.relative_to(folder): path.read_bytes() for path in files}
