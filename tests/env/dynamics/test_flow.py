import numpy as np
import pytest

from env.dynamics.flow import OrderFlow
from env.errors import InputError
from env.settings import load_settings
from env.settings.desk import DeskFlowSection
from tests.support.desk import desk, some_days

MEAN, DECAY = 24.0, 0.5  # requests in 120 seconds, and what is left of their effect after that


def flow(steps=2000, **settings):
    return OrderFlow(DeskFlowSection(**settings), steps, 120.0).paths(some_days(200))


def autocovariance(values, mean, lag):
    centred = values[:, 100:] - mean
    return (centred[:, lag:] * centred[:, : centred.shape[1] - lag]).mean()


@pytest.mark.parametrize("branching", [0.0, 0.5, 0.8])
def test_hawkes_requests_have_the_mean_and_autocovariance_of_the_closed_forms(branching):
    requests = flow(branching=branching).requests
    gain = branching * (1.0 - DECAY)
    persistence = DECAY + gain
    of_intensity = gain**2 * MEAN / (1.0 - persistence**2)
    assert requests.mean() == pytest.approx(MEAN, rel=0.005)
    assert autocovariance(requests, MEAN, 0) == pytest.approx(MEAN + of_intensity, rel=0.02)
    for lag in (1, 5):
        expected = (persistence * of_intensity + gain * MEAN) * persistence ** (lag - 1)
        assert autocovariance(requests, MEAN, lag) == pytest.approx(expected, rel=0.03, abs=0.15)


def test_long_counts_are_overdispersed_by_the_branching_ratio():
    counts = flow(branching=0.5).requests.reshape(-1, 250).sum(1)
    assert counts.var() / counts.mean() == pytest.approx(1.0 / (1.0 - 0.5) ** 2, rel=0.1)


def test_poisson_requests_do_not_cluster():
    paths = flow(model="poisson", turnout=0.5)
    assert (paths.intensity == 0.5 * MEAN).all()
    assert paths.requests.var() == pytest.approx(0.5 * MEAN, rel=0.02)


def test_the_imbalances_are_persistent_and_independent():
    paths = flow(imbalance_sd=0.3, skew_imbalance_sd=0.1)
    for values, sd in ((paths.imbalance, 0.3), (paths.skew_imbalance, 0.1)):
        assert values.std() == pytest.approx(sd, rel=0.03)
        assert autocovariance(values, 0.0, 30) / values.var() == pytest.approx(0.5, abs=0.03)
    assert abs(np.corrcoef(paths.imbalance.ravel(), paths.skew_imbalance.ravel())[0, 1]) < 0.04


@pytest.mark.parametrize("branching", [1.0, 1.5])
def test_an_explosive_hawkes_process_is_refused(branching):
    with pytest.raises(InputError, match=r"flow\.branching.*explodes"):
        load_settings("desk", overrides={"flow.branching": branching})


def test_an_unknown_flow_model_is_refused():
    with pytest.raises(InputError, match="hawkes, poisson"):
        desk({"flow.model": "even"})
