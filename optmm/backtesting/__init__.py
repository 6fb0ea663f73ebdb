"""A run's policy and its rivals on a recording that the fit never saw."""
