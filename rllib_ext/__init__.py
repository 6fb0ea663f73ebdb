"""PPO for the option market, as an RLlib algorithm."""
