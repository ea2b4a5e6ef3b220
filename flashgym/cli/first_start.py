"""Compiling the kernels side by side at a first start, where they would be compiled one by one."""

import gc
import importlib
import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from flashgym._progress import OnProgress
from flashgym.dispatch._search.fleet import search
from flashgym.experiments.workers import run_jobs, workers

_MOST_PROCESSES = 4  # the largest kernel takes about a quarter of the time


@contextmanager
def compiling_ahead(on_progress: OnProgress, *scripts: Path) -> Iterator[None]:
    """If the cache is empty, fill it once the block has read its input without an error.

    This only saves time. Whatever it misses, or fails at, is compiled on first use as usual.
    The kernels that the `scripts` call are compiled too.
    """
    if not _needs_compiling():
        yield
        return
    with tempfile.TemporaryDirectory() as folder:
        notes = Path(folder) / "signatures"
        command = [
            sys.executable,
            "-P",
            "-m",
            "flashgym.cli.rehearsal",
            *map(str, (notes, *scripts)),
        ]
        # It must import this very package, whatever lies in the working folder.
        plain = os.environ | {"NUMBA_DISABLE_JIT": "1", "PYTHONPATH": os.pathsep.join(sys.path)}
        with subprocess.Popen(command, env=plain, stderr=subprocess.DEVNULL) as rehearsal:
            try:
                yield
            except BaseException:
                rehearsal.kill()
                raise
        signatures = {} if rehearsal.returncode else pickle.loads(notes.read_bytes())
    # The kernels with the most arguments take longest, so they start first.
    kernels = sorted(signatures.items(), key=lambda each: -len(str(each[1])))
    calls = [partial(_compile, module, name, types) for (module, name), types in kernels]
    on_progress(0, "a first start compiles")
    with workers(_processes(), most=_MOST_PROCESSES if calls else 0) as executor:
        for done, _ in enumerate(run_jobs(calls, executor), start=1):
            on_progress(done / len(calls), f"a first start compiles: {done} of {len(calls)}")


def _needs_compiling() -> bool:
    compiled = getattr(search, "compiled", None)  # with Numba turned off there is none
    folder = compiled and compiled.stats.cache_path
    return bool(folder and not any(Path(folder).glob("*.nbi")))


def _processes() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return min(len(usable(0)) if usable else os.cpu_count() or 1, _MOST_PROCESSES)


def _compile(module: str, name: str, signatures: set[tuple[Any, ...]]) -> None:
    gc.disable()  # the compiler makes so many objects that looking through them takes long
    try:
        for types in signatures:
            with suppress(Exception):  # the first use deals with a damaged cache or a full disk
                getattr(importlib.import_module(module), name).compiled.compile(types)
    finally:
        gc.enable()
