"""The arithmetic of PPO on arrays: exploration, advantages, the loss and Adam. No Ray."""
