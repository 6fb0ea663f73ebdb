"""Reads files of either kind, and gives the account of how."""

from dataclasses import dataclass
from typing import Any

from env.data.chains import Chain, chain_from_tables, looks_like_a_chain
from env.data.options import LEAVE_TO_THE_FILE, ReadOptions
from env.data.prices import prices_from_tables
from env.data.reading import Reading
from env.data.tables.sources import Sources, read_tables
from env.errors import InputError
from env.settings.price_days import PriceDays


@dataclass(frozen=True)
class Inspection:
    """What some files hold, and the account of how they were read."""

    content: Chain | PriceDays
    reading: Reading

    def summary(self) -> dict[str, Any]:
        """What `optmm inspect --json` prints."""
        content, reading = self.content, self.reading
        return {
            **(_of_chain(content) if isinstance(content, Chain) else _of_prices(content)),
            "files": reading.sources,
            "layout": reading.layout,
            "rows": reading.rows,
            "columns": reading.columns,
            "dropped": dict(reading.dropped.most_common()),
            "assumptions": {what: one._asdict() for what, one in reading.assumptions.items()},
            "notes": reading.notes,
            "warnings": reading.warnings,
        }


def inspect_files(
    sources: Sources, options: ReadOptions = LEAVE_TO_THE_FILE, reading: Reading | None = None
) -> Inspection:
    """Read a chain or prices, whichever the sources hold.

    A `reading` that is passed in keeps what was found before a refusal.
    """
    reading = reading or Reading()
    tables = read_tables(sources, options, reading)
    chains = [table.source for table in tables if looks_like_a_chain(table)]
    others = [table.source for table in tables if table.source not in chains]
    if chains and others:
        raise InputError(f"{chains[0]} is a chain and {others[0]} is not. Inspect them in turn.")
    read = chain_from_tables if chains else prices_from_tables
    return Inspection(read(tables, options, reading), reading)


def _of_chain(chain: Chain) -> dict[str, Any]:
    return {
        "kind": "chain",
        "symbol": chain.symbol,
        "quote_date": chain.quote_date.isoformat(),
        "spot": chain.spot,
        "exercise": "american" if chain.american else "european",
        "quotes": len(chain.quotes),
        "expiries": [f"{day:%Y-%m-%d}" for day in sorted(chain.quotes["expiry"].unique())],
        "strike_range": [float(chain.quotes["strike"].min()), float(chain.quotes["strike"].max())],
    }


def _of_prices(days: PriceDays) -> dict[str, Any]:
    return {
        "kind": "prices",
        "days": len(days.dates),
        "bar_seconds": days.bar_seconds,
        "bars": days.bars,
        "dates": list(days.dates),
        "price_range": [float(days.prices.min()), float(days.prices.max())],
        "realised_vol": days.realised_vol,
        "days_a_year": days.days_a_year,
    }
