"""Local workers that crash, and sweeps that are killed."""

import os
import subprocess
import sys
import threading
from functools import partial

import psutil
import pytest

from flashgym.cli import main
from flashgym.experiments.workers import run_jobs, workers
from tests.sweeps.helpers import environment, outcome, wait_for

SWEEP = "sweep --scenario small --agent moody:Moody --vary trucks=2,3 --seeds 0-2"


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_crash_or_an_unpicklable_call_loses_no_other_call(tmp_path):
    def crash_once():
        if not (tmp_path / "crashed").exists():
            (tmp_path / "crashed").touch()
            os._exit(1)
        return "second time"

    work = [partial(os._exit, 1), crash_once, partial(id, threading.Lock()), sys.exit, int]
    with workers(2) as executor:
        results = dict(run_jobs(work, executor))
    assert isinstance(results[0], ChildProcessError)
    assert "pickle" in str(results[2])
    assert "sys.exit" in str(results[3])
    assert (results[1], results[4]) == ("second time", 0)


@pytest.mark.skipif(os.name != "posix", reason="workers watch their parent only on POSIX")
def test_a_killed_sweep_keeps_its_runs_and_does_the_rest(project, tmp_path):
    (hanging := tmp_path / "hanging").mkdir()
    command = [sys.executable, "-m", "flashgym", *SWEEP.split(), "--jobs", "2", "--out", "killed"]
    process = subprocess.Popen(command, env=environment(HANG=str(hanging)))
    try:  # both workers end up in a day with three trucks, after two days with two
        wait_for(lambda: len(list(hanging.iterdir())) == 2)
        wait_for(lambda: len(list(project.glob("killed/*/moody*/summary.json"))) == 2)
    finally:
        process.kill()
        process.wait()
    wait_for(lambda: all(is_gone(int(worker.name)) for worker in hanging.iterdir()), 60)
    kept = {path: path.read_bytes() for path in project.glob("killed/*/*/summary.json")}
    (half_written := project / "killed" / "trucks=2" / ".0123abcd-moody_Moody-2").mkdir()

    for out in ("killed", "whole"):
        assert main([*SWEEP.split(), "--jobs", "1", "--out", out]) == 0
    assert outcome(project / "killed") == outcome(project / "whole")
    assert {path: path.read_bytes() for path in kept} == kept  # cpu_s would differ in a rerun
    assert not half_written.exists()
