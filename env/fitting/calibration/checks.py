"""The one step between reading a chain and fitting it: what was read must make sense.

What fails a check is repaired with a note, left out with a warning, or refused with its cause.
"""

from copy import deepcopy
from dataclasses import replace
from typing import NamedTuple

from env.data.chains import Chain
from env.errors import InputError
from env.fitting.calibration.dating import check_quote_date
from env.fitting.calibration.expiry import split_by_expiry, with_expiries
from env.fitting.calibration.forward_curve import check_forward_curve
from env.fitting.calibration.forwards import forwards_and_financing
from env.fitting.calibration.levels import at_one_level
from env.fitting.calibration.plausibility import in_order
from env.fitting.calibration.premium_units import in_one_unit
from env.fitting.calibration.smiles import FEWEST_QUOTES, Smile, make_smiles
from env.pricing.carry import Carry


class CheckedChain(NamedTuple):
    """A chain's quotes after their repairs, and what follows from them without a model."""

    chain: Chain
    spot: float
    carry: Carry
    smiles: list[Smile]


def check_chain(chain: Chain, rate: float | None = None) -> CheckedChain:
    """Check a chain's units, level, rate, term structure, forwards and date, in that order.

    Assumptions, repairs and doubts go to the chain's reading.
    """
    reading = chain.reading
    as_read = split_by_expiry(chain)
    expiries = at_one_level(chain, in_one_unit(chain, as_read))
    if list(map(id, expiries)) != list(map(id, as_read)):
        chain = with_expiries(chain, expiries)
    forwards, financing = forwards_and_financing(chain, expiries, rate)
    smiles = make_smiles(chain, expiries, forwards, financing)
    if not smiles:
        raise InputError(
            f"{chain.source} has too few quotes near the money: no expiry has {FEWEST_QUOTES} or "
            f"more. Dropped: {reading.dropped_in_words()}."
        )
    smiles = in_order(chain, smiles)
    carry = forwards.carry(expiries, chain.american, financing)
    check_forward_curve(chain, smiles, carry, forwards.spot)
    check_quote_date(chain, smiles)
    if len(smiles) == 1:
        reading.assume(
            "other maturities",
            f"the ATM vol and skew of {smiles[0].expiry}",
            "a default, for a chain of one expiry",
        )
        reading.warn(
            f"Only one expiry, {smiles[0].expiry}, was fitted. Every other maturity is assumed to "
            "have its ATM vol and rho, and the quote date cannot be checked against the quotes."
        )
        if chain.american and rate is None:
            reading.warn(
                f"One expiry cannot tell the rate, {forwards.rate[0]:.2%} here, from a dividend "
                "before it. The forward and the deltas depend on it: give --rate and --spot."
            )
    return CheckedChain(chain, forwards.spot, carry, smiles)


def preview_checks(chain: Chain, rate: float | None = None) -> None:
    """Add to a chain's reading what a calibration would assume, repair, doubt or refuse.

    The count of dropped quotes stays that of the readers.
    """
    trial = replace(chain.reading, dropped=deepcopy(chain.reading.dropped))
    try:
        check_chain(replace(chain, reading=trial), rate)
    except InputError as refusal:
        chain.reading.warn(f"It cannot be calibrated. {refusal}")
