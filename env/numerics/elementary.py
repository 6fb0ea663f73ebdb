"""Elementary functions without branches or library calls, so that loops over them vectorise.

Each is good to a few units in the last place of a float64, and passes a NaN on.
"""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from env.numerics.compiler import inlined

_LOG2_E = 1.4426950408889634
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding 1.5 * 2^52 rounds to an integer, and leaves it in the low bits with the exponent's bias.
_ROUNDER = 1.5 * 2.0**52 + 1023.0
_EXP_LIMIT = 700.0
_INVERSE_ROOT_TWO_PI = 1.0 / math.sqrt(2.0 * math.pi)

# Chebyshev fit of (exp(r) - 1 - r) / r^2 on |r| <= log(2) / 2, from the constant term up.
_EXP_SERIES = (
    0.5000000000000001, 0.16666666666666669, 0.041666666666624164, 0.008333333333330065,
    0.0013888888917196719, 0.00019841269863040545, 2.4801521322368692e-05,
    2.7557268480310024e-06, 2.7620075879983367e-07, 2.5100375832561234e-08,
)  # fmt: skip
# Chebyshev fit of (atanh(s) / s - 1) / s^2 in s^2, on |s| <= 1 / 3.
_ATANH_SERIES = (
    0.3333333333333333, 0.20000000000007292, 0.1428571428355438, 0.11111111358713932,
    0.09090894718066429, 0.07692785032479312, 0.06657072104827468, 0.06000536404795356,
    0.04400369243072337, 0.08082022805971766,
)  # fmt: skip
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
# Minimax rational fit of Mills' ratio on [0, 39], with a relative error of 5e-17.
_MILLS_NUMERATOR = (
    1.2533141373155003, 1.941587891756832, 1.4879723600013217, 0.7244650187992934,
    0.24453816815860288, 0.05910141613414684, 0.010226304784631069, 0.001225732874461814,
    9.305014224087253e-05, 3.458116310777696e-06,
)  # fmt: skip
_MILLS_DENOMINATOR = (  # less its constant term of 1, and divided by x
    2.34704756307742, 2.5599031869961766, 1.7129844221214798, 0.7811497967492342,
    0.25457836081781965, 0.06032023320635929, 0.01031935491554406, 0.0012291909909745583,
    9.305014223870749e-05, 3.458116310788159e-06,
)  # fmt: skip


@intrinsic
def _low_bits_as_exponent(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(arguments[0], ir.IntType(64))
        return builder.bitcast(builder.shl(bits, ir.IntType(64)(52)), ir.DoubleType())

    return types.float64(types.float64), generate


@intrinsic
def _mantissa_and_twos(typing_context: Any, value: Any) -> Any:
    """m from 1 / sqrt(2) up to sqrt(2), and n, such that a positive value is m * 2^n."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        whole, real = ir.IntType(64), ir.DoubleType()
        bits = builder.bitcast(arguments[0], whole)
        twos = builder.ashr(builder.sub(bits, whole(_ROOT_HALF_BITS)), whole(52))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(twos, whole(52))), real)
        parts = mantissa, builder.sitofp(builder.trunc(twos, ir.IntType(32)), real)
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(types.float64, 2)(types.float64), generate


@inlined
def _degree_nine(c: tuple[float, ...], x: float) -> float:
    # Estrin's scheme: a shorter chain of dependent operations than Horner's.
    x2 = x * x
    x4 = x2 * x2
    low = (c[0] + c[1] * x) + x2 * (c[2] + c[3] * x)
    middle = (c[4] + c[5] * x) + x2 * (c[6] + c[7] * x)
    return low + x4 * (middle + x4 * (c[8] + c[9] * x))


@inlined
def clip(x: float, low: float, high: float) -> float:
    """x, held within [low, high]."""
    x = low if x < low else x
    return high if x > high else x


@inlined
def positive_part(x: float) -> float:
    """max(x, 0)."""
    return 0.0 if x < 0.0 else x


@inlined
def exp(x: float) -> float:
    """e^x, with x held within 700 of zero."""
    x = clip(x, -_EXP_LIMIT, _EXP_LIMIT)
    rounded = x * _LOG2_E + _ROUNDER
    twos = rounded - _ROUNDER
    rest = (x - twos * _LN2_HIGH) - twos * _LN2_LOW
    series = 1.0 + (rest + rest * rest * _degree_nine(_EXP_SERIES, rest))
    return series * _low_bits_as_exponent(rounded)


@inlined
def small_log1p(x: float) -> float:
    """log(1 + x), for x from -1/2 to 1."""
    s = x / (2.0 + x)
    square = s * s + 1e-30  # or its powers would be subnormal, which is slow
    return 2.0 * (s + s * (square * _degree_nine(_ATANH_SERIES, square)))


@inlined
def log(x: float) -> float:
    """The natural logarithm. Below 1e-307 it is only roughly right."""
    mantissa, twos = _mantissa_and_twos(x)
    value = twos * _LN2_HIGH + (small_log1p(mantissa - 1.0) + twos * _LN2_LOW)
    value = value if x < math.inf else x
    return value if x > 0.0 else -math.inf if x == 0.0 else math.nan


@inlined
def logistic(x: float) -> float:
    """1 / (1 + e^-x)."""
    return 1.0 / (1.0 + exp(-x))


@inlined
def softplus(x: float) -> float:
    """log(1 + e^x)."""
    return positive_part(x) + small_log1p(exp(-abs(x)))


@inlined
def normal_pdf(x: float) -> float:
    """The standard normal density."""
    return _INVERSE_ROOT_TWO_PI * exp(-0.5 * x * x)


@inlined
def mills_fraction(x: float) -> tuple[float, float]:
    """Numerator and denominator of (1 - cdf(|x|)) / pdf(x), so that callers share a division."""
    x = abs(x)
    x = 39.0 if x > 39.0 else x
    return _degree_nine(_MILLS_NUMERATOR, x), 1.0 + x * _degree_nine(_MILLS_DENOMINATOR, x)
