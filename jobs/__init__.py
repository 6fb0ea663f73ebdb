"""The commands. Each file here is thin, so that `--help` answers at once."""
