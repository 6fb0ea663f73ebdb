"""`ray job submit` against a head that the one-machine recipe started."""

import subprocess
from types import SimpleNamespace

import pytest

from optmm import example
from optmm.runs.stored_run import StoredRun
from tests.support.commands import optmm
from tests.support.heads import ray_head
from tests.support.processes import REPOSITORY
from tests.support.runs import tiny_flags
from tests.support.searches import assert_found_better_settings, search_flags


def submit(head, *entry_point, options=(), **variables):
    return subprocess.run(
        ["ray", "job", "submit", "--address", head.job_server, *options, "--", *entry_point],
        env=head.environment | variables,
        cwd=REPOSITORY,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=400,
    )


@pytest.fixture(scope="module")
def jobs(tmp_path_factory):
    """What each job printed. The cluster, and its copy of the code, are gone by then."""
    home, out = tmp_path_factory.mktemp("home"), tmp_path_factory.mktemp("out")
    train = ["python", "jobs/train.py", *tiny_flags()]
    assert optmm("train", *tiny_flags(), "--out", out / "local").code == 0
    with ray_head(home, "--num-cpus=1") as head:
        return SimpleNamespace(
            home=home,
            out=out,
            requests=head.outbound_requests,
            # With the client's own check off, it is the server that must refuse.
            stranger=submit(
                head, "touch", out / "intruded", HOME=str(out), RAY_AUTH_MODE="disabled"
            ),
            in_place=submit(head, *train, "--out", out / "in-place", "--workers", "1"),
            history=submit(
                head,
                *("python", "jobs/train.py", "--history", example(out)["trades"]),
                *tiny_flags("venue", **{"log.report": True}),
                *("--out", out / "venue", "--workers", "1"),
            ),
            uploaded=submit(
                head,
                *train,
                "--out",
                "runs/first",
                "--workers",
                "1",
                options=["--working-dir", "."],
            ),
            search=submit(head, "python", "jobs/tune.py", *search_flags(out / "search")),
        )


def test_a_job_without_the_token_is_refused(jobs):
    assert jobs.stranger.returncode != 0
    assert "has no token" in jobs.stranger.stdout
    assert not (jobs.out / "intruded").exists()


def test_a_job_trains_in_the_heads_folder(jobs):
    assert jobs.in_place.returncode == 0, jobs.in_place.stdout
    assert (
        StoredRun.open(jobs.out / "in-place").weights == StoredRun.open(jobs.out / "local").weights
    )


def test_an_uploaded_jobs_run_outlives_the_cluster(jobs):
    run = jobs.home / "optmm" / "runs" / "first"
    assert f"Run: {run}" in jobs.uploaded.stdout
    assert StoredRun.open(run).weights == StoredRun.open(jobs.out / "local").weights


def test_a_job_searches(jobs):
    assert jobs.search.returncode == 0, jobs.search.stdout
    assert_found_better_settings(jobs.out / "search", jobs.search.stdout)


def test_no_job_makes_an_outbound_request(jobs):
    assert jobs.requests == []


def test_a_job_fits_trains_and_backtests_the_example(jobs):
    assert "Grade of evidence: back-tested" in jobs.history.stdout, jobs.history.stdout
    assert (jobs.out / "venue" / "backtest" / "fills.parquet").stat().st_size > 0
