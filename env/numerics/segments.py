"""Fills and sums of a short run of a float64 array, such as one maturity's strikes.

The compiler would leave most of so short a loop to scalar instructions. These use masked vectors.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 8
_INDEX, _LANE = ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)


@intrinsic
def fill_segment(typing_context: Any, values: Any, start: Any, count: Any, value: Any) -> Any:
    """values[start : start + count] = value, within a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _broadcast(builder, arguments[3])
        for place, mask in _vectors(context, builder, signature, arguments):
            _masked(builder, "store", ir.VoidType(), [vector, place, _LANE(8), mask])

    if _is_flat(values):
        return types.void(values, types.int64, types.int64, types.float64), generate
    return None


@intrinsic
def segment_sum(typing_context: Any, values: Any, start: Any, count: Any) -> Any:
    """values[start : start + count].sum(), within a kernel, in one order on any processor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = cgutils.alloca_once_value(builder, _VECTOR(None))
        for place, mask in _vectors(context, builder, signature, arguments):
            terms = _masked(builder, "load", _VECTOR, [place, _LANE(8), mask, _VECTOR(None)])
            builder.store(builder.fadd(builder.load(sums), terms), sums)
        total = builder.load(sums)
        for half in (4, 2, 1):
            order = ir.VectorType(_LANE, _LANES)([lane ^ half for lane in range(_LANES)])
            total = builder.fadd(total, builder.shuffle_vector(total, total, order))
        return builder.extract_element(total, _LANE(0))

    return (types.float64(values, types.int64, types.int64), generate) if _is_flat(values) else None


def _is_flat(values: Any) -> bool:
    return (values.dtype, values.ndim, values.layout) == (types.float64, 1, "C")


def _vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> Iterator[Any]:
    """Emit a loop over the segment. Yields a vector's address, and which lanes lie within it."""
    values, start, count = arguments[:3]
    first = builder.gep(
        context.make_array(signature.args[0])(context, builder, values).data, [start]
    )
    with cgutils.for_range_slice(builder, _INDEX(0), count, _INDEX(_LANES)) as (done, _):
        left = _broadcast(builder, builder.sub(count, done))
        mask = builder.icmp_signed("<", left.type(list(range(_LANES))), left)
        yield builder.bitcast(builder.gep(first, [done]), _VECTOR.as_pointer()), mask


def _broadcast(builder: Any, value: Any) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, _LANES)(None), value, _LANE(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_LANE, _LANES)(None))


def _masked(builder: Any, operation: str, result: Any, operands: list[Any]) -> Any:
    signature = ir.FunctionType(result, [each.type for each in operands])
    name = f"llvm.masked.{operation}.v{_LANES}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)
