"""Which market a recording is of."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from env.data.chains.terms import first_symbol, is_crypto
from env.data.exchanges import Exchange, find_exchange
from env.data.history.paths import symbol_in_path
from env.data.options import ReadOptions
from env.data.tables.numbers import parse_numbers
from env.data.tables.table import Table

_COINS = ("BTC", "ETH", "SOL", "XRP", "BNB", "DOGE", "AVAX", "TRX", "MATIC")
_PAIR = re.compile(r"([A-Z0-9]+?)[-_/]?(USD[CT]?)?")
# Only India's exchanges and brokers write these in a chain's header.
_INDIAN_KEYS = re.compile(r".*(chn?g|change)in(oi|openinterest).*|(ce|pe)(ltp|oi|bid.*)")


class Market(NamedTuple):
    """`pair_currency` is the USDC of SOL_USDC."""

    symbol: str | None
    exchange: Exchange
    crypto: bool
    pair_currency: str | None


def find_market(table: Table, source: str, options: ReadOptions) -> Market:
    """From --symbol, the contracts' symbols, the file's path or the words of its header."""
    symbol = (options.symbol or first_symbol(table) or symbol_in_path(source) or "").upper()
    pair = _PAIR.fullmatch(symbol)
    crypto = is_crypto(table) or bool(pair and pair[1] in _COINS)
    crypto = crypto or (not symbol and _is_priced_in_coin(table.sample))
    exchange = find_exchange(symbol, options.exchange_timezone, crypto)
    if exchange.source == "the default" and any(map(_INDIAN_KEYS.fullmatch, table.keys)):
        exchange = replace(find_exchange("NIFTY"), source="the names of the columns")
    if crypto and pair:
        return Market(pair[1], exchange, crypto, pair[2])
    return Market(symbol or None, exchange, crypto, None)


def _is_priced_in_coin(table: Table) -> bool:
    """In money, options with strikes in the thousands do not nearly all cost under a half."""
    premiums, strikes = (
        table.candidates("trade_price") or table.candidates("ask"),
        table.candidates("strike"),
    )
    if not (premiums and strikes):
        return False
    premium, strike = (parse_numbers(table, found[0])[0] for found in (premiums, strikes))
    return bool(np.mean((premium < 0.5) & (strike > 500)) > 0.9)
