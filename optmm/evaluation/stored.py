"""RUN/evaluations/: the days of each evaluation on the run's own market, kept for the report."""

import contextlib
import hashlib
import json

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from env.errors import InputError, RunError, require_known_format
from env.policies.rollout import join
from optmm.evaluation.result import Evaluation
from optmm.runs.stored_run import StoredRun

EVALUATION_FORMAT = 1

_FOLDER, _UNSTRESSED, _METADATA_KEY = "evaluations", "unstressed", b"optmm"


def store_evaluation(run: StoredRun, evaluation: Evaluation) -> None:
    """Keep it, unless one of the same policy has more days, or the folder is read-only."""
    name = f"{_FOLDER}/{evaluation.scenario or _UNSTRESSED}.parquet"
    with contextlib.suppress(InputError):  # missing or damaged
        if (stored := _read(run, name)) and stored.days > evaluation.days:
            return
    about = {
        "format": EVALUATION_FORMAT,
        "weights": _digest(run),
        "seed": evaluation.seed,
        "scenario": evaluation.scenario,
    }
    where = {
        "policy": np.repeat(list(evaluation.policies), evaluation.days),
        "day": np.tile(np.arange(evaluation.days), len(evaluation.policies)),
    }
    columns = where | join(list(evaluation.policies.values()))
    with contextlib.suppress(RunError):
        run.folder.write_table(name, pa.table(columns, metadata={_METADATA_KEY: json.dumps(about)}))


def stored_evaluations(run: StoredRun) -> dict[str | None, Evaluation]:
    """Those of the run's current policy, by scenario. The unstressed one is under None."""
    found = [_read(run, f"{_FOLDER}/{name}") for name in run.folder.list(_FOLDER)]
    return {evaluation.scenario: evaluation for evaluation in found if evaluation}


def _read(run: StoredRun, name: str) -> Evaluation | None:
    table, source = run.folder.read_table(name), run.folder.describe(name)
    try:
        about = dict(json.loads(table.schema.metadata[_METADATA_KEY]))
    except (KeyError, TypeError, ValueError):
        about = {}
    require_known_format(about.get("format"), EVALUATION_FORMAT, source)
    if about["weights"] != _digest(run):
        return None
    policies = {}
    for policy in table["policy"].unique().to_pylist():
        days = table.filter(pc.field("policy") == policy).drop_columns(["policy", "day"])
        policies[policy] = {column: days[column].to_numpy() for column in days.column_names}
    return Evaluation(
        policies,
        run.spec.settings.score,
        about["seed"],
        about["scenario"],
        currency=run.spec.currency,
    )


def _digest(run: StoredRun) -> str:
    return hashlib.sha256(run.weights).hexdigest()
