import numpy as np
import pytest

from env.dynamics.estimate import estimate_errors
from env.numerics.streams import Days, Purpose
from env.settings.market import EstimateSection

DAYS = Days(0, Purpose.EVALUATION, 0, range(3000))


@pytest.mark.parametrize("step_seconds", [30.0, 120.0])
def test_the_errors_are_independent_stationary_ar1_in_clock_time(step_seconds):
    errors = estimate_errors(EstimateSection(), DAYS, 100, step_seconds)
    for error, sd in ((errors.rho, 0.03), (errors.log_psi, 0.05)):
        np.testing.assert_allclose(error[:, [0, 1, 100]].std(0), sd, rtol=0.05)
        assert abs(error.mean()) < 0.06 * sd
        kept = (error[:, 1:] * error[:, :-1]).sum() / (error[:, :-1] ** 2).sum()
        assert kept == pytest.approx(0.98 ** (step_seconds / 30.0), abs=0.002)
    assert abs(np.corrcoef(errors.rho[:, -1], errors.log_psi[:, -1])[0, 1]) < 0.06
