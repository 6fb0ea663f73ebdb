"""Products and transposes of small float32 matrices, for use inside kernels.

A matrix is a flat array, row by row, whose width is a multiple of `PADDING`. The loops are written
in vectors of the processor's own size. Each sum runs in one order, so an entry of a product depends
on neither the vectors' size nor the other rows.
"""

from itertools import product
from typing import Any, NamedTuple

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from env.numerics.arrays import Floats32, Ints
from env.numerics.compiler import inlined, kernel
from env.numerics.vectors import INDEX, Vectors

PADDING = 16  # floats in a cache line, and in the widest vector

# What becomes of a product's sums: they stay as they are, they pass through tanh, or they are
# multiplied by the slope of the tanh whose values they replace.
PLAIN, TANH, THROUGH_TANH = range(3)


class Strided(NamedTuple):
    """A matrix in any layout: entry (i, j) is values[i * row_stride + j * column_stride]."""

    values: Floats32
    rows: int
    columns: int
    row_stride: int
    column_stride: int


def padded(width: int) -> int:
    """The next multiple of `PADDING`."""
    return (width + PADDING - 1) // PADDING * PADDING


padded_width = inlined(padded)  # the same, for kernels


@kernel
def multiply(
    left: Strided, right: Floats32, width: int, out: Floats32, adds: bool, finish: int
) -> None:
    """Write left @ right to `out`, or add it. `right` and `out` both have this width."""
    values, rows, depth, row_stride, column_stride = left
    _multiply(values, right, out, (rows, depth, width, row_stride, column_stride, finish), adds)


@kernel
def gather_transposed(values: Floats32, rows: Ints, width: int, out: Floats32) -> None:
    """Write the transpose of these rows, whose number is a multiple of `PADDING`."""
    _transpose(values, out, rows, len(rows), width)


@kernel
def transpose(values: Floats32, rows: int, width: int, out: Floats32) -> None:
    """Write the transpose to `out`. Here `rows` too is a multiple of `PADDING`."""
    _transpose(values, out, None, rows, width)


def _are_flat(*arrays: Any) -> bool:
    return all(each.dtype == types.float32 and each.layout == "C" for each in arrays)


@intrinsic
def _multiply(typing_context: Any, left: Any, right: Any, out: Any, sizes: Any, adds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = Vectors(context, builder)
        left, right, out = map(emit.start_of, signature.args[:3], arguments)
        sizes = cgutils.unpack_tuple(builder, arguments[3])
        rows, depth, width, row_stride, column_stride, finish = sizes

        def block(row: Any, height: int, column: Any, span: int) -> None:
            """A block of sums stays in registers from the first term to the last."""
            cells = list(product(range(height), range(0, span, emit.lanes)))
            corner = emit.moved(emit.moved(out, row, width), column)
            places = [emit.moved(emit.moved(corner, i, width), j) for i, j in cells]
            sums = [cgutils.alloca_once_value(builder, emit.type(None)) for _ in cells]
            with builder.if_then(arguments[4]):
                for total, place in zip(sums, places, strict=True):
                    builder.store(emit.load(place), total)
            with cgutils.for_range(builder, depth) as loop:
                factors = emit.moved(emit.moved(left, row, row_stride), loop.index, column_stride)
                terms = emit.moved(emit.moved(right, column), loop.index, width)
                for total, (i, j) in zip(sums, cells, strict=True):
                    factor = emit.broadcast(emit.moved(factors, i, row_stride))
                    term = emit.load(emit.moved(terms, j))
                    builder.store(emit.multiply_add(factor, term, builder.load(total)), total)
            with builder.if_then(builder.icmp_signed("==", finish, INDEX(THROUGH_TANH))):
                for total, tanh in zip(sums, map(emit.load, places), strict=True):
                    slope = emit.multiply_add(builder.fneg(tanh), tanh, emit.constant(1.0))
                    builder.store(builder.fmul(builder.load(total), slope), total)
            for total, place in zip(sums, places, strict=True):
                emit.store(builder.load(total), place)

        widest = emit.lanes * emit.registers // 8  # five rows of it leave registers to load into
        spans = [widest, PADDING] if widest > PADDING else [widest]
        for column, span in emit.blocks(width, spans):
            is_wide = span == widest
            for row, height in (
                emit.fives_and_fours(rows) if is_wide else emit.blocks(rows, [8, 4, 1])
            ):
                block(row, height, column, span)
        # In a pass of its own, tanh has registers enough for its coefficients.
        with builder.if_then(builder.icmp_signed("==", finish, INDEX(TANH))):
            for start, span in emit.blocks(builder.mul(rows, width), [2 * PADDING, PADDING]):
                places = [emit.moved(emit.moved(out, start), j) for j in range(0, span, emit.lanes)]
                for place, total in [(place, emit.load(place)) for place in places]:
                    emit.store(emit.tanh(total), place)

    sizes = types.UniTuple(types.int64, 6)
    is_valid = _are_flat(left, right, out)
    return (types.void(left, right, out, sizes, types.boolean), generate) if is_valid else None


@intrinsic
def _transpose(
    typing_context: Any, values: Any, out: Any, chosen: Any, rows: Any, width: Any
) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = Vectors(context, builder)
        values, out = map(emit.start_of, signature.args[:2], arguments)
        (rows, width), lanes = arguments[3:], emit.lanes
        for row, _ in emit.blocks(rows, [lanes]):
            numbers = [builder.add(row, INDEX(i)) for i in range(lanes)]
            if chosen != types.none:
                table = emit.start_of(chosen, arguments[2])
                numbers = [builder.load(emit.moved(table, number)) for number in numbers]
            for column, _ in emit.blocks(width, [lanes]):
                source = emit.moved(values, column)
                square = [emit.load(emit.moved(source, number, width)) for number in numbers]
                target = emit.moved(emit.moved(out, column, rows), row)
                for i, vector in enumerate(emit.transposed(square)):
                    emit.store(vector, emit.moved(target, i, rows))

    is_valid = _are_flat(values, out) and (chosen == types.none or chosen.layout == "C")
    return (
        (types.void(values, out, chosen, types.int64, types.int64), generate) if is_valid else None
    )
