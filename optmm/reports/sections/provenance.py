"""What each run was made from: its settings, files and packages."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from cluster.run_folder import SETTINGS_FILE
from env.errors import InputError
from env.settings.loading import flatten
from optmm.reports.evidence import Evidence
from optmm.reports.page import Section, Table
from optmm.runs.stored_run import StoredRun


def provenance_section(runs: Sequence[Evidence]) -> Section:
    """The runs' input files and the settings in which they differ, with all the rest folded."""
    names = [each.name for each in runs]
    settings = _side_by_side([each.run.spec.settings.model_dump(mode="json") for each in runs])
    inputs = _side_by_side([_files(each.run) for each in runs])
    versions = _side_by_side([{"": each.run.description.get("versions")} for each in runs])
    # A key that only one market has says no more than that the markets differ.
    differences = [row for row in settings if len(set(row[1:]) - {None}) > 1]
    shown = [
        Table("inputs", ["Input", *names], inputs),
        Table("differences", ["Settings that differ", *names], differences),
    ]
    folded = [
        Table("all-settings", ["Setting", *names], settings, "Every setting"),
        Table("versions", ["Package", *names], versions, "Package versions"),
    ]
    return Section("settings", "Settings", tables=[t for t in shown if t.rows], folded=folded)


def _files(run: StoredRun) -> dict[str, str]:
    try:
        return {
            f"--{role}": ", ".join(f"{one['name']} (SHA-256 {one['sha256'][:12]})" for one in files)
            or "given from Python"
            for role, files in run.description["inputs"].items()
        }
    except (AttributeError, KeyError, TypeError):
        source = run.folder.describe(SETTINGS_FILE)
        raise InputError(f"{source} is damaged: its inputs are not lists of files.") from None


def _side_by_side(nested: Sequence[Mapping[str, Any]]) -> list[list[str | None]]:
    columns = [{key.lstrip("."): _text(value) for key, value in flatten(each)} for each in nested]
    keys = dict.fromkeys(key for column in columns for key in column)
    return [[key, *(column.get(key) for column in columns)] for key in keys]


def _text(value: Any) -> str:
    if value is None:
        return "unset"
    return value if isinstance(value, str) else json.dumps(value)
