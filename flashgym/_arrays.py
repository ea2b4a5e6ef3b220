"""Names for array types, and the means to share arrays safely."""

from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

# The names tell the reader the dtype. NumPy's stubs lose track of it too often to check it.
Array = NDArray[Any]
Bools = Array
Floats = Array  # float64
Ints = Array  # int64
Texts = Array  # objects that are str

_A = TypeVar("_A", bound=Array)
_T = TypeVar("_T", bound=type)


def frozen(array: _A) -> _A:
    """Make `array` read-only, and return it."""
    array.setflags(write=False)
    return array


def same(first: Any, second: Any) -> bool:
    """Whether two values, arrays or not, are equal throughout."""
    return bool(np.array_equal(first, second))


class Immutable:
    """An object that never changes: copies share it, and its public arrays stay read-only."""

    def __deepcopy__(self, memo: dict[int, object]) -> Self:
        return self

    def __setstate__(self, attributes: dict[str, object]) -> None:
        self._store(**attributes)

    def _store(self, **attributes: object) -> None:
        for name, value in attributes.items():
            self.__dict__[name] = frozen(value) if isinstance(value, np.ndarray) else value


def by_rows(table: _T) -> _T:
    """Make `len` of a named tuple of columns count its rows, as anybody would expect.

    Kernels need these tables to be named tuples, whose `len` would be their number of fields.
    """
    columns: Any = table
    columns.__len__ = lambda self: len(self[0])
    # The stock forms of these two rely on `len`.
    columns.__reversed__ = lambda self: iter(self[::-1])
    columns._make = classmethod(lambda cls, values: cls(*values))
    return table
