"""One state at a time, such as a live or a logged one: what the maker sees, and what it quotes."""
