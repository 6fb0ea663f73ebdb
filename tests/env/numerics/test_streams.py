from itertools import product

import numpy as np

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
