"""A stored run: what it was asked to be, what it keeps, and the maker that quotes from it."""
