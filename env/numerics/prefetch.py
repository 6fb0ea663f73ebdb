"""Asks the processor for memory before a kernel needs it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic


@intrinsic
def prefetch(typing_context: Any, values: Any, index: Any) -> Any:
    """Within a kernel, start to bring values.flat[index] into the cache. Any index is safe.

    `values` is contiguous, or has one axis.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        array = context.make_array(values)(context, builder, arguments[0])
        if values.layout == "C":
            place = builder.bitcast(builder.gep(array.data, [arguments[1]]), cgutils.voidptr_t)
        else:
            offset = builder.mul(arguments[1], builder.extract_value(array.strides, 0))
            place = cgutils.pointer_add(builder, array.data, offset, cgutils.voidptr_t)
        operands = [place, *map(ir.IntType(32), (0, 2, 1))]  # to read, into the second level
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in operands])
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), operands
        )

    is_known = values.layout == "C" or values.ndim == 1
    return (types.void(values, types.int64), generate) if is_known else None
