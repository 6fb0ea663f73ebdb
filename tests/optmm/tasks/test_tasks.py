import json
from pathlib import Path

import pytest

import optmm
from env.errors import InputError
from env.policies.tuning import fingerprint
from optmm.tasks.catalogue import all_tasks
from tests.support.in_process import run_command
from tests.support.policies import handmade_run

PAGE = (Path(__file__).parents[3] / "docs" / "benchmark.md").read_text(encoding="utf-8")


@pytest.fixture
def brief_tasks(monkeypatch):
    for name, task in all_tasks().items():
        monkeypatch.setitem(all_tasks(), name, task._replace(days=10))


@pytest.mark.parametrize("task", all_tasks().values(), ids=list(all_tasks()))
def test_a_task_keeps_its_market_and_the_manual_gives_its_scores(task):
    market = task.played_in(task.usual_market())
    assert fingerprint(market) == task.fingerprint, "a changed market is a new version of the task"
    (row,) = (line for line in PAGE.splitlines() if line.startswith(f"| `{task.name}`"))
    cells = row.replace("−", "-").replace(",", "").replace("*", "").split("|")
    shown = [float(cell) for cell in cells if cell.strip().lstrip("-")[:1].isdigit()]
    for score in (task.baselines[task.best_baseline], *task.entries.values()):
        assert any(each == pytest.approx(score, rel=5e-3, abs=5e-3) for each in shown)


def test_a_rule_is_scored_on_the_days_of_the_published_baseline():
    def wide(seen):
        return {"alpha": 0.1, "hedge": 0.0}

    row = optmm.score(policies={"wide": wide}, tasks="paper").to_dict()["paper-v1"]["wide"]
    assert row["baseline_score"] == pytest.approx(all_tasks()["paper-v1"].baselines["constant"])
    assert (
        row["lead"] == pytest.approx(row["score"] - row["baseline_score"]) and row["lead_high"] < 0
    )


def test_a_run_plays_the_tasks_market_and_not_its_own(tmp_path, brief_tasks):
    handmade_run(tmp_path, "adaptive", {"costs.fee": -1.0})
    before = sorted(tmp_path.rglob("*"))
    card = optmm.score(tmp_path, tasks=["desk", "desk-thin_flow-v1"])
    assert sorted(tmp_path.rglob("*")) == before
    usual = optmm.evaluate(preset="desk", days=10, stress="thin_flow")
    for name, evaluation in {
        "desk-v1": usual,
        "desk-thin_flow-v1": usual.stress["thin_flow"],
    }.items():
        own = card.to_dict()[name]["learned"]
        assert own["baseline_score"] == evaluation.summary["policies"]["filter"]["score"]
        assert own["score"] < own["baseline_score"]  # its rebate would have made it thousands


def test_a_plug_in_plays_every_task_that_it_can_read(tmp_path, brief_tasks, capsys):
    plugin = tmp_path / "entry.py"
    plugin.write_text(
        "import optmm\n@optmm.policy\ndef entry(seen):\n"
        "    return {'alpha': 0.05, 'theta_scale': 1 - 0.01 * seen['level_error']}\n"
    )
    _, printed, _ = run_command(capsys, "score", "--plugin", plugin, "--json")
    assert list(json.loads(printed)) == [name for name in all_tasks() if "desk" in name]


def test_what_cannot_be_scored_is_refused(tmp_path):
    handmade_run(tmp_path, "desk", {"action.alpha_max": 0.3})
    for arguments, cause in {
        (None, "desk"): "nothing to score",
        (tmp_path, "dsk"): "no task 'dsk'",
        (tmp_path, "sol"): "is for a venue run",
        (tmp_path, "desk"): "other ranges of the controls",
    }.items():
        with pytest.raises(InputError, match=cause):
            optmm.score(arguments[0], tasks=arguments[1])
