"""How the package compiles with Numba.

Numba's cache watches only the file that defines a function, so an edited callee in another
file would give stale results. Here each module's cache folder is named after a digest of its
source and of all that it imports with ``from flashgym... import``.
"""

import functools
import hashlib
import re
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload, register_jitable
from platformdirs import user_cache_path

_numba: Any = numba  # its type stubs lack the settings used here
_F = TypeVar("_F", bound=Callable[..., Any])
# Unless it is told, Numba inlines a function wholly because its first caller is inlined.
_OPTIONS: Any = {"no_cfunc_wrapper": True, "error_model": "numpy", "forceinline": False}
# `_nrt` and the two wrapper options are not documented, so pyproject.toml bounds Numba's version.
_INNER: Any = {**_OPTIONS, "_nrt": False, "no_cpython_wrapper": True}
_LONGEST_FOLDER = 120  # Numba adds up to 135 characters, and a Windows path may have 260
_IMPORT = re.compile(rb"^from (flashgym\.[\w.]+) import", re.MULTILINE)


def kernel(function: _F) -> _F:
    """Compile a function that Python calls, and cache it on disk where some folder can be written.

    If the cache is damaged, or there is no room to write it, the function is compiled again.
    """
    if _numba.config.DISABLE_JIT:
        return function
    chosen, source = _numba.config.CACHE_DIR, Path(function.__code__.co_filename)
    folder = _cache_folder(chosen, source.parent, _digest(function.__module__))
    _numba.config.CACHE_DIR = str(folder)
    try:
        compiled = _numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        _numba.config.CACHE_DIR = chosen

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal compiled
        try:
            return compiled(*arguments)
        except Exception as error:
            types = tuple(map(_numba.typeof, arguments))
            has_run = types in compiled.signatures and not isinstance(error, OSError)
            if has_run or isinstance(error, _numba.NumbaError):
                raise
        compiled = _despite_cache(compiled, types)
        return compiled(*arguments)

    vars(call)["compiled"] = compiled
    overload(call, jit_options=_OPTIONS, strict=False)(lambda *_: function)  # for other kernels
    return cast(_F, call)


def _despite_cache(compiled: Any, types: tuple[Any, ...]) -> Any:
    """A kernel that is compiled for these types, after its cache could not be read or written."""
    with suppress(Exception):
        if types not in compiled.signatures:
            for file in Path(compiled.stats.cache_path).glob(f"*.{compiled.__name__}-*"):
                file.unlink(missing_ok=True)
            compiled.compile(types)
    return compiled if types in compiled.signatures else _numba.njit(**_OPTIONS)(compiled.py_func)


class _Row(np.record):  # type: ignore[misc]
    """A record whose fields come before NumPy's own attributes, such as `size`."""

    def __getattribute__(self, name: str) -> Any:
        fields = np.void.__getattribute__(self, "dtype").names
        return self[name] if name in fields else super().__getattribute__(name)


def record_type(fields: list[tuple[str, Any]]) -> np.dtype[Any]:
    """The dtype of a table whose rows have their fields as attributes, also when not compiled."""
    return np.dtype((_Row, fields)) if _numba.config.DISABLE_JIT else np.dtype(fields)


def inner(function: _F) -> _F:
    """Compile a function that only compiled code calls, and that allocates no array.

    It runs without reference counts, which otherwise cost an atomic operation for each array
    of each tuple in each call. So a kernel must never get an array back from such a function: it
    would release a reference that nobody took.
    """
    return register_jitable(**_INNER)(function)


def inlined(function: _F) -> _F:
    """Like `inner`, for hot functions, whose code is copied into each caller."""
    return register_jitable(**{**_INNER, "forceinline": True})(function)


@functools.cache
def _cache_folder(chosen: str, package: Path, digest: str) -> Path | None:
    """The first folder that can be written. Numba's own fall-back would leave the digest out."""
    users = user_cache_path("flashgym", appauthor=False) / "kernels"
    for root in [*([Path(chosen)] if chosen else []), package / "__pycache__", users]:
        folder = root.absolute() / digest
        if sys.platform == "win32" and len(str(folder)) > _LONGEST_FOLDER:
            continue
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None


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
