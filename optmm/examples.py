"""Synthetic files to try optmm on."""

import os
from pathlib import Path

import pandas as pd

from cluster.stores import DiskStore
from env.errors import InputError
from env.fitting.synthetic import synthetic_bars, synthetic_chain, synthetic_market

_PRICE_DAYS = 20


def example(folder: str | os.PathLike[str]) -> dict[str, Path]:
    """Write a synthetic option chain, prices and a book of positions into a folder.

    Args:
        folder: It is made if need be. A file there with other content is never replaced.

    Returns:
        The paths, under `chain` (210 quotes at five expiries, on an index at 4,700), `prices`
        (20 days of one-minute bars) and `positions` (three of that chain's options).

    Example:
        >>> import optmm
        >>> optmm.example("example")["chain"].as_posix()
        'example/chain.csv'
    """
    chain = synthetic_chain(synthetic_market(), noise=0.002).round(2)
    tables = {"chain": chain, "prices": synthetic_bars(_PRICE_DAYS), "positions": _book_in(chain)}
    paths = {name: Path(folder).expanduser() / f"{name}.csv" for name in tables}
    contents = {paths[name]: table.to_csv(index=False).encode() for name, table in tables.items()}
    try:
        for path, content in contents.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists, and is not the example. Choose another folder.")
        for path, content in contents.items():
            DiskStore(str(path.resolve().parent)).write(path.name, content)
    except OSError as error:
        raise InputError(f"Cannot write to {folder}: {error.strerror}.") from None
    return paths


def _book_in(chain: pd.DataFrame) -> pd.DataFrame:
    """Long the option nearest to the money at each of three expiries, and so long vega."""
    by_distance = chain.iloc[(chain["strike"] - chain["spot"]).abs().argsort(kind="stable")]
    nearest = by_distance.groupby("expiry").first().reset_index()[1:4]
    return nearest[["expiry", "strike"]].assign(type=["call", "put", "call"], quantity=[8, 5, 3])
