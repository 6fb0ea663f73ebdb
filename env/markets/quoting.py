"""From an estimate and controls to the quoted surface and its penalties, in any market."""

from typing import Any, NamedTuple

from env.numerics.compiler import inlined, kernel
from env.pricing.certificate import is_arbitrage_free
from env.pricing.essvi import Caps, Surface, blank_surface, deform
from env.pricing.lattice import price_lattice, price_slices
from env.pricing.penalties import (
    PenaltyGrids,
    butterfly_penalty,
    calendar_penalty,
    make_penalty_grids,
    shape_penalty,
)
from env.pricing.shield import deform_shielded
from env.settings.actions import Controls
from env.settings.spec import MarketSpec


class Quoter(NamedTuple):
    caps: Caps
    has_shield: bool
    dual_is_priced: bool  # only under dual.mode = "action"
    quoted: Surface
    grids: PenaltyGrids


def make_quoter(spec: MarketSpec) -> Quoter:
    settings, maturities = spec.settings, len(spec.maturities)
    grids = make_penalty_grids(
        settings.surface.reach, settings.surface.strikes, maturities, settings.penalty.temperature
    )
    dual_is_priced = settings.dual.mode == "action"
    return Quoter(
        spec.caps, settings.shield.enabled, dual_is_priced, blank_surface(maturities), grids
    )


@kernel
def quote_surface(quoter: Quoter, estimate: Surface, controls: Controls) -> bool:
    """Write `quoter.quoted`. Returns whether the shield had to act."""
    level, shift, scale = controls.theta_scale, controls.rho_shift, controls.psi_scale
    if quoter.has_shield:
        return deform_shielded(estimate, level, shift, scale, quoter.caps, quoter.quoted)
    deform(estimate, level, shift, scale, quoter.caps, quoter.quoted)
    return False


@inlined
def record_penalties(record: Any, quoter: Quoter, spot: float) -> None:
    """Measure `quoter.quoted`, once `record.shielded` is written. This leaves it priced on the
    lattice `quoter.grids.calendar`."""
    price_lattice(quoter.grids.calendar, quoter.quoted)
    price_slices(quoter.grids.butterfly)
    record.bf, record.bf_hard = butterfly_penalty(quoter.grids, spot)
    record.cal, record.cal_hard = calendar_penalty(quoter.grids, spot)
    record.shape = shape_penalty(quoter.quoted)
    has_passed = quoter.has_shield and not record.shielded
    record.arbitrage = not (has_passed or is_arbitrage_free(quoter.quoted))


@inlined
def penalty_of(record: Any, quoter: Quoter) -> float:
    """What the reward takes off the P&L, from the record's own parts."""
    lambda_arb = record.lambda_arb + (record.dual if quoter.dual_is_priced else 0.0)
    arbitrage = lambda_arb * (record.bf + record.cal)
    return record.lambda_shape * record.shape + arbitrage + record.lambda_cvar * record.cvar
