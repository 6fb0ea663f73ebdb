import re

import pytest

from cluster.locations import resolve_location
from cluster.run_folder import RunFolder
from env.errors import InputError


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "home"


def test_the_default_is_a_fresh_folder_under_runs(tmp_path):
    locations = {resolve_location(None, "paper") for _ in range(3)}
    assert len(locations) > 1
    for location in locations:
        assert re.fullmatch(rf"{re.escape(str(tmp_path))}/runs/paper-\d{{8}}-\d{{6}}-\w+", location)


def test_paths_become_absolute_and_uris_stay(tmp_path, home):
    assert resolve_location("a/../b/", "paper") == str(tmp_path / "b")
    assert resolve_location("~/b", "paper") == str(home / "b")
    assert resolve_location(f"file://{tmp_path}/a%20b", "paper") == str(tmp_path / "a b")
    assert resolve_location("s3://desk/run/", "paper") == "s3://desk/run"
    with pytest.raises(InputError, match="empty"):
        resolve_location("", "paper")


def test_in_a_jobs_uploaded_copy_relative_runs_go_home_and_are_found_again(
    tmp_path, home, monkeypatch
):
    copy = tmp_path / "session" / "runtime_resources" / "working_dir_files" / "_ray_pkg_1"
    copy.mkdir(parents=True)
    monkeypatch.chdir(copy)
    assert resolve_location(None, "paper").startswith(str(home / "optmm" / "runs" / "paper-"))
    assert resolve_location("/data/run", "paper") == "/data/run"
    RunFolder.create(resolve_location("runs/a", "paper")).write_json("settings.json", {})
    assert RunFolder.open("runs/a").location == str(home / "optmm" / "runs" / "a")


def test_the_output_root_may_be_a_path_or_a_uri(monkeypatch):
    monkeypatch.setenv("OPTMM_OUTPUT_ROOT", "/data")
    assert resolve_location("./a", "paper") == "/data/a"
    monkeypatch.setenv("OPTMM_OUTPUT_ROOT", "s3://desk/?region=eu-west-1")
    assert resolve_location("./a", "paper") == "s3://desk/a?region=eu-west-1"
