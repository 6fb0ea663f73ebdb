"""The policy's controls for a book, held to a lean that is against that book."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from env.markets.features import OBSERVATION_LIMIT
from env.markets.venue.controls import LEANS
from env.numerics.arrays import Floats, Floats32
from env.settings.actions import ActionMap

FAMILIAR_DEVIATIONS = 4.0  # how far from its mean in training an observation counts as known
_LEVELS = ("theta_scale", "near_scale", "far_scale")


class SeenBook(NamedTuple):
    """A book as the policy is shown it. `delta` is in units of the underlying."""

    observations: Floats32  # of the book, and of its opposite
    delta: float
    vega: float  # in the policy's units
    features: Floats  # the view's, before they were held within its limits
    is_too_large: bool  # in anything but its delta, which the hedge removes
    delta_excess: float  # the delta over the one that is shown

    def hedge(self, share: float) -> float:
        """Units of the underlying to buy: the policy's share of the delta that it was shown, and
        all of any delta beyond that."""
        return 0.0 - float(self.delta * (1.0 - (1.0 - share) / self.delta_excess))


def familiar_limits(mean: Floats32, per_deviation: Floats32) -> Floats:
    """The largest size of each observation that training is taken to have covered."""
    reach = FAMILIAR_DEVIATIONS / np.maximum(per_deviation.astype(float), 1e-6)
    return np.minimum(np.abs(mean) + reach, OBSERVATION_LIMIT)


class Lean(NamedTuple):
    """`overruled` says that the policy would have moved the level toward the book's vega."""

    controls: Any  # `Controls`, or a venue's
    overruled: bool


class Leaning:
    """The policy, on a board. `empty_book` is what it sees with no position.

    If it `is_centred`, an empty book has no lean, whatever the policy would do.

    A real book is unlike the simulated ones, and a network's answer to it has noise that does not
    depend on the book's sign. So the surface leans by half the difference between the answers to
    the book and to its opposite. The spread and the hedge are the answer to the book itself.
    """

    def __init__(
        self,
        policy: Callable[[Floats32], np.ndarray],
        actions: ActionMap,
        empty_book: Floats32,
        is_centred: bool,
    ) -> None:
        self._act, self._kind = lambda seen: actions.physical(policy(seen)), type(actions.neutral)
        self._flat = (
            np.array(actions.neutral) if is_centred else self._act(empty_book[np.newaxis])[0]
        )
        self._levels, self._leans = (np.isin(actions.names, each) for each in (_LEVELS, LEANS))
        self._level = actions.names.index(_LEVELS[0])

    def against(self, book_and_opposite: Floats32, vega: float) -> Lean:
        """The controls for a book whose net vega has the sign of `vega`."""
        own, opposite = self._act(book_and_opposite)
        lean = 0.5 * (own - opposite)
        overruled = bool(lean[self._level] * vega > 0.0)
        if overruled:
            lean[self._levels] = 0.0
        own[self._leans] = (self._flat + lean)[self._leans]
        return Lean(self._kind(*own.tolist()), overruled)
