"""Chains priced in closed form from mixtures of lognormals, a shape that the fit does not know."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import factorial, ndtr

TODAY = dt.date(2024, 1, 5)
SPOT = 500.0


class Mixture(NamedTuple):
    """The law of the underlying over its forward."""

    weights: np.ndarray
    means: np.ndarray
    variances: np.ndarray

    def price(self, k, call):
        sign, strike = np.where(call, 1, -1)[..., None], np.exp(k)[:, None]
        d = self._scores(k)
        exercised = ndtr(sign * (d + np.sqrt(self.variances)))
        return sign * (self._means * exercised - strike * ndtr(sign * d)) @ self.weights

    def density(self, k):
        """Of the log return."""
        normal = np.exp(-(self._scores(k) ** 2) / 2) / np.sqrt(2 * np.pi * self.variances)
        return normal @ self.weights

    @property
    def deviation(self):
        return 2.5 * self.price(np.zeros(1), True)[0]

    @property
    def _means(self):
        return self.means / (self.weights @ self.means)

    def _scores(self, k):
        return (np.log(self._means) - k[:, None] - self.variances / 2) / np.sqrt(self.variances)


def jumps(years):
    """Merton's model: a vol of 15%, and one fall of about 10% a year."""
    n = np.arange(40)
    weights = np.exp(-years) * years**n / factorial(n)
    return Mixture(weights, np.exp(-0.1 * n), 0.15**2 * years + 0.1**2 * n)


def earnings(years):
    """Two humps: news that is due before the first expiry."""
    return Mixture(np.array([0.6, 0.4]), np.array([1.08, 0.88]), np.full(2, 0.25**2 * years))


def wild(years):
    """A vol of 100% or of 200%."""
    return Mixture(np.array([0.7, 0.3]), np.ones(2), np.array([1.0, 4.0]) * years)


def mixture_chain(law, days=(14, 30, 90), strikes=50, spread=0.01, noise=0.8, seed=0):
    """Quotes in cents. Each mid is off the true price by up to `noise` half-spreads."""
    rng, frames = np.random.default_rng(seed), []
    for day in days:
        truth = law(day / 365)
        strike = np.round(SPOT * np.exp(truth.deviation * np.linspace(-4, 3, strikes)), 2)
        k = np.log(strike / SPOT)
        time_value = SPOT * truth.price(k, k >= 0)
        half_spread = spread * np.sqrt(time_value * time_value.max()) + 0.005
        for kind in ("call", "put"):
            mid = SPOT * truth.price(k, kind == "call")
            mid += half_spread * noise * rng.uniform(-1, 1, strikes)
            bid, ask = np.floor(100 * (mid - half_spread)), np.ceil(100 * (mid + half_spread))
            expiry = str(TODAY + dt.timedelta(day))
            quotes = {"strike": strike, "bid": bid.clip(0) / 100, "ask": ask.clip(0) / 100}
            frames.append(pd.DataFrame({"expiry": expiry, "type": kind, **quotes}))
    return pd.concat(frames, ignore_index=True).assign(quote_date=str(TODAY), spot=SPOT)
