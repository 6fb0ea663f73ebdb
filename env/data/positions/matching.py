"""Finds the one listed contract that a position stands for, or says why there is none."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from env.data.options import DateOrder
from env.data.positions.names import Terms, plain, spelled_terms
from env.data.positions.rows import Row
from env.data.reading import listed, shown
from env.errors import InputError
from env.numerics.arrays import Floats

_UNDERLYING = re.compile(
    r"UNDERLYING|UNDERLIER|UND|U|STOCKS?|STK|SHARES?|EQUITY|ETF|SPOT|INDEX|HEDGE|COIN"
)
_DERIVATIVE = re.compile(
    r"OPT(IONS?)?|FOP|FUT(URES?)?|.*\b(CALL|PUT|PERP(ETUAL)?)\b.*"
    r"|.*\b\d[\d.]* ?[CP]\b.*|.* [CP] ?\d.*"
)
_HOUR = re.compile(r"(?<!:\d\d )\b(AM|PM|WEEKLYS?|QUARTERLYS?)\b")
_TICKER = re.compile(r"[$^.]?([A-Z][A-Z0-9./_]{0,9}?)(\.X| US EQUITY| INDEX|[/-]USD[CT]?)?")
_SATURDAY = 5


class ContractIndex:
    """Looks up a chain's contracts, given as `Chain.listed` gives them, by name or by terms."""

    def __init__(self, contracts: pd.DataFrame, symbol: str | None) -> None:
        self._names = contracts["contract"].astype(object).fillna("").tolist()
        self._roots = contracts["root"].astype(object).fillna("").tolist()
        self._symbol, self._tickers = symbol, set(filter(None, (symbol, *self._roots)))
        self._dates = contracts["expiry"].to_numpy().astype("datetime64[D]").tolist()
        self._strikes = contracts["strike"].to_numpy()
        self._calls = contracts["call"].tolist()
        self._dated_roots = set(zip(self._dates, self._roots, strict=True))

    @cached_property
    def _by_name(self) -> dict[Hashable, list[int]]:
        return _places(map(plain, self._names))

    @cached_property
    def _by_terms(self) -> dict[Hashable, list[int]]:
        return _places(zip(self._dates, _rounded(self._strikes), self._calls, strict=True))

    def __len__(self) -> int:
        return len(self._names)

    @property
    def knows_its_underlying(self) -> bool:
        return bool(self._tickers)

    def is_named_by(self, cell: str) -> bool:
        """Whether a cell is the underlying's ticker, or a root."""
        return plain(cell) in self._tickers

    def terms_of(self, row: Row, order: DateOrder) -> Terms:
        """What a row's names spell out, or else its columns. The two must agree."""
        cells = dict.fromkeys((*row.names, *row.words))
        spelled = next(filter(None, (spelled_terms(cell, order) for cell in cells)), None)
        if spelled is None:
            return row.terms
        for term in ("strike", "call", "expiry"):
            given, named = getattr(row.terms, term), getattr(spelled, term)
            # A symbol may give the Saturday after the last day of trading.
            if given not in (None, named) and (term != "expiry" or abs(given - named).days > 1):
                raise InputError(
                    f"{row.place}: the {'type' if term == 'call' else term} differs from the one "
                    f"in {shown(row.names[0])}."
                )
        return spelled

    def ticker_of(self, row: Row) -> str | None:
        """The root or the underlying that a row names on its own, if any."""
        tickers = (_TICKER.fullmatch(name) for name in row.names)
        return next((t[1] for t in tickers if t and not _UNDERLYING.fullmatch(t[1])), None)

    def find(self, row: Row, order: DateOrder = "mdy") -> int | None:
        """The contract's place in the list, or None for a row that holds the underlying."""
        for name in (*row.names, *row.words):
            if row.terms[1:] == (None, None, None) and len(self._by_name.get(name, ())) == 1:
                return self._by_name[name][0]
        terms, ticker = self.terms_of(row, order), self.ticker_of(row)
        if terms[1:] == (None, None, None):
            self._require_underlying(row, ticker)
            return None
        for term, value in zip(("expiry", "strike", "type"), terms[1:], strict=True):
            if value is None:
                raise InputError(f"{row.place}: the option has no {term} that can be read.")
        # SPX in a column of tickers names the underlying, and so leaves SPX and SPXW both open.
        root = terms.root or (ticker if ticker != self._symbol else None)
        if root in (None, self._symbol):
            root = self._root_in_words(row, terms.expiry) or root
        return self._option(row, terms._replace(root=root))

    def _root_in_words(self, row: Row, expiry: dt.date | None) -> str | None:
        """On a date with two roots, as SPX and SPXW: the one that the row names, or its hour."""
        roots = {root for date, root in self._dated_roots if date == expiry and root.isalpha()}
        if len(roots) != 2 or self._symbol not in roots:
            return None
        (afternoon,), text = roots - {self._symbol}, " | ".join(row.words)
        hours = set(_HOUR.findall(text))
        if "AM" in hours:
            return self._symbol
        return afternoon if hours or re.search(rf"\b{afternoon}\b", text) else None

    def _require_underlying(self, row: Row, ticker: str | None) -> None:
        if not any(map(_DERIVATIVE.fullmatch, row.words)):
            unnamed = all(map(_UNDERLYING.fullmatch, row.names[:1]))
            called_so = unnamed and any(map(_UNDERLYING.fullmatch, row.words))
            first = _TICKER.fullmatch(row.names[0]) if row.names else None
            ours = ticker in self._tickers or not self._tickers
            if (called_so and (ours or ticker is None)) or (first and ours):
                return
        what = shown(row.names[0]) if row.names else "a row with no symbol, expiry or strike"
        raise InputError(
            f"{row.place}: {what} is neither a contract of the chain nor its underlying. Give the "
            f"underlying, and futures on it, in its own units as `{self._symbol or 'underlying'}`."
        )

    def _option(self, row: Row, terms: Terms) -> int:
        assert terms.expiry is not None and terms.strike is not None
        root, expiry, strike = terms.root, terms.expiry, _rounded(terms.strike)
        # Until 2015 options were listed as expiring on the Saturday after their last day.
        twin = expiry + dt.timedelta({_SATURDAY - 1: 1, _SATURDAY: -1}.get(expiry.weekday(), 0))
        dates = [expiry, twin] if expiry.year < 2016 else [expiry]
        found = [i for date in dates for i in self._by_terms.get((date, strike, terms.call), ())]
        if root and self._tickers:
            # People write SPX for SPXW, which is clear on a date with no contract of root SPX.
            loosely = root == self._symbol and (expiry, root) not in self._dated_roots
            related = any(root.startswith(t) and root[-1].isalpha() for t in self._tickers)
            found = [
                i
                for i in found
                if self._roots[i] == root or loosely or (related and not self._roots[i])
            ]
        if len(found) == 1:
            return found[0]
        what = f"{root or 'the'} {expiry} {strike:.10g} {'call' if terms.call else 'put'}"
        if found:
            names = listed([shown(self._names[i] or self._roots[i]) for i in found])
            raise InputError(
                f"{row.place}: {what} matches {len(found)} contracts, {names}. Give its symbol, "
                "or its root in a column named `root`."
            )
        raise InputError(f"{row.place}: {what} is not in the chain. {self._why_not(terms)}")

    def _why_not(self, terms: Terms) -> str:
        assert terms.expiry is not None and terms.strike is not None
        expiry = terms.expiry
        if terms.root and self._tickers and terms.root not in self._tickers:
            return f"The chain lists {listed(sorted(self._tickers))}."
        if expiry < self._dates[0]:
            return f"Its first expiry is {self._dates[0]}: has this one expired?"
        if expiry not in self._dates:
            return f"Its nearest expiry is {min(self._dates, key=lambda day: abs(day - expiry))}."
        strikes = self._strikes[np.array(self._dates) == expiry]
        nearest = strikes[np.abs(strikes - terms.strike).argmin()]
        if nearest == terms.strike:
            return "That strike is listed only with another root or type."
        return f"The nearest strike of that expiry is {nearest:.10g}."


def _places(keys: Iterable[Hashable]) -> dict[Hashable, list[int]]:
    places = defaultdict(list)
    for index, key in enumerate(keys):
        places[key].append(index)
    return places


def _rounded(strikes: Floats | float) -> Any:
    return np.round(strikes, 6).tolist()
