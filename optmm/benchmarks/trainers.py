"""Whole iterations on one core: ours beside its rivals, and where our time goes."""

import contextlib
import importlib.util
import logging
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import Any

from cluster.patching import replaced
from cluster.run_folder import RunFolder
from env.markets.base import Market
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.numerics.streams import Days, Purpose
from env.policies.rollout import play_days
from env.risk.scoring import score
from env.settings.spec import MarketSpec
from optmm.benchmarks import rivals
from optmm.benchmarks.measuring import Figure, Work, on_one_core, race, ratio, speeds
from rllib_ext import runner
from rllib_ext.algorithm import MarketMakingConfig, MarketMakingPPO
from rllib_ext.learner import MarketMakingLearner

_OURS, _STOCK = "optmm", "Stock RLlib, plain env"
_SB3, _EAGER = "Stable-Baselines3, our env", "Eager torch, networks only"
_SBX = "SBX, our env"
_STAGES = {
    "drawing the days": (Market, "open"),
    "acting and stepping": (Market, "play"),
    "learning": (MarketMakingLearner, "update"),
    "writing logs": (runner, "_write_log"),
}

# The default run, and the desk with its preset's batch and with the first release's.
CASES: dict[str, tuple[dict[str, Any], str]] = {
    "paper": ({}, "paper"),
    "desk": ({}, "desk"),
    "desk, 192 days": ({"rollout.days": 192, "ppo.minibatch_size": 2048}, "desk"),
}

logger = logging.getLogger("optmm")


def ppo_spec(overrides: Mapping[str, Any] | None = None, preset: str = "paper") -> MarketSpec:
    """A preset, with every iteration left to PPO."""
    no_stage = {"pathwise.iterations": 0} if preset == "paper" else {}
    return make_spec(preset, overrides={**no_stage, **(overrides or {})})


def validation_score(algorithm: MarketMakingPPO, days: int = 512) -> float:
    """Of the deterministic policy as it stands, always on the same unseen days."""
    market, unseen = algorithm.market, Days(0, Purpose.VALIDATION, 0, range(days))
    return score(play_days(market, algorithm.policy(), unseen)["pnl"], market.spec.settings.score)


def logging_algorithm(
    spec: MarketSpec, stack: contextlib.ExitStack, cpus_a_learner: float = 1, **runners: Any
) -> MarketMakingPPO:
    """Ours, with its logs on as in a real run. The stack ends it."""
    folder = RunFolder(stack.enter_context(tempfile.TemporaryDirectory(prefix="optmm-bench-")))
    config = MarketMakingConfig().market(spec).env_runners(**runners)
    algorithm = config.learners(num_cpus_per_learner=cpus_a_learner).build_algo()
    stack.callback(algorithm.stop)
    algorithm.log_to(folder)
    return algorithm


def iterations_of(algorithm: MarketMakingPPO, count: int = 1) -> Work:
    """So many iterations a turn."""

    def iterate() -> int:
        for _ in range(count):
            algorithm.train()
        return count * algorithm.days_per_iteration * algorithm.market.steps

    return iterate


def layer_sizes(spec: MarketSpec) -> tuple[list[int], list[int]]:
    """Of the actor and of the critic, from the inputs to the outputs."""
    market = make_market(spec)
    hidden = [len(market.observation_names), *spec.settings.network.hidden]
    return [*hidden, 2 * len(market.actions.names)], [*hidden, 1]


def measure(rounds: int) -> list[Figure]:
    spec = ppo_spec()
    with on_one_core(), contextlib.ExitStack() as stack:
        contenders = {_OURS: _ours(spec, stack), _STOCK: rivals.stock_rllib(spec, stack)}
        if importlib.util.find_spec("stable_baselines3"):
            contenders[_SB3] = rivals.stable_baselines(spec)
        else:
            logger.info("Stable-Baselines3 is left out: `pip install 'optmm[bench]'` adds it.")
        if rivals.has_sbx():
            contenders[_SBX] = rivals.sbx(spec)
        rates = race(contenders | {_EAGER: rivals.eager_networks(spec)}, rounds)
    others = [name for name in rates if name != _OURS]
    return [*speeds(rates), *(ratio(f"Over {name}", rates[_OURS], rates[name]) for name in others)]


def measure_sbx(rounds: int) -> list[Figure]:
    """Ours beside SBX alone, on `paper` and on `desk`."""
    figures = []
    for case in CASES if rivals.has_sbx() else ():
        spec, names = ppo_spec(*CASES[case]), (f"{case}: {_OURS}", f"{case}: {_SBX}")
        with on_one_core(), contextlib.ExitStack() as stack:
            rates = race({names[0]: _ours(spec, stack), names[1]: rivals.sbx(spec)}, rounds)
        figures += [*speeds(rates), ratio(f"{case}: over SBX", rates[names[0]], rates[names[1]])]
    return figures


def measure_stages(rounds: int) -> list[Figure]:
    """Each stage's share of an iteration, and the time of one with ten times the days."""
    with on_one_core(), contextlib.ExitStack() as stack:
        spec = ppo_spec()
        usual = _ours(spec, stack)
        larger = _ours(ppo_spec({"rollout.days": 10 * spec.settings.rollout.days}), stack)
        rates = race({"usual": usual, "larger": larger}, rounds)
        spent = [time_stages(usual) for _ in range(rounds)]
    totals = [each.pop("all") for each in spent]
    shares = {stage: [each[stage] for each in spent] for stage in _STAGES}
    shares["the rest"] = [
        total - sum(each.values()) for total, each in zip(totals, spent, strict=True)
    ]
    return [
        *(ratio(f"Share of {stage}", values, totals, "%") for stage, values in shares.items()),
        ratio("Time for ten times the days", [10 * r for r in rates["usual"]], rates["larger"]),
    ]


def _ours(spec: MarketSpec, stack: contextlib.ExitStack) -> Work:
    return iterations_of(logging_algorithm(spec, stack))


def time_stages(iterate: Work) -> dict[str, float]:
    """The seconds of one turn: in each stage, and in `all`."""
    spent: dict[str, float] = defaultdict(float)

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*args: Any, **kwargs: Any) -> Any:
            started = time.perf_counter()
            result = function(*args, **kwargs)
            spent[stage] += time.perf_counter() - started
            return result

        return call

    with contextlib.ExitStack() as stack:
        # Or else the logs' time would fall in whichever stage ran beside them.
        stack.enter_context(replaced(MarketMakingPPO, "_logging_meanwhile", contextlib.nullcontext))
        for stage, (owner, name) in _STAGES.items():
            stack.enter_context(replaced(owner, name, timed(stage, getattr(owner, name))))
        timed("all", iterate)()
    return spent
