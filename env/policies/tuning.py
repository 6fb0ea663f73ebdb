"""Fits a baseline's parameters to a market, for the score, on training days."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from env.errors import InputError
from env.markets.base import Market
from env.markets.kinds import make_market
from env.numerics.arrays import Floats
from env.numerics.streams import Days, Purpose
from env.policies.baselines import BASELINES, Parameters, baseline_names, find_baseline
from env.policies.evolution import block_size, evolve
from env.policies.rollout import play_days
from env.risk.scoring import score
from env.settings.root import TRAINER_SECTIONS
from env.settings.spec import MarketSpec

SHIPPED = Path(__file__).parents[1] / "settings" / "presets" / "baselines.json"

_STEPS = {"initial_tr_radius": 0.5, "final_tr_radius": 0.03}
_WORTHWHILE_GAIN = 5e-3


def fingerprint(spec: MarketSpec) -> str:
    """The same for any two specs on which baselines tune to the same parameters."""
    settings = spec.settings.model_dump(mode="json", exclude=TRAINER_SECTIONS, warnings=False)
    # Runs that were stored without these keys keep their fingerprints.
    if settings.get("flow", {}).get("fills") == "logistic":
        del settings["flow"]["fills"]
    if settings.get("observation") == {"front": False}:
        del settings["observation"]
    digest = hashlib.sha256(json.dumps(_as_floats(settings), sort_keys=True).encode())
    if spec.calibrated is not None:
        digest.update(np.array([*np.concatenate(spec.surface), *spec.variances]).tobytes())
    if spec.venue is not None:
        digest.update(spec.venue.model_dump_json(exclude={"source"}).encode())
    if spec.prices is not None:
        digest.update(spec.prices.prices.tobytes() + str(spec.prices.bar_seconds).encode())
    return digest.hexdigest()[:16]


def shipped_parameters(spec: MarketSpec) -> dict[str, Parameters]:
    """What `retune` found on this market, by baseline, if it is one of the presets."""
    shipped = json.loads(SHIPPED.read_bytes())
    key = fingerprint(spec)
    return next((each["parameters"] for each in shipped.values() if each["market"] == key), {})


def require_baselines(market: Market, names: Sequence[str]) -> None:
    """Refuse a name that this market has no baseline for."""
    for name in names:
        if name not in baseline_names(market):
            raise InputError(
                f"The {market.spec.settings.market.kind} market has no baseline {name!r}: "
                f"choose from {', '.join(baseline_names(market))}."
            )


def parameters_of(market: Market, name: str) -> Parameters:
    """A baseline's parameters on this market: the shipped ones, or else tuned now."""
    require_baselines(market, [name])
    return shipped_parameters(market.spec).get(name) or tune_baseline(market.spec, name)


def tune_baseline(
    spec: MarketSpec, name: str, known: Mapping[str, Parameters] | None = None, refinements: int = 1
) -> Parameters:
    """A trust-region search on one set of days, restarted until it gains less than 0.5%. A
    baseline with many parameters is evolved instead. `known` spares tuning any it includes."""
    from scipy.optimize import minimize

    market, limits = make_market(spec), spec.settings.baselines
    baseline = find_baseline(market, name)
    start = baseline.start(market)
    if not start:
        return {}
    count = math.ceil(limits.tuning_days / market.effort())
    if baseline.many_starts:
        simpler = [
            convert((known or {}).get(other) or parameters_of(market, other))
            for other, convert in baseline.includes.items()
        ]
        starts, simpler = (
            [{key: each[key] for key in start} for each in group]
            for group in (baseline.many_starts, simpler)
        )
        search = (market, baseline.build, starts, count, limits.most_trials, simpler)
        return evolve(*search, refinements if baseline.is_refined else 0)
    days = Days(0, Purpose.BASELINE_TUNING, 0, range(count))

    blocks = days.split(market.sessions * block_size(market, math.ceil(count / market.sessions)))

    def loss(values: Floats) -> float:
        def play(own: Market, block: Days) -> Floats:
            policy = baseline.build(own, dict(zip(start, values, strict=True)))
            return play_days(own, policy, block)["pnl"]

        pnl = market.map(play, blocks, in_turn=not BASELINES.is_shipped(name))
        return -score(np.concatenate(pnl), spec.settings.score)

    best = np.array(list(start.values()))
    best_loss, trials_left = loss(best), limits.most_trials
    while trials_left > 0:
        result = minimize(loss, best, method="COBYQA", options=_STEPS | {"maxfev": trials_left})
        gain, trials_left = best_loss - result.fun, trials_left - result.nfev
        best, best_loss = result.x, result.fun
        if gain <= _WORTHWHILE_GAIN * abs(best_loss):
            break
    return dict(zip(start, best.tolist(), strict=True))


def _as_floats(values: object) -> object:
    """So that 7 and 7.0 are the same setting."""
    return json.loads(json.dumps(values), parse_int=float)
