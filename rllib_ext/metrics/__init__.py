"""What the runner and the callback measure and log in training."""
