"""Prints far from any fair price and against the customer: orders that met an empty book."""

import math

import numpy as np

from env.data.history import History
from env.dynamics.venue.watching import FORWARD, INTO, STRAY, SURPRISE, VARIANCE
from env.fitting.venue.surface.guess import Guess, Guesses
from env.fitting.venue.surface.sample import Sample, blocks_of
from env.fitting.venue.surface.scoring import mean_and_error
from env.numerics.arrays import Floats

_FEWEST = 10


def are_strays(sample: Sample, notes: Floats) -> np.ndarray:
    far = sample.events["side"] * notes[:, SURPRISE] > STRAY * np.sqrt(notes[:, VARIANCE])
    return far & ~(sample.events["ask"] >= sample.events["bid"])


def fit_strays(history: History, sample: Sample, notes: Floats) -> tuple[Guesses, Guesses]:
    """Their priors and their fit, or nothing if the tape has too few to need them."""
    events, stray = sample.events, are_strays(sample, notes)
    if stray.sum() < _FEWEST:
        return {}, {}
    blocks, into = blocks_of(events["time"], history), notes[:, INTO]
    priors = {
        "strays.in": Guess(0.01, 2.0, "logit"),
        "strays.out": Guess(0.003, 2.0, "logit"),
        "strays.distance": Guess(0.03 * sample.vol, 1.5, "log"),
        "strays.size": Guess(float(np.median(events["size"])), 1.5, "log"),
    }
    found = {}
    for name, among in (("strays.in", into > 0.0), ("strays.out", into == 0.0)):
        share, error = mean_and_error(stray.astype(float), among.astype(float), blocks)
        least = 0.5 / (among.sum() + 1.0)
        found[name] = priors[name].given(max(share, least), max(error, least))
    distance = np.abs(notes[:, SURPRISE]) / notes[:, FORWARD]
    for name, sizes in (("strays.distance", distance), ("strays.size", events["size"])):
        mean, error = mean_and_error(np.log(sizes[stray]), np.ones(stray.sum()), blocks[stray])
        found[name] = priors[name].given(math.exp(mean), math.exp(mean) * max(error, 0.01))
    return priors, found
