"""Compiling ahead, and compiling again."""

import importlib
import os
import pickle
import subprocess
import sys

import numba
import numpy as np
import pytest

from flashgym.agents import Learned
from flashgym.baselines import VGA, Greedy
from flashgym.cli import first_start
from flashgym.experiments import run_episode
from flashgym.scenario import load_scenario
from flashgym.simulation import Simulator
from tests.conftest import ROOT


def test_the_rehearsal_names_the_types_that_real_days_use(tmp_path):
    command = [sys.executable, "-m", "flashgym.cli.rehearsal", tmp_path / "notes"]
    subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
    for agent in Greedy(), VGA(), Learned():
        run_episode("small", agent)
    signatures = pickle.loads((tmp_path / "notes").read_bytes())
    assert {"search", "advance", "_solve", "_cheapest"} <= {name for _, name in signatures}
    for (module, name), types in signatures.items():
        if not module.startswith("flashgym.city"):  # an earlier test may have left the map ready
            kernel = getattr(importlib.import_module(module), name)
            assert types <= set(kernel.compiled.signatures), name


def test_a_first_start_shows_progress_but_bad_input_does_not_wait_for_it(monkeypatch):
    monkeypatch.setattr(first_start, "_needs_compiling", lambda: True)
    monkeypatch.setattr(first_start, "_processes", lambda: 2)
    shares = []
    with pytest.raises(KeyError), first_start.compiling_ahead(lambda s, _: shares.append(s)):
        raise KeyError
    assert shares == []
    with first_start.compiling_ahead(lambda share, _: shares.append(share)):
        pass
    assert (shares[0], shares[-1], len(shares) > 10) == (0, 1, True)


def test_a_view_that_a_user_s_kernel_takes_of_a_state_keeps_its_memory():
    simulator = Simulator(load_scenario("small"))
    view = numba.njit(lambda vehicles: vehicles.free_at[:3])(simulator.state.vehicles)
    then = view.copy()
    for _ in range(20):
        simulator.step({})
    assert view.base is not None
    assert np.array_equal(view, then)


KERNEL = """
import resource, signal, sys
from flashgym._jit import kernel

@kernel
def halve(number):
    if number % 2:
        raise ValueError("it is odd")
    return number // 2

if sys.argv[1:]:  # a full disk
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))
print(halve(42), sum(halve.compiled.stats.cache_hits.values()))
try:
    halve(1)
except ValueError as error:
    print(error)
"""


def test_an_empty_damaged_or_full_cache_means_compiling_again(tmp_path):
    pytest.importorskip("resource")
    (tmp_path / "script.py").write_text(KERNEL)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(ROOT)}

    def run(*words):
        command = [sys.executable, "-B", tmp_path / "script.py", *words]
        return subprocess.check_output(command, env=env, text=True)

    assert run("full") == run() == "21 0\nit is odd\n"
    for suffix, content in ("nbi", b""), ("nbc", b"damaged"):
        next(tmp_path.rglob(f"*.{suffix}")).write_bytes(content)
        assert run() == "21 0\nit is odd\n"
    assert run() == "21 1\nit is odd\n"
