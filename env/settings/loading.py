"""Reads presets, TOML files and overrides into settings, with one clear error for bad input."""

import copy
import difflib
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from env.errors import InputError, registered
from env.settings.desk import DeskConstraintsSection, DeskSettings
from env.settings.root import PaperSettings, Settings
from env.settings.venue import VenueSettings
from env.text import decode

SETTINGS_BY_MARKET: dict[str, type[Settings]] = {
    "paper": PaperSettings,
    "desk": DeskSettings,
    "venue": VenueSettings,
}

DEFAULT_PRESET = "paper"

_DEEPEST_NESTING = 16
_SHORT_DAYS = "short_days"
_PRESETS = resources.files("env.settings") / "presets"


def preset_names() -> list[str]:
    """The presets that ship with optmm."""
    files = [entry.name for entry in _PRESETS.iterdir() if entry.name.endswith(".toml")]
    return sorted(name.removesuffix(".toml") for name in files)


def load_settings(
    preset: str | None = None,
    config: str | Path | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Settings:
    """A preset, overlaid with a TOML file and then with overrides such as {"ppo.epochs": 2}.

    The file may name its own preset, as `preset = "desk"` on its first line.

    >>> load_settings("paper", overrides={"ppo.epochs": 2}).ppo.epochs
    2
    """
    preset, chosen = chosen_settings(preset, config, overrides)
    return settings_from(_overlay(_read_preset(preset or DEFAULT_PRESET), chosen))


def short_day_settings(preset: str) -> dict[str, Any]:
    """What a preset changes, by dotted key, on a venue that is shut for at least half the day.

    >>> short_day_settings("venue")["rollout.days"], short_day_settings("desk")
    (256, {})
    """
    return dict(flatten(_preset_file(preset).get(_SHORT_DAYS, {})))


def chosen_settings(
    preset: str | None, config: str | Path | None, overrides: Mapping[str, Any] | None
) -> tuple[str | None, dict[str, Any]]:
    """Only what the user spelt out: the preset, if any, and the values by dotted key."""
    from_file = read_toml(config) if config is not None else {}
    named_in_file = from_file.pop("preset", None)
    if named_in_file is not None:
        _require_preset(named_in_file, where=f"{config}: ")
    if preset and named_in_file and preset != named_in_file:
        raise InputError(f"{config} is for the preset {named_in_file!r}, not for {preset!r}.")
    return preset or named_in_file, dict(flatten(from_file)) | dict(flatten(overrides or {}))


def with_overrides(settings: Settings, overrides: Mapping[str, Any]) -> Settings:
    """A checked copy of `settings`, with some keys changed."""
    return settings_from(_overlay(settings.model_dump(), overrides))


def settings_from(values: Mapping[str, Any]) -> Settings:
    """Check nested values, such as those in a run's settings.json."""
    market = values.get("market", {})
    kind = market.get("kind", "paper") if isinstance(market, Mapping) else "paper"
    try:
        settings = registered(SETTINGS_BY_MARKET, "market.kind", kind).model_validate(values)
    except ValidationError as error:
        raise InputError(_explain(error.errors()[0], kind)) from None
    for name in settings.constraints.own_names:
        if name in DeskConstraintsSection.model_fields:
            raise InputError(f"The {kind} market has no setting constraints.{name}. The desk has.")
    return settings


def parse_overrides(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `--set` flags. A value is TOML, or else plain text.

    >>> parse_overrides(["ppo.epochs=2", "dual.mode=pid"])
    {'ppo.epochs': 2, 'dual.mode': 'pid'}
    """
    overrides = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals or not key:
            raise InputError(f"--set {assignment!r} should have the form section.key=value.")
        try:
            overrides[key] = tomllib.loads(f"value = {text}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[key] = text
        except (RecursionError, ValueError):
            raise InputError(f"--set {key}: its value is too long or nested too deeply.") from None
        _require_shallow(key.count(".") + _depth(overrides[key]), "--set")
    return overrides


def read_toml(path: str | Path) -> dict[str, Any]:
    """A TOML file, in whatever encoding it was saved."""
    try:
        text = decode(Path(path).read_bytes(), str(path))
        values = tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as pasted from a web page
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(f"{path} has a value that is too long or nested too deeply.") from None
    _require_shallow(_depth(values), str(path))
    return values


def flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested values as pairs of a dotted key and its value."""
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _depth(value: Any) -> int:
    depth, level = 0, [value]
    while level := [each for each in level if isinstance(each, dict | list)]:
        depth += 1
        level = [x for each in level for x in (each.values() if isinstance(each, dict) else each)]
    return depth


def _require_shallow(depth: int, source: str) -> None:
    if depth > _DEEPEST_NESTING:
        raise InputError(f"{source} is nested {depth:,} deep, where a setting is section.key.")


def _require_preset(name: str, where: str = "") -> None:
    if name not in (names := preset_names()):
        raise InputError(f"{where}There is no preset {name!r}: choose from {', '.join(names)}.")


def _preset_file(name: str) -> dict[str, Any]:
    _require_preset(name)
    return tomllib.loads((_PRESETS / f"{name}.toml").read_text(encoding="utf-8"))


def _read_preset(name: str) -> dict[str, Any]:
    values = _preset_file(name)
    values.pop(_SHORT_DAYS, None)
    return _overlay(_read_preset(values.pop("preset")), values) if "preset" in values else values


def _overlay(values: Mapping[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    merged = copy.deepcopy(dict(values))
    for dotted, value in flatten(overrides):
        *sections, key = dotted.split(".")
        target = merged
        for section in sections:
            if not isinstance(target.get(section), dict):
                target[section] = {}
            target = target[section]
        target[key] = value
    return merged


def _explain(problem: Mapping[str, Any], kind: str) -> str:
    key = ".".join(str(part) for part in problem["loc"][:2])
    reason = problem["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if problem["type"] == "extra_forbidden":
        key, _ = next(flatten({key: problem["input"]}), (key, None))
        known = [name for name, _ in flatten(SETTINGS_BY_MARKET[kind]().model_dump())]
        close = difflib.get_close_matches(key, known, n=1, cutoff=0.7)
        hint = f"Did you mean {close[0]}?" if close else "docs/settings.md lists them all."
        return f"The {kind} market has no setting {key}. {hint}"
    if problem["type"] in ("tuple_type", "missing"):
        reason = "should be a list, such as [0.1, 0.5], with a value for each place"
    elif problem["type"] == "model_type":
        reason = "is a section, so name one of its keys"
    return f"{key} = {problem['input']!r}: {reason}." if key else f"{reason}."
