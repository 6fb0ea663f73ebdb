"""`optmm.evaluate`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from env.errors import InputError
from env.parts.calls import OwnCode
from env.policies.own import POLICIES
from env.settings.loading import flatten
from optmm.evaluation.contest import evaluate_scenarios
from optmm.evaluation.market import changed_market, stressed_markets
from optmm.evaluation.result import Evaluation
from optmm.evaluation.stored import store_evaluation
from optmm.runs.feasibility import require_memory
from optmm.runs.request import Request, Source, with_shorthands
from optmm.runs.stored_run import RunLike, StoredRun


def evaluate(
    run: RunLike | None = None,
    policies: Mapping[str, Callable[..., Any]] | None = None,
    *,
    days: int | None = None,
    seed: int = 0,
    stress: str | Sequence[str] = (),
    overrides: Mapping[str, Any] | None = None,
    prices: Source = None,
    workers: int = 0,
    preset: str | None = None,
    chain: Source = None,
    market: Source = None,
    venue: Source = None,
    **reading: Any,
) -> Evaluation:
    """Play a run's policy, your own rules and the tuned baselines on the same unseen days.

    Args:
        run: A run, or its folder or URI. Without one, rules meet the baselines alone.
        policies: Rules by name, each as for `optmm.policy`. Those declared with it join them.
        days: How many days to play. By default, the setting `evaluation.days`.
        seed: Chooses the days.
        stress: Scenarios to play as well, such as `"gap_down"`, or `"all"`.
        overrides: Settings by dotted key, which change the market for every policy.
        prices: Prices to replay. Days that the run was trained on are left out.
        workers: Ray workers to play on. With 0, this process plays.
        preset: With no run: `paper` (the default), `desk`, `adaptive`, `robust` or `tempting`.
        chain: With no run: an option chain to fit the surface to.
        market: With no run: a surface that is already fitted.
        venue: With no run: a fitted venue, or the name of one that ships.
        **reading: How to read those files, as for `calibrate`.

    Returns:
        An `Evaluation`, whose `table` has a row a policy, in money a day.

    Example:
        >>> import optmm
        >>> def mine(seen):
        ...     return {"alpha": 0.05, "hedge": 1.0}
        >>> result = optmm.evaluate(preset="desk", policies={"mine": mine}, days=20)
        >>> list(result.table.index)
        ['mine', 'anchor', 'constant', 'inventory', 'filter']
    """
    changes = with_shorthands(overrides, days=("evaluation.days", days))
    for name, value in {"seed": seed, "workers": workers}.items():
        if not isinstance(value, int) or value < 0:
            raise InputError(f"--{name} {value}: it should be a whole number, and not negative.")
    rules = rules_of(policies)
    if run is None:
        stored = None
        spec = Request.of(preset, None, changes, chain, market, prices, reading, venue).spec()
    elif any(each is not None for each in (preset, chain, market, venue)):
        raise InputError("A run has its own market: give it, or a preset or a chain, not both.")
    else:
        stored = StoredRun.open(run)
        replayed = Request.of(prices=prices, reading=reading).market_data().prices
        require_memory(stored.spec.with_overrides(changes), is_training=False)
        spec = changed_market(stored, changes, replayed)
    require_memory(spec, is_training=False)

    scenarios = stressed_markets(spec, [stress] if isinstance(stress, str) else stress)
    markets = dict([(None, spec), *scenarios.items()])
    plain, *stressed = evaluate_scenarios(stored, markets, seed, workers, rules)
    is_own_market = prices is None and dict(flatten(changes)).keys() <= {"evaluation.days"}
    if stored is not None and is_own_market:
        for each in (plain, *stressed):
            kept = {name: played for name, played in each.policies.items() if name not in rules}
            store_evaluation(stored, replace(each, policies=kept))
    return replace(plain, stress=dict(zip(scenarios, stressed, strict=True)))


def rules_of(policies: Mapping[str, Callable[..., Any]] | None) -> dict[str, OwnCode]:
    if not isinstance(policies, Mapping | None):
        raise InputError('policies should give each rule a name, as in {"mine": mine}.')
    given = {str(name): OwnCode.of("policy", x, str(name)) for name, x in (policies or {}).items()}
    return given | {name: code for name, code in POLICIES.items() if name not in given}
