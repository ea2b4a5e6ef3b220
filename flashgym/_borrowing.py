"""Named tuples that compiled code passes on as one pointer.

Numba passes a tuple field by field, and an array as seven numbers or more. A call with the roads,
the orders and the fleet then has hundreds of arguments, which are slow to compile and to pass.
A borrowed tuple is unpacked once, where Python calls a kernel, and its arrays are not counted as
references. So a kernel reads its fields by name only, and must not return it or a view of them.
"""

import zlib
from typing import Any, TypeVar

import llvmlite.ir
from numba.core import cgutils, types
from numba.core.datamodel.models import PrimitiveModel
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    lower_getattr_generic,
    register_model,
    typeof_impl,
    unbox,
)

_T = TypeVar("_T", bound=type)


class _Borrowed(types.Type):
    def __init__(self, table: type, kinds: tuple[Any, ...]) -> None:
        self.fields: tuple[str, ...] = table._fields  # type: ignore[attr-defined]
        self.whole = types.NamedTuple(kinds, table)
        super().__init__(f"&{self.whole}")

    @property
    def mangling_args(self) -> tuple[str, tuple[int]]:
        """A short name, in place of one that spells out each field."""
        return self.whole.instance_class.__name__, (zlib.crc32(self.name.encode()),)


def borrowed(table: _T) -> _T:
    """Let kernels borrow a named tuple that Python gives them."""

    @typeof_impl.register(table)
    def _type_of(value: Any, context: Any) -> _Borrowed:
        return _Borrowed(table, tuple(typeof_impl(field, context) for field in value))

    return table


@register_model(_Borrowed)
class _Pointer(PrimitiveModel):
    def __init__(self, models: Any, kind: _Borrowed) -> None:
        super().__init__(models, kind, models.lookup(kind.whole).get_value_type().as_pointer())


@unbox(_Borrowed)
def _unpack(kind: _Borrowed, given: Any, call: Any) -> NativeValue:
    uncounted = call.context.subtarget(enable_nrt=False).get_python_api(call.builder)
    fields = uncounted.to_native_value(kind.whole, given)
    return NativeValue(cgutils.alloca_once_value(call.builder, fields.value), fields.is_error)


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Borrowed

    def generic_resolve(self, kind: _Borrowed, name: str) -> Any:  # type: ignore[override]
        return kind.whole[kind.fields.index(name)] if name in kind.fields else None


@lower_getattr_generic(_Borrowed)
def _field(context: Any, builder: Any, kind: _Borrowed, pointer: Any, name: str) -> Any:
    index = kind.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, index))
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    if isinstance(kind.whole[index], types.Array):  # so that the counting is compiled away
        value = builder.insert_value(value, llvmlite.ir.Constant(value.type.elements[0], None), 0)
    return impl_ret_borrowed(context, builder, kind.whole[index], value)
