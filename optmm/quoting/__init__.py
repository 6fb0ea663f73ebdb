"""Quotes for a real chain from a run's policy: once with `quote`, or again from a `QuoteBoard`."""
