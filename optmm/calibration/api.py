"""`optmm.calibrate` and `optmm.inspect`."""

import os
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from env.data.inspection import inspect_files
from env.fitting import calibration as essvi
from env.fitting.fair import with_fair_surface
from optmm.notebook import captioned
from optmm.outputs import writable, write_whole
from optmm.runs.request import Source, read_options


class Calibration(essvi.Calibration):
    """A chain's fitted surfaces. `market` holds them, and `warnings` says what is in doubt."""

    @property
    def table(self) -> pd.DataFrame:
        """A row an expiry: calendar `days`, `forward`, `discount`, `atm_vol` and eSSVI's `error` in
        vol points, `rho`, `psi`, and the shares of quotes that each surface lies inside of."""
        market = self.market
        assert market.fair is not None
        fairs = map(market.fair.at, market.maturities)
        rows = {
            one.expiry.isoformat(): {
                "days": one.days,
                "forward": one.forward,
                "discount": one.discount,
                "atm_vol": 100.0 * (one.theta / one.maturity) ** 0.5,
                "rho": one.rho,
                "psi": one.psi,
                "error": fit.error,
                "essvi_inside": fair.essvi_inside_spread,
                "fair_inside": fair.inside_spread,
            }
            for one, fit, fair in zip(market.slices, market.fit.expiries, fairs, strict=True)
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("expiry")

    def to_dict(self) -> dict[str, Any]:
        """The content of market.json."""
        return self.market.model_dump(mode="json")

    def save(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write market.json. A file that exists is replaced only with `force`."""
        write_whole(writable(Path(path), "save()", [], force), self.market.to_json().encode())

    def __repr__(self) -> str:
        return f"{self._caption()}\n{self.table.to_string(float_format='{:,.6g}'.format)}"

    def _repr_html_(self) -> str:
        return captioned(self.table, self._caption(), "{:,.6g}")

    def _caption(self) -> str:
        market, symbol = self.market, self.chain.symbol or "Options"
        lines = [f"{symbol} on {market.quote_date}, spot {market.spot:.6g}."]
        lines += [f"{what}: {x.value} ({x.source})" for what, x in self.assumptions.items()]
        return "\n".join([*lines, *(f"Warning: {each}" for each in self.warnings)])


def calibrate(chain: Source, **reading: Any) -> Calibration:
    """Fit eSSVI and the fair surface to an option chain, both free of static arbitrage.

    Args:
        chain: A file, a DataFrame, or a list of them that make one chain.
        **reading: What the file does not say, by the names of the flags in docs/data.md, such as
            `date="2024-01-05"`, `rate=0.05` (a year), `exercise="american"` or
            `columns={"bid": "Bid Px"}`.

    Returns:
        The `Calibration`, which `train` takes as its `market`.

    Example:
        >>> import optmm
        >>> optmm.calibrate("example/chain.csv").table["days"].round().tolist()
        [7.0, 21.0, 35.0, 63.0, 126.0]
    """
    fitted = with_fair_surface(essvi.calibrate(chain, read_options(reading)))
    return Calibration(*(getattr(fitted, each.name) for each in fields(fitted)))


def inspect(source: Source, **reading: Any) -> dict[str, Any]:
    """Read a chain, prices, trades or snapshots, and say what was found, assumed and dropped.

    Args:
        source: A file, a folder, a DataFrame, or a list of them.
        **reading: What the file does not say, as for `calibrate`.

    Returns:
        What `optmm inspect --json` prints.

    Example:
        >>> import optmm
        >>> found = optmm.inspect("example/prices.csv")
        >>> found["kind"], found["days"], found["bar_seconds"]
        ('prices', 20, 60.0)
    """
    return inspect_files(source, read_options(reading)).summary()
