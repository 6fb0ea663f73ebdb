"""The market's own bid and ask for each contract of a board, and doubts about them."""

import numpy as np

from env.data.chains import Chain
from env.fitting.calibration import Calibration
from env.markets.board.listed import ListedBoard, Valuation
from env.numerics.arrays import Floats
from env.pricing.black_scholes import call_prices

_STALE_SPREADS = 3.0
_LEAST_MISS = 5e-4  # of the underlying


def market_prices(chain: Chain, board: ListedBoard, fair: Valuation) -> Floats:
    """Bids and then asks, with NaN for none. Quotes in vols are priced at the board's forwards."""
    if not chain.in_vols:
        return board.listed[["bid", "ask"]].to_numpy(float).T.copy()
    # A vol stands for a strike's call and put alike, so the best of each side is the market.
    best = chain.quotes.groupby(["maturity", "strike"]).agg({"bid": "max", "ask": "min"})
    vols = board.listed[["maturity", "strike"]].join(best, on=["maturity", "strike"])
    maturity, forward, _, _, scale = np.array(fair.expiries)[:, board.expiry_of]
    moneyness = board.contracts.strike / forward
    parity = board.contracts.put * (moneyness - 1.0)
    sides = (vols[side].where(vols[side] > 0).to_numpy(float) for side in ("bid", "ask"))
    calls = np.array([call_prices(np.log(moneyness), vol * np.sqrt(maturity)) for vol in sides])
    premium = 0.0 if fair.exercise_premium is None else fair.exercise_premium
    return scale * (calls + parity) + premium


def doubts_about_market(calibration: Calibration, fair: Valuation, market: Floats) -> list[str]:
    """Warnings of a spot, and of quotes, that our sides stay clear of although they look stale."""
    doubts, implied = [], calibration.carry.spot
    if fair.exercise_premium is not None and abs(implied / fair.spot - 1) > _LEAST_MISS:
        doubts.append(
            f"The options' own prices imply a spot of {implied:.6g}, and not {fair.spot:.6g}. Fair "
            "prices follow theirs, while asks stay above the value of exercise at the other. "
            "--spot gives the underlying's price now."
        )
    (bid, ask), price = market, fair.marks.price
    least = _LEAST_MISS * (1.0 if calibration.chain.in_coin else fair.spot)
    is_far = np.fmax(bid - price, price - ask) > np.fmax(_STALE_SPREADS * (ask - bid), least)
    if is_far.any():
        doubts.append(
            f"The market's quote is far from fair, and may be stale, for {is_far.sum():,} of the "
            "contracts. Our sides never cross it, so they may be very wide there."
        )
    return doubts
