"""A search space: a config file with a range or a choice in place of each value."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any, Self

from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)

from env.errors import InputError
from env.settings import Settings, with_overrides
from env.settings.loading import read_toml

# Optuna's view of a trial: a number for each range, and an index for each choice.
Point = dict[str, float]

_FORMS = "{ low = 1, high = 8 }, { low = 1e-4, high = 1e-2, log = true } or { choices = [1, 2] }"
_DIMENSION_KEYS = {"low", "high", "log", "choices"}
_NOT_SEARCHABLE = {
    ("score.", "market.kind", "replay.validation_share", "replay.evaluation_share"): (
        "it defines the ranking, which all trials must share"
    ),
    ("cluster.", "log.", "evaluation."): "it does not change what is learned",
    ("run.seed",): "a lucky seed is not a better setting",
}


@dataclass(frozen=True)
class Dimension:
    """One setting that varies, or one `place` of a setting that is a list."""

    key: str
    place: int | None
    distribution: BaseDistribution
    choices: list[Any] | None = None

    @property
    def name(self) -> str:
        return self.key if self.place is None else f"{self.key}[{self.place}]"

    @property
    def extremes(self) -> list[float]:
        """Both ends of a range, or every choice."""
        if isinstance(self.distribution, FloatDistribution | IntDistribution):
            return [self.distribution.low, self.distribution.high]
        return list(range(len(self.choices or ())))

    def value(self, coordinate: float) -> Any:
        if self.choices is not None:
            return self.choices[int(coordinate)]
        if isinstance(self.distribution, IntDistribution):
            return coordinate
        low, high = self.extremes
        return min(max(float(f"{coordinate:.3g}"), low), high)  # short enough to be retyped

    def value_in(self, settings: Settings) -> Any:
        value = _setting(settings, self.key)
        return value if self.place is None else next(iter(value[self.place :]), None)

    def coordinate(self, settings: Settings) -> float | None:
        """Where these settings lie, or None if they are outside."""
        value = self.value_in(settings)
        if self.choices is not None:
            return self.choices.index(value) if value in self.choices else None
        low, high = self.extremes
        return value if _is_number(value) and low <= value <= high else None


@dataclass(frozen=True)
class Space:
    """`entries` holds each searched setting as the file gave it."""

    entries: dict[str, Any]
    dimensions: tuple[Dimension, ...]

    @classmethod
    def read(cls, path: Path | None, settings: Settings) -> Self:
        """The space in a TOML file, or else the market's own."""
        default = resources.files(__package__) / "spaces" / f"{settings.market.kind}.toml"
        entries = dict(_entries(read_toml(path or str(default))))
        if path is None and settings.ppo.paired:  # which takes no bonus
            entries.pop("ppo.entropy_weight", None)
        try:
            return cls.parse(entries, settings)
        except InputError as error:
            raise InputError(f"{path or 'The default search space'}: {error}") from None

    @classmethod
    def parse(cls, entries: Mapping[str, Any], settings: Settings) -> Self:
        """Every end and every choice must be a valid setting."""
        if not entries:
            raise InputError(f"nothing is searched. Give a setting a value such as {_FORMS}.")
        dimensions = [each for key in entries for each in _dimensions(key, entries[key], settings)]
        space = cls(dict(entries), tuple(dimensions))
        for overrides in space.extremes(settings):
            with_overrides(settings, overrides)
        return space

    def overrides(self, point: Point) -> dict[str, Any]:
        """The settings at a point, by their dotted keys."""
        values: dict[str, Any] = {}
        for dimension in self.dimensions:
            value = dimension.value(point[dimension.name])
            if dimension.place is None:
                values[dimension.key] = value
            else:
                places = values.setdefault(dimension.key, list(self.entries[dimension.key]))
                places[dimension.place] = value
        return values

    def point(self, settings: Settings) -> Point | None:
        """Where these settings lie, or None if they are outside."""
        point = {each.name: each.coordinate(settings) for each in self.dimensions}
        inside = {name: value for name, value in point.items() if value is not None}
        return inside if len(inside) == len(point) else None

    def extremes(self, settings: Settings) -> Iterator[dict[str, Any]]:
        """Overrides that take one setting at a time to each of its ends and choices.

        A value that is valid only with other searched settings comes with those.
        """
        first = {each.name: each.extremes[0] for each in self.dimensions}
        for dimension in self.dimensions:
            for coordinate in dimension.extremes:
                together = self.overrides(first | {dimension.name: coordinate})
                alone = {dimension.key: together[dimension.key]}
                needs_others = not _is_valid(settings, alone) and _is_valid(settings, together)
                yield together if needs_others else alone


def _entries(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, entry in table.items():
        key = prefix + name
        if isinstance(entry, Mapping) and "." not in key and not entry.keys() & _DIMENSION_KEYS:
            yield from _entries(entry, f"{key}.")
        else:
            yield key, entry


def _dimensions(key: str, entry: Any, settings: Settings) -> list[Dimension]:
    for keys, reason in _NOT_SEARCHABLE.items():
        if key.startswith(keys):
            raise InputError(f"{key} cannot be searched: {reason}. Fix it with --set.")
    places = dict(enumerate(entry)) if isinstance(entry, list) else {None: entry}
    varied = {place: each for place, each in places.items() if isinstance(each, Mapping)}
    if not varied:
        raise InputError(f"{key} = {entry!r} does not vary. Write {_FORMS}, or fix it with --set.")
    return [_dimension(key, place, each, settings) for place, each in varied.items()]


def _dimension(key: str, place: int | None, form: Mapping[str, Any], base: Settings) -> Dimension:
    if form.keys() == {"choices"} and isinstance(form["choices"], list) and form["choices"]:
        indices = CategoricalDistribution(range(len(form["choices"])))
        return Dimension(key, place, indices, form["choices"])
    low, high, log = form.get("low"), form.get("high"), form.get("log", False)
    is_range = form.keys() <= {"low", "high", "log"} and isinstance(log, bool)
    if not (is_range and _is_number(low) and _is_number(high)):
        raise InputError(f"{key} should have the form {_FORMS}, not {dict(form)}.")
    assert low is not None and high is not None
    if low >= high:
        raise InputError(f"{key}: low = {low} should be below high = {high}.")
    if log and low <= 0:
        raise InputError(f"{key}: with log = true, low should be above 0.")
    if _is_whole(base, key) and float(low).is_integer() and float(high).is_integer():
        return Dimension(key, place, IntDistribution(int(low), int(high), log))
    return Dimension(key, place, FloatDistribution(low, high, log))


def _is_whole(settings: Settings, key: str) -> bool:
    """By the setting's type, since `{ low = 0, high = 1 }` may well mean fractions."""
    section, _, name = key.partition(".")
    fields = getattr(type(getattr(settings, section, None)), "model_fields", {})
    return name in fields and _holds_integers(fields[name].annotation)


def _holds_integers(annotation: Any) -> bool:
    return annotation is int or any(map(_holds_integers, getattr(annotation, "__args__", ())))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)


def _is_valid(settings: Settings, overrides: Mapping[str, Any]) -> bool:
    try:
        with_overrides(settings, overrides)
    except InputError:
        return False
    return True


def _setting(settings: Settings, key: str) -> Any:
    section, _, name = key.partition(".")
    value = getattr(getattr(settings, section), name, None)  # the user's own keys may be unset
    return list(value) if isinstance(value, tuple) else value
