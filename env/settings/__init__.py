"""Typed settings: a preset, then a TOML file, then single overrides."""

from env.settings.loading import load_settings, parse_overrides, preset_names, with_overrides
from env.settings.root import Settings

__all__ = ["Settings", "load_settings", "parse_overrides", "preset_names", "with_overrides"]
