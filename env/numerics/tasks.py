"""Threads inside a kernel share a numbered list of tasks, which come in stages.

A task is handed out once every task of the earlier stages is finished. A thread that waits holds
no task and gives its core away, so more threads than cores cost little, and one is enough.
"""

import sys
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from env.numerics.arrays import Ints
from env.numerics.compiler import inlined

_CLAIMED, _FINISHED = 0, 16  # on different cache lines
_MOST_IN_A_STAGE = 2**24  # below it, `_CLAIMED` counts the stage's tasks taken from the end
_SPINS_BEFORE_YIELDING = 2000
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


def new_progress() -> Ints:
    """The counters that the threads of one list share."""
    return np.zeros(2 * _FINISHED, np.int64)


@inlined
def claim(progress: Ints, first: int, count: int, from_end: bool) -> int:
    """Which task to do of the stage of `count` tasks from `first`, or -1 once none is left.

    Two threads that start from opposite ends mostly get the same tasks each time, and so find
    their data in their own cache.
    """
    spins = 0
    while _load(progress, _FINISHED) < first:
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            _yield_core()
    while True:
        seen = _load(progress, _CLAIMED)
        claimed, at_end = divmod(seen, _MOST_IN_A_STAGE)
        if claimed >= first + count:
            return -1
        at_end = at_end if claimed > first else 0
        if _exchange(
            progress, _CLAIMED, seen, (claimed + 1) * _MOST_IN_A_STAGE + at_end + from_end
        ):
            return count - 1 - at_end if from_end else claimed - first - at_end


@inlined
def finish(progress: Ints) -> None:
    """Publish what the claimed task wrote."""
    finished = _load(progress, _FINISHED)
    while not _exchange(progress, _FINISHED, finished, finished + 1):
        finished = _load(progress, _FINISHED)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def _load(typing_context: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.int64), generate


@intrinsic
def _exchange(typing_context: Any, counters: Any, index: Any, seen: Any, new: Any) -> Any:
    """Set a counter, unless another thread has moved it from `seen`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments)
        outcome = builder.cmpxchg(address, arguments[2], arguments[3], "seq_cst")
        return builder.extract_value(outcome, 1)

    return types.boolean(counters, types.int64, types.int64, types.int64), generate


@intrinsic
def _yield_core(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        function = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, function, _YIELD), [])

    return types.void(), generate
