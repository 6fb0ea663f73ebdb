"""Explains what a book made over a step, by its Black-Scholes Greeks at the step's start."""

from typing import Any

from env.markets.desk.book import Book, Exposure
from env.markets.desk.contracts import Marks
from env.numerics.compiler import internal, summing_kernel

_TERMS = "spread fees hedge_cost delta gamma vega theta closing residual"
LEDGER = tuple(f"ledger_{term}" for term in _TERMS.split())


@internal
def record_holding(
    record: Any, book: Book, held: Exposure, before: Marks, after: Marks, move: float, dt: float
) -> None:
    """Write the Greeks' terms, and the residual: the part of the revaluation that they miss."""
    revaluation, vega_term = _revalue(book, before, after, move)
    record.ledger_delta = held.delta * move
    record.ledger_gamma = 0.5 * held.gamma * move**2
    record.ledger_vega = vega_term
    record.ledger_theta = held.decay * dt
    explained = record.ledger_delta + record.ledger_gamma + record.ledger_vega + record.ledger_theta
    record.ledger_residual = revaluation - explained


@summing_kernel
def _revalue(book: Book, before: Marks, after: Marks, move: float) -> tuple[float, float]:
    revaluation, vega_term = book.account.shares * move, 0.0
    for i in range(len(book.calls)):
        lots = book.calls[i] + book.puts[i]
        revaluation += lots * (after.price[i] - before.price[i]) - book.puts[i] * move
        vega_term += lots * before.vega[i] * (after.volatility[i] - before.volatility[i])
    return revaluation, vega_term
