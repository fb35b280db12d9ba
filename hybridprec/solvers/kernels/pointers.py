"""A Numba type that points to a named tuple. It rests on Numba's internals, so only `references` imports it."""

from __future__ import annotations

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_getattr_generic, models, register_model


class Reference(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"Reference[{record.instance_class.__name__}]")

    @property
    def key(self) -> Any:
        return self.record

    def field(self, name: str) -> tuple[int, Any]:
        place = self.record.fields.index(name)
        return place, self.record.types[place]


@register_model(Reference)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.record).get_value_type().as_pointer())


@infer_getattr
class _FieldTypes(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:  # type: ignore[override]
        _, field_type = reference.field(name)
        return Reference(field_type) if isinstance(field_type, types.BaseNamedTuple) else field_type


@lower_getattr_generic(Reference)
def _read_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    place, field_type = reference.field(name)
    address = cgutils.gep_inbounds(builder, pointer, 0, place)
    if isinstance(field_type, types.BaseNamedTuple):
        return address
    if not isinstance(field_type, types.Array):
        return builder.load(address)
    array = context.make_array(field_type)(context, builder, builder.load(address))
    array.meminfo = cgutils.get_null_value(array.meminfo.type)  # no owner, so no reference counting
    return array._getvalue()


def pointer_call(record: Any) -> Any:
    """The signature and the code of an intrinsic that stores a record in its caller's frame, and points to it."""
    return Reference(record)(record), lambda _context, builder, _signature, values: cgutils.alloca_once_value(
        builder, values[0]
    )
