"""Emits float32 vector instructions, of the size that suits the processor being compiled for."""

from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

INDEX, _LANE = ir.IntType(64), ir.IntType(32)
_FIRST = INDEX(0)
AVX512_LANES, AVX2_LANES = 16, 8

# Minimax rational fit of tanh(x) / x in x^2, on |x| <= 9, good to float32 rounding.
_TANH_NUMERATOR = (1.0, 0.133839768, 0.00349899185, 2.06611894e-05, 1.34197134e-08)
_TANH_DENOMINATOR = (1.0, 0.467172983, 0.0258901905, 0.00032910313, 7.80468647e-07)
_TANH_LIMIT = 9.0


def float32_lanes(context: Any) -> int:
    """The float32 values in one vector of the processor being compiled for."""
    has = context.codegen().magic_tuple()[2].split(",")
    return AVX512_LANES if "+avx512f" in has else AVX2_LANES if "+avx" in has else 4


class Vectors:
    """For the body of a Numba intrinsic. Values are LLVM's."""

    def __init__(self, context: Any, builder: Any) -> None:
        triple, self.lanes = context.codegen().magic_tuple()[0], float32_lanes(context)
        is_arm = triple.startswith(("aarch64", "arm64"))
        self.registers = 32 if self.lanes == AVX512_LANES or is_arm else 16
        self.type = ir.VectorType(ir.FloatType(), self.lanes)
        self._context, self._builder = context, builder

    def blocks(
        self, total: Any, sizes: Sequence[int], start: Any = _FIRST
    ) -> Iterator[tuple[Any, int]]:
        """A loop for each size in turn, over as many blocks as still fit. Yields (start, size)."""
        builder = self._builder
        for size in sizes:
            stop = builder.sub(total, builder.srem(builder.sub(total, start), INDEX(size)))
            with cgutils.for_range_slice(builder, start, stop, INDEX(size)) as (index, _):
                yield index, size
            start = stop

    def fives_and_fours(self, total: Any) -> Iterator[tuple[Any, int]]:
        """`blocks` of five, as many as leave a multiple of four. A block of one is slow."""
        builder, fives = self._builder, self._builder.sdiv(total, INDEX(5))
        fives = builder.sub(fives, builder.and_(builder.sub(fives, total), INDEX(3)))
        is_possible = builder.icmp_signed(">", fives, _FIRST)
        stop = builder.select(is_possible, builder.mul(fives, INDEX(5)), _FIRST)
        yield from self.blocks(stop, [5])
        yield from self.blocks(total, [4, 1], stop)

    def start_of(self, array_type: Any, array: Any) -> Any:
        return self._context.make_array(array_type)(self._context, self._builder, array).data

    def moved(self, pointer: Any, count: Any, stride: Any = 1) -> Any:
        count, stride = (INDEX(n) if isinstance(n, int) else n for n in (count, stride))
        return self._builder.gep(pointer, [self._builder.mul(count, stride)])

    def load(self, pointer: Any) -> Any:
        return self._builder.load(self._builder.bitcast(pointer, self.type.as_pointer()), align=4)

    def store(self, vector: Any, pointer: Any) -> None:
        self._builder.store(vector, self._builder.bitcast(pointer, self.type.as_pointer()), align=4)

    def shuffle(self, first: Any, second: Any, lanes: list[int]) -> Any:
        return self._builder.shuffle_vector(first, second, ir.VectorType(_LANE, self.lanes)(lanes))

    def transposed(self, square: list[Any]) -> list[Any]:
        """Each round swaps one bit of an entry's row with that bit of its lane."""
        lanes, bit = range(self.lanes), self.lanes
        while bit := bit // 2:
            from_pair = [j & ~bit | (self.lanes if j & bit else 0) for j in lanes]
            square = [
                self.shuffle(square[i & ~bit], square[i | bit], [j | i & bit for j in from_pair])
                for i in lanes
            ]
        return square

    def broadcast(self, pointer: Any) -> Any:
        one = self._builder.insert_element(self.type(None), self._builder.load(pointer), _LANE(0))
        return self.shuffle(one, one, [0] * self.lanes)

    def constant(self, value: float) -> Any:
        return self.type([value] * self.lanes)

    def multiply_add(self, *operands: Any) -> Any:
        signature = ir.FunctionType(self.type, [self.type] * 3)
        name = f"llvm.fmuladd.v{self.lanes}f32"
        function = cgutils.get_or_insert_function(self._builder.module, signature, name)
        return self._builder.call(function, operands)

    def tanh(self, x: Any) -> Any:
        """It passes a NaN on."""
        builder = self._builder
        for beyond, limit in (
            ("<", self.constant(-_TANH_LIMIT)),
            (">", self.constant(_TANH_LIMIT)),
        ):
            x = builder.select(builder.fcmp_ordered(beyond, x, limit), limit, x)
        square = builder.fmul(x, x)
        above, below = (self._polynomial(c, square) for c in (_TANH_NUMERATOR, _TANH_DENOMINATOR))
        return builder.fdiv(builder.fmul(x, above), below)

    def _polynomial(self, coefficients: Sequence[float], x: Any) -> Any:
        total = self.constant(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            total = self.multiply_add(total, x, self.constant(coefficient))
        return total
