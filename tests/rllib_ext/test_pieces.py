import itertools

from env.numerics.streams import Days, Purpose
from rllib_ext.pieces import pieces_of


def test_pieces_hold_each_day_once_and_never_part_a_pair():
    for count, steps, threads in itertools.product((1, 6, 50, 193), (5, 195, 20_000), (1, 2, 7)):
        days = Days(0, Purpose.TRAINING, 1, range(10, 10 + count))
        pieces = pieces_of(days, steps, threads)
        assert [day for piece in pieces for day in piece.indices] == list(days.indices)
        assert all(len(piece) and piece.indices.start % 2 == 0 for piece in pieces)
