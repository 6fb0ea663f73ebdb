import numpy as np
import pytest

from env.numerics.streams import Days, Purpose
from rllib_ext.minibatches import Share, minibatches

STEPS, ROWS = 24, 7 * 24
SHUFFLE = Days(0, Purpose.LEARNER, 1, range(1))


def dealt(first_day, last_day, most_rows, shuffle):
    share = Share(range(first_day * STEPS, last_day * STEPS), ROWS, STEPS)
    return [(rows + share.rows.start, n) for rows, n in minibatches(share, most_rows, 2, shuffle)]


@pytest.mark.parametrize("shuffle", [SHUFFLE, None])
@pytest.mark.parametrize("most_rows", [5, 50, 1000])
def test_shares_make_up_the_minibatches_of_the_whole(most_rows, shuffle):
    whole = dealt(0, 7, most_rows, shuffle)
    shares = [dealt(*days, most_rows, shuffle) for days in [(0, 2), (2, 3), (3, 7)]]
    for (rows, size), *parts in zip(whole, *shares, strict=True):
        assert len(rows) == size <= most_rows and {n for _, n in parts} == {size}
        np.testing.assert_array_equal(np.concatenate([each for each, _ in parts]), rows)
    for epoch in np.concatenate([rows for rows, _ in whole]).reshape(2, ROWS):
        assert sorted(epoch) == list(range(ROWS))


def test_each_day_is_dealt_evenly_and_afresh_in_each_epoch():
    batches = [rows for rows, _ in dealt(0, 7, ROWS // 4, SHUFFLE)]
    assert all(np.bincount(rows // STEPS).tolist() == [STEPS // 4] * 7 for rows in batches)
    steps = {frozenset(day) for rows in batches[::4] for day in (rows % STEPS).reshape(7, -1)}
    assert len(steps) == 14
