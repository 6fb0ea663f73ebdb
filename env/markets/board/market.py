"""The market's own bid and ask for each contract of a board, as prices."""

import numpy as np

from env.data.chains import Chain
from env.markets.board.listed import ListedBoard, Valuation
from env.numerics.arrays import Floats
from env.pricing.black_scholes import call_prices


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
