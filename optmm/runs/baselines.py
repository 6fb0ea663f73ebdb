"""Tuned baselines: shipped for the presets, and otherwise tuned once and kept with the run."""

import contextlib
import functools
import hashlib
import logging
import math
from collections.abc import Mapping, Sequence
from typing import Any

from cluster.mapping import map_tasks
from cluster.run_folder import RunFolder
from env.errors import InputError, RunError
from env.markets.base import Market
from env.numerics.streams import Days, Purpose
from env.parts.calls import PartError, UnknownNameError
from env.policies.baselines import BASELINES, Parameters, baseline_names, find_baseline
from env.policies.rollout import run_days
from env.policies.tuning import fingerprint, require_baselines, shipped_parameters, tune_baseline

BASELINES_FILE, BASELINES_FORMAT = "baselines.json", 1

logger = logging.getLogger("optmm")


def tuned_baselines(
    market: Market, names: Sequence[str], folder: RunFolder | None = None, workers: int = 0
) -> dict[str, Parameters]:
    """The parameters of the named baselines on this market."""
    require_baselines(market, names)
    included = [other for name in names for other in find_baseline(market, name).includes]
    baselines = {name: find_baseline(market, name) for name in (*names, *included)}
    key = fingerprint(market.spec)
    stored = _read(folder, key) if folder else {}
    known = shipped_parameters(market.spec) | stored
    entries = {name: _entry(market, name) for name in baselines}
    for name, baseline in baselines.items():
        expected = baseline.start(market).keys()
        if not expected:
            known[entries[name]] = {}
        elif entries[name] in known and known[entries[name]].keys() != expected:
            if folder and name in market.baselines:
                raise _damaged(folder, f"{name} should have the parameters {', '.join(expected)}")
            del known[entries[name]]
    if missing := [name for name in baselines if entries[name] not in known]:
        logger.info("Tuning %s on this market%s.", " and ".join(missing), ", once" * bool(folder))
    later = [name for name in missing if baselines[name].includes]
    for stage in filter(None, ([name for name in missing if name not in later], later)):
        tune = functools.partial(tune_baseline, known=known)
        tuned = map_tasks(tune, market.spec, stage, workers)
        known |= {entries[name]: each for name, each in zip(stage, tuned, strict=True)}
    if folder is not None and stored != known and any(known.values()):
        with contextlib.suppress(RunError):  # someone else's run may be read-only
            content = {"format": BASELINES_FORMAT, "market": key, "parameters": known}
            folder.write_json(BASELINES_FILE, content)
    return {name: known[entries[name]] for name in names}


def playable_baselines(market: Market) -> list[str]:
    """The market's baselines and the user's, less any that was written for another market."""
    names = baseline_names(market)
    for name in names[len(market.baselines) :]:
        try:
            _entry(market, name)  # which plays it
        except (PartError, LookupError, ValueError) as error:
            is_fault = not isinstance(error.__cause__, UnknownNameError)
            if isinstance(error, PartError) and is_fault:
                raise
            logger.warning("The baseline %r is left out. %s", name, error)
            names.remove(name)
    return names


def _entry(market: Market, name: str) -> str:
    """What a baseline is kept under. For the user's, that changes with what the rule does, so an
    edit to it, or to anything that it calls, has it tuned again."""
    if BASELINES.is_shipped(name):
        return name
    baseline, digest = find_baseline(market, name), hashlib.sha256()
    start, days = baseline.start(market), Days(0, Purpose.BASELINE_TUNING, 0, range(2))
    for nudge in (0.0, 0.3):
        policy = baseline.build(market, {key: value + nudge for key, value in start.items()})
        digest.update(run_days(market, policy, days).records["pnl"].round(6).tobytes())
    return f"{name}@{digest.hexdigest()[:16]}"


def _read(folder: RunFolder, key: str) -> dict[str, Parameters]:
    if not folder.exists(BASELINES_FILE):
        return {}
    content = folder.read_json(BASELINES_FILE, BASELINES_FORMAT)
    parameters = content.get("parameters")
    if not ("market" in content and isinstance(parameters, dict)):
        raise _damaged(folder, "it should have a market and parameters")
    for name, values in parameters.items():
        if not _are_numbers(values):
            raise _damaged(folder, f"the parameters of {name!r} should be numbers")
    return parameters if content["market"] == key else {}


def _are_numbers(values: Any) -> bool:
    return isinstance(values, Mapping) and all(
        isinstance(each, float | int) and abs(each) < math.inf for each in values.values()
    )


def _damaged(folder: RunFolder, reason: str) -> InputError:
    return InputError(
        f"{folder.describe(BASELINES_FILE)} is damaged: {reason}. Delete it, and the baselines "
        "are tuned again."
    )
