"""A run as the user asks for it: a preset, settings, and files or DataFrames."""

import dataclasses
import difflib
import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from env.data.options import CHAIN_OPTIONS, PRICE_OPTIONS, ReadOptions
from env.errors import InputError
from env.markets.inputs import make_spec
from env.settings.loading import chosen_settings, flatten
from env.settings.spec import MarketSpec
from optmm.runs.idle_settings import warn_of_idle_settings

if TYPE_CHECKING:
    from env.data.history import History

# A path, a DataFrame or a list of them; for a surface, also a calibration. None is no source.
Source: TypeAlias = Any

_OPTIONS_OF = {"chain": CHAIN_OPTIONS, "prices": PRICE_OPTIONS}
_OF_A_VENUE = ("venue", "history")


@dataclass(frozen=True, eq=False)
class Request:
    """The arguments of `env.markets.inputs.make_spec`."""

    preset: str | None = None
    config: Path | None = None
    overrides: Mapping[str, Any] = field(default_factory=dict)
    chain: Source = None
    market: Source = None
    prices: Sequence[Source] = ()
    options: ReadOptions | None = None
    venue: Source = None
    history: Sequence[Source] = ()

    @classmethod
    def of(
        cls,
        preset: str | None = None,
        config: str | os.PathLike[str] | None = None,
        overrides: Mapping[str, Any] | None = None,
        chain: Source = None,
        market: Source = None,
        prices: Source = None,
        reading: Mapping[str, Any] | None = None,
        venue: Source = None,
        history: Source = None,
    ) -> Self:
        """From the arguments of the Python interface."""
        surface = getattr(market, "market", market)  # of a calibration
        files: tuple[Any, ...] = (chain, surface, _listed(prices), read_options(reading or {}))
        files += (getattr(venue, "venue", venue), _listed(history))  # of a fit
        return cls(preset, None if config is None else Path(config), overrides or {}, *files)

    @cached_property
    def chosen(self) -> tuple[str | None, dict[str, Any]]:
        """The preset and the settings that were spelt out."""
        preset, overrides = chosen_settings(self.preset, self.config, self.overrides)
        return preset or ("venue" if self._sources.keys() & _OF_A_VENUE else None), overrides

    @cached_property
    def recording(self) -> "History":
        """The trades or snapshots of `history`."""
        from env.data.history import read_history

        return read_history(list(self.history), self.options or ReadOptions())

    @cached_property
    def _fitted(self) -> Source:
        """`venue`, or else one that is fitted to the earlier days of `history`."""
        if not self.history:
            return self.venue
        if self.venue is not None:
            raise InputError("Give --venue or --history, not both.")
        from env.fitting.venue import fit_venue

        return fit_venue(self.recording)

    def spec(self) -> MarketSpec:
        """The settings with the surface and the prices, read and checked."""
        preset, overrides = self.chosen
        spec = make_spec(preset, overrides=overrides, **self._files())
        warn_of_idle_settings(spec, overrides)
        return spec

    def market_data(self) -> MarketSpec:
        """The surface and the prices alone, beside default settings."""
        return make_spec(**self._files())

    @cached_property
    def inputs(self) -> dict[str, list[dict[str, str]]]:
        """The name and hash of each source, by its flag."""
        return {role: [*map(_describe, sources)] for role, sources in self._read_from.items()}

    @property
    def _read_from(self) -> dict[str, list[Source]]:
        """A venue may be given by name, so it is known by its content."""
        if self.venue is None or not isinstance(self.venue, str | os.PathLike):
            return self._sources
        from env.settings.venue_file import load_venue

        return self._sources | {"venue": [load_venue(self.venue)]}

    @property
    def _sources(self) -> dict[str, list[Source]]:
        by_role = {
            role: _listed(getattr(self, role))
            for role in ("chain", "market", "prices", *_OF_A_VENUE)
        }
        return {role: sources for role, sources in by_role.items() if sources}

    def _files(self) -> dict[str, Any]:
        given = self._sources
        if self.history:
            return {role: given.get(role) for role in ("chain", "market", "prices")} | {
                "venue": self._fitted
            }
        if self.options not in (None, ReadOptions()) and not given.keys() & _OPTIONS_OF:
            raise InputError("The flags that say how to read a file need --chain or --prices.")
        for role, names in _OPTIONS_OF.items():
            for name in () if role in given else names:
                if getattr(self.options, name, None) is not None:
                    raise InputError(f"--{name.replace('_', '-')} needs --{role}.")
        files = {role: given.get(role) for role in _OPTIONS_OF}
        return files | {"market": self.market, "options": self.options, "venue": self.venue}


def read_options(keywords: Mapping[str, Any]) -> ReadOptions:
    """The keywords that say how to read a source. Any other is a slip of the pen."""
    known = [each.name for each in dataclasses.fields(ReadOptions)]
    for name in keywords.keys() - known:
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean {close[0]}?" if close else "A setting goes in overrides={...}."
        raise InputError(f"There is no argument {name!r}. {hint}")
    return ReadOptions(**keywords)


def with_shorthands(
    overrides: Mapping[str, Any] | None, **shorthands: tuple[str, Any]
) -> dict[str, Any]:
    """Overrides, with the arguments that stand for a setting, given as name=(setting, value)."""
    if not isinstance(overrides, Mapping | None):
        raise InputError('overrides should give settings by key, as in {"ppo.epochs": 2}.')
    merged = dict(flatten(overrides or {}))
    for name, (key, value) in shorthands.items():
        if value is not None and merged.setdefault(key, value) != value:
            raise InputError(f"--{name} {value} and --set {key}={merged[key]} disagree.")
    return merged


def _listed(sources: Source) -> list[Source]:
    if sources is None:
        return []
    return list(sources) if isinstance(sources, list | tuple) else [sources]


def _describe(source: Source) -> dict[str, str]:
    if not isinstance(source, str | os.PathLike):
        is_table = hasattr(source, "to_csv")
        name, text = ("a DataFrame", source.to_csv()) if is_table else ("a fit", source.to_json())
        return {"name": name, "sha256": hashlib.sha256(text.encode(errors="replace")).hexdigest()}
    path = Path(source).expanduser()
    if path.is_dir():
        within = sorted(_describe(each)["sha256"] for each in path.rglob("*") if each.is_file())
        return {"name": path.name, "sha256": hashlib.sha256("".join(within).encode()).hexdigest()}
    try:
        with path.open("rb") as file:
            return {"name": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
