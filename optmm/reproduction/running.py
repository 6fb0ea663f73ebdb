"""Trains every run of the protocol, and writes what they show."""

import contextlib
import logging
import threading
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cluster.connection import prepare_environment
from cluster.locations import resolve_location
from cluster.mapping import map_tasks
from cluster.run_folder import SETTINGS_FILE, RunFolder
from env.errors import InputError, RunError
from optmm.reports.figures.style import house_style
from optmm.reports.publishing import publish
from optmm.reproduction.artifacts import write_artifacts
from optmm.reproduction.claims_table import claims_csv, claims_markdown
from optmm.reproduction.measures import Result, measure
from optmm.reproduction.page import reproduction_page
from optmm.reproduction.protocol import Experiment, plan
from optmm.runs.request import Request
from optmm.runs.stored_run import POLICY_FILE, StoredRun
from optmm.training import running as training

_PROGRESS_SECONDS = 10.0

logger = logging.getLogger("optmm")


def reproduce(
    out: str | None, seeds: int, workers: int | None, departures: Mapping[str, Any], resume: bool
) -> tuple[list[Result], str]:
    """Train the paper's method and its ablations, and judge its claims.

    `out` is a path or URI, `seeds` the runs of each variant and budget, and `workers` the Ray
    workers, by default one a core. `departures` are settings that replace the protocol's, and
    `resume` finishes what is in `out`. Returns each run's result, and where the page is.
    """
    experiments = plan(seeds, departures)
    folder = _folder(out, resume, experiments[0])
    workers = min(_cores() if workers is None else workers, len(experiments))
    with folder.lock():
        logger.info("Training %d runs into %s.", len(experiments), folder.describe())
        with _progress(folder, experiments):
            results = map_tasks(_run, folder, experiments, workers)
        write_artifacts(folder, results)
        folder.write_bytes("claims.csv", claims_csv(results))
        folder.write_bytes("claims.md", claims_markdown(results).encode())
        with house_style():
            return results, publish(reproduction_page(results, departures), folder)


def _folder(out: str | None, resume: bool, first: Experiment) -> RunFolder:
    if resume and out is None:
        raise InputError("--resume needs --out, the folder of the reproduction to finish.")
    folder = RunFolder(resolve_location(out, "reproduce"))
    if not folder.exists(first.folder):
        return RunFolder.create(folder.location)
    if not resume:
        raise InputError(
            f"{folder.describe()} already holds a reproduction. "
            "Finish it with --resume, or choose another --out."
        )
    return folder


def _cores() -> int:
    prepare_environment()
    from cluster.resources import of_this_machine

    return int(of_this_machine()["CPU"])


def _run(root: RunFolder, experiment: Experiment) -> Result:
    """Train and measure one run. One that is already there is continued, or only measured."""
    folder = root.within(experiment.folder)
    go = training.resume if folder.exists(SETTINGS_FILE) else training.start
    if go(Request("paper", overrides=experiment.overrides), folder.location).stopped_by:
        raise RunError(f"Stopped. To finish, add: --resume --out {root.as_argument()}")
    return measure(experiment, StoredRun.open(folder.location))


@contextlib.contextmanager
def _progress(folder: RunFolder, experiments: Sequence[Experiment]) -> Iterator[None]:
    """Says how many runs have stored their policy, since workers cannot reach the terminal."""
    over = threading.Event()

    def watch() -> None:
        reported = 0
        while not over.wait(_PROGRESS_SECONDS):
            with contextlib.suppress(InputError):  # the work itself will say what is wrong
                done = sum(folder.exists(f"{each.folder}/{POLICY_FILE}") for each in experiments)
                if done > reported:
                    logger.info("%d of %d runs are trained.", reported := done, len(experiments))

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        over.set()
