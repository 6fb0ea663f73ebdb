import numpy as np
import pytest

from env.settings.training import ScoreSection
from optmm.evaluation.result import Evaluation
from optmm.reports.terminal.evaluation import print_evaluation

DAYS = 100


def days_making(pnl):
    others = dict.fromkeys(["pnl_quote", "steps", "arbitrage", "drawdown", "fills"], np.ones(DAYS))
    return {"pnl": pnl, "source": np.arange(DAYS), **others}


def printed(capsys, first, second, level=0.05):
    pnl = np.arange(1.0, DAYS + 1)
    policies = {first: days_making(pnl), second: days_making(pnl - 10)}
    print_evaluation(Evaluation(policies, ScoreSection(tail_level=level), seed=0))
    return " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("level", "rows"),
    [
        (0.05, "1 day in 20 makes less than 5.00 -5.00 Mean of those days 3.00 -7.00"),
        (0.03, "3% of days make less than 3.00 -7.00 Mean of those days 2.00 -8.00"),
    ],
)
def test_the_tail_is_in_plain_words_with_a_gain_positive(capsys, level, rows):
    text = printed(capsys, "learned", "anchor", level)
    assert rows in text
    assert "options on one share" in text


def test_any_policy_may_be_the_subject_and_its_name_stays_text(capsys):
    text = printed(capsys, "[red]mine", "\x1b[2Jrival")
    assert "[red]mine's score less \\x1b[2Jrival's: 10.00" in text
    assert "\x1b" not in text


def test_a_users_policy_is_set_against_the_best_baseline(capsys):
    pnl = np.arange(1.0, DAYS + 1)
    gaps = {"learned": 0, "mine": 2, "anchor": 9, "band": 5}
    policies = {name: days_making(pnl - gap) for name, gap in gaps.items()}
    tuned = {"anchor": {"alpha": 1.0}, "band": {"width": 0.25}}
    print_evaluation(Evaluation(policies, ScoreSection(), seed=0, parameters=tuned))
    lines = capsys.readouterr().out.splitlines()
    assert [line for line in lines if "best baseline" in line or "tuned" in line] == [
        "mine's score less the best baseline's (band): 3.00 (95% interval 3.00 to 3.00)",
        "band was tuned to width = 0.25",
    ]
