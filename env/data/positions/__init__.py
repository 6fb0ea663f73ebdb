"""A book as people keep it: from a table of positions to an amount of each listed contract."""

from env.data.positions.holdings import Holdings, Positions, read_positions
from env.data.positions.matching import ContractIndex

__all__ = ["ContractIndex", "Holdings", "Positions", "read_positions"]
