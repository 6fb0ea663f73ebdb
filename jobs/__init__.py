"""The commands. Each file here is thin, so that `--help` answers at once."""

from env.aliases import keep_released_names

keep_released_names()
