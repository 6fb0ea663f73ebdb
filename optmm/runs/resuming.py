"""What `--resume` continues with: the run's own settings and data, and the changes it allows."""

from dataclasses import replace
from typing import Any

import numpy as np

from cluster.run_folder import SETTINGS_FILE, RunFolder
from env.errors import InputError
from env.settings import Settings, with_overrides
from env.settings.loading import flatten
from env.settings.spec import MarketSpec
from optmm.runs.request import Request
from optmm.runs.stored_run import SETTINGS_FORMAT, StoredRun, store_market_data

# None of these changes an iteration that has been run.
_MAY_CHANGE = (
    "run.iterations",
    "run.patience",
    "rollout.block_days",
    "cluster.",
    "evaluation.",
    "log.",
)


def resumed_run(
    folder: RunFolder, request: Request, may_change: tuple[str, ...] = _MAY_CHANGE
) -> StoredRun:
    """The run in a folder that we have locked. A request that conflicts with it is refused."""
    given = request.market_data()
    _require_same_files(folder, request)
    store_market_data(folder, given)  # a kill can come between settings.json and these
    run = StoredRun.open(folder.location)
    _require_same_reading(run, given)

    preset, chosen = request.chosen
    trained_as = run.description.get("preset")
    if preset and trained_as and preset != trained_as:
        raise conflict(folder, f"its preset is {trained_as}, not {preset}")
    settings = with_overrides(run.spec.settings, chosen)
    before, after = _values(run.spec.settings), _values(settings)
    changed = [key for key in before if before[key] != after.get(key)]
    if conflicts := [key for key in changed if not key.startswith(may_change)]:
        reasons = [f"{key} is {before[key]}, not {after.get(key)}" for key in conflicts]
        raise conflict(folder, "; ".join(reasons))
    return StoredRun(folder, replace(run.spec, settings=settings), run.description)


def _require_same_files(folder: RunFolder, request: Request) -> None:
    stored = folder.read_json(SETTINGS_FILE, SETTINGS_FORMAT).get("inputs", {})
    for role, files in request.inputs.items():
        if role not in stored:
            raise conflict(folder, f"it was started without --{role}")
        if _hashes(files) != _hashes(stored[role]):
            raise conflict(folder, f"--{role} does not hold what the run was started with")


def _require_same_reading(run: StoredRun, given: MarketSpec) -> None:
    """The same file gives other data under another --date or --session."""
    if given.calibrated is not None:
        surface = replace(run.spec, calibrated=given.calibrated).surface
        if not np.allclose(surface, run.spec.surface, rtol=1e-4):
            raise conflict(run.folder, "these flags fit another surface to --chain")
    if given.venue and run.spec.venue and given.venue.typical != run.spec.venue.typical:
        raise conflict(run.folder, "these flags fit another venue")
    if given.prices and run.spec.prices:
        ours, theirs = run.spec.prices.prices, given.prices.prices
        if not np.array_equal(ours, theirs):
            raise conflict(run.folder, "these flags read other days from --prices")


def _hashes(files: list[dict[str, str]]) -> list[str]:
    return sorted(file["sha256"] for file in files)


def _values(settings: Settings) -> dict[str, Any]:
    return dict(flatten(settings.model_dump(mode="json")))


def conflict(folder: RunFolder, reason: str) -> InputError:
    return InputError(
        f"Cannot resume {folder.describe()}: {reason}. "
        "Leave that out to continue the run, or choose another --out."
    )
