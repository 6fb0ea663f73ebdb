"""What is checked between reading a chain and fitting it."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from env.data.options import ReadOptions
from env.errors import InputError
from env.fitting.calibration import calibrate
from env.fitting.synthetic import synthetic_chain, synthetic_market
from env.pricing.certificate import certify
from tests.support.damage import CAUSES, PRICES, generated, outcome, vol_miss
from tests.support.in_process import run_command

CASE = Path(__file__).parents[1] / "data" / "cases" / "stale_presplit_strikes.csv"
MARKET = synthetic_market(5, (7, 21, 35, 56), spot=80.0)
QUOTES = synthetic_chain(MARKET).assign(exercise="european")
EXPIRIES = QUOTES["expiry"].unique()


def scaled(quotes, factor, columns=(*PRICES, "strike")):
    return quotes.assign(**{name: quotes[name] * factor for name in columns})


def with_one_expiry_scaled(row, factor, columns):
    return QUOTES.mask(QUOTES["expiry"] == EXPIRIES[row], scaled(QUOTES, factor, columns), axis=0)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("damage", CAUSES, ids=lambda damage: damage.__name__)
def test_a_damaged_chain_is_right_or_its_cause_is_named(damage, seed):
    verdict, said = outcome(damage, seed)
    assert verdict != "silent", said


@pytest.mark.parametrize("seed", range(4))
def test_a_sound_chain_raises_no_alarm(seed):
    market, quotes = generated(np.random.default_rng(seed))
    calibration = calibrate(quotes)
    assert calibration.warnings == []
    assert vol_miss(calibration.market, market) < 0.2


def test_strikes_from_before_a_split_are_left_out():
    calibration = calibrate(CASE)
    market = calibration.market
    levels = [market.spot, *(one.forward for one in market.slices)]
    np.testing.assert_allclose(levels, [100] * 5, rtol=1e-4)
    np.testing.assert_allclose(np.sqrt(market.surface.theta / market.maturities), 0.2, atol=1e-3)
    assert re.search("4 times the others.*split", calibration.warnings[0])
    assert calibration.chain.listed["strike"].max() < 200


def test_strikes_from_before_a_reverse_split_are_left_out():
    stale = scaled(QUOTES[QUOTES["expiry"] != EXPIRIES[0]], 1 / 8)
    calibration = calibrate(pd.concat([QUOTES, stale]).drop(columns="spot"))
    assert calibration.market.spot == pytest.approx(80, rel=1e-5)
    assert vol_miss(calibration.market, MARKET) < 1e-3
    assert calibration.chain.reading.dropped["at another level of the underlying"] == len(stale)


def test_two_levels_with_equal_claims_are_refused_until_the_spot_chooses():
    quotes = pd.concat([QUOTES, scaled(QUOTES, 3)]).drop(columns="spot")
    with pytest.raises(InputError, match=r"jump 3-fold.*--spot"):
        calibrate(quotes)
    for spot in (80, 240):
        found = calibrate(quotes, ReadOptions(spot=spot)).market
        assert found.slices[0].forward == pytest.approx(spot, rel=2e-3)
        assert vol_miss(found, MARKET) < 1e-3


@pytest.mark.parametrize("columns", [PRICES, ["strike"], [*PRICES, "strike"]])
def test_an_expiry_in_cents_is_rescaled_with_a_note(columns):
    calibration = calibrate(with_one_expiry_scaled(2, 100, columns))
    assert calibration.market.slices[2].forward == pytest.approx(MARKET.slices[2].forward)
    assert vol_miss(calibration.market, MARKET) < 1e-3
    assert any("other units" in note for note in calibration.chain.reading.notes)
    assert pd.Timestamp(EXPIRIES[2]) not in set(calibration.chain.listed["expiry"])


@pytest.mark.parametrize("row", range(4))
def test_a_forward_out_of_line_is_named_wherever_it_is(row):
    (warning,) = calibrate(with_one_expiry_scaled(row, 1.01, [*PRICES, "strike"])).warnings
    assert f"The forward of {EXPIRIES[row]} (+1.0%) is out of line" in warning


def test_a_spot_off_the_forwards_is_named_and_moves_no_vol():
    calibration = calibrate(QUOTES.assign(spot=82.0))
    assert "The spot, 82, is +2.5% off the forwards" in calibration.warnings[0]
    assert vol_miss(calibration.market, MARKET) < 1e-3


def test_the_flags_offered_for_a_wrong_date_mend_it(tmp_path, capsys):
    path = tmp_path / "chain.csv"
    QUOTES.assign(quote_date="2024-01-02").to_csv(path, index=False)
    flags = re.search(r"pass (--date .*)\.$", calibrate(path).warnings[0])[1]
    code, out, _ = run_command(capsys, "inspect", path, *shlex.split(flags))
    assert (code, "on 2024-01-05" in out, "Warning" in out) == (0, True, False)


def test_a_kink_in_the_term_structure_is_no_wrong_date_where_the_trades_bear_the_date_out():
    kinked = QUOTES.assign(quote_date="2024-01-03")
    assert "quote date" in calibrate(kinked).warnings[0]
    assert calibrate(kinked.assign(last_trade_time="2024-01-03 15:59")).warnings == []


@pytest.mark.parametrize(
    ("change", "warning"),
    [
        ({"type": QUOTES["type"].map({"call": "put", "put": "call"})}, "swapped at 2024-03-01"),
        ({"expiry": "2024-05-04"}, "2024-05-04 may be wrong: it alone is a Saturday"),
    ],
)
def test_damage_to_the_last_expiry_is_named(change, warning):
    quotes = QUOTES.mask(QUOTES["expiry"] == EXPIRIES[3], QUOTES.assign(**change), axis=0)
    assert warning in calibrate(quotes).warnings[0]


def test_without_calls_and_puts_that_meet_the_flags_offered_give_the_forwards():
    calls = QUOTES[QUOTES["type"] == "call"].drop(columns="spot")
    with pytest.raises(InputError, match="--spot"):
        calibrate(calls)
    last = MARKET.slices[-1]
    growth = np.log(last.forward / 80) / last.maturity
    found = calibrate(calls, ReadOptions(spot=80, rate=growth)).market
    assert found.slices[-1].forward == pytest.approx(last.forward)


def test_out_of_the_money_quotes_alone_give_the_forwards():
    forwards = QUOTES["expiry"].map({str(one.expiry): one.forward for one in MARKET.slices})
    found = calibrate(QUOTES[(QUOTES["type"] == "call") == (QUOTES["strike"] > forwards)]).market
    np.testing.assert_allclose([one.forward for one in found.slices], forwards.unique(), rtol=2e-4)


def test_one_expiry_is_fitted_and_says_what_stands_for_the_others():
    calibration = calibrate(QUOTES[QUOTES["expiry"] == EXPIRIES[2]])
    (found,), known = calibration.market.slices, MARKET.slices[2]
    for name in ("forward", "discount", "theta", "rho", "psi"):
        assert getattr(found, name) == pytest.approx(getattr(known, name), rel=1e-4)
    assert "Only one expiry" in calibration.warnings[0]
    assert EXPIRIES[2] in calibration.assumptions["other maturities"].value

    maturities = np.array([7, 35, 120]) / 365
    surface = calibration.market.surface_at(maturities)
    np.testing.assert_allclose(surface.theta / maturities, found.theta / found.maturity)
    np.testing.assert_allclose(surface.rho, found.rho)
    assert certify(surface).holds


def test_every_assumption_is_printed_with_its_source(tmp_path, capsys):
    path = tmp_path / "chain.csv"
    QUOTES.drop(columns="quote_date").to_csv(path, index=False)
    _, out, _ = run_command(capsys, "calibrate", path, "--date", "2024-01-05")
    assumed = dict(re.findall(r"^Assumed ([a-z ]+): .* \(from (.*)\)$", out, re.MULTILINE))
    assert {"quote time", "settlement hour", "day count", "exercise style"} <= set(assumed)
    assert (assumed["quote date"], assumed["rate"]) == ("--date", "put-call parity")
