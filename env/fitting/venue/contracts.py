"""Which contracts a venue's orders are for: by maturity, by delta, and calls or puts."""

import numpy as np
import pandas as pd

from env.data.history import History
from env.dynamics.venue.aggregate import SLICES
from env.dynamics.venue.choice import DELTA_EDGES, DELTAS, MATURITIES, delta_buckets, deviation_of
from env.dynamics.venue.listing import MATURITY_EDGES, Listing
from env.fitting.venue.sampling_error import BLOCKS, blocks_of, share_of
from env.fitting.venue.weights import Choices, fit_weights
from env.numerics.arrays import Floats, Ints
from env.settings.venue_file import Value


def fit_contracts(history: History, listing: Listing, vol: float) -> dict[str, Value]:
    """The values named `contracts.*`, but for repeats: of prints, or of the snapshots' volume."""
    rows, is_trades = history.rows, history.kind == "trades"
    rows = rows[["time", "contract", "underlying", *([] if is_trades else ["volume", "sweep"])]]
    rows = rows[(rows["underlying"] > 0) & (is_trades or rows["volume"] > 0)]
    times, contract, spot = (rows[name].to_numpy() for name in ("time", "contract", "underlying"))
    amount = np.ones(len(rows)) if is_trades else rows["volume"].to_numpy()
    expiry, strike, call = (
        history.contracts[name].to_numpy()[contract] for name in ("expiry", "strike", "call")
    )
    day = pd.factorize(np.maximum(history.sessions[:, 0].searchsorted(times), 1))[0]
    block = blocks_of(history.sessions, times)
    if is_trades:  # a run of prints in one contract is one choice
        firsts = np.flatnonzero(np.diff(contract, prepend=-1) | np.diff(day, prepend=-1))
        runs = np.diff(firsts, append=len(day))
        noise = np.bincount(day[firsts], runs**2) / np.bincount(day) ** 2
    else:
        noise = 1.0 / (SLICES * rows["sweep"].groupby(day).nunique().to_numpy())

    def choices(bucket: Ints, offer: Ints, offers: Floats) -> Choices:
        group, keys = pd.factorize((day * BLOCKS + block) * len(offers) + offer, sort=True)
        width = offers.shape[1]
        taken = np.bincount(group * width + bucket, amount, len(keys) * width).reshape(-1, width)
        when, which = np.divmod(keys, len(offers))
        return Choices(taken.astype(float), offers[which], when // BLOCKS, when % BLOCKS, noise)

    left = expiry - times
    if is_trades:
        on_offer = _expiries_on_offer(listing, times)
    else:
        on_offer = rows["sweep"].to_numpy(), _expiries_recorded(history)
    offers, same_offer = np.unique(on_offer[1], axis=0, return_inverse=True)
    by_maturity = choices(MATURITY_EDGES.searchsorted(left), same_offer[on_offer[0]], offers)
    deviation = deviation_of(vol, left)
    on_offer = _deltas_on_offer(spot / listing.strike_step(left), deviation, call)
    by_delta = choices(delta_buckets(np.log(strike / spot), deviation, call), *on_offer)
    return {
        **fit_weights(MATURITIES, "contracts.days.swing", by_maturity),
        **fit_weights(DELTAS, "contracts.delta.swing", by_delta),
        "contracts.calls": share_of(amount * call, amount, block, Value.assumed(0.5, 0.3, 0.7)),
    }


def _expiries_on_offer(listing: Listing, times: Floats) -> tuple[Ints, Floats]:
    """Each time's row in a table of how many expiries each bucket of maturity holds."""
    expiries = listing.expiries(times[0] - 1.0, times[-1] + 1.0)
    listed = listing.listed_from(expiries)
    ends = np.concatenate([[0.0], MATURITY_EDGES, [np.inf]])
    # An expiry is in a bucket from `enters` until `leaves`.
    enters, leaves = (np.maximum(expiries - e[:, None], listed) for e in (ends[1:], ends[:-1]))
    changes = np.unique([enters, leaves])
    counts = [
        np.sort(a).searchsorted(changes, "right") - np.sort(b).searchsorted(changes, "right")
        for a, b in zip(enters, leaves, strict=True)
    ]
    return changes.searchsorted(times, "right"), np.pad(
        np.transpose(counts), ((1, 0), (0, 0))
    ) * 1.0


def _expiries_recorded(history: History) -> Floats:
    """How many expiries each sweep has in each bucket of maturity. A recorder may skip some."""
    rows = history.rows
    expiry = history.contracts["expiry"].to_numpy()[rows["contract"]]
    pages = rows["time"].groupby([rows["sweep"], expiry]).first()
    sweep, expiry = (pages.index.get_level_values(level).to_numpy() for level in (0, 1))
    counts = np.zeros((sweep.max() + 1, len(MATURITIES)))
    np.add.at(counts, (sweep, MATURITY_EDGES.searchsorted(expiry - pages.to_numpy())), 1.0)
    return counts


def _deltas_on_offer(spot_in_steps: Floats, deviation: Floats, call: Ints) -> tuple[Ints, Floats]:
    """Each order's row in a table of which buckets of delta hold a strike. The outer two do."""
    sign, inner = np.where(call, 1.0, -1.0), len(DELTA_EDGES) - 1
    row, before = np.zeros(len(sign), np.int64), np.zeros(len(sign))
    for index, edge in enumerate(DELTA_EDGES):
        strike = np.floor(spot_in_steps * np.exp(deviation * (0.5 * deviation - sign * edge)))
        if index:
            row += (strike != before) << (index - 1)
        before = strike
    offers = (np.arange(2**inner)[:, None] >> np.arange(inner)) & 1
    return row, np.pad(offers, ((0, 0), (1, 1)), constant_values=1).astype(float)
