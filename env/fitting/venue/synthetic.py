"""Two venues with values set by hand: a coin's trades, and an index's snapshots."""

from collections.abc import Sequence

from env.dynamics.venue.activity import PROFILE
from env.dynamics.venue.bursts import ECHOES
from env.dynamics.venue.choice import DELTAS, MATURITIES
from env.dynamics.venue.clock import PARTS
from env.dynamics.venue.following import REPEATS, SIZE_MEMORIES
from env.dynamics.venue.listing import Listing
from env.dynamics.venue.orders import SIZES
from env.settings.venue_file import Terms, TradingWeek, Typical, Value, Venue

START = 1_767_571_200.0  # Monday 2026-01-05, 00:00 UTC


def positive(value: float) -> Value:
    return Value.fitted(value, 0.05 * value, "log")


def share(value: float) -> Value:
    return Value.fitted(value, 0.1 * value * (1 - value), "logit")


def weights(names: Sequence[str], numbers: Sequence[float]) -> dict[str, Value]:
    return {name: positive(each / sum(numbers)) for name, each in zip(names, numbers, strict=True)}


def _common_flow() -> dict[str, Value]:
    return {
        "arrivals.daily_swing": positive(0.3),
        "arrivals.daily_memory": share(0.5),
        **weights(DELTAS, [1, 3, 4, 4, 1, 0.5]),
        "contracts.calls": share(0.55),
        "contracts.days.swing": positive(0.3),
        "contracts.delta.swing": positive(0.2),
        "contracts.days.swing_memory": share(0.3),
        "contracts.delta.swing_memory": share(0.3),
    }


def signed(value: float, error: float) -> Value:
    return Value.fitted(value, error)


def _common_surface(vol: float, clock: Sequence[float]) -> dict[str, Value]:
    moves_and_days = {
        "level": (0.02, 60.0), "medium": (0.04, 10.0), "short": (0.15, 1.5),
        "skew": (0.01, 20.0), "short_skew": (0.03, 2.0),
        "curve": (0.008, 20.0), "short_curve": (0.03, 2.0),
        "carry": (0.005, 20.0), "basis": (0.0005, 0.2),
        "expiry_level": (0.01, 2.0), "expiry_basis": (0.0003, 2.0), "correction": (0.015, 1.0),
    }  # fmt: skip
    return {
        **{f"{name}.move": positive(move) for name, (move, _) in moves_and_days.items()},
        **{f"{name}.days": positive(days) for name, (_, days) in moves_and_days.items()},
        **weights([f"clock.part{part + 1}" for part in range(PARTS)], clock),
        "level.mean": positive(vol),
        "medium.mean": signed(-0.05, 0.02),
        "skew.mean": signed(-0.06, 0.01),
        "curve.mean": signed(0.15, 0.01),
        "short_curve.mean": signed(0.05, 0.01),
        "carry.mean": signed(0.04, 0.005),
        "underlying.vol_ratio": positive(0.9),
        "underlying.jumps": positive(0.3),
        "underlying.jump_share": share(0.1),
        "spread.common": positive(0.15),
        "rate": Value.assumed(0.03, 0.0, 0.06),
    }


