"""NumPy's standard normal draws for many days in one kernel, which threads can run at once.

Making a `Generator` a day costs more than drawing from it. So Numba's copy of NumPy's ziggurat is
run on a PCG64 whose state is a record. Tests hold the result to NumPy's bits.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload
from numba.np.random import distributions, generator_core

from env.numerics.compiler import inlined, kernel
from env.numerics.seeds import Words

_STATE = np.dtype(
    [(name, np.uint64) for name in ("high", "low", "step_high", "step_low", "spare", "has_spare")]
)
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_ONE, _HALF = np.uint64(1), np.uint64(32)


def standard_normals(words: Words, shape: tuple[int, ...], dtype: Any = np.float64) -> np.ndarray:
    """For each row of `words`, the first draws of the generator that starts from it."""
    out = np.empty((len(words), *shape), dtype)
    fill = _fill_singles if out.dtype == np.float32 else _fill_doubles
    fill(words, np.zeros(1, _STATE), out.reshape(len(words), int(np.prod(shape))))
    return out


_double, _single = distributions.random_standard_normal, distributions.random_standard_normal_f


@kernel
def _fill_doubles(words: Words, states: Any, out: np.ndarray) -> None:
    for row in range(len(words)):
        _seed(states[0], words[row])
        for i in range(out.shape[1]):
            out[row, i] = _double(states[0])


@kernel
def _fill_singles(words: Words, states: Any, out: np.ndarray) -> None:
    for row in range(len(words)):
        _seed(states[0], words[row])
        for i in range(out.shape[1]):
            out[row, i] = _single(states[0])


@inlined
def _seed(state: Any, words: Words) -> None:
    state.step_high = words[2] << _ONE | words[3] >> np.uint64(63)
    state.step_low, state.has_spare = words[3] << _ONE | _ONE, 0
    state.low = state.step_low + words[1]
    state.high = state.step_high + words[0] + np.uint64(state.low < words[1])
    _next_64(state)


@inlined
def _next_64(state: Any) -> np.uint64:
    high, low = _advanced(state.high, state.low, state.step_high, state.step_low)
    state.high, state.low = high, low
    bits, turn = high ^ low, high >> np.uint64(58)
    return bits >> turn | bits << (np.uint64(64) - turn & np.uint64(63))


@inlined
def _next_32(state: Any) -> np.uint32:
    state.has_spare ^= _ONE
    if not state.has_spare:
        return np.uint32(state.spare)
    bits = _next_64(state)
    state.spare = bits >> _HALF
    return np.uint32(bits)


@intrinsic
def _advanced(typing_context: Any, high: Any, low: Any, step_high: Any, step_low: Any) -> Any:
    """state * `_MULTIPLIER` + step, in 128 bits."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide, word = ir.IntType(128), ir.IntType(64)
        parts = [builder.zext(each, wide) for each in arguments]
        state, step = (builder.or_(builder.shl(parts[i], wide(64)), parts[i + 1]) for i in (0, 2))
        after = builder.add(builder.mul(state, wide(_MULTIPLIER)), step)
        halves = builder.trunc(builder.lshr(after, wide(64)), word), builder.trunc(after, word)
        return context.make_tuple(builder, signature.return_type, halves)

    return types.UniTuple(types.uint64, 2)(*[types.uint64] * 4), generate


def _serve(request: Any, answer: Any) -> None:
    overload(request)(lambda bitgen: answer if isinstance(bitgen, types.Record) else None)


_serve(generator_core.next_uint64, lambda bitgen: _next_64(bitgen))
_serve(generator_core.next_uint32, lambda bitgen: _next_32(bitgen))
_serve(generator_core.next_double, lambda bitgen: (_next_64(bitgen) >> np.uint64(11)) * 2.0**-53)
