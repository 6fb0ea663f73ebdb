"""LOBSTER and ABIDES pairs are replayed by their mid."""

import numpy as np
import pandas as pd
import pytest

from env.data.prices import read_prices
from env.errors import InputError

SECONDS = 34_200 + np.repeat(np.arange(601), 2)  # the second event at each time stands
BID_CENTS = 22_000 + np.random.default_rng(0).integers(-2, 3, len(SECONDS)).cumsum()
MIDS = (BID_CENTS[1::2] + 1.5) / 100


def lobster_pair(folder, levels=1, date="2012-06-21"):
    paths = [
        folder / f"AMZN_{date}_34200000_57600000_{half}.csv" for half in ("message", "orderbook")
    ]
    messages = pd.DataFrame({0: SECONDS + 0.0, 1: 1, 2: 11885113, 3: 21, 4: BID_CENTS * 100, 5: -1})
    book = np.column_stack(
        [
            np.broadcast_to(column, len(SECONDS))
            for deep in range(levels)
            for column in ((BID_CENTS + 3 + deep) * 100, 50, (BID_CENTS - deep) * 100, 70)
        ]
    )
    book[21, 0], book[41, 2] = 9_999_999_999, -9_999_999_999
    for path, table in zip(paths, (messages, pd.DataFrame(book)), strict=True):
        table.to_csv(path, header=False, index=False)
    return paths


def abides_pair(folder):
    nanoseconds = pd.Timestamp("2021-02-05").value + SECONDS * 10**9
    paths = [folder / "L1_best_asks.csv", folder / "L1_best_bids.csv"]
    for path, cents in zip(paths, (BID_CENTS + 3, BID_CENTS), strict=True):
        pd.DataFrame({"time": nanoseconds, "p": cents, "q": 100}).to_csv(path)
    return paths


@pytest.mark.parametrize("levels", [1, 5])
def test_lobster_days_skip_empty_sides(levels, tmp_path):
    paths = lobster_pair(tmp_path, levels, "2012-06-22") + lobster_pair(tmp_path, levels)[::-1]
    days, expected = read_prices(paths), MIDS.copy()
    expected[[10, 20]] = (BID_CENTS[[20, 40]] + 1.5) / 100
    assert (days.dates, days.bar_seconds) == (("2012-06-21", "2012-06-22"), 1)
    np.testing.assert_allclose(days.prices, [expected, expected])


def test_abides_times_are_the_wall_clock(tmp_path):
    days = read_prices(abides_pair(tmp_path))
    assert days.dates == ("2021-02-05",)
    np.testing.assert_allclose(days.prices[0], MIDS)


@pytest.mark.parametrize("pair", [lobster_pair, abides_pair])
def test_a_pair_must_be_whole(pair, tmp_path):
    paths = pair(tmp_path)
    for path in paths:
        with pytest.raises(InputError, match="half of a pair"):
            read_prices(path)
    paths[1].write_text("".join(paths[1].read_text().splitlines(keepends=True)[:-1]))
    with pytest.raises(InputError, match="row for row"):
        read_prices(paths)
