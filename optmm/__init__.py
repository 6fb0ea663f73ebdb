"""Train option market makers on arbitrage-free eSSVI surfaces, and try your own ideas on them.

Each name is loaded when it is first used, so `import optmm` costs nothing, and Ray and torch load
only for training. docs/python.md describes the interface.
"""

import importlib
from typing import TYPE_CHECKING, Any

from optmm.shadowing import refuse_shadowed_packages

if TYPE_CHECKING:
    from env.errors import InputError, RunError
    from optmm.backtesting.api import backtest
    from optmm.backtesting.result import Backtest
    from optmm.calibration.api import calibrate, inspect
    from optmm.evaluation.api import evaluate
    from optmm.evaluation.result import Evaluation
    from optmm.examples import example
    from optmm.explanation.api import explain
    from optmm.parts.decorators import (
        baseline,
        constraint,
        fill_model,
        flow_model,
        policy,
        price_process,
        reward,
    )
    from optmm.parts.plugins import load_plugin
    from optmm.quoting.api import quote
    from optmm.quoting.board import QuoteBoard
    from optmm.runs.envs import make_env
    from optmm.runs.maker import MarketMaker, MarketState
    from optmm.search.api import tune
    from optmm.tasks.api import score
    from optmm.tasks.result import Scorecard
    from optmm.training.api import train
    from optmm.training.run import Run, export, load, report
    from optmm.venue_fit.api import fit
    from optmm.venue_fit.result import VenueFit

__version__ = "0.2.0"

__all__ = [
    "Backtest",
    "Evaluation",
    "InputError",
    "MarketMaker",
    "MarketState",
    "QuoteBoard",
    "Run",
    "RunError",
    "Scorecard",
    "VenueFit",
    "backtest",
    "baseline",
    "calibrate",
    "constraint",
    "evaluate",
    "example",
    "explain",
    "export",
    "fill_model",
    "fit",
    "flow_model",
    "inspect",
    "load",
    "load_plugin",
    "make_env",
    "policy",
    "price_process",
    "quote",
    "report",
    "reward",
    "score",
    "train",
    "tune",
]  # fmt: skip

_HOMES = {
    "env.errors": "InputError RunError",
    "optmm.backtesting.api": "backtest",
    "optmm.backtesting.result": "Backtest",
    "optmm.calibration.api": "calibrate inspect",
    "optmm.evaluation.api": "evaluate",
    "optmm.evaluation.result": "Evaluation",
    "optmm.examples": "example",
    "optmm.explanation.api": "explain",
    "optmm.parts.decorators": (
        "baseline constraint fill_model flow_model policy price_process reward"
    ),
    "optmm.parts.plugins": "load_plugin",
    "optmm.quoting.api": "quote",
    "optmm.quoting.board": "QuoteBoard",
    "optmm.runs.envs": "make_env",
    "optmm.runs.maker": "MarketMaker MarketState",
    "optmm.search.api": "tune",
    "optmm.tasks.api": "score",
    "optmm.tasks.result": "Scorecard",
    "optmm.training.api": "train",
    "optmm.training.run": "Run export load report",
    "optmm.venue_fit.api": "fit",
    "optmm.venue_fit.result": "VenueFit",
}

refuse_shadowed_packages()

if not TYPE_CHECKING:  # or a type checker would accept any misspelt name

    def __getattr__(name: str) -> Any:
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(importlib.import_module(module), name)
        raise AttributeError(f"module 'optmm' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
