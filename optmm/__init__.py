"""Train option market makers on arbitrage-free eSSVI surfaces."""
