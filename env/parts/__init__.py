"""What lets a user's own code stand in for a part of the market: registries, and guarded calls."""
