"""What acts in a market: the learned network and the baselines."""
