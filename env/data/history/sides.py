"""The customer's side of a trade, in the words of any vendor."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from env.data.tables.table import Table
from env.numerics.arrays import Floats

# In order: "Seller (At Bid)" names a side, and "Between Bid/Ask" none. A bare A is the side of the
# book that the taker's order was on, while the word "ask" says where the trade took place.
_WORDS = (
    (r".*(between|mid|unknown|none|no.?side|neutral|cross).*|n|u|m|0", 0.0),
    (r".*(buy|bought).*|b|bot|\+?1|true", 1.0),
    (r".*(sell|sold).*|s|a|sld|-1|2|false", -1.0),
    (r".*(ask|offer).*", 1.0),
    (r".*bid.*", -1.0),
)


def side_column(table: Table) -> int | None:
    """A column named like the side, unless its words are others, such as call and put."""
    if "side" in table.options.columns:
        return table.find("side")
    named = (*table.candidates("side"), *table.candidates("type"))
    for column in named:
        is_numeric_type = column not in table.candidates("side") and not _has_words(table, column)
        if not is_numeric_type and np.isfinite(_signs(table.sample.columns[column])).mean() > 0.9:
            return column
    return None


def read_sides(table: Table, column: int) -> Floats:
    """1 where the customer bought, -1 sold, and 0 where the file does not say."""
    signs = _signs(table.columns[table.take_for("side", column)])
    if unknown := int(np.isnan(signs).sum()):
        table.reading.warn(
            f"{table.place(int(np.isnan(signs).argmax()))}: {table.label(column)} names no side "
            f"that we know. Trades like it were left unsigned: {unknown:,}."
        )
    key = table.keys[column]
    if "buyer" in key:  # a flag, whose 0 is false
        zero = pc.equal(table.columns[column].cast(pa.string()), "0").fill_null(False)
        signs = np.where(zero, -1.0, signs)
    return np.nan_to_num(-signs if "maker" in key else signs) + 0.0


def _has_words(table: Table, column: int) -> bool:
    cells = table.sample.columns[column].drop_null().to_pylist()
    return any(re.search("buy|sell", str(cell).lower()) for cell in cells)


def _signs(cells: pa.Array) -> Floats:
    encoded = cells.cast(pa.string()).fill_null("0").dictionary_encode()
    plain = pc.utf8_normalize(encoded.dictionary, "NFKC").to_pylist()
    words = (word[:40].lower().removesuffix(".0") for word in plain)
    signs = [next((s for known, s in _WORDS if re.fullmatch(known, w)), np.nan) for w in words]
    return np.array(signs)[encoded.indices.to_numpy()]
