"""What moves on its own: prices, the maker's estimate, order flow."""
