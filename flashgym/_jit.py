"""How the package compiles with Numba.

Numba's cache watches only the file that defines a function, so an edited callee in another
file would give stale results. Here each module's cache folder is named after a digest of its
source and of all that it imports with ``from flashgym... import``.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_numba: Any = numba  # its type stubs lack the settings used here
_F = TypeVar("_F", bound=Callable[..., Any])
_INNER = {
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "error_model": "numpy",
}
_IMPORT = re.compile(rb"^from (flashgym\.[\w.]+) import", re.MULTILINE)


def kernel(function: _F) -> _F:
    """Compile a function and cache it on disk, where some folder can be written."""
    chosen = _numba.config.CACHE_DIR
    root = Path(chosen or Path(function.__code__.co_filename).parent / "__pycache__")
    _numba.config.CACHE_DIR = str(root / _digest(function.__module__))
    try:
        return cast(_F, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(_F, numba.njit(error_model="numpy")(function))
    finally:
        _numba.config.CACHE_DIR = chosen


def inner(function: _F) -> _F:
    """Compile a function that only compiled code calls, and that allocates no array.

    It runs without reference counts, which otherwise cost an atomic operation for each array
    of each tuple in each call.
    """
    return cast(_F, _numba.njit(**_INNER)(function))


def inlined(function: _F) -> _F:
    """Like `inner`, for hot functions: a call would copy every array of every tuple."""
    return cast(_F, _numba.njit(forceinline=True, **_INNER)(function))


@functools.cache
def _digest(module: str) -> str:
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if name not in sources and name in sys.modules:
            sources[name] = Path(str(sys.modules[name].__file__)).read_bytes()
            waiting += [found.decode() for found in _IMPORT.findall(sources[name])]
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:12]
