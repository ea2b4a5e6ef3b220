"""A tiny day in plain Python, which tells with what types each kernel is called.

Run it with ``NUMBA_DISABLE_JIT=1``. It writes them to the file that its first argument names.
Any further arguments are scripts that play more days.
"""

import functools
import logging
import pickle
import runpy
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from flashgym import _jit

Signatures = dict[tuple[str, str], set[tuple[Any, ...]]]  # by a kernel's module and name


def rehearse(scripts: list[str]) -> Signatures:
    """Play the day under the default agents. No module with kernels may have been imported."""
    signatures: Signatures = {}
    running: list[object] = []

    def noting(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def call(*arguments: Any) -> Any:
            if not running:
                types = tuple(map(numba.typeof, arguments))
                signatures.setdefault((function.__module__, function.__name__), set()).add(types)
            running.append(function)
            result = function(*arguments)
            running.pop()
            return result

        return call

    vars(_jit)["kernel"] = noting
    from flashgym.agents import Learned
    from flashgym.baselines import VGA, Greedy
    from flashgym.experiments import run_episode
    from flashgym.scenario import Orders, load_scenario

    scenario = load_scenario(map="grid:2", depots=2, trucks=1, orders=1)
    orders = Orders([0, 0, 0], scenario.city.ids[1:])
    for agent in Greedy(), VGA(), Learned():
        run_episode(load_scenario(scenario, orders=orders), agent)
    for script in scripts:
        runpy.run_path(script)
    return signatures


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    Path(sys.argv[1]).write_bytes(pickle.dumps(rehearse(sys.argv[2:])))
