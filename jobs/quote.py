"""`optmm quote`: quote a chain's listed contracts with a run's policy."""

if __name__ == "__main__":
    from launch import launch

    launch("quote")

import json
from pathlib import Path
from typing import Annotated

import typer

from env.data.options import PRICE_OPTIONS, ReadOptions
from jobs.data_flags import with_data_flags
from jobs.run_flags import JsonFlag, RunArgument, flag


@with_data_flags(without=PRICE_OPTIONS)
def command(
    run: RunArgument,
    chain: Annotated[
        list[Path], flag("--chain", "FILE", "Today's option chain. Repeat it for several files.")
    ],
    positions: Annotated[
        list[Path] | None, flag("--positions", "FILE", "Your book. Repeatable. Default: empty.")
    ] = None,
    out: Annotated[
        Path | None, flag("--out", "quotes.csv", "Where to save the quotes, and a page beside.")
    ] = None,
    size: Annotated[
        float | None, flag("--size", "N", "Contracts a quote. Default: 1, or the venue's own.")
    ] = None,
    multiplier: Annotated[
        float | None, flag("--multiplier", "N", "Units of the underlying in a contract.")
    ] = None,
    tick: Annotated[
        str | None, flag("--tick", "X", "The price step. 0.05:3:0.10 is 0.05 under 3, else 0.10.")
    ] = None,
    currency: Annotated[str | None, flag("--currency", "CODE", "That of the strikes.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace files that exist.")] = False,
    as_json: JsonFlag = False,
    *,
    options: ReadOptions,
) -> None:
    """Quote every contract of today's chain with a run's policy, leaning against your book."""
    from optmm.quoting.api import quote
    from optmm.quoting.terminal import print_quotes

    quotes = quote(
        run,
        chain,
        positions or None,
        size=size,
        multiplier=multiplier,
        tick=tick,
        currency=currency,
        out=out,
        force=force,
        **vars(options),
    )
    if as_json:
        print(json.dumps(quotes.attrs, indent=2))
    else:
        print_quotes(quotes.attrs)
