import numpy as np
import pytest

from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.policies.baselines import fixed_action
from env.policies.rollout import run_days
from optmm.reports.figures.smiles import implied_vols
from tests.support.desk import COARSE, some_days


@pytest.mark.parametrize("preset", ["paper", "desk"])
def test_a_still_surface_is_drawn_at_its_volatility_all_day(preset):
    market = make_market(make_spec(preset, overrides=COARSE | {"heston.xi": 0.0}))
    day = run_days(market, fixed_action(market, {}), some_days(1)).records[:, 0]
    np.testing.assert_allclose(implied_vols(day, "fair", np.zeros(1), market), 20.0, rtol=0.02)
