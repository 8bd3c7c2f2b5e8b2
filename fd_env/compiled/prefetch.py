"""A hint to the processor, for kernels that jump about in more memory than its cache holds."""

from typing import Any

from numba.core import cgutils, types
from numba.core.cgutils import ir
from numba.extending import lower_builtin, type_callable

_READ, _KEEP_CLOSE, _DATA = 0, 3, 1  # the arguments of llvm.prefetch


def prefetch(values: Any, place: int) -> None:
    """Start to fetch an element of a contiguous vector. It changes no result."""


def _typing(context: Any) -> Any:
    return lambda values, place: types.none


def _hint(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    values = context.make_array(signature.args[0])(context, builder, arguments[0])
    address = builder.bitcast(builder.gep(values.data, [arguments[1]]), cgutils.voidptr_t)
    hints = [cgutils.int32_t(hint) for hint in (_READ, _KEEP_CLOSE, _DATA)]
    kind = ir.FunctionType(ir.VoidType(), [address.type, *(hint.type for hint in hints)])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *hints])
    return context.get_dummy_value()


type_callable(prefetch)(_typing)
lower_builtin(prefetch, types.Any, types.Any)(_hint)
