"""A small chain and a small price file."""

from env.fitting.synthetic import synthetic_bars, synthetic_chain, synthetic_market


def example_chain():
    """210 quotes at five expiries, a little off the surface of `synthetic_market()`."""
    return synthetic_chain(synthetic_market(), noise=0.002).round(2)


def write_example_chain(path):
    example_chain().to_csv(path, index=False)
    return path


def write_example_prices(path, days=20, bar_seconds=60):
    synthetic_bars(days, bar_seconds).to_csv(path, index=False)
    return path
