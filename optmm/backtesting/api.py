"""`optmm.backtest`."""

import logging
import os
from collections.abc import Callable, Mapping
from typing import Any

from cluster.locations import resolve_location
from env.data.history import History, read_history
from env.data.tables.sources import Sources
from env.data.trading_terms import GivenTerms
from env.errors import InputError
from optmm.backtesting.contest import play_recording
from optmm.backtesting.files import free_folder, store_backtest
from optmm.backtesting.matching import setting_for
from optmm.backtesting.result import Backtest
from optmm.evaluation.api import rules_of
from optmm.runs.request import read_options, with_shorthands
from optmm.runs.stored_run import RunLike, StoredRun
from optmm.venue_fit.api import instant_of

logger = logging.getLogger("optmm")


def backtest(
    run: RunLike,
    source: Sources | History,
    policies: Mapping[str, Callable[..., Any]] | None = None,
    *,
    start: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    any_underlying: bool = False,
    seed: int = 0,
    multiplier: float | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    **reading: Any,
) -> Backtest:
    """Play a run's policy, your own rules and the baselines through recorded trades or snapshots.

    Args:
        run: A run that was trained on a venue, or its folder or URI.
        source: The recording: a file, a folder, a DataFrame or a list of them.
        policies: Rules by name, each as for `optmm.policy`. Those declared with it join them.
        start: The first day, as `"2026-08-06"`. By default, where the fit ended. Earlier rows only
            bring the maker's estimate up to date.
        overrides: Settings of `execution`, `limits` or `costs`, by dotted key.
        any_underlying: Take a recording of another underlying, with a venue fitted to its own
            earlier days.
        seed: Draws the orders between snapshots. Trades need none.
        multiplier: Units of the underlying in a size of 1, where the file does not say.
        out: A folder for the summary, `fills.parquet`, `steps.parquet` and the report.
        force: Whether to replace a back-test that is there.
        **reading: How to read the files, as for `calibrate`.

    Returns:
        A `Backtest`, with a `table` of totals in the recording's currency, and the `fills`.

    Example:
        >>> import optmm
        >>> result = optmm.backtest("runs/venue", "example/trades.csv")
        >>> list(result.table.index), result.to_dict()["grade"]
        (['learned', 'constant', 'inventory', 'join', 'filter'], 'back-tested')
    """
    stored, rules = StoredRun.open(run), rules_of(policies)
    if stored.spec.venue is None:
        raise InputError(
            f"{stored.folder.describe()} was trained on the `{stored.spec.settings.market.kind}` "
            "market, which has no listed contracts. Train one with `optmm train --history FILE`."
        )
    if not isinstance(seed, int) or seed < 0:
        raise InputError(f"--seed {seed}: it should be a whole number, and not negative.")
    folder = (
        None if out is None else free_folder(resolve_location(os.fspath(out), "backtest"), force)
    )
    history = source
    if not isinstance(history, History):
        history = read_history(history, read_options(reading), GivenTerms(multiplier))
    first = None if start is None else instant_of(start, history, "--from")
    setting = setting_for(stored.spec.venue, history, first, any_underlying)
    result = play_recording(stored, history, setting, rules, with_shorthands(overrides), seed)
    for warning in result.warnings:
        logger.warning("%s", warning)
    if folder is not None:
        store_backtest(result, folder)
    return result
