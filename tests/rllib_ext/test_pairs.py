"""Mirrored days that are judged against each other."""

import numpy as np
import pytest

from env.errors import InputError
from env.numerics.streams import Days, Purpose
from rllib_ext.orders import blocks_of
from rllib_ext.ppo.advantages import against_mirrors
from tests.support.algorithms import built, tiny_config
from tests.support.runs import tiny_spec

PAIRED = {"rollout.mirrored": True, "ppo.paired": True, "rollout.days": 10, "ppo.entropy_weight": 0}


def days_of(indices):
    return Days(0, Purpose.TRAINING, 1, indices, mirrored=True)


def test_what_a_pair_shares_cancels_and_a_lone_day_is_left_alone():
    advantages = np.array([[1, 2], [10, 23], [14, 21], [7, 5]], np.float32)
    judged = against_mirrors(advantages, days_of(range(3, 7)))
    assert judged.tolist() == [[1, 2], [-2, 1], [2, -1], [7, 5]]


@pytest.mark.parametrize("runners", [1, 2, 3, 4, 7])
def test_no_block_parts_a_pair(runners):
    settings = tiny_spec("desk", **PAIRED).settings
    blocks = [block.indices for block, _ in blocks_of(days_of(range(10, 20)), runners, settings, 3)]
    assert [day for block in blocks for day in block] == list(range(10, 20))
    assert all(block.start % 2 == 0 for block in blocks)


@pytest.mark.parametrize("critic_too", [False, True])
def test_the_weights_do_not_depend_on_how_the_days_are_shared_out(critic_too):
    def trained(**overrides):
        overrides |= {"ppo.paired_critic": critic_too, "rollout.noise_memory": 0.5}
        with built(tiny_config("desk", **PAIRED | overrides)) as algorithm:
            algorithm.train()
            return algorithm.module_state()["actor.0.weight"]

    np.testing.assert_array_equal(
        trained(**{"cluster.threads": 1}),
        trained(**{"cluster.threads": 3, "rollout.block_days": 5}),
    )


@pytest.mark.parametrize(
    "change",
    [
        {"rollout.mirrored": False},
        {"rollout.days": 9},
        {"ppo.entropy_weight": 0.01},
        {"ranges.flow.turnout": [0.5, 1.5]},
    ],
)
def test_settings_that_would_spoil_the_pairs_are_refused(change):
    with pytest.raises(InputError, match=r"ppo\.paired needs"):
        tiny_spec("desk", **PAIRED | change)


def test_a_paired_critic_without_pairs_is_refused():
    with pytest.raises(InputError, match=r"ppo\.paired_critic needs ppo\.paired"):
        tiny_spec("desk", **{"ppo.paired_critic": True})
