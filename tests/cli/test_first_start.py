"""Compiling ahead, and the tuples that kernels borrow."""

import importlib
import os
import pickle
import subprocess
import sys
from typing import NamedTuple

import numba
import numpy as np
import pytest

from flashgym._borrowing import borrowed
from flashgym.agents import Learned
from flashgym.baselines import VGA, Greedy
from flashgym.cli import first_start
from flashgym.experiments import run_episode


def test_the_rehearsal_names_the_types_that_real_days_use(tmp_path):
    command = [sys.executable, "-m", "flashgym.cli.rehearsal", tmp_path / "notes"]
    subprocess.run(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}, check=True)
    for agent in Greedy(), VGA(), Learned():
        run_episode("small", agent)
    signatures = pickle.loads((tmp_path / "notes").read_bytes())
    assert {"search", "advance", "auction", "_cheapest"} <= {name for _, name in signatures}
    for (module, name), types in signatures.items():
        if not module.startswith("flashgym.city"):  # an earlier test may have left the map ready
            assert types <= set(getattr(importlib.import_module(module), name).signatures), name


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


@borrowed
class Part(NamedTuple):
    values: np.ndarray
    factor: float


@borrowed
class Whole(NamedTuple):
    part: Part
    out: np.ndarray


def test_a_kernel_reads_and_writes_a_borrowed_tuple_and_keeps_no_reference():
    @numba.njit
    def scale(whole):
        for i, value in enumerate(whole.part.values):
            whole.out[i] = value * whole.part.factor

    values, out = np.arange(6.0)[::2], np.zeros(3)
    scale(Whole(Part(values, 1.0), out))
    before = sys.getrefcount(values), sys.getrefcount(out)
    scale(Whole(Part(values, 2.0), out))
    assert out.tolist() == [0, 4, 8]
    assert (sys.getrefcount(values), sys.getrefcount(out)) == before
