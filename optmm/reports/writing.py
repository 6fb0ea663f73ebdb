"""From run folders to their report."""

from collections.abc import Sequence

from cluster.locations import resolve_location
from cluster.run_folder import RunFolder
from env.errors import InputError
from optmm.reports.evidence import gather
from optmm.reports.figures.style import as_label, house_style
from optmm.reports.publishing import publish
from optmm.reports.run_page import run_page
from optmm.reports.sections.verdict import verdict_csv
from optmm.runs.stored_run import StoredRun

VERDICT_FILE = "verdict.csv"


def write_report(locations: Sequence[object], out: str | None = None) -> str:
    """Write report.html, its figures and verdict.csv, and return where the page is.

    `locations` are the paths or URIs of runs, and several are compared on one page. The files go
    into the folder `out`, or else into the first run.
    """
    opened = {run.folder.describe(): run for run in map(StoredRun.open, locations)}
    if not opened:
        raise InputError("Name at least one run to report on.")
    runs = list(opened.values())
    folder = runs[0].folder if out is None else RunFolder(resolve_location(out, "report"))
    evidence = [gather(run, name) for run, name in zip(runs, short_names([*opened]), strict=True)]
    with house_style():
        page = publish(run_page(evidence), folder)
    folder.write_bytes(VERDICT_FILE, verdict_csv(evidence))
    return page


def short_names(paths: Sequence[str]) -> list[str]:
    """The shortest endings that tell different paths apart.

    >>> short_names(["/runs/a/seed-0", "/runs/b/seed-0"])
    ['a/seed-0', 'b/seed-0']
    """
    parts = [path.split("/") for path in paths]
    names = []
    for own in parts:
        depth = 1
        while any(other != own and other[-depth:] == own[-depth:] for other in parts):
            depth += 1
        names.append(as_label("/".join(own[-depth:])))
    return names
