import json
import re
from pathlib import Path

import pandas as pd
import pytest

import optmm
from tests.support.boards import assert_postable
from tests.support.examples import example_chain
from tests.support.in_process import run_command
from tests.support.runs import tiny_run

RELEASED_DESK = Path(__file__).parents[1] / "stored" / "format-1" / "desk"
COLUMNS = "contract expiry strike type fair bid ask size vol delta vega market_bid market_ask"


@pytest.fixture(autouse=True)
def example(tmp_path, monkeypatch):
    optmm.example(tmp_path)
    monkeypatch.chdir(tmp_path)


def quote(capsys, *flags, run=RELEASED_DESK):
    return run_command(capsys, "quote", run, "--chain", "chain.csv", *flags)


def test_a_released_run_writes_the_quotes_and_their_page(capsys):
    code, stdout, stderr = quote(capsys, "--positions", "positions.csv", "--out", "quotes.csv")
    assert code == 0, stderr
    table = pd.read_csv("quotes.csv")
    assert list(table)[:13] == COLUMNS.split()
    assert_postable(table)
    from_python = optmm.quote(RELEASED_DESK, "chain.csv", "positions.csv")
    pd.testing.assert_frame_equal(
        table[COLUMNS.split()], from_python[COLUMNS.split()], check_dtype=False, check_exact=True
    )
    assert all(word in stdout for word in ("Multiplier", "Tick", "Currency", "Vega", "Hedge"))
    assert re.search(r"2024-01-26 4690 call +\+8", stdout)
    page = Path("quotes.html").read_text()
    assert all(expiry in page for expiry in table["expiry"]) and "density" in page


def test_json_is_all_that_is_printed(capsys):
    _, stdout, _ = quote(capsys, "--positions", "positions.csv", "--json")
    assert json.loads(stdout) == optmm.quote(RELEASED_DESK, "chain.csv", "positions.csv").attrs


def test_a_contract_with_no_quote_gets_a_price():
    chain = example_chain()
    unquoted = chain["strike"] == chain["strike"][8]
    blanked = chain.assign(bid=chain["bid"].mask(unquoted), ask=chain["ask"].mask(unquoted))
    table = optmm.quote(RELEASED_DESK, blanked)
    both = table.merge(chain[unquoted], on=["expiry", "strike", "type"], suffixes=("", "_true"))
    assert len(table) == len(chain) and len(both) >= 2 and both["market_ask"].isna().all()
    assert both["fair"].between(both["bid_true"], both["ask_true"]).all()


def test_a_users_text_stays_text(capsys):
    chain = example_chain()
    names = [f'=HYPERLINK("x{row}")<script>' for row in chain.index]
    chain.assign(contract=names, currency="<b>x").to_csv("chain.csv", index=False)
    assert quote(capsys, "--out", "quotes.csv")[0] == 0
    assert pd.read_csv("quotes.csv")["contract"].str.startswith("'=HYPERLINK").all()
    page = Path("quotes.html").read_text().lower()
    assert "<b>x" not in page and '")<script>' not in page and "&lt;b&gt;x" in page


def test_flags_give_the_terms(capsys):
    flags = ("--multiplier", 10, "--tick", 0.25, "--currency", "eur", "--size", 5)
    _, stdout, _ = quote(capsys, *flags, "--positions", "positions.csv", "--out", "q.csv", "--json")
    table, summary = pd.read_csv("q.csv"), json.loads(stdout)
    assert (table["ask"] % 0.25 == 0).all() and (table["size"] == 5).all()
    assert (summary["currency"], summary["lot"]) == ("EUR", 50)
    assert summary["greeks"]["vega"] == pytest.approx(10 * table["position"] @ table["vega"])


def test_a_market_and_a_book_unlike_those_of_training_are_warned_of():
    wild = example_chain()
    wild["expiry"] = wild["expiry"].replace({"2024-01-12": "2024-01-06"})
    name = optmm.quote(tiny_run("desk"), wild[:42])["contract"][20]
    warnings = " ".join(optmm.quote(tiny_run("desk"), wild[:42], {name: 50_000}).attrs["warnings"])
    assert "Today's market is outside what the run was trained on: its at-the-money" in warnings
    assert "The book is outside what the run was trained on" in warnings and "--size" in warnings


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--out", "chain.csv", "--force"), "chain.csv"),
        (("--out", "prices.csv"), "--force"),
        (("--out", "quotes.xlsx"), "name it like quotes.csv"),
        (("--tick", "0.05:3"), "--tick takes"),
        (("--size", "0"), "--size must be a positive number"),
        (("--positions", "prices.csv", "--out", "quotes.csv"), "prices.csv"),
    ],
)
def test_bad_input_gets_one_message_and_changes_no_file(capsys, flags, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, stdout, stderr = quote(capsys, *flags)
    assert (code, stdout) == (2, "") and message in stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_run_with_no_book_is_refused(capsys):
    code, _, stderr = quote(capsys, run=tiny_run("paper"))
    assert code == 2 and "--preset desk" in stderr
