"""A small chain and a small price file. `python -m tests.support.examples FOLDER` writes both."""

import sys
from pathlib import Path

from env.fitting.synthetic import synthetic_bars, synthetic_chain, synthetic_market


def write_example_chain(path):
    """210 quotes at five expiries, a little off the surface of `synthetic_market()`."""
    synthetic_chain(synthetic_market(), noise=0.002).round(2).to_csv(path, index=False)
    return path


def write_example_prices(path, days=20, bar_seconds=60):
    synthetic_bars(days, bar_seconds).to_csv(path, index=False)
    return path


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True, exist_ok=True)
    print(write_example_chain(folder / "chain.csv"))
    print(write_example_prices(folder / "prices.csv"))
