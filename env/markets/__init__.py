"""The compiled, batch-first markets."""
