"""How results show in a notebook. Users' text in them stays text."""

import html
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd


def captioned(table: "pd.DataFrame", caption: str, number_format: str = "{:,.4g}") -> str:
    """HTML for a table under a few lines that say what it holds."""
    lines = "<br>".join(map(html.escape, caption.splitlines()))
    return f"<div><p>{lines}</p>{table.to_html(float_format=number_format.format, border=0)}</div>"
