"""The option market. Imports no Ray, and no torch outside `env.differentiable`.

>>> import gymnasium as gym
>>> envs = gym.make_vec("env:OptionMarketMaking-v0", num_envs=256, preset="paper")
"""

import gymnasium

from env.aliases import keep_released_names

keep_released_names()

ENV_ID = "OptionMarketMaking-v0"
UNIT_ENV_ID = "OptionMarketMakingUnit-v0"  # the same market, with actions in [-1, 1]

for _id, _arguments in {ENV_ID: {}, UNIT_ENV_ID: {"action_space": "unit"}}.items():
    gymnasium.register(
        _id,
        entry_point="env.vector:OptionMarketMakingEnv",
        vector_entry_point="env.vector:OptionMarketMakingVectorEnv",
        kwargs=_arguments,
    )
