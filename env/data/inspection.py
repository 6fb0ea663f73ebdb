"""Reads files of any kind, and gives the account of how."""

from dataclasses import dataclass
from typing import Any

from env.data.chains import Chain, chain_from_tables, looks_like_a_chain
from env.data.history import History, history_from_tables
from env.data.history.files import require_few_enough_options, with_folders_opened
from env.data.history.recognition import are_trades, is_likely_a_recording, recording_in
from env.data.history.summary import summary_of
from env.data.options import LEAVE_TO_THE_FILE, ReadOptions
from env.data.prices import prices_from_tables
from env.data.reading import Reading
from env.data.tables.sources import Sources, read_tables
from env.data.tables.table import Table
from env.errors import InputError
from env.settings.price_days import PriceDays

_FEW_FILES = 2  # among more, one that is empty is a recorder's miss and not the user's mistake


@dataclass(frozen=True)
class Inspection:
    """What some files hold, and the account of how they were read."""

    content: Chain | PriceDays | History
    reading: Reading

    def summary(self) -> dict[str, Any]:
        """What `optmm inspect --json` prints."""
        content, reading = self.content, self.reading
        return {
            **_of_content(content),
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
    """Read a chain, prices, trades or a series of snapshots, whichever the sources hold.

    A `reading` that is passed in keeps what was found before a refusal.
    """
    reading = reading or Reading()
    files = with_folders_opened(sources)
    require_few_enough_options(files, options)
    tables = read_tables(files, options, reading, allow_empty=len(files) > _FEW_FILES)
    if not tables or are_trades(tables):
        return Inspection(history_from_tables(tables, options, reading), reading)
    try:
        if history := recording_in(tables, options, reading):
            return Inspection(history, history.reading)
    except InputError as refusal:
        # The chain's reader knows more layouts. If it fails too, the likelier kind's cause is told.
        try:
            return _chain_or_prices(tables, options, reading)
        except InputError:
            if is_likely_a_recording(tables):
                raise refusal from None
            raise
    return _chain_or_prices(tables, options, reading)


def _chain_or_prices(tables: list[Table], options: ReadOptions, reading: Reading) -> Inspection:
    chains = [table.source for table in tables if looks_like_a_chain(table)]
    others = [table.source for table in tables if table.source not in chains]
    if chains and others:
        raise InputError(f"{chains[0]} is a chain and {others[0]} is not. Inspect them in turn.")
    if chains:
        return Inspection(chain_from_tables(tables, options, reading), reading)
    try:
        return Inspection(prices_from_tables(tables, options, reading), reading)
    except InputError as error:
        if not {"iv", "markiv"} & set(tables[0].keys):
            raise
        raise InputError(
            f"{tables[0].source} has implied vols, but no strikes and no symbols of options. Name "
            f"a column with --column contract=NAME. It cannot be read as prices either: {error}"
        ) from None


def _of_content(content: Chain | PriceDays | History) -> dict[str, Any]:
    if isinstance(content, History):
        return summary_of(content)
    return _of_chain(content) if isinstance(content, Chain) else _of_prices(content)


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
