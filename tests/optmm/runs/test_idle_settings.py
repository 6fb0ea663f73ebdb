from dataclasses import replace

import pytest

from env.data.prices import read_prices
from env.fitting.synthetic import synthetic_bars, synthetic_market
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.policies.baselines import fixed_action
from env.policies.rollout import run_days
from optmm.runs.idle_settings import warn_of_idle_settings
from tests.support.desk import COARSE, some_days

CHANGES = {
    "market.steps": 20, "heston.mu": 1.0, "heston.jump_rate": 2000, "heston.xi": 0.1,
    "heston.turbulence_rate": 2000, "heston.kappa": 9, "replay.bars_per_step": 2,
    "surface.psi": [0.5, 0.6], "surface.atm_variance": 0.09,
}  # fmt: skip


def records(spec):
    market = make_market(spec)
    return run_days(market, fixed_action(market, {}), some_days(2)).records.tobytes()


@pytest.mark.parametrize("preset", ["paper", "desk"])
@pytest.mark.parametrize("has_files", [False, True])
def test_a_setting_is_warned_of_exactly_when_it_changes_nothing(preset, has_files, monkeypatch):
    warnings = []
    monkeypatch.setattr("logging.Logger.warning", lambda *arguments: warnings.append(arguments))
    spec = make_spec(preset, overrides=COARSE)
    if has_files:
        prices = read_prices(synthetic_bars(5, 900))
        spec = replace(spec, prices=prices, calibrated=synthetic_market())
    for key, value in CHANGES.items():
        warnings.clear()
        warn_of_idle_settings(spec, [key])
        assert bool(warnings) == (records(spec.with_overrides({key: value})) == records(spec)), key
