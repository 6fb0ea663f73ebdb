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
_SPINS_BEFORE_YIELDING = 2000
_YIELD = "SwitchToThread" if sys.platform == "win32" else "sched_yield"


def new_progress() -> Ints:
    """The counters that the threads of one list share."""
    return np.zeros(2 * _FINISHED, np.int64)


@inlined
def claim(progress: Ints, first: int, count: int) -> int:
    """Which task to do of the stage of `count` tasks from `first`, or -1 once none is left."""
    spins = 0
    while _load(progress, _FINISHED) < first:
        spins += 1
        if spins > _SPINS_BEFORE_YIELDING:
            _yield_core()
    while True:
        task = _load(progress, _CLAIMED)
        if task >= first + count:
            return -1
        if _advance_from(progress, _CLAIMED, task):
            return task - first


@inlined
def finish(progress: Ints) -> None:
    """Publish what the claimed task wrote."""
    while not _advance_from(progress, _FINISHED, _load(progress, _FINISHED)):
        pass


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic
def _load(typing_context: Any, counters: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_address(context, builder, signature, arguments), "acquire", 8)

    return types.int64(counters, types.int64), generate


@intrinsic
def _advance_from(typing_context: Any, counters: Any, index: Any, seen: Any) -> Any:
    """Add one to a counter, unless another thread has moved it from `seen`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address, seen = _address(context, builder, signature, arguments), arguments[2]
        outcome = builder.cmpxchg(address, seen, builder.add(seen, seen.type(1)), "seq_cst")
        return builder.extract_value(outcome, 1)

    return types.boolean(counters, types.int64, types.int64), generate


@intrinsic
def _yield_core(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        function = ir.FunctionType(ir.IntType(32), [])
        builder.call(cgutils.get_or_insert_function(builder.module, function, _YIELD), [])

    return types.void(), generate
