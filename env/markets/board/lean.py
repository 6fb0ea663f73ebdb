"""The policy's controls for a book, held to a lean that is against that book."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from env.numerics.arrays import Floats, Floats32
from env.settings.actions import Controls

_LEANS = [Controls._fields.index(name) for name in ("theta_scale", "rho_shift", "psi_scale")]
_LEVEL = _LEANS[0]


class Lean(NamedTuple):
    """`overruled` says that the policy would have moved the level toward the book's vega."""

    controls: Controls
    overruled: bool


class Leaning:
    """`act` gives a row of physical controls for each row of observations.

    A real book is unlike the simulated ones, and a network's answer to it has noise that does not
    depend on the book's sign. So the surface leans by half the difference between the answers to
    the book and to its opposite. The spread and the hedge are the answer to the book itself.
    """

    def __init__(self, act: Callable[[Floats32], Floats], empty_book: Floats32) -> None:
        self._act, self._flat = act, act(empty_book[np.newaxis])[0]

    def against(self, book_and_opposite: Floats32, vega: float) -> Lean:
        """The controls for a book whose net vega has the sign of `vega`."""
        own, opposite = self._act(book_and_opposite)
        lean = 0.5 * (own - opposite)
        overruled = bool(lean[_LEVEL] * vega > 0.0)
        if overruled:
            lean[_LEVEL] = 0.0
        own[_LEANS] = (self._flat + lean)[_LEANS]
        return Lean(Controls(*own.tolist()), overruled)
