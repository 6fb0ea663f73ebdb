"""Trades, and series of snapshots of a chain."""

from env.data.history.history import History
from env.data.history.reader import history_from_tables, read_history

__all__ = ["History", "history_from_tables", "read_history"]
