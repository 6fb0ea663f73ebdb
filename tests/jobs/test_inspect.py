import json
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

from env.fitting.synthetic import synthetic_bars
from tests.support.examples import write_example_chain, write_example_prices
from tests.support.in_process import run_command
from tests.support.price_layouts import BARS, with_extended_hours


def test_json_of_prices_accounts_for_every_row(tmp_path, capsys):
    path = tmp_path / "prices.csv"
    with_extended_hours(BARS).to_csv(path, index=False)
    code, out, _ = run_command(capsys, "inspect", path, "--json")
    summary = json.loads(out)
    assert (code, summary["kind"], summary["days"], summary["bar_seconds"]) == (
        0,
        "prices",
        12,
        300,
    )
    assert summary["columns"] == {"time": "time", "price": "close", "open": "open"}
    assert summary["realised_vol"] == pytest.approx(0.15, rel=0.1)
    # The last bar before the open gives the opening price.
    assert summary["rows"] - summary["dropped"]["outside the session"] == 12 * (78 + 1)


def test_the_script_prints_the_json_of_a_chain(tmp_path):
    script = Path(__file__).parents[2] / "jobs" / "inspect_files.py"
    command = [sys.executable, script, write_example_chain(tmp_path / "chain.csv"), "--json"]
    summary = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (summary["kind"], summary["layout"]) == ("chain", "a row a contract")
    assert (summary["quotes"], len(summary["expiries"]), summary["spot"]) == (210, 5, 4700)


def test_a_files_own_words_are_shown_as_text(tmp_path, capsys):
    path, name = tmp_path / "[bold]prices.csv", "[/red]:smile:\x1b[2J"
    bars = synthetic_bars(3, 300)[["time", "close"]].rename(columns={"close": name})
    bars.loc[7, name] = 0
    bars.to_csv(path, index=False)
    code, out, _ = run_command(capsys, "inspect", path)
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert (code, lines[0]) == (0, str(path))
    assert r"price [/red]:smile:\x1b[2J" in lines
    assert "a price of zero or less 1" in lines


def test_a_refusal_still_shows_the_columns_but_not_in_json(tmp_path, capsys):
    arguments = "inspect", write_example_chain(tmp_path / "chain.csv"), "--date", "2024-01-04"
    code, out, err = run_command(capsys, *arguments)
    assert (code, err.count("\n")) == (2, 1)
    assert "quote_date" in out
    assert run_command(capsys, *arguments, "--json") == (2, "", err)


def test_a_chain_and_prices_are_not_inspected_together(tmp_path, capsys):
    files = write_example_prices(tmp_path / "p.csv", 1), write_example_chain(tmp_path / "c.csv")
    code, _, err = run_command(capsys, "inspect", *files)
    assert code == 2
    assert "c.csv is a chain and" in err


def test_a_realised_vol_says_how_many_days_make_its_year(capsys):
    path = Path(__file__).parents[1] / "env" / "data" / "cases" / "seven_day_week.csv"
    _, out, _ = run_command(capsys, "inspect", path)
    assert "realised vol 59.9% a year of 365 days" in " ".join(out.split())


def test_a_chain_is_shown_with_what_a_calibration_would_assume_or_refuse(tmp_path, capsys):
    path = write_example_chain(tmp_path / "chain.csv")
    summary = json.loads(run_command(capsys, "inspect", path, "--json", "--rate", "0.03")[1])
    assert summary["assumptions"]["rate"] == {"value": "3.00% a year", "source": "--rate"}

    quotes = pd.read_csv(path)
    quotes.assign(bid=0.8 * quotes["bid"], ask=0.8 * quotes["ask"]).to_csv(path, index=False)
    code, out, _ = run_command(capsys, "inspect", path)
    assert code == 0
    assert "Warning: It cannot be calibrated." in out
