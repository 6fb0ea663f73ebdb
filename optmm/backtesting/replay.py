"""One policy through one recorded world, in the market that it was trained in."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from env.dynamics.venue.tape import YEAR, World
from env.markets.venue.market import VenueMarket
from env.numerics.arrays import Floats, Ints, Records
from env.numerics.streams import Days, Purpose
from env.policies.rollout import Policy, run_days
from env.pricing.black_scholes import call_prices

HORIZONS = {"at once": 0.0, "15 minutes": 900.0, "1 hour": 3600.0, "1 day": 86_400.0}


@dataclass(frozen=True, eq=False)
class Replay:
    """`steps` has a record a step, and `meetings` one for each event of the world's tape."""

    market: VenueMarket
    world: World
    observations: np.ndarray
    steps: Records
    meetings: Records

    @classmethod
    def of(cls, market: VenueMarket, world: World, policy: Policy) -> "Replay":
        """Play a market that was made from this world."""
        observations, records = run_days(market, policy, Days(0, Purpose.EVALUATION, 0, range(1)))
        return cls(market, world, observations[:, 0], records[:, 0], market.meetings)

    def daily(self, name: str) -> Floats:
        """A column of the records, summed over each day."""
        return np.bincount(self.world.tape.day, self.steps[name]).astype(np.float64)

    @cached_property
    def filled(self) -> Ints:
        """The events at which we traded."""
        return np.flatnonzero(self.meetings["size"])

    def fills(self, names: pd.Series) -> pd.DataFrame:
        """A row a fill, with prices and sizes in the file's units. `names` are the contracts'."""
        events, fills = self.world.tape.events[self.filled], self.meetings[self.filled]
        microseconds = np.rint(events["time"] * 1e6).astype("datetime64[us]")
        return pd.DataFrame(
            {
                "time": pd.DatetimeIndex(microseconds, tz="UTC"),
                "contract": names.to_numpy()[events["contract"]],
                "side": np.where(fills["size"] > 0, "buy", "sell"),
                "price": (fills["price"] / events["unit"]).round(10),
                "size": np.abs(fills["size"]).round(10),
                "mark": fills["mark"] / events["unit"],
                "underlying": events["underlying"],
                "picked_off": fills["picked_off"] > 0,
            }
        )

    def option_pnl(self) -> tuple[float, float]:
        """Before hedges and costs: of the contracts that have expired, and of the others."""
        last = np.full(len(self.filled), len(self.world.tape.edges) - 1)
        gains = self._units * (self._values_at(last) - self.meetings["price"][self.filled])
        has_expired = np.isfinite(self.world.settlement[self._contracts])
        return float(gains[has_expired].sum()), float(gains[~has_expired].sum())

    def markouts(self) -> dict[str, float]:
        """What the fills had made so long afterwards, each hedged at its delta, in currency.

        The horizon is rounded up to the end of a step, and cut at the recording's end.
        """
        tape, fills = self.world.tape, self.meetings[self.filled]
        events, made = tape.events[self.filled], {}
        for name, seconds in HORIZONS.items():
            worth = fills["mark"]
            if seconds:
                expiry = tape.contracts.expiry[self._contracts]
                until = np.minimum(np.minimum(events["time"] + seconds, expiry), tape.edges[-1])
                edge = tape.edges.searchsorted(until)
                move = self.world.marks.underlying[edge] - events["underlying"]
                worth = self._values_at(edge) - fills["delta"] * move
            made[name] = float(self._units @ (worth - fills["price"]))
        return made

    @property
    def _contracts(self) -> Ints:
        return self.world.tape.events["contract"][self.filled]

    @property
    def _units(self) -> Floats:
        return self.meetings["size"][self.filled] * self.market.rules.multiplier

    def _values_at(self, edge: Ints) -> Floats:
        """Each filled contract's mark at an edge of its own, or its payoff if it has expired."""
        world, contracts = self.world, self._contracts
        expiry, strike, call = (each[contracts] for each in world.tape.contracts)
        values = np.maximum(np.where(call, 1, -1) * (world.settlement[contracts] - strike), 0.0)
        live = expiry > world.tape.edges[edge]
        at, years = (
            (world.spans.offset[contracts] + edge)[live],
            (expiry - world.tape.edges[edge])[live] / YEAR,
        )
        forward, strike = world.marks.forward[at], strike[live]
        calls = forward * call_prices(
            np.log(strike / forward), world.marks.vol[at] * np.sqrt(years)
        )
        undiscounted = np.maximum(np.where(call[live], calls, calls + strike - forward), 0.0)
        values[live] = np.exp(-world.rate * years) * undiscounted
        return values
