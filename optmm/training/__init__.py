"""A training run, from its first iteration to its report."""
