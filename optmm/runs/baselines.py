"""Tuned baselines: shipped for the presets, and otherwise tuned once and kept with the run."""

import contextlib
import logging
from collections.abc import Sequence

from cluster.mapping import map_tasks
from cluster.run_folder import RunFolder
from env.errors import RunError
from env.markets.base import Market
from env.markets.kinds import make_market
from env.policies.baselines import BASELINES, Parameters
from env.policies.tuning import fingerprint, require_baselines, shipped_parameters, tune_baseline
from env.settings.spec import MarketSpec

BASELINES_FILE, BASELINES_FORMAT = "baselines.json", 1

logger = logging.getLogger("optmm")


def tuned_baselines(
    market: Market, names: Sequence[str], folder: RunFolder | None = None, workers: int = 0
) -> dict[str, Parameters]:
    """The parameters of the named baselines on this market."""
    require_baselines(market, names)
    key, known = fingerprint(market.spec), shipped_parameters(market.spec)
    known |= {name: {} for name in names if not BASELINES[name].start(market)}
    stored = {}
    if folder is not None and folder.exists(BASELINES_FILE):
        stored = folder.read_json(BASELINES_FILE, BASELINES_FORMAT)
        known |= stored.get("parameters", {}) if stored.get("market") == key else {}
    if missing := [name for name in names if name not in known]:
        logger.info("Tuning %s on this market, once.", " and ".join(missing))
        known |= zip(missing, map_tasks(tune_baseline, market.spec, missing, workers), strict=True)
    if folder is not None and stored.get("parameters") != known and any(known.values()):
        with contextlib.suppress(RunError):  # someone else's run may be read-only
            content = {"format": BASELINES_FORMAT, "market": key, "parameters": known}
            folder.write_json(BASELINES_FILE, content)
    return {name: known[name] for name in names}


def require_trainable(spec: MarketSpec) -> None:
    """Refuse a market that cannot be built, or that lacks the warm start's teacher."""
    require_baselines(make_market(spec), [spec.settings.warm_start.teacher])
