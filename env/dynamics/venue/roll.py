"""The contracts of an expiry that have a value at an edge. They are few, and seldom change."""

from typing import NamedTuple

import numpy as np

from env.dynamics.venue.model import Board
from env.dynamics.venue.tape import Spans
from env.numerics.arrays import Ints
from env.numerics.compiler import internal

_NEVER = np.iinfo(np.int64).max


class Roll(NamedTuple):
    contracts: Ints  # each expiry's begin at its `Board.starts`
    called: Ints  # how many. This and the next have a value an expiry
    until: Ints  # the first edge at which its contracts may be others


def blank_roll(board: Board) -> Roll:
    """For one pass over the edges, in their order."""
    return Roll(np.empty(len(board.strike), np.int64), *np.zeros((2, len(board.expiry)), np.int64))


@internal
def call_roll(roll: Roll, board: Board, spans: Spans, expiry: int, edge: int) -> tuple[int, int]:
    """From and up to where `roll.contracts` has those of the expiry whose spans hold the edge."""
    start = board.starts[expiry]
    if edge >= roll.until[expiry]:
        count, until = 0, _NEVER
        for contract in range(start, board.starts[expiry + 1]):
            first, last = spans.first[contract], spans.last[contract]
            if first <= edge < last:
                roll.contracts[start + count], count = contract, count + 1
                until = min(until, last)
            elif edge < first < last:
                until = min(until, first)
        roll.called[expiry], roll.until[expiry] = count, until
    return start, start + roll.called[expiry]
