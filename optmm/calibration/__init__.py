"""A chain fitted to a surface, and the files that hold the result."""
