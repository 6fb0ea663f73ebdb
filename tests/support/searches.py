"""A small search from a start that cannot learn, and what it must show."""

import json

from tests.support.runs import tiny_flags

POOR_START = {"run.iterations": 8, "warm_start.steps": 0, "ppo.learning_rate": [1e-7, 1e-7]}
SPACE = """
[ppo]
learning_rate = [{ low = 1e-7, high = 1e-2, log = true }, 1e-7]
epochs = { low = 1, high = 3 }
"""


def search_flags(out):
    space = out.with_name("space.toml")
    space.write_text(SPACE)
    sizes = ["--trials", "8", "--days", "16", "--workers", "1"]
    return ["--out", str(out), "--space", str(space), *sizes, *tiny_flags(**POOR_START)]


def assert_found_better_settings(out, printed):
    search = json.loads((out / "search.json").read_text())
    trials, confirmation = search["trials"], search["confirmation"]
    assert len(trials) == 8
    assert {trial["status"] for trial in trials} == {"complete", "stopped"}
    assert all(trial["iteration"] <= 4 for trial in trials if trial["status"] == "stopped")
    assert trials[confirmation["trial"]]["scores"][-1] > trials[0]["scores"][-1]
    assert confirmation["lead"]["low"] > 0
    assert f"Trial {confirmation['trial']} won, and is confirmed" in printed
