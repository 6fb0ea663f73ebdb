"""The four files that the paper says it releases."""

import io
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from cluster.run_folder import RunFolder
from env.settings import load_settings
from optmm.reports.figures.smiles import SMILE_COLUMNS
from optmm.reports.text_tables import csv_table
from optmm.reproduction.measures import STEP_SCALARS, Result
from optmm.reproduction.protocol import FULL

ARTIFACTS_FORMAT = 1
_WHICH_RUN = ("budget", "variant", "seed")


def write_artifacts(folder: RunFolder, results: Sequence[Result]) -> None:
    """Write artifacts/. Its steps are the full method's: the ablations' are in their own runs."""
    full = [each for each in results if each.experiment.variant == FULL]
    names = list(results[0].metrics)
    iterations = _rows(results, (each.metrics for each in results), names)
    folder.write_bytes("artifacts/run_log.csv", csv_table([*_WHICH_RUN, *names], iterations))
    steps = _rows(full, (each.steps for each in full), STEP_SCALARS)
    folder.write_bytes("artifacts/step_log.csv", csv_table([*_WHICH_RUN, *STEP_SCALARS], steps))
    folder.write_bytes("artifacts/artifacts.npz", _arrays(results))

    settings: dict[str, dict[str, object]] = {}
    for budget, variant, seed, overrides in (each.experiment for each in results):
        if seed == 0:
            resolved = load_settings("paper", overrides=overrides).model_dump(mode="json")
            settings.setdefault(budget, {})[variant] = resolved
    seeds = sorted({each.experiment.seed for each in results})
    content = {"format": ARTIFACTS_FORMAT, "seeds": seeds, "settings": settings}
    folder.write_json("artifacts/settings.json", content)


def _rows(
    results: Sequence[Result], logs: Iterable[Mapping[str, np.ndarray]], names: Sequence[str]
) -> Iterator[tuple[object, ...]]:
    for result, log in zip(results, logs, strict=True):
        for row in zip(*(log[name].tolist() for name in names), strict=True):
            yield *result.experiment[: len(_WHICH_RUN)], *row


def _arrays(results: Sequence[Result]) -> bytes:
    """BUDGET/VARIANT/NAME, with seeds first: all that the figures are drawn from."""
    by_seed: dict[str, list[np.ndarray]] = {}
    for experiment, metrics, steps, _ in results:
        surfaces = {name: steps[name][-1] for name in SMILE_COLUMNS}
        for name, values in (metrics | surfaces | {"step_pnl": steps["pnl"]}).items():
            key = f"{experiment.budget}/{experiment.variant}/{name}"
            by_seed.setdefault(key, []).append(values)
    sink = io.BytesIO()
    arrays = {name: np.array(values) for name, values in by_seed.items()}
    np.savez_compressed(sink, allow_pickle=False, format=ARTIFACTS_FORMAT, **arrays)
    return sink.getvalue()
