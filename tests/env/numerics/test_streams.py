from itertools import product

import numpy as np
import pytest

from env.numerics.streams import Days, Purpose, Use


def test_no_two_seeds_purposes_iterations_days_or_uses_share_a_stream():
    draws = [
        generator.bit_generator.random_raw(8)
        for seed, purpose, iteration, use in product(range(4), Purpose, range(4), Use)
        for generator in Days(seed, purpose, iteration, range(4)).generators(use)
    ]
    # No value recurs at any position, so no stream is a shifted copy of another either.
    assert len(np.unique(draws)) == np.size(draws) > 20_000


def test_keys_differ_as_the_generators_do():
    keys = [
        Days(seed, purpose, iteration, range(4)).keys(use)
        for seed, purpose, iteration, use in product(range(3), Purpose, range(3), Use)
    ]
    assert len(np.unique(keys)) == np.size(keys)


def test_a_day_keeps_its_stream_in_any_batch():
    days = Days(7, Purpose.TRAINING, 2, range(10, 21))
    blocks = days.split(4)
    assert [len(block) for block in blocks] == [4, 4, 3]
    apart = [rng.random() for block in blocks for rng in block.generators(Use.PRICE)]
    assert apart == [rng.random() for rng in days.generators(Use.PRICE)]


@pytest.mark.parametrize(
    ("seed", "indices"), [(0, range(3)), (2**32 - 1, range(7, 10**6, 99_991)), (2**40, range(2))]
)
def test_streams_are_numpys_own(seed, indices):
    days = Days(seed, Purpose.EVALUATION, 12, indices)
    streams = zip(indices, days.generators(Use.FLOW), days.keys(Use.FLOW), strict=True)
    for day, generator, key in streams:
        sequence = np.random.SeedSequence(seed, spawn_key=(Purpose.EVALUATION, 12, day, Use.FLOW))
        expected = np.random.default_rng(sequence)
        assert key.tolist() == sequence.generate_state(2, np.uint64).tolist()
        assert generator.random() == expected.random()
        assert generator.spawn(1)[0].random() == expected.spawn(1)[0].random()


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_normals_drawn_in_a_kernel_are_numpys_own(dtype):
    days = Days(3, Purpose.TRAINING, 5, range(1, 40), mirrored=True)
    drawn = days.normals(Use.PRICE, 1001, 7, dtype=dtype)
    expected = [each.standard_normal((1001, 7), dtype) for each in days.generators(Use.PRICE)]
    assert np.abs(drawn).max() > 3.66  # the ziggurat's tail, which has code of its own
    np.testing.assert_array_equal(drawn, expected)


@pytest.mark.parametrize("indices", [range(6), range(3, 8)])
def test_mirrored_days_share_their_streams_in_pairs(indices):
    days, halves = (
        Days(1, Purpose.TRAINING, 2, indices, True),
        Days(1, Purpose.TRAINING, 2, range(4)),
    )
    pairs = [day // 2 for day in indices]
    np.testing.assert_array_equal(days.keys(Use.PRICE), halves.keys(Use.PRICE)[pairs])
    draws = [[each.random() for each in named.generators(Use.PRICE)] for named in (days, halves)]
    assert draws[0] == [draws[1][pair] for pair in pairs]
