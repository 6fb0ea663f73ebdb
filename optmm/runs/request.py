"""A run as the command line asks for it: a preset, settings and files."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from env.data.options import CHAIN_OPTIONS, PRICE_OPTIONS, ReadOptions
from env.errors import InputError
from env.markets.inputs import make_spec
from env.settings.loading import chosen_settings
from env.settings.spec import MarketSpec
from optmm.runs.idle_settings import warn_of_idle_settings

_OPTIONS_OF = {"chain": CHAIN_OPTIONS, "prices": PRICE_OPTIONS}


@dataclass(frozen=True)
class Request:
    """The arguments of `env.markets.inputs.make_spec`."""

    preset: str | None = None
    config: Path | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    chain: Path | None = None
    market: Path | None = None
    prices: Sequence[Path] = ()
    options: ReadOptions | None = None

    @cached_property
    def chosen(self) -> tuple[str | None, dict[str, Any]]:
        """The preset and the settings that were spelt out."""
        return chosen_settings(self.preset, self.config, self.overrides)

    def spec(self) -> MarketSpec:
        preset, overrides = self.chosen
        spec = make_spec(preset, overrides=overrides, **self._files())
        warn_of_idle_settings(spec, overrides)
        return spec

    def market_data(self) -> MarketSpec:
        """The surface and the prices alone, beside default settings."""
        return make_spec(**self._files())

    @cached_property
    def inputs(self) -> dict[str, list[dict[str, str]]]:
        """The name and hash of each file, by its flag."""
        files = {"chain": [self.chain], "market": [self.market], "prices": self.prices}
        return {
            role: [_describe(Path(path)) for path in paths if path]
            for role, paths in files.items()
            if any(paths)
        }

    def _files(self) -> dict[str, Any]:
        if self.options not in (None, ReadOptions()) and not (self.chain or self.prices):
            raise InputError("The flags that say how to read a file need --chain or --prices.")
        for role, names in _OPTIONS_OF.items():
            for name in () if getattr(self, role) else names:
                if getattr(self.options, name, None) is not None:
                    raise InputError(f"--{name.replace('_', '-')} needs --{role}.")
        prices = list(self.prices) or None
        return {
            "chain": self.chain,
            "market": self.market,
            "prices": prices,
            "options": self.options,
        }


def _describe(path: Path) -> dict[str, str]:
    try:
        with path.open("rb") as file:
            return {"name": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
