"""Option chains: from tables in any layout to the quotes of one moment."""

from env.data.chains.chain import Chain, chain_from_tables, read_chain
from env.data.chains.layouts import looks_like_a_chain

__all__ = ["Chain", "chain_from_tables", "looks_like_a_chain", "read_chain"]
