"""Price files: from bars, ticks or order books to days on one grid."""

from env.data.prices.reader import prices_from_tables, read_prices

__all__ = ["prices_from_tables", "read_prices"]
