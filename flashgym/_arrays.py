"""Names for array types, and the means to share arrays safely."""

import copyreg
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeVar

import numpy as np
from numpy.typing import NDArray

# The names tell the reader the dtype. NumPy's stubs lose track of it too often to check it.
Array = NDArray[Any]
Bools = Array
Floats = Array  # float64
Ints = Array  # int64
Texts = Array  # objects that are str

_A = TypeVar("_A", bound=Array)
_V = TypeVar("_V")
_T = TypeVar("_T", bound=type)


def frozen(array: _A) -> _A:
    """Make `array` read-only, and return it."""
    array.setflags(False)  # type: ignore[call-arg]  # a keyword takes thrice as long
    return array


def assembled(kind: type[_V], attributes: dict[str, Any]) -> _V:
    """An instance of a frozen dataclass, without its ``__init__``, which is slow for each field."""
    made = object.__new__(kind)
    vars(made).update(attributes)
    return made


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


if TYPE_CHECKING:
    ByName = Mapping[str, Array]
else:

    class ByName(Mapping, dict):
        """A mapping of columns. Pandas takes only a `dict` for one, so it is also an empty dict."""

        def __repr__(self) -> str:
            return f"<{', '.join(self)}>"

        def copy(self) -> dict[str, Array]:
            """A plain dict of the columns."""
            return dict(self.items())

        def __or__(self, other: Mapping[str, Any]) -> dict[str, Any]:
            return {**self, **other}

        def __ror__(self, other: Mapping[str, Any]) -> dict[str, Any]:
            return {**other, **self}

        def __reversed__(self) -> Iterator[str]:
            return reversed(list(self))

        def _refuse(self, *arguments: Any, **keywords: Any) -> Any:
            raise TypeError("these columns are read-only: copy() gives a dict that is not")

        __setitem__ = __delitem__ = __ior__ = _refuse
        clear = pop = popitem = setdefault = update = _refuse

        def __reduce_ex__(self, protocol: Any) -> Any:
            return copyreg.__newobj__, (type(self),), vars(self)


class Columns(dict[str, Array]):
    """A named tuple of columns, dressed as a `dict` so that ``pandas.DataFrame`` takes it.

    In all else it is that tuple: it has its attributes, `len` and order, and unpacks into columns.
    """

    def __new__(cls, table: Any) -> Any:
        """`dataclasses.asdict` makes each dict again from pairs, and gets a plain one."""
        return super().__new__(cls) if hasattr(table, "_asdict") else dict(table)

    def __init__(self, table: Any) -> None:
        self._table: Any = table._table if isinstance(table, Columns) else table
        super().__init__(self._table._asdict())

    def __getattr__(self, name: str) -> Any:
        if name == "_table" or name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._table, name)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key) if isinstance(key, str) else self._table[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._table)

    def __reversed__(self) -> Iterator[Any]:
        return reversed(self._table)

    def __len__(self) -> int:
        return len(self._table)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return np.array(list(self._table), dtype)

    def __reduce__(self) -> tuple[Any, ...]:
        return Columns, (self._table,)

    def __repr__(self) -> str:
        return repr(self._table)


def as_floats(values: Any) -> Floats:
    """Numbers as an array, also from a torch tensor that has gradients or lies on a GPU."""
    if hasattr(values, "detach"):
        values = values.detach().cpu().double().numpy()
    return np.asarray(values, float)
