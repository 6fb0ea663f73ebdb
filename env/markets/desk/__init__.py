"""The desk: a maker with a book of calls and puts, sampled fills, a costly hedge and a ledger."""
