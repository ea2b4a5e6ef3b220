"""A hash that tells whether two agents, maps or days are the same."""

import dataclasses
import hashlib
import json
import os
import sys
import threading
import uuid
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from operator import itemgetter
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from flashgym.city import City

UNKNOWN = "unknown-"
# The metadata of a field that a released class has gained. At its default it is left out, so that
# the sweeps of earlier releases carry on.
LATER = {"later": True}
_MOST_STEPS = 2_000_000
_LOCKS = type(threading.Lock()), type(threading.RLock())


def digest(value: object) -> str:
    """A short hash of all of a value's data, and of the user's own code in it, that is the same in
    any process. Where a part cannot be looked into, it starts with `UNKNOWN` and never repeats."""
    try:
        content = json.dumps(_Walk().data(value))
    except (_Opaque, RecursionError):
        return f"{UNKNOWN}{uuid.uuid4().hex[:12]}"
    return hashlib.sha256(content.encode()).hexdigest()[:16]


class _Opaque(Exception):
    """A value's data cannot be had."""


class _Walk:
    """Turns values into what JSON can write."""

    def __init__(self) -> None:
        self._open: dict[int, int] = {}  # the values that this one is inside of, with their depth
        self._code: dict[int, object] = {}  # the functions and classes that have been met
        self._steps = 0

    def data(self, value: Any) -> Any:
        if value is None or isinstance(value, int | float | str):
            return value
        if id(value) in self._open:
            return ["again", self._open[id(value)]]
        if (steps := self._steps + 1) > _MOST_STEPS:
            raise _Opaque
        self._open[id(value)], self._steps = len(self._open), steps
        try:
            return self._inside(value)
        finally:
            del self._open[id(value)]

    def _inside(self, value: Any) -> Any:
        if isinstance(value, np.ndarray | np.generic | bytes | bytearray):
            return self._array(np.asarray(value))
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, list | tuple):
            return [self.data(each) for each in value]
        if isinstance(value, set | frozenset):
            return sorted(map(self.data, value), key=str)
        if isinstance(value, Mapping):
            named = sorted(
                ((self._key(key), each) for key, each in value.items()), key=itemgetter(0)
            )
            return sorted(([key, self.data(each)] for key, each in named), key=str)
        if isinstance(value, City):
            return self.data([value.ids, value.arcs, value.coordinates, value.degrees, *value.legs])
        if isinstance(value, partial):
            return self.data([value.func, value.args, value.keywords])
        if isinstance(value, MethodType):
            return self.data([value.__func__, value.__self__])
        if isinstance(value, FunctionType | type):
            return self._of_code(value)
        if isinstance(value, CodeType):
            return self.data([value.co_code, value.co_consts, value.co_names])
        if isinstance(value, ModuleType):
            return value.__name__
        if type(value).__module__.startswith("torch") and hasattr(value, "is_sparse"):
            return self._array(value.detach().cpu().to_dense().double().numpy())
        return [self._of_code(type(value)), self.data(_state(value))]

    def _key(self, key: object) -> str:
        return str(key if isinstance(key, str | int) else self.data(key))

    def _array(self, array: Any) -> str:
        content = array.tobytes()
        if array.dtype == object:
            items = array.ravel().tolist()
            texts = all(type(each) in (str, tuple) for each in items)
            content = str(array.tolist() if texts else self.data(items)).encode()
        return hashlib.sha256(content).hexdigest()

    def _of_code(self, code: FunctionType | type) -> Any:
        """A library's code counts by its name, and the user's by all that it is and refers to."""
        own = _is_users(code) and id(code) not in self._code
        self._code[id(code)] = code
        if isinstance(code, type):
            members = (
                m for base in code.__mro__ if own and _is_users(base) for m in _members(base)
            )
            return [code.__qualname__, self.data(list(members))] if own else code.__qualname__
        parts = _bound_to(code)
        if own:
            used = sorted(_names_in(code.__code__) & code.__globals__.keys())
            parts += [code.__code__, {name: code.__globals__[name] for name in used}]
        return [code.__qualname__, self.data(parts)]


def _state(value: Any) -> Any:
    """What an object holds. Of ours, what is private or cached follows from the rest."""
    if type(value).__module__.startswith("flashgym.") and not hasattr(value, "state_dict"):
        if dataclasses.is_dataclass(value):
            held = ((f, getattr(value, f.name)) for f in dataclasses.fields(value) if f.compare)
            return {f.name: v for f, v in held if f.metadata != LATER or v != f.default}
        return {key: each for key, each in vars(value).items() if key[0] != "_"}
    if wrapped := getattr(value, "__wrapped__", None):  # as by functools.cache, or Numba
        return wrapped
    try:
        recipe = value.__reduce_ex__(4)
    except Exception as error:  # whatever keeps it from being pickled
        if isinstance(value, _LOCKS):
            return None
        raise _Opaque from error
    if isinstance(recipe, str):
        return recipe
    return [list(part) if isinstance(part, Iterator) else part for part in recipe[1:]]


def _is_users(code: FunctionType | type) -> bool:
    module = sys.modules.get(top := str(code.__module__).partition(".")[0])
    folders = Path(getattr(module, "__file__", None) or "").parts
    installed = {"site-packages", "dist-packages"}.intersection(folders)
    return top == "__main__" or not (top in ("flashgym", *sys.stdlib_module_names) or installed)


def _members(kind: type) -> Iterator[Any]:
    """A class's methods and the values that it holds, but for those that Python adds."""
    for name, member in vars(kind).items():
        member = getattr(member, "fget", None) or getattr(member, "func", None) or member
        if isinstance(member := getattr(member, "__func__", member), FunctionType):
            yield name, None if name == "__repr__" else member
        elif not name.startswith(("__", "_abc", "_is_")) and not hasattr(member, "__get__"):
            yield name, member


def _names_in(code: CodeType) -> set[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return set(code.co_names).union(*map(_names_in, inner))


def _bound_to(function: FunctionType) -> list[Any]:
    """Its defaults, and the values that it closes over."""
    values = [function.__defaults__, function.__kwdefaults__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a variable that was never assigned
            values.append(cell.cell_contents)
    return values
