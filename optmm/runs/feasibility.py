"""Refuses settings that cannot train, before anything is written or Ray is started."""

import math
from itertools import pairwise

import psutil

from env.errors import InputError
from env.markets.kinds import make_market
from env.markets.mixed import make_training_market
from env.policies.learned import kept_places
from env.policies.tuning import require_baselines
from env.settings.desk import DeskSettings
from env.settings.spec import MarketSpec

# Lower bounds, in bytes, so that nothing that fits is refused.
_A_STEPS_RECORD, _A_MATURITYS_RECORD, _A_TRAINING_ROW, _A_DAYS_SUMMARY = 200, 72, 160, 700
_A_WEIGHT, _AN_ACTIVATION, _A_STRIKE, _A_SCENARIO = 32, 16, 100, 8


def require_trainable(spec: MarketSpec) -> None:
    """Refuse a market that is too large, cannot be built, or lacks the warm start's teacher."""
    require_memory(spec, is_training=True)
    kept_places(make_training_market(spec))
    require_baselines(make_market(spec), [spec.settings.warm_start.teacher])


def require_memory(spec: MarketSpec, is_training: bool) -> None:
    """Refuse sizes that need more memory than this machine has, and name their settings."""
    needs = _to_play(spec) | (_to_train(spec) if is_training else {})
    settings, needed = max(needs.items(), key=lambda pair: pair[1])
    if needed > (there := psutil.virtual_memory().total):
        raise InputError(
            f"This needs over {needed // 10**9:,} GB of memory, and the machine has "
            f"{there / 1e9:.0f} GB. Lower {settings}."
        )


def _to_play(spec: MarketSpec) -> dict[str, int]:
    settings, maturities = spec.settings, len(spec.maturities)
    block = min(settings.rollout.block_days, max(settings.rollout.days, settings.evaluation.days))
    record = _A_STEPS_RECORD + maturities * _A_MATURITYS_RECORD
    listed = settings.contracts.strikes if isinstance(settings, DeskSettings) else 0
    return {
        "market.steps or rollout.block_days": _steps(spec) * block * record,
        "evaluation.days (--days)": settings.evaluation.days * _A_DAYS_SUMMARY,
        "surface.strikes": settings.surface.strikes * maturities * _A_STRIKE,
        "contracts.strikes": listed * maturities * _A_STRIKE,
        "cvar.scenarios": max(settings.cvar.scenarios) * _A_SCENARIO,
    }


def _to_train(spec: MarketSpec) -> dict[str, int]:
    settings, hidden = spec.settings, spec.settings.network.hidden
    rows = settings.rollout.days * _steps(spec)
    weights = sum(map(math.prod, pairwise([13, *hidden])))
    activations = min(settings.ppo.minibatch_size, rows) * sum(hidden)
    return {
        "rollout.days or market.steps": rows * _A_TRAINING_ROW,
        "network.hidden": weights * _A_WEIGHT + activations * _AN_ACTIVATION,
    }


def _steps(spec: MarketSpec) -> int:
    if spec.venue is not None:
        return make_market(spec).steps
    if spec.prices is None:
        return spec.settings.market.steps
    return spec.prices.bars // spec.settings.replay.bars_per_step
