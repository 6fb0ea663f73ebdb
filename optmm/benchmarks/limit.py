"""Training beside the arithmetic limit: the networks' products at this core's best float32 rate."""

import contextlib
import itertools

import numpy as np

from env.numerics.arrays import Floats32, aligned_zeros
from env.numerics.compiler import kernel
from env.numerics.matrices import PLAIN, Strided, multiply
from optmm.benchmarks.measuring import Figure, Work, figure, on_one_core, race, ratio
from optmm.benchmarks.trainers import (
    CASES,
    iterations_of,
    layer_sizes,
    logging_algorithm,
    ppo_spec,
    time_stages,
)

_LARGE, _SMALL = 1024, 64  # sides of square matrices: BLAS is best at the first, we at the second


def measure(rounds: int) -> list[Figure]:
    """The limit takes the faster of BLAS and our own product, as timed in the same round."""
    figures = []
    for case in CASES:
        spec = ppo_spec(*CASES[case])
        forward, backward = _operations(layer_sizes(spec))
        learning = spec.settings.ppo.epochs * (forward + backward)
        peaks, updates, wholes = [], [], []
        with on_one_core(), contextlib.ExitStack() as stack:
            steps = (iterate := iterations_of(logging_algorithm(spec, stack)))()
            for _ in range(rounds):
                rates = race({"BLAS": _blas(), "own": _own()}, 1)
                spent = time_stages(iterate)
                peaks.append(max(rate for (rate,) in rates.values()))
                updates.append(steps * learning / spent["learning"])
                wholes.append(steps * (learning + forward) / spent["all"])
        figures += [
            figure(f"{case}: the matrix rate", "GFLOP/s", [each / 1e9 for each in peaks]),
            figure(f"{case}: the limit", "steps/s", [p / (learning + forward) for p in peaks]),
            ratio(f"{case}: the update, of its limit", updates, peaks, "%"),
            ratio(f"{case}: whole iterations, of theirs", wholes, peaks, "%"),
        ]
    return figures


def _operations(networks: tuple[list[int], ...]) -> tuple[int, int]:
    """Of a row's forward pass and of its backward pass, where the inputs need no gradient."""
    products = [[2 * m * n for m, n in itertools.pairwise(sizes)] for sizes in networks]
    return sum(map(sum, products)), sum(2 * sum(each) - each[0] for each in products)


def _blas() -> Work:
    left, right, product = np.ones((3, _LARGE, _LARGE), np.float32)

    def work() -> int:
        np.matmul(left, right, out=product)
        return 2 * _LARGE**3

    return work


def _own() -> Work:
    left, right, product = aligned_zeros(3, _SMALL * _SMALL)
    left[:] = right[:] = 1.0

    def work() -> int:
        _multiply_often(left, right, product, (_LARGE // _SMALL) ** 3)
        return 2 * _LARGE**3

    return work


@kernel
def _multiply_often(left: Floats32, right: Floats32, product: Floats32, times: int) -> None:
    for _ in range(times):
        multiply(Strided(left, _SMALL, _SMALL, _SMALL, 1), right, _SMALL, product, False, PLAIN)
