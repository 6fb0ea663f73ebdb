import numpy as np
import pytest

from env.numerics.tasks import claim, finish, new_progress


@pytest.mark.parametrize("seed", range(3))
def test_every_task_of_a_stage_is_handed_out_once_from_either_end(seed):
    rng, progress, first = np.random.default_rng(seed), new_progress(), 0
    for count in (5, 1, 8):
        left = list(range(count))
        for from_end in (rng.random(count) < 0.5).tolist():
            assert claim(progress, first, count, from_end) == left.pop(-from_end)
            finish(progress)
        assert claim(progress, first, count, True) == -1
        first += count
