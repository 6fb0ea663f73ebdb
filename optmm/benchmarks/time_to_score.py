"""Seconds of training on one core until a policy is within 1% of the best on `paper`."""

import contextlib
import math
import time
from collections.abc import Callable

import numpy as np

from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.numerics.arrays import Floats32
from env.numerics.streams import Days, Purpose
from env.policies.rollout import Policy, play_days
from env.risk.weights import progress_at, weights_at
from env.settings.spec import MarketSpec
from env.vector import OptionMarketMakingVectorEnv
from optmm.benchmarks import rivals
from optmm.benchmarks.measuring import Figure, figure, on_one_core, ratio
from optmm.benchmarks.pathwise import TARGET
from optmm.benchmarks.trainers import logging_algorithm, ppo_spec

_VALIDATION = Days(0, Purpose.VALIDATION, 0, range(32))
_DEFAULT, _PPO, _SBX = "optmm", "optmm, PPO alone", "SBX"


def measure(rounds: int) -> list[Figure]:
    """A round is a seed. Compiling and scoring are not counted, and our warm start is."""
    seconds: dict[str, list[float]] = {_DEFAULT: [], _PPO: []}
    with on_one_core():
        has_sbx = rivals.has_sbx()
        _ours(make_spec("paper", overrides={"run.iterations": 5}), target=math.inf)  # loads kernels
        for seed in range(rounds):
            seconds[_DEFAULT].append(_ours(make_spec("paper", overrides={"run.seed": seed})))
            seconds[_PPO].append(_ours(ppo_spec({"run.seed": seed})))
            if has_sbx:
                seconds.setdefault(_SBX, []).append(_sbx(ppo_spec({"run.seed": seed})))
    return [figure(name, "s", values) for name, values in seconds.items()] + [
        ratio(f"SBX over {name}", seconds[_SBX], seconds[name])
        for name in (_DEFAULT, _PPO)
        if has_sbx
    ]


def _ours(spec: MarketSpec, target: float = TARGET) -> float:
    with contextlib.ExitStack() as stack:
        algorithm = logging_algorithm(spec, stack)
        return _seconds_until(target, spec, lambda _: algorithm.train(), algorithm.policy)


def _sbx(spec: MarketSpec) -> float:
    """With our settings and schedules. Our warm start, scaling and units are given to it free."""
    settings, ppo = spec.settings, spec.settings.ppo
    with contextlib.ExitStack() as stack:
        (ours := logging_algorithm(spec, stack)).warm_start()
        start, (_, unit) = ours.policy(), ours.to_checkpoint().arrays["objective/units"]
        weights = ours.module_state()
    shift, scale = weights["observation_shift"], weights["observation_scale"]
    anchor = start(shift[np.newaxis])  # the teacher's action is the same in every state

    envs = OptionMarketMakingVectorEnv(settings.rollout.days, market_spec=spec)
    adapter = rivals.as_vec_env(envs, lambda seen: (seen - shift) * scale, anchor, unit)
    rate = [ppo.learning_rate[0]]
    model = rivals.sbx_model(
        adapter,
        spec,
        {"log_std_init": math.log(settings.network.initial_std), "ortho_init": True},
        learning_rate=lambda _: rate[0],
        gamma=ppo.gamma,
        gae_lambda=ppo.gae_lambda,
        clip_range=ppo.clip,
        ent_coef=ppo.entropy_weight,
        vf_coef=ppo.value_weight,
        max_grad_norm=ppo.gradient_clip,
        seed=settings.run.seed,
    )
    learn, untrained = rivals.iterating(model), (model.policy.actor_state, model.policy.vf_state)
    learn()  # JAX compiles for each model anew
    model.policy.actor_state, model.policy.vf_state = untrained

    def iterate(iteration: int) -> None:
        rate[0] = float(np.interp(iteration, (1, settings.run.iterations), ppo.learning_rate))
        envs.market.weights = weights_at(settings, progress_at(settings, iteration))
        learn()

    def act(seen: Floats32) -> Floats32:
        return anchor + model.predict((seen - shift) * scale, deterministic=True)[0]

    return _seconds_until(TARGET, spec, iterate, lambda: act)


def _seconds_until(
    target: float, spec: MarketSpec, iterate: Callable[[int], object], policy: Callable[[], Policy]
) -> float:
    market, seconds = make_market(spec), 0.0
    for iteration in range(1, spec.settings.run.iterations + 1):
        started = time.perf_counter()
        iterate(iteration)
        seconds += time.perf_counter() - started
        if play_days(market, policy(), _VALIDATION)["pnl_quote"].mean() / market.steps >= target:
            return seconds
    return math.inf
