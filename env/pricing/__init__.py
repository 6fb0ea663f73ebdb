"""Black-Scholes, eSSVI and static no-arbitrage."""
