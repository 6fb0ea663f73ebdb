"""The end of a search: the best trial as a config and as a run, and its test on other days."""

import tomli_w

from cluster.checkpoints import latest_checkpoint
from env.errors import InputError, RunError
from env.markets.inputs import make_spec
from env.markets.kinds import make_market
from env.numerics.arrays import Floats32
from env.numerics.streams import Days, Purpose
from env.policies.learned import LearnedPolicy
from env.risk.scoring import paired_interval, score
from env.settings.loading import flatten
from env.settings.spec import MarketSpec
from optmm.runs.stored_run import StoredRun, store_policy, store_spec
from optmm.search.ledger import trial_folder
from optmm.search.records import Confirmation, SearchRecord, TrialRecord
from optmm.search.validation import play

BEST_CONFIG, BEST_RUN = "best.toml", "best"

_DAYS_FOR_EACH_VALIDATION_DAY = 2


def store_winner(run: StoredRun, search: SearchRecord) -> None:
    """Write the best settings for `optmm train`, and their policy for `optmm evaluate`."""
    winner, preset = search.ranked()[0], run.description["preset"]
    if winner.status != "complete":
        failed = next(trial for trial in search.trials if trial.failure)
        raise RunError(f"No trial trained to its end. Trial {failed.number}: {failed.failure}")
    spec, weights = run.spec.with_overrides(winner.overrides), _weights(run, winner)
    run.folder.write_bytes(BEST_CONFIG, _config(spec, preset).encode())
    run.folder.remove(BEST_RUN)
    best = run.folder.within(BEST_RUN)
    store_spec(best, spec, run.description["inputs"], preset)
    store_policy(best, make_market(spec), weights)


def confirm_winner(run: StoredRun, search: SearchRecord) -> Confirmation:
    """Play the winner and the start on days that had no part in the choice.

    The best of many scores is flattered by luck, and these are not.
    """
    winner, start, settings = search.ranked()[0], search.trials[0], run.spec.settings
    count = _DAYS_FOR_EACH_VALIDATION_DAY * search.validation_days
    days = Days(settings.run.seed, Purpose.EVALUATION, 1, range(count))  # `evaluate` has number 0
    best = play(run.spec, winner.overrides, LearnedPolicy(_weights(run, winner)), days)
    lead = None
    if winner is not start and start.status == "complete":
        first = play(run.spec, start.overrides, LearnedPolicy(_weights(run, start)), days)
        lead = paired_interval(best["pnl"], first["pnl"], best["source"], settings.score)._asdict()
    fresh_score = score(best["pnl"], settings.score)
    return Confirmation(trial=winner.number, days=count, score=fresh_score, lead=lead)


def _weights(run: StoredRun, trial: TrialRecord) -> dict[str, Floats32]:
    folder = trial_folder(run.folder, trial)
    if (checkpoint := latest_checkpoint(folder)) is None:
        raise InputError(f"{folder.describe()} has lost its checkpoint.")
    return checkpoint.part("module")


def _config(spec: MarketSpec, preset: str) -> str:
    """All that differs from what the preset gives on this market, as TOML."""
    usual = dict(flatten(make_spec(preset, venue=spec.venue).settings.model_dump()))
    sections: dict[str, dict[str, object]] = {}
    for key, value in flatten(spec.settings.model_dump()):
        if value != usual.get(key):
            section, name = key.split(".", 1)
            sections.setdefault(section, {})[name] = value
    return tomli_w.dumps({"preset": preset, **sections})
