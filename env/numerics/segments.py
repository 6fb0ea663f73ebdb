"""Fills and sums of a short run of a float64 array, such as one maturity's strikes.

The compiler would leave most of so short a loop to scalar instructions. These use vectors.
"""

from collections.abc import Iterator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from env.numerics.vectors import AVX512_LANES, float32_lanes

_LANES, _HALF = 8, 4
_INDEX, _LANE = ir.IntType(64), ir.IntType(32)
_VECTOR = ir.VectorType(ir.DoubleType(), _LANES)


@intrinsic
def fill_segment(typing_context: Any, values: Any, start: Any, count: Any, value: Any) -> Any:
    """values[start : start + count] = value, within a kernel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        fill = _fill_with_masks if float32_lanes(context) == AVX512_LANES else _fill_with_overlap
        fill(builder, _first(context, builder, signature, arguments), *arguments[2:])

    if _is_flat(values):
        return types.void(values, types.int64, types.int64, types.float64), generate
    return None


@intrinsic
def segment_sum(typing_context: Any, values: Any, start: Any, count: Any) -> Any:
    """values[start : start + count].sum(), within a kernel, in one order on any processor."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = _first(context, builder, signature, arguments)
        sums = cgutils.alloca_once_value(builder, _VECTOR(None))
        for place, mask in _vectors(builder, first, arguments[2]):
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


def _first(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    values = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(values.data, [arguments[1]])


def _fill_with_masks(builder: Any, first: Any, count: Any, value: Any) -> None:
    vector = _broadcast(builder, value)
    for place, mask in _vectors(builder, first, count):
        _masked(builder, "store", ir.VoidType(), [vector, place, _LANE(8), mask])


def _fill_with_overlap(builder: Any, first: Any, count: Any, value: Any) -> None:
    """Without AVX-512 a masked store is slow, so the last vector overlaps the one before."""
    vector, last = _broadcast(builder, value, _HALF), builder.sub(count, _INDEX(_HALF))
    with builder.if_else(builder.icmp_signed("<", last, _INDEX(0))) as (too_short, long_enough):
        with too_short, cgutils.for_range(builder, count) as loop:
            builder.store(value, builder.gep(first, [loop.index]))
        starts = cgutils.for_range_slice(builder, _INDEX(0), count, _INDEX(_HALF))
        with long_enough, starts as (start, _):
            start = builder.select(builder.icmp_signed("<", start, last), start, last)
            place = builder.bitcast(builder.gep(first, [start]), vector.type.as_pointer())
            builder.store(vector, place, align=8)


def _vectors(builder: Any, first: Any, count: Any) -> Iterator[Any]:
    """Emit a loop over the segment. Yields a vector's address, and which lanes lie within it."""
    with cgutils.for_range_slice(builder, _INDEX(0), count, _INDEX(_LANES)) as (done, _):
        left = _broadcast(builder, builder.sub(count, done))
        mask = builder.icmp_signed("<", left.type(list(range(_LANES))), left)
        yield builder.bitcast(builder.gep(first, [done]), _VECTOR.as_pointer()), mask


def _broadcast(builder: Any, value: Any, lanes: int = _LANES) -> Any:
    one = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, _LANE(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_LANE, lanes)(None))


def _masked(builder: Any, operation: str, result: Any, operands: list[Any]) -> Any:
    signature = ir.FunctionType(result, [each.type for each in operands])
    name = f"llvm.masked.{operation}.v{_LANES}f64.p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), operands)
