"""The vols of an expiry's strikes at one edge: gathered, and then worked out in vectors."""

from typing import Any

import numpy as np

from env.dynamics.venue.smile import Slice, tilt_of, total_vol_at
from env.dynamics.venue.tape import Surfaces
from env.numerics.arrays import Floats, aligned_zeros
from env.numerics.compiler import internal, kernel
from env.numerics.elementary import exp

_ROOM, _LANES = 64, 8
_STRIP = np.dtype(
    [
        *(
            (name, np.float64, _ROOM)
            for name in ("log_strike", "correction", "fading", "faded", "tilt", "vol")
        ),
        ("index", np.int64, _ROOM),
    ]
)


def blank_strip() -> Any:
    """Scratch for `add_strike`: one record."""
    return aligned_zeros(1, dtype=_STRIP)


@internal
def add_strike(
    strip: Any, count: int, index: int, log_strike: float, correction: float, fading: float
) -> bool:
    """Put a contract after `count` others. Returns whether the strip is now full.

    `index` is its place in the surfaces, and its correction counts by e^-fading.
    """
    strip.index[count], strip.log_strike[count] = index, log_strike
    strip.correction[count], strip.fading[count] = correction, fading
    return count + 1 == _ROOM


@internal
def write_strip(strip: Any, count: int, smile: Slice, surfaces: Surfaces) -> None:
    """Write the vol and the forward of the first `count` contracts."""
    _write(strip, count, smile, surfaces.vol, surfaces.forward)


@kernel
def _write(strip: Any, count: int, smile: Slice, vol: Floats, forward: Floats) -> None:
    per_root_years, is_blind = 1.0 / smile.root_years, np.isnan(smile.log_forward)
    whole_vectors = (count + _LANES - 1) // _LANES * _LANES
    for i in range(whole_vectors):  # in short passes, which overlap better than one long one
        strip.faded[i] = strip.correction[i] * exp(-strip.fading[i])
        strip.tilt[i] = tilt_of(smile, strip.log_strike[i])
    for i in range(whole_vectors):
        total_vol = total_vol_at(smile, strip.tilt[i], strip.faded[i])
        strip.vol[i] = (smile.deviation if is_blind else total_vol) * per_root_years
    for i in range(count):
        vol[strip.index[i]], forward[strip.index[i]] = strip.vol[i], smile.forward
