"""Products and transposes of small float32 matrices, for use inside kernels.

A matrix is a flat array, row by row, whose width is a multiple of `PADDING`. The loops are written
in vectors of the processor's own size. Each sum runs in one order, so an entry of a product depends
on neither the vectors' size nor the other rows.
"""

from itertools import product
from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from env.numerics.arrays import Floats32
from env.numerics.compiler import inlined, kernel

PADDING = 16  # floats in a cache line, and in the widest vector

_INDEX, _LANE = ir.IntType(64), ir.IntType(32)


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
def multiply(left: Strided, right: Floats32, width: int, out: Floats32, adds: bool) -> None:
    """Write left @ right to `out`, or add it. `right` and `out` both have this width."""
    values, rows, depth, row_stride, column_stride = left
    _multiply(values, right, out, (rows, depth, width, row_stride, column_stride), adds)


@kernel
def transpose(values: Floats32, rows: int, width: int, out: Floats32) -> None:
    """Write the transpose to `out`. Here `rows` too is a multiple of `PADDING`."""
    _transpose(values, out, rows, width)


class _Vectors:
    """Emits vector instructions for the processor that is being compiled for."""

    def __init__(self, context: Any, builder: Any) -> None:
        triple, _, features = context.codegen().magic_tuple()
        has = set(features.split(","))
        self.lanes = 16 if "+avx512f" in has else 8 if "+avx" in has else 4
        self.registers = 32 if self.lanes == 16 or triple.startswith(("aarch64", "arm64")) else 16
        self.type = ir.VectorType(ir.FloatType(), self.lanes)
        self._context, self._builder = context, builder

    def start_of(self, array_type: Any, array: Any) -> Any:
        return self._context.make_array(array_type)(self._context, self._builder, array).data

    def moved(self, pointer: Any, count: Any, stride: Any = 1) -> Any:
        count, stride = (_INDEX(n) if isinstance(n, int) else n for n in (count, stride))
        return self._builder.gep(pointer, [self._builder.mul(count, stride)])

    def load(self, pointer: Any) -> Any:
        return self._builder.load(self._builder.bitcast(pointer, self.type.as_pointer()), align=4)

    def store(self, vector: Any, pointer: Any) -> None:
        self._builder.store(vector, self._builder.bitcast(pointer, self.type.as_pointer()), align=4)

    def shuffle(self, first: Any, second: Any, lanes: list[int]) -> Any:
        return self._builder.shuffle_vector(first, second, ir.VectorType(_LANE, self.lanes)(lanes))

    def broadcast(self, pointer: Any) -> Any:
        one = self._builder.insert_element(self.type(None), self._builder.load(pointer), _LANE(0))
        return self.shuffle(one, one, [0] * self.lanes)

    def multiply_add(self, *operands: Any) -> Any:
        signature = ir.FunctionType(self.type, [self.type] * 3)
        name = f"llvm.fmuladd.v{self.lanes}f32"
        function = cgutils.get_or_insert_function(self._builder.module, signature, name)
        return self._builder.call(function, operands)


def _in_blocks(builder: Any, total: Any, sizes: list[int]) -> Any:
    """Emit a loop for each size in turn, over as many blocks as still fit. Yields (start, size)."""
    start = _INDEX(0)
    for size in sizes:
        stop = builder.sub(total, builder.srem(builder.sub(total, start), _INDEX(size)))
        with cgutils.for_range_slice(builder, start, stop, _INDEX(size)) as (index, _):
            yield index, size
        start = stop


def _are_flat(*arrays: Any) -> bool:
    return all(each.dtype == types.float32 and each.layout == "C" for each in arrays)


@intrinsic
def _multiply(typing_context: Any, left: Any, right: Any, out: Any, sizes: Any, adds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = _Vectors(context, builder)
        left, right, out = map(emit.start_of, signature.args[:3], arguments)
        rows, depth, width, row_stride, column_stride = cgutils.unpack_tuple(builder, arguments[3])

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
            for total, place in zip(sums, places, strict=True):
                emit.store(builder.load(total), place)

        widest = emit.lanes * emit.registers // 8  # four rows of it fill half the registers
        spans = [widest, PADDING] if widest > PADDING else [widest]
        for column, span in _in_blocks(builder, width, spans):
            for row, height in _in_blocks(builder, rows, [8, 4, 1] if span < widest else [4, 1]):
                block(row, height, column, span)

    sizes = types.UniTuple(types.int64, 5)
    is_valid = _are_flat(left, right, out)
    return (types.void(left, right, out, sizes, types.boolean), generate) if is_valid else None


@intrinsic
def _transpose(typing_context: Any, values: Any, out: Any, rows: Any, width: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = _Vectors(context, builder)
        values, out = map(emit.start_of, signature.args[:2], arguments)
        (rows, width), lanes, half = arguments[2:], emit.lanes, emit.lanes // 2
        zips = [[at + i // 2 + i % 2 * lanes for i in range(lanes)] for at in (0, half)]
        for row, _ in _in_blocks(builder, rows, [lanes]):
            for column, _ in _in_blocks(builder, width, [lanes]):
                source = emit.moved(emit.moved(values, row, width), column)
                square = [emit.load(emit.moved(source, i, width)) for i in range(lanes)]
                for _ in range(half.bit_length()):  # log2(lanes) perfect shuffles transpose it
                    pairs = zip(square[:half], square[half:], strict=True)
                    square = [emit.shuffle(*pair, order) for pair in pairs for order in zips]
                target = emit.moved(emit.moved(out, column, rows), row)
                for i, vector in enumerate(square):
                    emit.store(vector, emit.moved(target, i, rows))

    is_valid = _are_flat(values, out)
    return (types.void(values, out, types.int64, types.int64), generate) if is_valid else None
