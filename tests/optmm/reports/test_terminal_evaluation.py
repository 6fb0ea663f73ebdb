import numpy as np
import pytest

from env.settings.training import ScoreSection
from optmm.evaluation.contest import Evaluation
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
