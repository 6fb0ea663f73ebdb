"""The benchmark: named, versioned markets with fixed days, on which anyone's policy is scored."""
