import json
from pathlib import Path

import numpy as np
import pytest

from env.fitting.calibration import calibrate
from env.fitting.synthetic import synthetic_market
from env.settings.market_file import load_market
from optmm.reports.figures.calibration import smile_figure
from tests.support.examples import write_example_chain
from tests.support.in_process import run_command


@pytest.fixture
def optmm(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    write_example_chain(Path("chain.csv"))
    return lambda *arguments: run_command(capsys, "calibrate", *arguments)


def files():
    return {str(path): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


def test_it_prints_the_fit_and_saves_the_market_and_its_picture(optmm):
    code, out, err = optmm("chain.csv", "--out", "fits/market.json", "--plot")
    assert (code, err) == (0, "")
    saved = json.loads(Path("fits/market.json").read_text())
    assert set(saved) == {"format", "quote_date", "spot", "fit", "slices", "fair"}
    assert set(saved["slices"][0]) == {
        *("expiry", "maturity", "forward", "discount", "theta", "rho", "psi")
    }
    market = load_market("fits/market.json")
    np.testing.assert_allclose(market.surface, synthetic_market().surface, rtol=0.03)
    for one, fit in zip(market.slices, market.fit.expiries, strict=True):
        row = next(line for line in out.splitlines() if str(one.expiry) in line).split()
        fair = market.fair.at(one.maturity)
        assert row[-4:-2] == [str(fair.quotes), f"{fit.error:.3f}"]
        shares = [float(share.rstrip("%")) / 100 for share in row[-2:]]
        assert shares == pytest.approx([fair.essvi_inside_spread, fair.inside_spread], abs=1e-3)
    assert "Certificate passed" in out
    assert files()["fits/market.png"].startswith(b"\x89PNG")


def test_a_picture_can_be_named_and_without_out_nothing_else_is_written(optmm):
    assert optmm("chain.csv", "--plot", "my smiles.svg")[0] == 0
    assert set(files()) == {"chain.csv", "my smiles.svg"}
    assert b"<svg" in files()["my smiles.svg"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("chain.csv --out mine.json", "mine.json exists. Choose another name, or pass --force"),
        ("chain.csv --out old.json --plot", "old.png exists"),
        ("chain.csv --out ./chain.csv --force", "would replace the input itself"),
        ("chain.csv --out .", "is not a file"),
        ("chain.csv --out mine.json/market.json", "not a folder"),
        ("chain.csv --out s3://bucket/market.json", "local path"),
        ("chain.csv --out a.png --plot", "would both write"),
        ("chain.csv --out mine.json --force --date 2024-01-04", "no quotes on --date"),
        ("absent.csv --out new/market.json", "absent.csv does not exist"),
    ],
)
def test_a_refusal_is_one_message_and_changes_no_file(optmm, arguments, message):
    Path("mine.json").write_text("mine")
    Path("old.png").write_text("old")
    before = files()
    code, out, err = optmm(*arguments.split())
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert files() == before


def test_force_replaces_a_file(optmm):
    Path("market.json").write_text("old")
    assert optmm("chain.csv", "--out", "market.json", "--force", "--spot", "4701")[0] == 0
    assert load_market("market.json").spot == 4701


def test_the_figure_draws_each_fit_through_its_quotes(tmp_path):
    market = calibrate(write_example_chain(tmp_path / "chain.csv")).market
    first, last, _ = smile_figure(market, smiles=2).axes
    for panel, one in ((first, market.slices[0]), (last, market.slices[-1])):
        assert str(one.expiry) in panel.get_title()
        curve = next(line for line in panel.lines if line.get_label() == "fit")
        quotes = np.array(panel.collections[0].get_segments()).mean(axis=1)
        np.testing.assert_allclose(np.interp(quotes[:, 0], *curve.get_data()), quotes[:, 1], 0.01)
    assert len(smile_figure(synthetic_market()).axes) == 6  # a market that kept no quotes
