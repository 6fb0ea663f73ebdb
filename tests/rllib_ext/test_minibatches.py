import numpy as np
import pytest

from env.errors import InputError
from env.numerics.streams import Days, Purpose
from rllib_ext.minibatches import Share, minibatches, paired_minibatches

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


@pytest.mark.parametrize("shuffle", [SHUFFLE, None])
def test_a_step_is_dealt_with_its_mirror_however_the_pairs_are_shared(shuffle):
    def pairs(first_day, last_day):
        share = Share(range(first_day * STEPS, last_day * STEPS), 6 * STEPS, STEPS)
        return [
            (rows + share.rows.start, n) for rows, n in paired_minibatches(share, 50, 1, shuffle)
        ]

    for (rows, size), *parts in zip(pairs(0, 6), pairs(0, 2), pairs(2, 6), strict=True):
        assert rows.size == size <= 50
        np.testing.assert_array_equal(np.concatenate([each for each, _ in parts]), rows)
    first, second = np.concatenate([rows for rows, _ in pairs(0, 6)]).T
    assert sorted([*first, *second]) == list(range(6 * STEPS))
    assert (first // STEPS % 2 == 0).all() and (second == first + STEPS).all()


def test_a_batch_that_parts_a_pair_is_refused():
    with pytest.raises(InputError, match="whole pairs"):
        next(paired_minibatches(Share(range(ROWS), ROWS, STEPS), 50, 1, SHUFFLE))
