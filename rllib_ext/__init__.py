"""PPO for the option market, as an RLlib algorithm."""

from env.aliases import keep_released_names

keep_released_names()
