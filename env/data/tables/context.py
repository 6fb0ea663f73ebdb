"""What a JSON chain says once, beside its records: the underlying, its price and the time."""

import re
from dataclasses import replace

import pyarrow as pa

from env.data.tables.nested_names import nested_key
from env.data.tables.table import Table

_OF_THE_UNDERLYING = "(underlying|underlier|stock|spot|index|regularmarket|current)"
# For each role, the name of the column that is added, and the keys to take it from, best first.
_ROLES = {
    "spot": (
        "underlying_price",
        f"{_OF_THE_UNDERLYING}(price|value|last|lastprice|mark)|spot",
        "last(trade)?(price)?|price|ltp|mark",
        f"{_OF_THE_UNDERLYING}?close",
    ),
    "quote_date": (
        "quote_datetime",
        "(quote|snapshot|asof|valuation)(date|time|datetime|timestamp)|asof",
        f"{_OF_THE_UNDERLYING}(quote)?(time|timestamp)|lasttrade(time|date)",
        "timestamp|datetime|date|time|ts|usout|updated(at)?",
    ),
    "underlying": ("underlying_symbol", "underlying(symbol|ticker)?", "symbol|ticker"),
    "expiry": ("expiry_date", "(expiry|expiration|exp)(date)?"),
}


def with_context(table: Table) -> Table:
    """The table with a column more for each role that its context gives and its records do not."""
    names, columns = list(table.names), list(table.columns)
    shallow_first = sorted(table.context, key=lambda name: name.count("."))
    for role, (column_name, *patterns) in _ROLES.items():
        found = (
            name
            for pattern in patterns
            for name in shallow_first
            if re.fullmatch(pattern, nested_key(name))
        )
        name = next(found, None)
        if name and role not in table.options.columns and not table.candidates(role):
            names.append(f"({name}).{column_name}")
            columns.append(pa.repeat(table.context[name], len(table)))
    if len(names) == len(table.names):
        return table
    return replace(table, names=names, columns=columns, is_nested=True)
