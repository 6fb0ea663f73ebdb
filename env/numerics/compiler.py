"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

from env.numerics.kernel_cache import KernelCache
from env.numerics.pipelines import WithLongLoops, WithoutOverlaps

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def kernel(function: Function) -> Function:
    """Compile a hot function. It cannot allocate, and pays for no reference counting."""
    return _compile(function, _nrt=False)


def summing_kernel(function: Function) -> Function:
    """A `kernel` whose own sums may be reordered, so that they use vector instructions.

    It is compiled into its callers. Otherwise a caller would run the kernel itself when fresh and
    its own copy when loaded from the cache, and the two may sum in different orders.
    """
    return _compile(function, _nrt=False, forceinline=True, fastmath={"contract", "reassoc", "nsz"})


def vector_kernel(function: Function) -> Function:
    """A `kernel` whose caller promises that no array that it writes overlaps another argument.

    So its loops use vector instructions however many arrays they touch, and check nothing first.
    """
    return _compile(function, _nrt=False, pipeline_class=WithoutOverlaps)


def long_kernel(function: Function) -> Function:
    """A `vector_kernel` for formulas over arrays of 16 values or more. Its loops sum nothing."""
    return _compile(function, _nrt=False, pipeline_class=WithLongLoops)


def inlined(function: Function) -> Function:
    """Compile a scalar formula into its callers, so that their loops can still vectorise."""
    return _compile(function, _nrt=False, forceinline=True)


def internal(function: Function) -> Function:
    """A part of a kernel, with no entry from Python: one for large tuples compiles slowly."""
    return _compile(function, _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _compile(function: Function, **options: Any) -> Function:
    # Fused multiply-add is the one liberty taken: NaN and infinity keep their meaning.
    defaults = {"fastmath": {"contract"}, "_nrt": True, "error_model": "numpy", "nogil": True}
    dispatcher = numba.njit(no_cfunc_wrapper=True, **defaults | options)(function)
    dispatcher._cache = KernelCache(function)
    return dispatcher
