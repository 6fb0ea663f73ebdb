"""Models fitted to what `env.data` has read."""