def trades_venue() -> Venue:
    """A market that never closes, with about 400 orders a day."""
    flow = {
        **_common_flow(),
        "arrivals.orders": positive(400.0),
        "arrivals.branching": share(0.6),
        "arrivals.weekend": positive(0.7),
        "arrivals.expiry_day": positive(1.2),
        "arrivals.sweep": share(0.15),
        "arrivals.sweep_on": share(0.35),
        **weights(PROFILE, [4, 3, 3, 4, 6, 4, 5, 7, 6, 5, 4, 3]),
        **weights(ECHOES, [1, 2, 2, 3, 2, 2]),
        **weights(MATURITIES, [3, 2, 4, 3, 4, 3]),
        **dict(zip(REPEATS, map(share, [0.8, 0.3, 0.3, 0.07]), strict=True)),
        "contracts.repeat.run": Value.fitted(1.0, 0.1),
        "contracts.return": share(0.15),
        "sides.kept": share(0.9),
        "sides.kept_on_return": share(0.7),
        "sides.last": Value.fitted(0.1, 0.02),
        "sides.memory": Value.fitted(0.3, 0.03),
        "sides.buys": share(0.5),
        **dict(zip(SIZES, map(positive, [20, 40, 90, 140, 250, 500, 1000]), strict=True)),
        "sizes.tail_index": positive(1.5),
        **dict(zip(SIZE_MEMORIES, (signed(x, 0.01) for x in (0.3, 0.15, 0.04)), strict=True)),
    }
    surface = {
        **_common_surface(0.55, [3, 3, 3, 5, 5, 3]),
        "clock.weekend": positive(0.6),
        "level.beta": signed(-0.3, 0.1),
        "medium.beta": signed(-0.8, 0.2),
        "spread.width": positive(0.0018),
        "spread.maturity": signed(0.25, 0.02),
        "spread.out": signed(-0.3, 0.03),
        "spread.in": signed(0.3, 0.05),
        "spread.noise": positive(0.5),
        "informed.impact": signed(0.2, 0.05),
    }
    listing = Listing((2, 15, 50, 140), (28_800, 4, 5), tuple(range(7)), (1, 1, 1, 1, 2, 2))
    return Venue(
        kind="trades",
        source="set by hand",
        fitted_from=START - 40 * 86_400,
        fitted_until=START,
        terms=Terms(symbol="COIN", currency="USD", multiplier=1, lot=10, tick=0.01),
        week=TradingWeek(opens=0, seconds=86_400, weekdays=tuple(range(7))),
        typical=Typical(
            spot=80, vol=0.55, half_spread=0.015, order_size=150, orders_a_day=400, vega=0.05
        ),
        values=flow | surface,
        tables={**listing.tables(), "sizes.range": (10, 20_000), "shown": (0, 0, 1)},
    )


def snapshots_venue() -> Venue:
    """A market open 6.25 hours on weekdays, seen every 15 minutes, with a million lots a day."""
    flow = {
        **_common_flow(),
        "arrivals.volume": positive(75e6),
        "arrivals.weekend": Value.assumed(1.0, 1.0, 1.0),
        "arrivals.expiry_day": positive(2.0),
        "arrivals.burst": positive(0.4),
        "arrivals.burst_memory": share(0.4),
        **weights(PROFILE, [9, 6, 5, 4, 4, 3, 4, 4, 5, 6, 7, 7]),
        **weights(MATURITIES, [60, 20, 12, 1.5, 0.5, 0.5]),
        "sides.imbalance": Value.assumed(0.3, 0.1, 0.8),
        "sizes.p50": Value.assumed(150, 75, 600, "log"),
        "sizes.log_spread": Value.assumed(1.2, 0.8, 1.6),
    }
    surface = {
        **_common_surface(0.14, [6, 3, 2, 2, 3, 4]),
        "clock.night": positive(0.4),
        "clock.weekend": positive(0.1),
        "level.beta": signed(-1.5, 0.3),
        "medium.beta": signed(-3.0, 0.5),
        "spread.width": positive(0.0002),
        "spread.maturity": signed(0.6, 0.02),
        "spread.out": signed(-0.5, 0.03),
        "spread.in": signed(0.8, 0.05),
        "spread.noise": positive(0.4),
        "spread.contract": positive(0.4),
        "spread.scatter": positive(0.5),
        "depth.size": positive(300.0),
        "depth.scatter": positive(1.0),
        "informed.impact": Value.assumed(0.3, 0.0, 1.0),
    }
    listing = Listing((0, 22, 22, 22), (36_000, 3, 5), (), (100,) * 6)
    return Venue(
        kind="snapshots",
        source="set by hand",
        fitted_from=START - 60 * 86_400,
        fitted_until=START,
        terms=Terms(symbol="INDEX", currency="INR", multiplier=1, lot=75, tick=0.05),
        week=TradingWeek(opens=13_500, seconds=22_500, weekdays=tuple(range(5))),
        typical=Typical(
            spot=11_500, vol=0.14, half_spread=0.002, order_size=300, orders_a_day=3e5, vega=4.0
        ),
        snapshot_seconds=900,
        values=flow | surface,
        tables={**listing.tables(), "shown": (1, 1, 0)},
    )
