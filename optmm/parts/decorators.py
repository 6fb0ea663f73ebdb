"""Declares a function or a class as a part, under its own name. docs/parts.md has examples.

A class is made anew for each batch of days, and so may remember one step in the next. Each
decorator returns the code unchanged, and a later part of the same name replaces an earlier one.
"""

from collections.abc import Callable
from typing import Any, TypeVar

from env.dynamics.flow import FLOW_MODELS
from env.dynamics.own import OwnFlowModel, OwnPriceProcess
from env.dynamics.processes import PRICE_PROCESSES
from env.markets.desk.own_fills import FILL_MODELS
from env.markets.own_objective import CONSTRAINTS, REWARDS
from env.parts.calls import OwnCode, PartError
from env.parts.registry import Registry
from env.policies.baselines import BASELINES
from env.policies.own import POLICIES, own_baseline
from env.settings.desk import DeskConstraintsSection
from env.settings.rewards import RewardsSection

Code = TypeVar("Code", bound=Callable[..., Any])

_TAKEN_NAMES = {
    "policy": {"learned", *BASELINES},
    "baseline": {"learned"},
    "reward": {*RewardsSection.model_fields},
    "constraint": {*DeskConstraintsSection.model_fields},
}


def policy(rule: Code) -> Code:
    """Declare a quoting rule, which every later evaluation plays beside the baselines.

    Args:
        rule: Takes the observations by name, each an array with a value a day, of order 1. Returns
            controls by name in their own units, each a number or such an array. Those that it
            leaves out are neutral.

    Returns:
        The rule.

    Example:
        >>> import optmm
        >>> @optmm.policy
        ... def wide(seen):
        ...     return {"alpha": 0.05}
        >>> "wide" in optmm.evaluate(days=4).table.index
        True
    """
    return _declare(POLICIES, rule)


def baseline(**ranges: tuple[float, float]) -> Callable[[Code], Code]:
    """Declare a quoting rule whose parameters are tuned for the score, as the shipped ones are.

    Args:
        **ranges: The lowest and the highest value of each parameter, in the rule's own units. A
            function takes the parameters after the observations, and a class when it is made.

    Returns:
        A decorator for a rule that is otherwise like one for `policy`.

    Example:
        >>> import optmm
        >>> @optmm.baseline(width=(0.01, 0.1))
        ... def flat(seen, width):
        ...     return {"alpha": width}
        >>> result = optmm.evaluate(days=4, overrides={"market.steps": 20})
        >>> 0.03 < result.parameters["flat"]["width"] < 0.07
        True
    """
    return lambda rule: _declare(BASELINES, rule, lambda code: own_baseline(code, ranges))


def reward(term: Code) -> Code:
    """Declare a term of the reward, which the setting `rewards.NAME` gives a weight.

    Args:
        term: Takes a step's record, by the names of the step log, each an array with a value a
            day. Returns what to add to each day's reward, in money. A risk term is negative.

    Returns:
        The term.

    Example:
        >>> import optmm
        >>> @optmm.reward
        ... def busy(step):
        ...     return step["fills"]
        >>> env = optmm.make_env(overrides={"rewards.market": 0, "rewards.busy": 2})
        >>> _ = env.reset(seed=0)
        >>> _, paid, _, _, info = env.step(env.action_space.sample())
        >>> paid == 2 * float(info["fills"])
        True
    """
    return _declare(REWARDS, term)


def constraint(cost: Code) -> Code:
    """Declare a cost, whose mean a step the setting `constraints.NAME` gives a budget.

    Args:
        cost: Takes a step's record, as a `reward` does. Returns each day's cost, which is 0 or
            more, in the units of the budget.

    Returns:
        The cost.

    Example:
        >>> import optmm
        >>> @optmm.constraint
        ... def width(step):
        ...     return step["alpha"]
        >>> result = optmm.evaluate(days=4, overrides={"constraints.width": 0.03})
        >>> round(result.to_dict()["policies"]["anchor"]["costs"]["width"], 4)
        0.01
    """
    return _declare(CONSTRAINTS, cost)


def price_process(process: Code) -> Code:
    """Declare how the spot moves, for the setting `market.price_process`.

    Args:
        process: Takes a NumPy generator, the number of steps in a day, and the variance of one
            step's return at the opening volatility. Returns the day's log returns, or a pair of
            those and of each step's variance as it was known before that step.

    Returns:
        The process.

    Example:
        >>> import optmm
        >>> @optmm.price_process
        ... def normal(rng, steps, variance):
        ...     return rng.normal(-variance / 2, variance**0.5, steps)
        >>> optmm.make_env(overrides={"market.price_process": "normal"}).reset(seed=0)[0].shape
        (13,)
    """
    return _declare(PRICE_PROCESSES, process, OwnPriceProcess)


def flow_model(model: Code) -> Code:
    """Declare when the desk's customers come, for the setting `flow.model`.

    Args:
        model: Takes a NumPy generator, the number of steps in a day, and the mean number of
            requests a step. Returns each step's expected requests, from which Poisson counts are
            drawn, or a pair of those and of counts that it has drawn itself.

    Returns:
        The model.

    Example:
        >>> import optmm
        >>> @optmm.flow_model
        ... def nobody(rng, steps, mean):
        ...     return 0.0
        >>> env = optmm.make_env(preset="desk", overrides={"flow.model": "nobody"})
        >>> _ = env.reset(seed=0)
        >>> int(env.step(env.action_space.sample())[4]["requests"])
        0
    """
    return _declare(FLOW_MODELS, model, OwnFlowModel)


def fill_model(model: Code) -> Code:
    """Declare how likely one of the desk's customers is to trade, for the setting `flow.fills`.

    Args:
        model: Takes our quotes by name, each an array of shape [days, quotes]: `edge` (over fair
            value, in vol points), `price` and `vega` (money), `delta`, `moneyness` (the log of
            strike over spot), `maturity` (trading days), `is_put`, `is_bid`, and `time` (0 at the
            open and 1 at the close). Returns the chance, from 0 to 1, that a request trades.

    Returns:
        The model.

    Example:
        >>> import optmm
        >>> @optmm.fill_model
        ... def sellers_only(quotes):
        ...     return quotes["is_bid"]
        >>> env = optmm.make_env(preset="desk", overrides={"flow.fills": "sellers_only"})
        >>> _ = env.reset(seed=0)
        >>> int(env.step(0 * env.action_space.sample())[4]["short_lots"])
        0
    """
    return _declare(FILL_MODELS, model)


def _declare(
    registry: Registry[Any], code: Code, adapt: Callable[[OwnCode], Any] = lambda code: code
) -> Code:
    own = OwnCode.of(registry.kind, code)
    if not own.name.isidentifier():
        raise PartError(f"A {own.kind} is known by its name, so write it with def or class.")
    if registry.is_shipped(own.name) or own.name in _TAKEN_NAMES.get(own.kind, ()):
        raise own.error("has the name of one that optmm ships: call it something else")
    registry[own.name] = adapt(own)
    return code
