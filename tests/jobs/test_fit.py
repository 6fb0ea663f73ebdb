import datetime as dt
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import optmm
from env.fitting.venue import realism
from env.settings.venue_file import load_venue
from optmm.venue_fit.api import instant_of
from tests.support.in_process import run_command
from tests.support.venues import START, drawn_history, drawn_table, snapshots_venue, trades_venue

DAY = 86_400.0


@pytest.fixture
def fit(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(realism, "DRAWS", 19)
    drawn_table(trades_venue(), 4).to_csv("<b>trades.csv", index=False)
    return lambda *arguments: run_command(capsys, "fit", "<b>trades.csv", *arguments)


def test_it_saves_the_venue_and_its_page_and_prints_only_json(fit):
    code, out, _ = fit("--out", "fits/venue.json", "--until", "2026-01-08", "--json")
    summary, page = json.loads(out), Path("fits/venue.html").read_text()
    assert code == 0
    assert load_venue("fits/venue.json").fitted_until == START + 3 * DAY
    assert summary["arrivals"]["held_out_gain"] > 0.5
    assert all(row["low"] <= row["high"] for row in summary["realism"].values())
    assert summary["realism"]["size_median"]["desk"] == 1.0
    assert "level_move" in summary["warnings"][-1] or "level_move" in summary["realism"]
    assert page.count("<svg") == 6
    assert "<b>trades" not in page


def test_it_prints_the_table(fit):
    code, out, _ = fit()
    assert code == 0
    for words in ("Sign memory, lag 1", "which the fit never saw", "Nothing was saved"):
        assert words in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--until", "soon"], "--until takes a date"),
        (["--until", "2020-01-01"], "starts on 2026-01-05"),
        (["--until", "2026-01-05 02:00"], "too little to fit"),
        (["--out", "<b>trades.csv", "--force"], "would replace the input"),
        (["--out", "venue.html"], "its page would be"),
    ],
)
def test_bad_input_is_one_message(fit, arguments, message):
    code, out, err = fit(*arguments)
    assert (code, out) == (2, "")
    assert message in err


def test_in_python_a_fit_of_everything_says_that_it_was_not_checked(tmp_path):
    fitted = optmm.fit(drawn_table(trades_venue(), 2), until=dt.date(2030, 1, 1))
    fitted.save(tmp_path / "venue.json")
    assert load_venue(tmp_path / "venue.json") == fitted.venue
    assert fitted.realism.empty
    assert "Too little was held out" in repr(fitted)
    assert "arrivals.orders" in fitted._repr_html_()


def test_a_date_never_cuts_a_session_in_two():
    history = drawn_history(snapshots_venue(), 2)
    assert instant_of("2026-01-06", history, "--until") == START + DAY
    sydney = replace(history, sessions=START + DAY * np.array([[-0.05, 0.2], [0.95, 1.2]]))
    assert instant_of("2026-01-06", sydney, "--until") == sydney.sessions[1, 0]
