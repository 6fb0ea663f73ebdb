"""The commands. Each file here is thin, so that `--help` answers at once."""

import optmm  # noqa: F401  (first, to name any file of the user's that stands in the way of `env`)

# isort: split
from env.aliases import keep_released_names

keep_released_names()
