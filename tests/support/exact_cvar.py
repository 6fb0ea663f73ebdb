"""A step's CVaR without sampling or expansion, from the Fourier transform of its law."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from env.risk.step_cvar import StepRisk
from tests.support.paper import MOVE_SD, settle

_POINTS = 2**14


def exact_cvar(risk, level=0.05, temperature=1e-3):
    """The smoothed CVaR of compound Poisson fills plus a Gaussian move, to 1e-4 of their sd."""
    rate, loss_a_fill = risk.rate, -risk.edge
    mean = rate @ loss_a_fill
    sd = np.sqrt(rate @ loss_a_fill**2 + risk.move_sd**2)
    reach = 9.0 * sd + 3.0 * np.abs(loss_a_fill[rate > 1e-7]).max(initial=0.0) + 20 * temperature
    step = 2.0 * reach / _POINTS
    below, share = np.divmod(loss_a_fill / step, 1.0)
    below = below.astype(int)
    jumps = np.bincount(below % _POINTS, rate * (1.0 - share), _POINTS)
    jumps += np.bincount((below + 1) % _POINTS, rate * share, _POINTS)
    frequency = 2.0 * np.pi * np.fft.rfftfreq(_POINTS, step)
    exponent = np.fft.rfft(jumps) - rate.sum() - 0.5 * (frequency * risk.move_sd) ** 2
    first = round((mean - reach) / step)
    mass = np.roll(np.fft.irfft(np.exp(exponent)), -first)
    loss = (first + np.arange(_POINTS)) * step
    eta = brentq(lambda at: mass @ expit((loss - at) / temperature) - level, loss[0], loss[-1])
    excess = temperature * np.logaddexp(0.0, (loss - eta) / temperature)
    return eta + mass @ excess / level - risk.move_mean


def step_risk(model, estimate, controls, spot=100.0):
    """The law of the P&L of a step in which the spot does not move."""
    record = settle(model, estimate, controls, spot)
    move_sd = abs(record["hedge"] * record["net_delta"]) * MOVE_SD
    return StepRisk(model.flow.rate.copy(), model.flow.edge.copy(), 0.0, move_sd)
